from daq.journal import Journal, JournalReader, Kind


def test_emptying_the_log_keeps_it_short_and_loses_nothing(tmp_path):
    with Journal.open(tmp_path) as journal:
        for number in range(20):
            journal.empty_log()
            journal.put(Kind.DAEMON, "filler", [str(number)] * 20_000)  # about 100 kB
            journal.commit()
        assert (tmp_path / "journal.sqlite-wal").stat().st_size < 500_000
        with JournalReader.open(tmp_path) as reader:
            assert reader.record(Kind.DAEMON, "filler") == ["19"] * 20_000
