import sqlite3
import time
from contextlib import closing

import pytest

from daq.journal import Journal, JournalReader
from daq.problems import Problems
from daq.service.daemon_core import DaemonCore
from daq.service.retention import Retention
from tests.configs import file_station, journalled, lot, of_type, record, write_config
from tests.support import wait_for


def age(data, days, where="1"):
    with closing(sqlite3.connect(data / "journal.sqlite")) as db, db:
        db.execute(f"UPDATE events SET written = written - {days * 86_400} WHERE {where}")


def expire(data):
    with Journal.open(data) as journal:
        retention = Retention(journal, DaemonCore(journal, {}, {}, Problems()).tests, 90, Problems())
        while retention.step():
            journal.commit()
        journal.commit()


def curves_kept(data):
    with JournalReader.open(data) as journal:
        return [cycle for cycle in range(1, 501) if journal.curve("press", cycle)]


@pytest.fixture
def run(cli, tmp_path):
    record(tmp_path / "shift.npy", 500, bad_welds=0.02)

    def run(*tables):
        config = write_config(tmp_path, file_station("press", "shift.npy"), *tables)
        return cli("run", config, "--until-end", "--json").events

    return run


def test_old_cycles_and_curves_expire_but_lives_and_decisions_never_do(cli, run, tmp_path):
    events, data = run(lot()), tmp_path / "plant"
    lives = cli("lives", "--data-dir", data, "--json").json
    age(data, 89)
    expire(data)
    assert len(curves_kept(data)) > 10
    assert journalled(data) == events

    age(data, 2)
    expire(data)
    assert curves_kept(data) == [event["cycle"] for event in of_type(events, "failure")]
    assert journalled(data) == [event for event in events if event["type"] != "cycle"]
    assert cli("lives", "--data-dir", data, "--json").json == lives
    cycle = of_type(events, "failure")[0]["cycle"]
    assert "record is final" in cli("retract", "--cycle", cycle, "--reason", "x", "--data-dir", data).err


@pytest.mark.parametrize(("terms", "old"), [({"mtbf": 150, "ratio": 1.02}, "1"), ({}, "lane != 'test'")])
def test_a_running_or_lately_decided_test_holds_its_cycles(run, tmp_path, terms, old):
    events, data = run(lot(**terms)), tmp_path / "plant"
    age(data, 200, old)
    expire(data)
    assert journalled(data) == events


def test_the_daemon_expires_by_itself(run, spawn, tmp_path):
    run()
    age(tmp_path / "plant", 91, "seq <= 300")
    spawn("run", tmp_path / "plant.toml")
    wait_for(lambda: journalled(tmp_path / "plant", "cycle")[0]["seq"] == 301)


@pytest.fixture
def set_clock(monkeypatch):
    """Put the wall clock so many days ahead of the true time."""
    true_time = time.time
    return lambda days: monkeypatch.setattr(time, "time", lambda: true_time() + days * 86_400)


def cycles_kept(data):
    return [cycle["number"] for cycle in journalled(data, "cycle")]


def pass_days(data, set_clock, days):
    """The daemon is started for a moment on each of these days."""
    for day in days:
        set_clock(day)
        expire(data)


def test_a_start_a_year_ahead_says_so_deletes_nothing_and_leaves_the_verdict_correctable(
    cli, run, set_clock, tmp_path
):
    events, data = run(lot()), tmp_path / "plant"
    for days, words in ((365, "365.0 days ahead"), (0, "365.0 days behind")):
        set_clock(days)
        assert words in cli("run", tmp_path / "plant.toml", "--until-end").err
        assert journalled(data) == events
    cycle = of_type(events, "failure")[0]["cycle"]
    assert cli("retract", "--cycle", cycle, "--reason", "x", "--data-dir", data).code == 0
    assert len(of_type(journalled(data), "retraction")) == 2  # of the failure, and of the verdict


def test_a_jump_while_the_daemon_runs_is_a_problem_and_expires_nothing(run, set_clock, tmp_path):
    events, problems = run(), Problems()
    with Journal.open(tmp_path / "plant") as journal:
        retention = Retention(journal, DaemonCore(journal, {}, {}, problems).tests, 90, problems)
        set_clock(365)
        assert not retention.step()
        journal.commit()
    assert "365.0 days ahead" in problems.current()["clock"]
    assert journalled(tmp_path / "plant") == events


@pytest.mark.parametrize("wrong", [365, -365, -15_000])
@pytest.mark.parametrize("released", [False, True], ids=["new", "from 0.1.0"])
def test_cycles_written_under_a_wrong_clock_are_kept_as_long_as_the_others(
    cli, set_clock, tmp_path, wrong, released
):
    config, data = write_config(tmp_path, file_station("press", "shift.npy")), tmp_path / "plant"
    for cycles in (10, 20, 30):
        set_clock(wrong if cycles != 20 and not released else 0)
        record(tmp_path / "shift.npy", cycles)
        assert cli("run", config, "--until-end").code == 0
    if released:  # which stored the wall clock's time as it was, and no clock of its own
        age(data, -wrong, "seq NOT BETWEEN 11 AND 20")
        with closing(sqlite3.connect(data / "journal.sqlite")) as db, db:
            db.execute("DELETE FROM records WHERE name = 'clock'")
    pass_days(data, set_clock, range(0, 89, 4))
    assert cycles_kept(data) == list(range(1, 31))
    pass_days(data, set_clock, [91])
    assert cycles_kept(data) == []


def test_nights_and_weekends_count_and_after_months_off_expiry_goes_on(run, set_clock, tmp_path):
    events, data = run(), tmp_path / "plant"
    pass_days(data, set_clock, [day for day in range(50) if day % 7 < 5])
    pass_days(data, set_clock, range(249, 290, 2))  # the 200 days between don't count
    assert journalled(data) == events
    pass_days(data, set_clock, [291])
    assert cycles_kept(data) == []


def test_a_jump_of_days_does_not_outrun_a_short_keep_days(cli, set_clock, tmp_path):
    config = write_config(tmp_path, "keep_days = 1", file_station("press", "shift.npy"))
    record(tmp_path / "shift.npy", 10)
    for days in (0, 2):
        set_clock(days)
        assert cli("run", config, "--until-end").code == 0
    assert len(cycles_kept(tmp_path / "plant")) == 10
