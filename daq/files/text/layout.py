"""Finds the table in the first lines of a text recording: where it starts, and what its columns are."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from daq.errors import InputError
from daq.files.options import ReadOptions
from daq.files.text import headers
from daq.files.text.cells import Grid, cells_at, is_blank, is_over_range, pairs
from daq.files.text.data_start import find_start
from daq.files.text.dialect import (
    MAX_COLUMNS,
    find_decimal,
    find_separator,
    is_comment,
    is_number,
    shorten,
    split,
)
from daq.files.text.labels import find_labels
from daq.files.text.timestamps import to_time

HEAD_LINES = 3000
_TYPICAL_LINES = 60  # lines from the end of the head, which show what a row of data looks like
_FRACTIONS = ((r"ms(?:ec)?|milli(?:s|seconds?)?", 1e-3), (r"[uµμ]s(?:ec)?|micro(?:s|seconds?)?", 1e-6))
_CLOCK_WORD = re.compile(r"(?:date.?)?time|zeit|日時|時間|时间", re.IGNORECASE)
_HAS_VALUE = re.compile(r"[\d∞]|(?i:\bnan\b)")
_WITH_UNIT = re.compile(r"((?:[-+] *)?[\d.,]+(?:[eE][-+]?\d+)?) ?([^\d\s.,/-].{0,11})")
_DECORATED_NUMBER = re.compile(
    r"[^\w]{0,3}\d[\d ]*(?:[.,]\d+)?(?:[eEdD][-+]?\d+)?[^\d]{0,12}|0[xX][0-9a-fA-F]+"
)
_DECIMAL_IN_TEXT = re.compile(r"(?<![\d.,])(?<!\d:)\d+[.,]\d+(?![\d.,:])")  # but not in a date or a time


class UnreadColumn(NamedTuple):
    """A column of the table that does not hold numbers in a known spelling."""

    name: str
    example: str
    may_be_signal: bool  # its cells are numbers with something around them


@dataclass(frozen=True, slots=True)
class TableLayout:
    grid: Grid
    start: int  # index of the first line of data
    labels: dict[int, tuple[str, str | None]]  # name and unit, by cell; empty with no header
    preamble: list[str]  # what stands above or beside the table, and may state its rate
    skipped: list[int]  # indices of the lines above the table that are not its header
    blank: Sequence[int] = ()  # cells that have a name, but no value in the first lines
    unread: Sequence[UnreadColumn] = ()
    fractions: Sequence[tuple[int, int, float]] = ()  # a stamp's cell, that of its fraction, and its seconds


def settle_decimal(cells: Sequence[str], separator: str, path: Path, options: ReadOptions) -> str:
    """The decimal mark. A point is taken as it seems unless semicolons hint at points that group digits."""
    decimal = find_decimal(cells, separator, options)
    if decimal.doubtful and (decimal.mark == "," or separator == ";"):
        mark, other = ",." if decimal.mark == "," else ".,"
        raise InputError(
            f"{path}: {decimal.doubtful} may be a decimal or a thousand. Give --decimal {mark} if it is a "
            f"decimal, or --decimal {other} if it is a thousand."
        )
    return decimal.mark


def settle_separator(lines: Sequence[str], path: Path, options: ReadOptions) -> str:
    """The separator, judged by the beginnings of long lines."""
    cut = [line if len(line) < 2000 else re.sub(r"[\s,;|]*[^\s;|]{0,40}$", "", line[:2000]) for line in lines]
    return find_separator(cut, path, options)


def find_layout(lines: list[str], separator: str, path: Path, options: ReadOptions) -> TableLayout:
    filled = [i for i, line in enumerate(lines) if _HAS_VALUE.search(line) and not is_comment(line)]
    typical = [split(lines[i].partition(" #")[0], separator) for i in filled[-_TYPICAL_LINES:]]
    typical = [cells for cells in typical if any(map(_kind, cells))] or typical
    typical = typical[len(typical) // 3 :]
    if max(map(len, typical), default=0) > MAX_COLUMNS + 1:
        raise InputError(
            f"{path}: the table has more than the limit of {MAX_COLUMNS} columns. "
            "If each row is a cycle, use --cycles rows."
        )
    kinds = _kinds(typical)
    if not kinds:
        example = f", such as {shorten(lines[filled[-1]])}" if filled else ""
        raise InputError(
            f"{path}: found no column of numbers in the first {HEAD_LINES} lines{example}. "
            "If there is one, give --separator."
        )

    @cache
    def cells_of(index: int) -> list[str]:
        return split(lines[index].partition(" #")[0], separator)

    width = max(max(kinds) + 1, Counter(map(len, typical)).most_common(1)[0][0])

    def is_data(index: int) -> bool:
        cells, own = cells_of(index), cells_at(cells_of(index), kinds)
        if index == filled[0] and len(filled) > 1 and _numbers_columns(cells, cells_of(filled[1])):
            return False
        if is_comment(lines[index]) or not _HAS_VALUE.search(lines[index]):
            return False
        found = [_kind(cell) if not is_blank(cell) else "blank" for cell in own]
        fits = [kind == wanted for kind, wanted in zip(found, kinds.values(), strict=True)]
        whole = len(cells) > max(kinds) and None not in found
        if whole and all(cell.lower() == "nan" for cell in own):
            return True
        return any(fits) and (whole or (fits[0] and len(cells) > max(kinds) > 0 and separator != " "))

    has_margin = min(kinds) == 1 and not any(cells[0] for cells in typical)
    start = find_start(lines, cells_of, is_data, list(kinds), width, has_margin=has_margin)
    start = filled[-1] if start is None else start
    below = [index for index in filled if index >= start]
    top = [cells_of(index) for index in below[:_TYPICAL_LINES]]
    beside = min(kinds) if min(kinds) > 1 and _is_side_header(top, typical, min(kinds)) else 0
    settings = [cells[:beside] for cells in top if any(cells[:beside])]
    top = [[""] * beside + cells[beside:] for cells in top]
    kinds = dict(sorted((_kinds(top) | _kinds(top[:5]) | kinds).items()))
    width = max(width, max(kinds) + 1)
    labels, used, facts = find_labels(lines[:start], separator, list(kinds), width, settings)
    suffixes = {cell: kind for cell, kind in kinds.items() if kind not in ("number", "stamp")}
    numbers = [
        cell.removesuffix(suffixes.get(index, "")).rstrip()
        for cells in top + typical
        for index, cell in zip(kinds, cells_at(cells, kinds), strict=True)
    ]
    if find_decimal(numbers, separator, options).doubtful:
        numbers += [cell for index in below for cell in cells_of(index)]
    decimal = settle_decimal(numbers, separator, path, options)
    stamps = frozenset(cell for cell, kind in kinds.items() if kind == "stamp")
    others = {
        column: [cell for cells in top + typical if not is_blank(cell := cells_at(cells, [column])[0])]
        for column in sorted({*range(beside, width), *labels} - {*kinds, *range(beside)})
    }
    # A named column that is still empty here may be filled further down.
    late = [column for column, cells in others.items() if column in labels and not cells]
    unread = [_unread(path, *labels.get(c, (f"col{c}", None)), cells) for c, cells in others.items() if cells]
    for column in others:
        _check_not_interleaved(path, [cells_at(cells, [column])[0] for cells in typical])
    numeric = tuple(sorted([*kinds, *late]))
    grid = Grid(separator, decimal, max(width, numeric[-1] + 1), numeric, stamps, suffixes)
    facts += [" ".join(cells) for cells in settings]
    skipped = [i for i in range(start) if i not in used and any(split(lines[i], separator))]
    fractions = _fractions(grid, labels, lambda: [cells_of(index) for index in below if is_data(index)])
    return TableLayout(grid, start, labels, [*lines[:start], *facts], skipped, late, unread, fractions)


def _unread(path: Path, name: str, unit: str | None, cells: list[str]) -> UnreadColumn:
    if set(cells) == {"+"}:  # a lone minus counts as a blank cell
        raise InputError(f"{path}: the signs stand in a column of their own. Join each to its number.")
    is_measured = unit is not None and headers.is_unit(unit) and headers.unit_seconds(unit) is None
    holds_number = re.compile(r"\d") if is_measured else _DECIMAL_IN_TEXT
    numbers = [
        cell for cell in cells if _DECORATED_NUMBER.fullmatch(cell[:60]) or holds_number.search(cell[:60])
    ]
    return UnreadColumn(name, cells[0], 4 * len(numbers) >= len(cells) and len(set(cells)) > 1)


def _check_not_interleaved(path: Path, words: list[str]) -> None:
    """Refuse a table such as `time,channel,value`, whose channels would be read as one."""
    names = list(dict.fromkeys(words))
    if all(names) and 1 < len(names) <= len(words) / 4 and words[len(names) :] == words[: -len(names)]:
        raise InputError(
            f"{path}: the rows take turns between {', '.join(map(shorten, names))}. "
            "Give each channel a column of its own, or keep the rows of only one."
        )


def _fractions(
    grid: Grid, labels: dict[int, tuple[str, str | None]], rows: Callable[[], list[list[str]]]
) -> list[tuple[int, int, float]]:
    """Data loggers stamp whole seconds, and put the milliseconds and microseconds in the next columns."""
    found = []
    for stamp in grid.stamps:
        cell, whole = stamp + 1, 1.0
        for pattern, seconds in _FRACTIONS:
            name, unit = labels.get(cell, ("", None))
            name = unit if unit and _CLOCK_WORD.fullmatch(name) else name
            if cell not in grid.numeric or not re.fullmatch(pattern, name.lower()):
                continue
            values = [value for row in rows() if (value := grid.value(row, cell)) is not None]
            # A column that counts on while the stamp does is a time in itself.
            counts_on = (
                values == sorted(values) and len({grid.value(row, stamp) for row in rows()} - {None}) > 1
            )
            if (counts_on and len(set(values)) > 1) or any(
                value >= round(whole / seconds) for value in values
            ):
                break
            found.append((stamp, cell, seconds))
            cell, whole = cell + 1, seconds
    return found


def find_pairs_layout(lines: list[str], path: Path) -> TableLayout | None:
    """The layout of a log of `key:value` lines, or None if this is no such log."""
    filled = [index for index, line in enumerate(lines) if line.strip() and not is_comment(line)]
    last = [
        tuple(key for key, _ in pairs(lines[index])) for index in filled[len(filled) // 3 :][-_TYPICAL_LINES:]
    ]
    if 3 * sum(map(bool, last)) <= 2 * len(last):
        return None
    if sum(one != other for one, other in pairwise(filter(None, last))) > max(2, len(last) / 4):
        raise InputError(f"{path}: the keys change from line to line; expected all channels on each line.")
    width = Counter(map(len, filter(None, last))).most_common(1)[0][0]
    keyed = [(i, keys) for i in filled[:500] if len(keys := tuple(k for k, _ in pairs(lines[i]))) == width]
    if not keyed:
        return None
    # A banner may look like data, but does not come twice.
    start, keys = next((one for one, other in pairwise(keyed) if one[1] == other[1]), keyed[0])
    if any(re.search(r"[:=] *[-+]?\d+,\d", lines[index]) for index in filled if index >= start):
        raise InputError(f"{path}: a value has a comma in it; `key:value` lines need decimal points.")
    grid = Grid("", ".", width, tuple(range(width)), keys=keys)
    labels = {index: headers.name_and_unit(key) for index, key in enumerate(keys)}
    return TableLayout(grid, start, labels, lines[:start], [i for i in range(start) if lines[i].strip()])


def _kind(cell: str) -> str | None:
    """ "number", "stamp", the unit that follows a number, or None."""
    # A minus after the number is refused later, with its row.
    if is_number(cell.removesuffix("-")) or is_over_range(cell):
        return "number"
    if to_time(cell) is not None:
        return "stamp"
    match = _WITH_UNIT.fullmatch(cell)
    return match[2] if match and is_number(match[1]) and headers.is_unit(match[2]) else None


def _kinds(rows: list[list[str]]) -> dict[int, str]:
    """The kind of each column in which most cells that hold something are of one kind."""
    kinds = {}
    for index in range(max(map(len, rows), default=0)):
        cells = [cells[index] for cells in rows if index < len(cells)]
        found = Counter(_kind(cell) for cell in cells if not is_blank(cell))
        if found and 2 * len(cells) >= len(rows):
            kind = max(found, key=lambda kind: (found[kind], kind is not None))
            if kind is not None:
                kinds[index] = kind
    return kinds


def _numbers_columns(cells: list[str], below: list[str]) -> bool:
    """pandas heads unnamed columns with 0, 1, 2 and so on, and its index with nothing."""
    numbers = cells[1:] if cells[:1] == [""] else cells
    counts = len(cells) > 1 and numbers == [str(number) for number in range(len(numbers))]
    return counts and (not cells[0] or re.fullmatch(r"0[.,]0+", below[0]) is not None)


def _is_side_header(top: list[list[str]], typical: list[list[str]], first: int) -> bool:
    """Oscilloscopes write their settings to the left of the first rows."""
    return bool(top[0][0]) and not _kind(top[0][0]) and not any(typical[-1][:first])
