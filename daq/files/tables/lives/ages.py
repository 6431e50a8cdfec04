"""Cells that hold an age: a number, a number within text, or a spreadsheet's duration."""

import math
import re
from typing import NamedTuple

from daq.errors import InputError
from daq.files.options import ReadOptions
from daq.files.tables.lives.censoring import is_open_end
from daq.files.tables.lives.headings import unit_in, unit_of
from daq.files.tables.table import Table
from daq.files.text.dialect import find_decimal, is_number, shorten, to_number

# A time as it stands in prose or in code: "lives: [2455", "and 1769 h", "2129+", ">2633", "2417]."
_TIME_IN_TEXT = re.compile(
    r"(?:(?P<label>[^\W\d][^:=]{0,80})[:=] ?|and )?[\[({]?(?P<before>> ?)?"
    r"(?P<number>[-+]?[\d.,][\d.,eE'’ +-]{0,40}?) ?(?P<unit>[^\W\d]{1,12})?(?P<after> ?[+*])?[\])}]?\.?"
)
_IN_BRACKETS = re.compile(r"[(\[][^+*>]+[)\]]")  # a mark of a censored life to some, a minus to others
# "41:30:00" as Excel exports it, "1 day, 17:30:00" as a workbook gives it, or "1 days 17:30:00" from pandas
_DURATION = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


class Age(NamedTuple):
    value: float  # NaN for an empty cell
    censored: bool = False  # as in "2129+"
    unit: str = ""
    label: str = ""  # as in "suspensions: 2129"


def is_age(cell: str) -> bool:
    match = _TIME_IN_TEXT.fullmatch(cell)
    return is_number(cell) or bool(match and is_number(match["number"]))


def is_duration(cell: str) -> bool:
    return bool(_DURATION.fullmatch(cell))


def read_ages(
    table: Table, column: int, options: ReadOptions, *, allow_empty: bool = False, unit: str | None = None
) -> list[Age]:
    """An age for each row. `unit` is the one that the user gave, which can settle what 11:30 means."""
    cells = ["" if allow_empty and is_open_end(cell) else cell for cell in table.texts(column)]
    if 2 * sum(map(is_duration, cells)) > sum(map(bool, cells)):
        return _read_durations(table, column, cells, allow_empty, unit)
    found = [None if is_number(cell) else _TIME_IN_TEXT.fullmatch(cell) for cell in cells]
    if not any(found) and cells == table.texts(column):
        return [Age(value) for value in table.numbers(column, allow_empty=allow_empty).tolist()]

    numbers = [match["number"] if match else cell for match, cell in zip(found, cells, strict=True)]
    decimal = find_decimal(numbers, ",", options)
    ages = []
    for row, (match, text) in enumerate(zip(found, numbers, strict=True)):
        if text == decimal.doubtful:
            raise InputError(
                f"{table.where(row)}: {text} may be a decimal or a thousand. Give the mark with --decimal."
            )
        value = to_number(text, decimal.mark) if text or not allow_empty else math.nan
        word = match["unit"] or "" if match else ""
        if value is None or (word and not unit_of(word)):
            raise bad_age(table, row, cells[row])
        if _IN_BRACKETS.fullmatch(cells[row]):
            raise bad_age(table, row, cells[row], "a number, with + after it if the part had not failed")
        censored = bool(match and (match["before"] or match["after"]))
        ages.append(Age(value, censored, unit_of(word), match["label"] or "" if match else ""))
    return ages


def bad_age(table: Table, row: int, cell: str, expected: str = "a number") -> InputError:
    return InputError(
        f"{table.where(row)}: the time is {shorten(cell) if cell else 'empty'}; expected {expected}."
    )


def _read_durations(
    table: Table, column: int, cells: list[str], allow_empty: bool, unit: str | None
) -> list[Age]:
    matches = [_DURATION.fullmatch(cell) for cell in cells]
    ages = []
    for row, (cell, match) in enumerate(zip(cells, matches, strict=True)):
        if match is None and (cell or not allow_empty):
            raise bad_age(table, row, cell, "a duration such as 41:30:00, like the others")
        days, hours, minutes, seconds = map(float, match.groups("0")) if match else [math.nan] * 4
        ages.append(Age(24 * days + hours + minutes / 60 + seconds / 3600, unit="hours"))
    if "hours" not in (unit, unit_in(table.names[column])):
        row, first = next((row, match) for row, match in enumerate(matches) if match)
        if first[4] is None or not any(age.value >= 24 for age in ages):
            other = "minutes and seconds" if first[4] is None else "a time of day"
            raise InputError(
                f"{table.where(row)}: {first[0]} may be {other}. Give --unit hours if it is a life in hours."
            )
    return ages
