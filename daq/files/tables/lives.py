"""A LIVES file: a column of times with optional marks and counts, or a bare list."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from analysis.life import LifeData, life_data
from analysis.life.data import LARGEST_COUNT, LONGEST, SHORTEST
from daq.errors import InputError
from daq.files.options import DETECT, ReadOptions
from daq.files.tables import workbook
from daq.files.tables.censoring import looks_like_flags, marking_columns, read_censored, unclear_flags
from daq.files.tables.table import MAX_TABLE_BYTES, Table, read_table
from daq.files.text import headers
from daq.files.text.decoding import decode, read_bytes
from daq.files.text.dialect import find_decimal, is_number, shorten, to_number

# `time` comes after the plain words for a life, beside which it would be a time of day.
_TIME_NAMES = (
    *("life", "lives", "lifetime", "time to failure", "failure time", "time between failures", "ttf", "tbf"),
    *("time", "times"),
)
_COUNT_NAMES = ("count", "counts", "quantity", "qty", "frequency", "freq", "number in state", "anzahl")
_UNITS = {
    "cycles": re.compile(r"(?<![a-z])(?:cycles?|welds?)(?![a-z])", re.IGNORECASE),
    "hours": re.compile(r"(?<![a-z])(?:h|hrs?|hours?)(?![a-z])", re.IGNORECASE),
}
_OTHER_UNITS = {"sec": "seconds", "min": "minutes", "minutes": "minutes", "d": "days", "days": "days"}
_NO_NUMBER = re.compile(r"#\S+[!?]|[-+]?inf(?:inity)?", re.IGNORECASE)
# A time as it stands in prose or in code: "lives: [2455", "and 1769 h", "2129+", ">2633", "2417]."
_TIME_IN_TEXT = re.compile(
    r"(?:[^\W\d][^:=]{0,80}[:=] ?|and )?[\[({]?(?P<before>> ?)?(?P<number>[-+]?[\d.,][\d.,eE'’ +-]{0,40}?)"
    r" ?(?P<unit>[^\W\d]{1,12})?(?P<after> ?[+*])?[\])}]?\.?"
)


@dataclass(frozen=True, slots=True)
class LivesRead:
    data: LifeData
    unit: str | None  # where it was given, or the source names it
    stations: tuple[str, ...]  # those that the lives come from, where the source names them
    notes: tuple[str, ...]  # what was skipped or assumed, to be shown to the user


class _Life(NamedTuple):
    row: int
    time: float
    censored: bool
    unit: str = ""
    parts: float = 1


def read_lives_file(
    path: Path | str,
    options: ReadOptions = DETECT,
    *,
    station: str | None = None,
    unit: str | None = None,
    column: str | None = None,
) -> LivesRead:
    """Read lives in the order of the file.

    `station` picks rows by a `station` column. `column` names the column of times; without it, `unit`
    chooses between columns of cycles and of hours.
    """
    table = read_table(path, options)
    _check_header(table)
    notes = list(table.notes)
    marks = marking_columns(table) if len(table.names) > 1 else []
    if column is None and not marks and _is_list(table):
        entries, heading = _read_list(table, options, notes), ""
    else:
        times = table.require(column) if column else _time_column(table, marks, unit, notes)
        marks = [mark for mark in marks if mark != times]
        entries, heading = _read_columns(table, times, marks, options, notes), table.names[times]
    entries, stations = _of_station(table, entries, station)
    for entry in entries:
        _check_life(table, entry, notes)
    _note_sum_or_mean(table, entries, notes)
    _, times_read, censored, units, counts = zip(*entries, strict=True)
    unit = _common_unit(table, {*units, _unit_in(heading)} - {""}, unit)
    return LivesRead(life_data(times_read, censored, counts), unit, stations, tuple(notes))


def _note_sum_or_mean(table: Table, entries: list[_Life], notes: list[str]) -> None:
    """Warn if the last time is the sum or the mean of the others, which people leave unlabelled."""
    *others, last = (entry.time for entry in entries)
    for name, figure in (("sum", sum(others)), ("mean", sum(others) / max(len(others), 1))):
        if len(set(others)) > 2 and math.isclose(last, figure, rel_tol=1e-5):
            notes.append(
                f"{table.path}: the last time, {last:g}, is the {name} of the others. "
                "It was read as a life; remove it if it is none."
            )


def _check_header(table: Table) -> None:
    """Refuse a first life that is no number, such as #DIV/0!, which the table reader took for the header."""
    if not table.has_header or any(
        headers.key(name) in map(headers.key, _TIME_NAMES) for name in table.names
    ):
        return
    titles = [[cell.casefold() for cell in cells] for cells in table.skipped.values()]
    like_header = any(len(title) == len(table.names) and set(title) & set(_TIME_NAMES) for title in titles)
    like_data = any(re.search(r"\d|^[FS]$", name) for name in table.names) or len(table.names) == 1
    displaced = like_header and like_data and not any(map(_unit_in, table.names))
    if displaced or any(map(_NO_NUMBER.fullmatch, table.names)):
        first = shorten(" ".join(table.names))
        raise InputError(f"{table.path}: the first row of lives is {first}; expected a number as its time.")


def _is_list(table: Table) -> bool:
    """Whether every cell is a life. Two columns of numbers are more likely times and something else."""
    columns = range(len(table.names))
    if table.has_header or len(columns) == 1:
        return False
    if len(table) == 1:
        return len(columns) > 3 or not looks_like_flags(table, 1)
    return len(columns) > 2 and not any(
        looks_like_flags(table, column) or _is_counter(table, column) or not _has_numbers(table, column)
        for column in columns
    )


def _read_list(table: Table, options: ReadOptions, notes: list[str]) -> list[_Life]:
    _check_commas(table, options)
    columns = [_read_times(table, column, options, allow_empty=True) for column in range(len(table.names))]
    entries = [entry for row in zip(*columns, strict=True) for entry in row if not math.isnan(entry.time)]
    if len(table) > 1:
        # In a wrapped list every column is a sample of the same lives.
        full = [[entry.time for entry in column if not math.isnan(entry.time)] for column in columns]
        full = [column for column in full if len(column) > 2]
        if full and max(map(min, full)) > 2 * min(map(max, full)):
            raise _no_header_error(table)
        notes.append(
            f"{table.path}: read all {len(entries)} numbers as lives, row by row. If the columns mean "
            "different things, name them in a header row."
        )
    return entries


def _check_commas(table: Table, options: ReadOptions) -> None:
    """Refuse `2,455, 1,769`, which the table has as four cells."""
    data = read_bytes(table.path, MAX_TABLE_BYTES)
    split_at_commas = not any("," in cell for c in range(len(table.names)) for cell in table.texts(c))
    if options.separator or data.startswith(workbook.SIGNATURES) or not split_at_commas:
        return
    text = decode(data, table.path, options.encoding)[0]
    if mixed := re.search(r"\d{1,9},\d{1,9}, +\d{1,9}|\d{1,9}, +\d{1,9},\d{1,9}", text):
        raise InputError(
            f"{table.path}: in {mixed[0]!r} a comma may belong to a number. Write one life on each line, "
            "or give --separator , if every comma parts two lives."
        )


def _no_header_error(table: Table) -> InputError:
    return InputError(
        f"{table.path}: there are {len(table.names)} columns and no header. Name them in a first row, "
        "such as time,censored,count, or write one life on each line."
    )


def _time_column(table: Table, marks: list[int], unit: str | None, notes: list[str]) -> int:
    if len(table.names) == 1:
        return 0
    numeric = [c for c in range(len(table.names)) if c not in marks and _has_numbers(table, c)]
    if unit and (column := table.find(unit, f"life {unit}")) in numeric:
        return column
    named = [column for name in _TIME_NAMES if (column := table.find(name)) is not None]
    fitting = [column for column in named if column in numeric]
    if fitting:
        return fitting[0] if len(fitting) == 1 else _note_choice(table, fitting[0], notes)
    count = table.find(*_COUNT_NAMES)
    rest = [c for c in numeric if c != count and not _is_counter(table, c) and not looks_like_flags(table, c)]
    with_unit = [column for column in rest if _unit_in(table.names[column])]
    rest = [column for column in with_unit if unit in (None, _unit_in(table.names[column]))] or rest
    if named and not with_unit:
        return named[0]  # to be refused, with the cell that is no number
    if len(rest) == 1:
        return _note_choice(table, rest[0], notes) if table.has_header else rest[0]
    if not table.has_header:
        raise _no_header_error(table)
    names = ", ".join(shorten(table.names[column]) for column in (rest or range(len(table.names)))[:20])
    raise InputError(f"{table.path}: no column is named 'time'. Pick one of {names} with --column.")


def _note_choice(table: Table, column: int, notes: list[str]) -> int:
    notes.append(f"{table.path}: took the lives from {shorten(table.names[column])}; --column picks another.")
    return column


def _read_columns(
    table: Table, times: int, marks: list[int], options: ReadOptions, notes: list[str]
) -> list[_Life]:
    entries = _read_times(table, times, options)
    marked = [read_censored(table, mark, notes.append) for mark in marks]
    for row, (entry, *said) in enumerate(zip(entries, *marked, strict=True)):
        if len({*said, *[True] * entry.censored}) > 1:
            raise InputError(f"{table.where(row)}: the life is marked both as failed and as censored.")
        entries[row] = entry._replace(censored=entry.censored or any(said))
    count = table.find(*_COUNT_NAMES)
    if count is not None and count != times:
        counts = table.numbers(count).tolist()
        entries = [entry._replace(parts=parts) for entry, parts in zip(entries, counts, strict=True)]
    units = next((c for c in range(len(table.names)) if all(map(_unit_of, table.texts(c)))), None)
    if units is not None and table.find("time") in (times, None):
        cells = table.texts(units)
        entries = [entry._replace(unit=_unit_of(cells[entry.row])) for entry in entries]

    station = table.find("station")
    unused = [
        column
        for column in range(len(table.names))
        if column not in (times, count, units, station, *marks) and any(table.texts(column))
    ]
    for column in unused if not marks else ():
        varies = len(set(table.texts(column))) > 1 and not (len(table) == 2 and column == 0)  # or an index
        if looks_like_flags(table, column) and (varies or not table.has_header):
            raise unclear_flags(table, column)
    if unused and (station is None or not marks):  # an export of `weldwatch lives` needs no remark
        names = ", ".join(shorten(table.names[c]) if table.names[c] else str(c + 1) for c in unused[:10])
        every = "" if marks or any(e.censored for e in entries) else " Every life counts as a failure."
        notes.append(f"{table.path}: did not use the column{'s' * (len(unused) > 1)} {names}.{every}")
    return entries


def _read_times(table: Table, column: int, options: ReadOptions, allow_empty: bool = False) -> list[_Life]:
    cells = table.texts(column)
    found = [None if is_number(cell) else _TIME_IN_TEXT.fullmatch(cell) for cell in cells]
    if not any(found):
        times = table.numbers(column, allow_empty=allow_empty).tolist()
        for row, (cell, time) in enumerate(zip(cells, times, strict=True)):
            if cell and math.isnan(time):
                raise _bad_time_error(table, row, cell)
        return [_Life(row, time, False) for row, time in enumerate(times)]

    numbers = [match["number"] if match else cell for match, cell in zip(found, cells, strict=True)]
    decimal = find_decimal(numbers, ",", options)
    entries = []
    for row, (match, text) in enumerate(zip(found, numbers, strict=True)):
        if text == decimal.doubtful:
            raise InputError(
                f"{table.where(row)}: {text} may be a decimal or a thousand. Give the mark with --decimal."
            )
        value = to_number(text, decimal.mark) if text or not allow_empty else math.nan
        unit = match["unit"] or "" if match else ""
        if value is None or (unit and not _unit_of(unit)):
            raise _bad_time_error(table, row, cells[row])
        censored = bool(match and (match["before"] or match["after"]))
        entries.append(_Life(row, value, censored, _unit_of(unit)))
    return entries


def _bad_time_error(table: Table, row: int, cell: str) -> InputError:
    return InputError(
        f"{table.where(row)}: the time is {shorten(cell) if cell else 'empty'}; expected a number."
    )


def _of_station(
    table: Table, entries: list[_Life], station: str | None
) -> tuple[list[_Life], tuple[str, ...]]:
    if station is None and table.find("station") is None:
        return entries, ()
    cells = table.texts(table.require("station"))
    stations = tuple(dict.fromkeys(cells))
    if station is None:
        return entries, stations
    if station not in stations:
        raise InputError(f"{table.path}: there is no station {station!r}; it has {', '.join(stations[:20])}.")
    return [entry for entry in entries if cells[entry.row] == station], (station,)


def _check_life(table: Table, entry: _Life, notes: list[str]) -> None:
    if entry.time == 0 and entry.censored:
        notes.append(f"{table.where(entry.row)}: left out a part that has not run yet.")
    elif not SHORTEST <= entry.time <= LONGEST:
        allowed = "a life must be above zero" if entry.time <= 0 else f"expected {SHORTEST:g} to {LONGEST:g}"
        raise InputError(f"{table.where(entry.row)}: the time is {entry.time:g}; {allowed}.")
    if not 1 <= entry.parts <= LARGEST_COUNT or entry.parts % 1:
        raise InputError(
            f"{table.where(entry.row)}: the count is {entry.parts:g}; "
            f"expected a whole number from 1 to {LARGEST_COUNT:g}."
        )


def _common_unit(table: Table, named: set[str], asked: str | None) -> str | None:
    if len(named) > 1:
        raise InputError(f"{table.path}: the lives are in {' and '.join(sorted(named))}; use one unit.")
    if asked and named - {asked}:
        raise InputError(f"{table.path}: the lives are in {named.pop()}, but --unit is {asked}.")
    return next(iter(named), asked)


def _unit_in(text: str) -> str:
    """Cycles or hours, where a heading names just one of them and no multiple, such as 1000 h."""
    stated = headers.name_and_unit(text)[1] or text
    units = [unit for unit, pattern in _UNITS.items() if pattern.search(stated)]
    return units[0] if len(units) == 1 and not re.search(r"\d", stated) else ""


def _unit_of(word: str) -> str:
    """The unit of time that a word is, if any."""
    known = next((unit for unit, pattern in _UNITS.items() if pattern.fullmatch(word)), "")
    return known or _OTHER_UNITS.get(word, "")


def _has_numbers(table: Table, column: int) -> bool:
    cells = [cell for cell in table.texts(column)[:200] if cell]
    return 2 * sum(map(_is_time, cells)) > len(cells)


def _is_time(cell: str) -> bool:
    match = _TIME_IN_TEXT.fullmatch(cell)
    return is_number(cell) or bool(match and is_number(match["number"]))


def _is_counter(table: Table, column: int) -> bool:
    """Whether a column numbers the rows."""
    cells = table.texts(column)
    if len(cells) < 2 or not all(re.fullmatch(r"[0-9]{1,15}(?:\.0?)?", cell) for cell in cells):
        return False
    return all(float(after) - float(before) == 1 for before, after in pairwise(cells))
