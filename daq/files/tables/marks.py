"""The shop's findings on welds, as a table with the columns `cycle` and `result`."""

import re
from pathlib import Path
from typing import NamedTuple

from daq.errors import InputError
from daq.files.options import DETECT, ReadOptions
from daq.files.tables.table import Table, read_table
from daq.files.text.dialect import shorten

_GOOD = ("good", "ok", "pass", "passed", "io", "gut")
_BAD = ("bad", "nok", "ng", "notok", "fail", "failed", "nio", "schlecht")
_UNTESTED = ("", "na", "nan", "null", "none")
_LARGEST_CYCLE = 1e15


class Marks(NamedTuple):
    good: list[int]
    bad: list[int]
    notes: list[str]
    """What was skipped or assumed, to be shown to the user."""


def read_marks(path: Path, options: ReadOptions = DETECT) -> Marks:
    table = read_table(path, options)
    cycles, results = _columns(table)
    found: dict[int, tuple[bool, int]] = {}
    untested, cells = 0, table.texts(cycles)
    for row, (number, text) in enumerate(zip(table.numbers(cycles), table.texts(results), strict=True)):
        may_be_thousands = number < 1000 and re.search(r"[.,]000$", cells[row])
        if may_be_thousands or not (1 <= number < _LARGEST_CYCLE and number.is_integer()):
            raise InputError(
                f"{table.where(row)}: the cycle is {shorten(cells[row])}; "
                "expected a whole number from 1, without a thousands separator."
            )
        word = re.sub(r"[\s./#—-]", "", text.casefold())
        if word in _UNTESTED:
            untested += 1
            continue
        if word not in _GOOD + _BAD:
            raise InputError(f"{table.where(row)}: the result is {shorten(text)}; expected good or bad.")
        good, earlier = found.setdefault(int(number), (word in _GOOD, row))
        if good != (word in _GOOD):
            raise InputError(
                f"{table.where(row)}: cycle {number:.0f} is {'bad' if good else 'good'} here, but not in "
                f"{table.where(earlier).rpartition(', ')[2]}. Keep one of the two."
            )
    if not found:
        raise InputError(f"{path}: no row has a result; expected good or bad.")
    notes = [*table.notes, *[f"{path}: skipped {untested} rows without a result."] * bool(untested)]
    good_cycles, bad_cycles = (
        [at for at, (good, _) in found.items() if good is each] for each in (True, False)
    )
    return Marks(good_cycles, bad_cycles, notes)


def _columns(table: Table) -> tuple[int, int]:
    if not table.has_header and len(table.names) == 2:
        return 0, 1
    cycles = table.require("cycle", "cycle number", "cycle no", "weld", "weld number", "weld no", "number")
    return cycles, table.require("result", "mark", "label")
