"""Loading the lives that a command is given, from a file, a data folder or a test."""

from pathlib import Path
from typing import TYPE_CHECKING

from analysis.life import life_data
from daq.errors import InputError
from daq.files.options import ReadOptions
from daq.files.tables.lives import AS_WRITTEN, Layout, LivesRead, read_lives_file
from daq.model.wording import listing

if TYPE_CHECKING:
    from daq.journal import JournalReader
    from daq.qualification.lot_lives import LifeInTest


def load_lives(
    path: Path,
    options: ReadOptions,
    *,
    station: str | None,
    unit: str | None,
    column: str | None,
    layout: Layout = AS_WRITTEN,
    late_or_interval: bool = False,
    test: str | None = None,
) -> LivesRead:
    """The lives of a file, or of a data folder, where a running electrode is a censored life.

    With `test`, they are those in the data folder that this test has counted.

    Late entry and failures known to an interval are refused, unless the caller allows for them and says so
    with `late_or_interval`.
    """
    if test is None and not path.is_dir():
        lives = read_lives_file(path, options, station=station, unit=unit, column=column, layout=layout)
        if not late_or_interval:
            lives.data.refuse_late_or_interval(f"{path}: this command")
        return lives
    if column is not None:
        raise InputError(f"{path} is a data folder, which has no columns; choose with --unit.")
    return _from_journal(path, test, station, unit)


def lives_of_test(journal: "JournalReader", name: str, station: str | None) -> "tuple[list[LifeInTest], str]":
    """The electrodes that a test has counted, at one station or at all, and the test's unit."""
    from daq.qualification.lot_lives import lives_in_test, stored_test

    with journal.snapshot():
        test, lives = stored_test(journal, name), journal.lives()
    if station is not None and station not in test.terms.stations:
        raise InputError(f"{station} is not in {name}, which has {listing(test.terms.stations)}.")
    counted = (each for each in lives_in_test(lives, test) if each.counted)
    return [each for each in counted if station in (None, each.life.station)], test.terms.unit


def _from_journal(folder: Path, test: str | None, station: str | None, unit: str | None) -> LivesRead:
    from daq.journal import JournalReader

    with JournalReader.open(folder) as journal:
        if test is None:
            lives, unit = journal.lives(station), unit or "cycles"
            times = [life.hours if unit == "hours" else life.cycles for life in lives]
            data = life_data(times, [not life.failed for life in lives])
        else:
            from daq.qualification.lot_lives import counted_life_data

            counted, own_unit = lives_of_test(journal, test, station)
            lives, unit = [each.life for each in counted], unit or own_unit
            data = counted_life_data(counted, unit)
    notes = []
    if interrupted := sum(bool(life.gaps or life.sensor_faults) for life in lives):
        notes.append(
            f"the signal had gaps or faults during {interrupted} of the {len(lives)} lives. "
            "Cycles made then may be missing, and so may a change of electrode."
        )
    if doubted := sum(bool(life.doubts) for life in lives):
        notes.append(
            f"a doubt is open about {doubted} of the {len(lives)} lives. They are taken as recorded."
        )
    stations = tuple(dict.fromkeys(life.station for life in lives))
    return LivesRead(data, unit, stations, tuple(f"{test or folder}: {note}" for note in notes))
