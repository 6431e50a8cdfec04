"""Loading the lives that a command is given, from a file or from a data folder."""

from pathlib import Path

from analysis.life import life_data
from daq.errors import InputError
from daq.files.options import ReadOptions
from daq.files.tables.lives import AS_WRITTEN, Layout, LivesRead, read_lives_file


def load_lives(
    path: Path,
    options: ReadOptions,
    *,
    station: str | None,
    unit: str | None,
    column: str | None,
    layout: Layout = AS_WRITTEN,
    late_or_interval: bool = False,
) -> LivesRead:
    """The lives of a file, or of a data folder, where a running electrode is a censored life.

    Late entry and failures known to an interval are refused, unless the caller allows for them and says so
    with `late_or_interval`.
    """
    if not path.is_dir():
        lives = read_lives_file(path, options, station=station, unit=unit, column=column, layout=layout)
        if not late_or_interval:
            lives.data.refuse_late_or_interval(f"{path}: this command")
        return lives
    if column is not None:
        raise InputError(f"{path} is a data folder, which has no columns; choose with --unit.")
    return _from_journal(path, station, unit or "cycles")


def _from_journal(folder: Path, station: str | None, unit: str) -> LivesRead:
    from daq.journal import read_lives

    lives = read_lives(folder, station)
    times = [life.hours if unit == "hours" else life.cycles for life in lives]
    notes = []
    if interrupted := sum(bool(life.gaps or life.sensor_faults) for life in lives):
        notes.append(
            f"{folder}: the signal had gaps or faults during {interrupted} of the {len(lives)} lives. "
            "Cycles made then may be missing, and so may a change of electrode."
        )
    stations = tuple(dict.fromkeys(life.station for life in lives))
    return LivesRead(life_data(times, [not life.failed for life in lives]), unit, stations, tuple(notes))
