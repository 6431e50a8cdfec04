"""Reading a file of lives: a bare list, or a table in one of the layouts of docs/lives.md."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from analysis.life import LifeData, life_data
from analysis.life.data import LARGEST_COUNT, LONGEST, SHORTEST
from daq.errors import InputError
from daq.files.options import DETECT, ReadOptions
from daq.files.tables.lives.ages import is_duration
from daq.files.tables.lives.censoring import marking_columns, tells_of_survivor
from daq.files.tables.lives.dates import is_date
from daq.files.tables.lives.headings import unit_in
from daq.files.tables.lives.layout import AS_WRITTEN, Layout
from daq.files.tables.lives.lists import is_list, read_list
from daq.files.tables.lives.respelling import with_ranges_split, with_times_joined
from daq.files.tables.lives.roles import TIME_NAMES, find_roles
from daq.files.tables.lives.rows import LifeRow, RowReader
from daq.files.tables.lives.unused import check_unused
from daq.files.tables.table import Table, read_table
from daq.files.text import headers
from daq.files.text.dialect import shorten

_NO_NUMBER = re.compile(r"#\S+[!?]|[-+]?inf(?:inity)?", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class LivesRead:
    data: LifeData
    unit: str | None  # where it was given, or the source names it
    stations: tuple[str, ...]  # those that the lives come from, where the source names them
    notes: tuple[str, ...]  # what was skipped or assumed, to be shown to the user


def read_lives_file(
    path: Path | str,
    options: ReadOptions = DETECT,
    *,
    station: str | None = None,
    unit: str | None = None,
    column: str | None = None,
    layout: Layout = AS_WRITTEN,
) -> LivesRead:
    """Read lives in the order of the file.

    `station` picks rows by a `station` column. `column` names the column of times; without it, `unit`
    chooses between columns of cycles and of hours. `layout` settles what the headings leave open.
    """
    table = read_table(path, options)
    _check_header(table)
    notes = list(table.notes)
    chosen = column or layout.roles or layout.failed
    if not chosen and is_list(table) and not marking_columns(table, range(len(table.names))):
        listed = read_list(table, options, unit, notes)
        lives = [LifeRow(row, age.value, age.censored) for row, age in listed]
        units = {age.unit for _, age in listed}
    else:
        table = table if column else with_ranges_split(with_times_joined(table))
        columns = find_roles(table, layout, unit, column, notes)
        reader = RowReader(columns, options, layout, unit, notes)
        lives, units = list(reader.lives()), reader.units
        check_unused(columns, any(life.censored for life in lives), notes)
    lives, stations = _of_station(table, lives, station)
    if not lives:
        raise InputError(f"{table.path}: there are no lives yet.")
    for life in lives:
        _check_life(table, life, notes)
    _check_remarks(table, lives)
    _note_sum_or_mean(table, lives, notes)
    _, times, censored, counts, entry, last_inspected = zip(*lives, strict=True)
    data = life_data(times, censored, counts, entry=entry, last_inspected=last_inspected)
    return LivesRead(data, _common_unit(table, units - {""}, unit), stations, tuple(notes))


def _check_remarks(table: Table, lives: list[LifeRow]) -> None:
    """Refuse a file in which only a comment tells that a part had not failed."""
    if any(life.censored for life in lives):
        return
    for life in lives:
        if tells_of_survivor(table.remark(life.row)):
            raise InputError(
                f"{table.where(life.row)}: the comment is {shorten(table.remark(life.row))}. If the part had "
                "not failed, write + after its time. If it had, remove the comment."
            )


def _note_sum_or_mean(table: Table, lives: list[LifeRow], notes: list[str]) -> None:
    """Warn if the last time is the sum or the mean of the others, which people leave unlabelled."""
    *others, last = (life.time for life in lives)
    for name, figure in (("sum", sum(others)), ("mean", sum(others) / max(len(others), 1))):
        if len(set(others)) > 2 and math.isclose(last, figure, rel_tol=1e-5):
            notes.append(
                f"{table.path}: the last time, {last:g}, is the {name} of the others. "
                "It was read as a life; remove it if it is none."
            )


def _check_header(table: Table) -> None:
    """Refuse a first life that is no number, such as #DIV/0!, which the table reader took for the header."""
    if not table.has_header or any(headers.key(name) in map(headers.key, TIME_NAMES) for name in table.names):
        return
    titles = [[cell.casefold() for cell in cells] for cells in table.skipped.values()]
    like_header = any(len(title) == len(table.names) and set(title) & set(TIME_NAMES) for title in titles)
    like_data = any(re.search(r"\d|^[FS]$", name) for name in table.names) or len(table.names) == 1
    displaced = like_header and like_data and not any(map(unit_in, table.names))
    if displaced or any(
        _NO_NUMBER.fullmatch(name) or is_duration(name) or is_date(name) for name in table.names
    ):
        first = shorten(" ".join(table.names))
        raise InputError(
            f"{table.path}: the first row of lives is {first}; "
            "expected a number as its time, or a header above it."
        )


def _of_station(
    table: Table, lives: list[LifeRow], station: str | None
) -> tuple[list[LifeRow], tuple[str, ...]]:
    if station is None and table.find("station") is None:
        return lives, ()
    cells = table.texts(table.require("station"))
    stations = tuple(dict.fromkeys(cells))
    if station is None:
        return lives, stations
    if station not in stations:
        raise InputError(f"{table.path}: there is no station {station!r}; it has {', '.join(stations[:20])}.")
    return [life for life in lives if cells[life.row] == station], (station,)


def _check_life(table: Table, life: LifeRow, notes: list[str]) -> None:
    if life.time == 0 and life.censored:
        notes.append(f"{table.where(life.row)}: left out a part that has not run yet.")
    elif not SHORTEST <= life.time <= LONGEST:
        allowed = "a life must be above zero" if life.time <= 0 else f"expected {SHORTEST:g} to {LONGEST:g}"
        raise InputError(f"{table.where(life.row)}: the time is {life.time:g}; {allowed}.")
    if not (
        life.entry == 0 or SHORTEST <= life.entry < life.time or (life.censored and life.entry == life.time)
    ):
        raise InputError(
            f"{table.where(life.row)}: the entry is {life.entry:g} and the time is {life.time:g}. Both "
            "are ages since the part was new, so the entry must be from 0 to below the time."
        )
    if life.last_inspected < 0 or life.last_inspected > life.time:
        raise InputError(
            f"{table.where(life.row)}: the last inspection is at {life.last_inspected:g}; "
            f"expected 0 to the time of the failure, {life.time:g}."
        )
    if not 1 <= life.parts <= LARGEST_COUNT or life.parts % 1:
        raise InputError(
            f"{table.where(life.row)}: the count is {life.parts:g}; "
            f"expected a whole number from 1 to {LARGEST_COUNT:g}."
        )


def _common_unit(table: Table, named: set[str], asked: str | None) -> str | None:
    if len(named) > 1:
        raise InputError(f"{table.path}: the lives are in {' and '.join(sorted(named))}; use one unit.")
    if asked and named - {asked}:
        raise InputError(f"{table.path}: the lives are in {named.pop()}, but --unit is {asked}.")
    return next(iter(named), asked)
