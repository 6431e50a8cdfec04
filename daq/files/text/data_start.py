"""Finds the first line of data below an instrument's header, which may itself have rows of numbers."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from daq.files.text import headers
from daq.files.text.cells import cells_at, to_value
from daq.files.text.dialect import is_comment, is_number
from daq.files.text.timestamps import to_time

_FEW_ROWS = 3  # so few rows of numbers above a row of names are settings, whatever their values
_MANY_ROWS = 200  # more are data, whatever follows them
_COMPARED_ROWS = 60
_LARGE_STEP = 3  # times the largest step in the rows compared


def find_start(
    lines: Sequence[str],
    cells_of: Callable[[int], list[str]],
    is_data: Callable[[int], bool],
    numeric: list[int],
    width: int,
    *,
    has_margin: bool,
) -> int | None:
    """The index of the first line of the data block, or None if no line looks like data.

    `numeric` are the cells that hold numbers in the block, and `width` is its number of cells. With
    `has_margin` its first cell is empty, so that a row with a word there is a setting.
    """
    rows: list[int] = []
    for index in range(len(lines)):
        if is_data(index):
            rows.append(index)
            if len(rows) > 2 * _MANY_ROWS:
                break
    if not rows:
        return None

    def values(indices: Sequence[int], cell: int) -> list[float]:
        found = (_value(cells_at(cells_of(index), [cell])[0]) for index in indices)
        return [value for value in found if value is not None and value - value == 0]

    def joins(at: int, cell: int) -> bool:
        """Whether the value in the row before `rows[at]` leads on to those that follow."""
        before, after = values(rows[at - 1 : at], cell), values(rows[at : at + _COMPARED_ROWS], cell)
        steps = [abs(second - first) for first, second in pairwise(after)]
        return not (before and steps) or abs(after[0] - before[0]) <= _LARGE_STEP * max(steps)

    def is_names(index: int) -> bool:
        own = cells_at(cells_of(index), numeric)
        return not is_comment(lines[index]) and all(_value(cell) is None for cell in own)

    def ends_header(first: int, at: int) -> bool:
        """Whether `rows[first:at]` are settings, judged by what parts them from `rows[at]`."""
        count, between = at - first, range(rows[at - 1] + 1, rows[at])
        names = [index for index in between if is_names(index)]
        if names and lines[names[0]] in lines[: rows[first]]:  # a repeated header
            return False
        if names and count <= _FEW_ROWS:
            return True
        if names and len(numeric) > 1:
            return count < len(rows) - at and not all(joins(at, cell) for cell in numeric)
        if not between or len(rows) - at < max(count, _FEW_ROWS) or rows[at + 1] > rows[at] + 1:
            return False
        if all(any(cells_of(index)[width:]) for index in rows[first:at]):  # a table of another shape
            return True
        return count <= _FEW_ROWS and not joins(at, numeric[0]) and not is_under_names(first)

    def is_under_names(at: int) -> bool:
        return rows[at] > 0 and is_names(rows[at] - 1)

    first = 0
    if has_margin:
        first = next((at for at, index in enumerate(rows) if not cells_of(index)[0]), 0)
        above = cells_of(max(rows[0] - 1, 0))
        if first == 1 and rows[1] == rows[0] + 1 and not headers.is_unit_row(above[1:]):
            first = 0  # a single word beside the first sample is a remark on it
    for at in range(first + 1, min(len(rows), _MANY_ROWS)):
        if rows[at] > rows[at - 1] + 1 and ends_header(first, at):
            first = at
    if len(numeric) == 1 and first > max(_FEW_ROWS, len(rows) / 3):  # words come between all the samples
        first = 0
    # With no names, a first row of sizes or rates shows by not fitting the time column.
    times = values(rows[first + 1 : first + _COMPARED_ROWS], numeric[0])
    rising = len(numeric) > 1 and len(times) > 10 and all(early < late for early, late in pairwise(times))
    if rising and not is_under_names(first) and not joins(first + 1, numeric[0]):
        first += all(cell.isdecimal() for cell in cells_of(rows[first]) if is_number(cell))
    return rows[first]


def _value(cell: str) -> float | None:
    return next((v for v in (to_value(cell, "."), to_value(cell, ","), to_time(cell)) if v is not None), None)
