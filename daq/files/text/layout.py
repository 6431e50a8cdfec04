"""Finds the table in the first lines of a text recording: where it starts, and what its columns are."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from daq.errors import InputError
from daq.files.options import ReadOptions
from daq.files.text import headers
from daq.files.text.cells import Grid, is_blank, pairs
from daq.files.text.dialect import (
    MAX_COLUMNS,
    find_decimal,
    find_separator,
    is_comment,
    is_number,
    shorten,
    split,
    uncomment,
)
from daq.files.text.timestamps import to_time

HEAD_LINES = 3000
_TYPICAL_LINES = 60  # lines from the end of the head, which show what a row of data looks like
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?) ?([^\d\s.,/-].{0,11})")
_BAD_NUMBER = re.compile(r"(?i:nan|[-+]?inf|n/a|#[a-z/0]+[!?]?)|\w+ [-+]?\d+[.,]\d{3,}|[-+(]?[\d.,]+[-)]")


@dataclass(frozen=True, slots=True)
class TableLayout:
    grid: Grid
    start: int  # index of the first line of data
    labels: dict[int, tuple[str, str | None]]  # name and unit, by cell; empty with no header
    preamble: list[str]  # what stands above or beside the table, and may state its rate
    skipped: list[int]  # indices of the lines above the table that are not its header
    blank: Sequence[int] = ()  # cells that have a name, but no value in the first lines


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
    filled = [
        i for i, line in enumerate(lines) if re.search(r"\d|(?i:\bnan\b)", line) and not is_comment(line)
    ]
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

    def cells_of(index: int) -> list[str]:
        return split(lines[index].partition(" #")[0], separator)

    def is_data(index: int) -> bool:
        cells = cells_of(index)
        if index == filled[0] and len(filled) > 1 and _numbers_columns(cells, cells_of(filled[1])):
            return False
        found = [_kind(cell) if not is_blank(cell) else "blank" for cell in _padded(cells, kinds)]
        fits = [kind == wanted for kind, wanted in zip(found, kinds.values(), strict=True)]
        whole = len(cells) > max(kinds) and None not in found
        if whole and all(cell.lower() == "nan" for cell in _padded(cells, kinds)):
            return True
        return any(fits) and (whole or (fits[0] and len(cells) > max(kinds) > 0 and separator != " "))

    def is_header(index: int) -> bool:
        cells = _padded(cells_of(index), kinds)
        return not is_comment(lines[index]) and all(not is_blank(c) and not _kind(c) for c in cells)

    # A lone line of numbers above the header belongs to the preamble.
    candidates = (i for i in filled if is_data(i))
    first = next(candidates, filled[-1])
    below = [i for i in range(first + 1, min(first + 4, len(lines))) if is_header(i)]
    repeated = below and lines[below[0]] in lines[:first]
    start = next((i for i in candidates if i > below[0]), first) if below and not repeated else first

    top = [cells_of(index) for index in [i for i in filled if i >= start][:_TYPICAL_LINES]]
    beside = min(kinds) if min(kinds) > 1 and _is_side_header(top, typical, min(kinds)) else 0
    kinds = dict(sorted((_kinds([[""] * beside + cells[beside:] for cells in top[:5]]) | kinds).items()))
    widths = Counter(len(cells) for cells in typical)
    width = max(max(kinds) + 1, widths.most_common(1)[0][0])
    labels, used, facts = _labels(lines, start, separator, list(kinds), width)
    suffixes = {cell: kind for cell, kind in kinds.items() if kind not in ("number", "stamp")}
    numbers = [
        cell.removesuffix(suffixes.get(index, "")).rstrip()
        for cells in top + typical
        for index, cell in zip(kinds, _padded(cells, kinds), strict=True)
    ]
    if find_decimal(numbers, separator, options).doubtful:
        numbers += [cell for index in filled if index >= start for cell in cells_of(index)]
    decimal = settle_decimal(numbers, separator, path, options)
    stamps = frozenset(cell for cell, kind in kinds.items() if kind == "stamp")
    # A named column that is still empty here may be filled further down.
    late = [c for c in labels if c not in kinds and all(is_blank(*_padded(r, [c])) for r in top + typical)]
    numeric = tuple(sorted([*kinds, *late]))
    grid = Grid(separator, decimal, max(width, numeric[-1] + 1), numeric, stamps, suffixes)
    facts += [" ".join(cells[:beside]) for cells in top if beside]
    skipped = [i for i in range(start) if i not in used and any(split(lines[i], separator))]
    return TableLayout(grid, start, labels, [*lines[:start], *facts], skipped, late)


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
    if is_number(cell.removesuffix("-")):  # an accountant's minus is refused later, with its row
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


def _padded(cells: list[str], wanted: Sequence[int] | dict[int, str]) -> list[str]:
    return [cells[index] if index < len(cells) else "" for index in wanted]


def _is_side_header(top: list[list[str]], typical: list[list[str]], first: int) -> bool:
    """Oscilloscopes write their settings to the left of the first rows."""
    return bool(top[0][0]) and not _kind(top[0][0]) and not any(typical[-1][:first])


def _labels(
    lines: list[str], start: int, separator: str, numeric: list[int], width: int
) -> tuple[dict[int, tuple[str, str | None]], list[int], list[str]]:
    """Names and units by cell, the lines that they are on, and settings that stand beside them."""
    above = [index for index in range(start) if any(split(lines[index], separator))]
    # catman goes on below its names and units, with many rows of settings for each column.
    for count in range(len(above), max(1, len(above) - 60), -1):
        own = _padded(split(lines[above[count - 1]], separator), numeric)
        if len(own) < 2 or not any(own[1:]) or separator == " ":
            break
        if headers.is_unit_row(own) and not any(map(is_number, own)):
            above = above[:count]
            break
    above = above[-4:]
    units: list[str] = []
    used: list[int] = []
    for index in reversed(above):
        commented = is_comment(lines[index])
        line = uncomment(lines[index]) if commented else lines[index]
        cells = split(line, separator)
        if separator == " ":
            cells = headers.join_units(cells)
            cells = cells if len(cells) == width else re.split(r"\s{2,}|\t|, ?", line.strip())
        own = _padded(cells, numeric)
        setting = re.search(r"[:=] *\S", own[0]) and (commented or width == 1)
        wrong_width = len(cells) <= numeric[-1] or (separator == " " and len(cells) != width)
        wordless = any(cell and not any(map(str.isalnum, cell)) for cell in own[1:])
        if (
            wrong_width
            or setting
            or wordless
            or any(is_number(c) or _BAD_NUMBER.fullmatch(c[:60]) for c in own)
            or line.startswith("sep=")
        ):
            continue
        if 2 * sum(map(bool, own)) < len(own) or (commented and width == 1 and len(line.split()) > 2):
            continue
        if not units and index != above[0] and headers.is_unit_row(own):
            units, used = cells, [index]
            continue
        labels = {cell: headers.name_and_unit(name) for cell, name in enumerate(cells) if name}
        for cell, unit in enumerate(units):
            if cell in labels and unit.strip("-") and not is_number(unit):
                labels[cell] = (labels[cell][0], unit.strip("()[]"))
        width = next((cell for cell, unit in enumerate(units) if is_number(unit)), width)
        facts = [f"{name} {value}" for name, value in zip(cells, units, strict=False) if is_number(value)]
        return {cell: label for cell, label in labels.items() if cell < width}, [index, *used], facts
    return {cell: headers.name_and_unit(name) for cell, name in enumerate(units) if name}, used, []
