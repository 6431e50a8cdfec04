"""Reads a table of what a cell said during a recording."""

import math
import re
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from daq.errors import InputError
from daq.files.options import DETECT, ReadOptions
from daq.files.tables.table import Table, read_table
from daq.files.text import headers
from daq.files.text.dialect import shorten
from daq.files.text.headers import unit_seconds
from daq.model.context import MAX_WELDS, Context, Stroke

_PLACES = {"time": ("time", "time_s", "seconds"), "index": ("index",)}
_SUBJECTS = {
    "program": ("program", "programme"),
    "stroke": ("stroke",),
    "part": ("part", "part_id"),
    "welds": ("welds",),
    "event": ("event",),
}
_EVENTS = ("dressed", "changed", "finished")
_MISSING = ("na", "nan", "n/a", "#n/a", "null")  # how R, pandas and spreadsheets write an empty cell
_DASHES = ("-", "–", "—")


class ContextRow(NamedTuple):
    """It has a time or an index."""

    time: float | None  # seconds from the start of the recording
    stroke_number: int | None  # the stroke's place, from 1
    context: Context


def read_context(
    path: Path, notify: Callable[[str], None], options: ReadOptions = DETECT
) -> list[ContextRow]:
    """The rows in their order. Raises `InputError` with the row of the first fault."""
    table = read_table(path, options)
    columns = {name: table.find(*aliases) for name, aliases in (_PLACES | _SUBJECTS).items()}
    _check_columns(table, columns, notify)
    times, indexes, welds = (_numbers(table, columns[name]) for name in ("time", "index", "welds"))
    scale = 1.0 if columns["time"] is None else _seconds_per_unit(table, columns["time"])
    texts = [_texts(table, columns[name]) for name in ("program", "stroke", "part", "event")]
    rows: list[ContextRow] = []
    latest = {"time": -math.inf, "index": -math.inf}
    for row, (time, index, count, *cells) in enumerate(zip(times, indexes, welds, *texts, strict=True)):
        try:
            name, place = ("index", index) if time is None else ("time", time)
            if place is None:
                raise ValueError("it has neither a time nor an index")
            if place < latest[name]:
                raise ValueError(f"the {name} goes back from {latest[name]:g} to {place:g}; sort the rows")
            latest[name], context = place, _context(_whole("welds", count, 0, MAX_WELDS), *cells)
            if time is None:
                rows.append(ContextRow(None, _whole("the index", index, 1, 10**9), context))
            else:
                rows.append(ContextRow(time * scale, None, context))
        except ValueError as error:
            raise InputError(f"{table.where(row)}: {error}.") from None
    for note in table.notes:
        notify(note)
    return rows


def _check_columns(table: Table, columns: dict[str, int | None], notify: Callable[[str], None]) -> None:
    """A misspelt column must not pass for one that is not there."""
    found = f"its columns are {', '.join(map(shorten, table.names[:20]))}"
    found = found if table.has_header else "it has no header row"
    if all(columns[name] is None for name in _PLACES):
        raise InputError(f"{table.path}: expected a column named 'time' or 'index', but {found}.")
    if all(columns[name] is None for name in _SUBJECTS):
        raise InputError(f"{table.path}: expected one of the columns {', '.join(_SUBJECTS)}, but {found}.")
    absent = [name for name in _SUBJECTS if columns[name] is None]
    for column, name in enumerate(table.names):
        if column in columns.values() or not any(table.texts(column)):
            continue
        if close := get_close_matches(headers.key(name), absent, n=1, cutoff=0.8):
            raise InputError(f"{table.path}: the column {shorten(name)} is unknown. Did you mean {close[0]}?")
        notify(f"{table.path}: the column {shorten(name) if name else column + 1} is not read.")


def _seconds_per_unit(table: Table, column: int) -> float:
    _, unit = headers.name_and_unit(table.names[column])
    below = [cell for cells in table.skipped.values() for cell in cells if unit_seconds(cell.strip("()[]"))]
    unit = unit or next((cell.strip("()[]") for cell in below), None)
    if (seconds := unit_seconds(unit) if unit else 1.0) is None:
        raise InputError(f"{table.path}: the time is in {shorten(unit or '')}; expected seconds.")
    return seconds


def _numbers(table: Table, column: int | None) -> list[float | None]:
    if column is None:
        return [None] * len(table)
    return [None if math.isnan(each) else each for each in table.numbers(column, allow_empty=True).tolist()]


def _texts(table: Table, column: int | None) -> list[str]:
    return (
        [""] * len(table)
        if column is None
        else ["" if cell.casefold() in _MISSING else cell.strip() for cell in table.texts(column)]
    )


def _whole(name: str, value: float | None, least: int, most: int) -> int | None:
    if value is not None and not (value.is_integer() and least <= value <= most):
        raise ValueError(f"{name} is {value:g}; expected a whole number from {least} to {most}")
    return None if value is None else int(value)


def _context(welds: int | None, program: str, stroke: str, part: str, event: str) -> Context:
    program, stroke, event = ("" if cell in _DASHES else cell for cell in (program, stroke, event))
    if stroke and stroke.lower() not in list(Stroke):
        raise ValueError(f"the stroke is {shorten(stroke)}; expected {', '.join(Stroke)}")
    events = re.findall(r"[^\s,;+|/&]+", event.lower())
    if unknown := [each for each in events if each not in _EVENTS]:
        raise ValueError(f"the event is {shorten(unknown[0])}; expected {', '.join(_EVENTS)}")
    return Context(
        program=_without_decimals(program) or None,
        stroke=Stroke(stroke.lower()) if stroke else None,
        part="" if part in _DASHES else _without_decimals(part) or None,
        welds=welds,
        dressed="dressed" in events,
        changed="changed" in events,
        finished="finished" in events,
    )


def _without_decimals(name: str) -> str:
    """Spreadsheets and pandas write 3 as 3.0 in a column that has empty cells."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", name)
