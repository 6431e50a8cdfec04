"""Lines of text to columns of numbers: in bulk where they are clean, and one by one where they are not."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq.errors import InputError
from daq.files.text.dialect import is_comment, is_number, shorten, split, tidy, to_number
from daq.files.text.digits import parse_uniform
from daq.files.text.timestamps import to_time

_BATCH = 1000
_NARROW = 64  # cells; a page of wider lines has too few of them for array arithmetic to pay
_PAIR = re.compile(
    r"(?:^|(?<=[\s,;|]))([^\W\d][^:=,;|\t]{0,60}?) ?[:=] *([-+]?[\d.]+(?:[eE][-+]?\d+)?)(?![\d:])"
)
_BLANKS = frozenset(
    ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "1.#qnan", "-1.#ind"]
)
_OVER_RANGE = re.compile(
    r"(?:[-+] *)?(?:∞|inf(?:inity)?|1[.,]#inf0*|o\.?l\.?|-ol-|o\.f\.?|ovf|ovl?d|ovr|burn ?out|out of range|"
    r"(?:over|under)(?:[ _-]?(?:range|flow|load))?)|\+{3,}|-{4,}|\*{3,}|#{4,}|>+|<+",
    re.IGNORECASE,
)
_LEAST_OVERLOAD = 9.9e37  # SCPI's infinity. Other instruments write 1E+38, 9.99999E+99 or the largest float.
_MARK = re.compile(r"9{4,}(?:\.9+|0*)|9\.9+e\+\d+|10{9,}|1e\+\d+")
_LEAST_MARK, _MARK_APART = 9999, 5  # its size, and how many times the largest reading it is at least
_PADDED_SIGN = re.compile(r"(?<=[-+]) +")

Values = NDArray[np.float64]


def is_blank(cell: str) -> bool:
    """Whether a cell says that it has no value."""
    return cell.lower() in _BLANKS


def is_over_range(cell: str) -> bool:
    """Whether a cell says that the value was beyond the range of the instrument."""
    return _OVER_RANGE.fullmatch(cell) is not None


def to_value(cell: str, decimal: str) -> float | None:
    """NaN for a blank cell, infinity for one that is over range, and None for one that can't be read."""
    if (value := to_number(cell, decimal)) is not None:
        return value
    if is_blank(cell):
        return math.nan
    return (-math.inf if cell[0] in "-<" else math.inf) if is_over_range(cell) else None


def without_overload_marks(values: Values) -> Values:
    """A row for each channel, with infinity in place of the numbers that stand for an overload."""
    for row in values if values.size else ():
        if not -_LEAST_MARK < row.min() <= row.max() < _LEAST_MARK:
            row[np.abs(row) >= _least_mark(row)] *= math.inf
    return values


def _least_mark(row: Values) -> float:
    """Loggers also write 99999 or 1E+09. That is told from a reading by lying far beyond all the others."""
    sizes = np.abs(row[np.abs(row) < _LEAST_OVERLOAD])
    top = sizes.max(initial=0)
    if _MARK.fullmatch(f"{top:.15g}") and len(others := np.unique(sizes[sizes < top])) > 2:
        return top if top > _MARK_APART * others[-1] else _LEAST_OVERLOAD
    return _LEAST_OVERLOAD


def cells_at(cells: Sequence[str], indices: Iterable[int]) -> list[str]:
    """These cells of a row, and empty ones where it is too short."""
    return [cells[index] if index < len(cells) else "" for index in indices]


def pairs(line: str) -> list[tuple[str, str]]:
    """The keys and values of a line such as `force:12.5,travel:3`."""
    return [(key.strip(), value) for key, value in _PAIR.findall(line[:20_000])]


@dataclass(frozen=True, slots=True)
class Grid:
    """How the lines of a table hold their numbers. Cells are counted from 0."""

    separator: str
    decimal: str
    width: int
    numeric: tuple[int, ...]
    stamps: frozenset[int] = frozenset()  # cells with a date or a time of day
    suffixes: dict[int, str] = field(default_factory=dict)  # units written after each number
    keys: tuple[str, ...] = ()  # of `key:value` lines

    def value(self, cells: Sequence[str], index: int) -> float | None:
        """NaN for an empty cell, and None for one that can't be read."""
        cell = cells[index] if index < len(cells) else ""
        if index in self.stamps and cell:
            return to_time(cell)
        if index in self.suffixes:
            cell = cell.removesuffix(self.suffixes[index]).rstrip()
        return to_value(cell, self.decimal)


@dataclass(frozen=True, slots=True)
class CellReader:
    """Reads some cells of each line. What it skips or can't read goes to `note`, with its row."""

    path: Path
    grid: Grid
    wanted: Sequence[int]
    note: Callable[[str, int | None], None]

    def read(self, text: str, row: int) -> Values:
        """A row for each cell wanted. `text` is whole lines, the first of which is row `row` of the file."""
        values = self._in_bulk(text)
        if values is not None:
            return without_overload_marks(values)
        lines = text.split("\n")[:-1]
        parts = [np.empty((len(self.wanted), 0))]
        for first in range(0, len(lines), _BATCH):
            batch = lines[first : first + _BATCH]
            values = self._in_bulk("\n".join(batch) + "\n") if len(lines) > _BATCH else None
            parts.append(self._one_by_one(batch, row + first) if values is None else values)
        return without_overload_marks(np.concatenate(parts, axis=1))

    def _in_bulk(self, text: str) -> Values | None:
        """The first column of numbers is always read, since a word there shows that a line is not data."""
        first = self.grid.numeric[0]
        values = self._columns(text, self.wanted if first in self.wanted else [*self.wanted, first])
        return None if values is None else values[: len(self.wanted)]

    def _columns(self, text: str, wanted: Sequence[int]) -> Values | None:
        grid = self.grid
        if grid.keys or grid.suffixes or not text or text.isspace() or _has_comment(text):
            return None
        if grid.separator != " " and " " in text and ("+ " in text or "- " in text):
            text = _PADDED_SIGN.sub("", text)
        width = text.count(grid.separator, 0, text.index("\n")) + 1 if grid.separator else 1
        if max(wanted) < width <= min(grid.width, _NARROW) and (grid.separator != " " or width == grid.width):
            values = parse_uniform(text, grid.separator, grid.decimal, width, wanted)
            if values is not None:
                return values
        if grid.decimal == ",":
            if grid.separator == "," or ("." in text and not grid.stamps):
                return None
            text = text.replace(",", ".")
        lines = text.split("\n")[:-1]
        spaced = grid.separator in ("", " ")
        if spaced and len(grid.numeric) < grid.width:
            if any(len(line.split()) != grid.width for line in lines):
                return None
        elif not spaced:
            count = lines[0].count(grid.separator)
            extra = count + 1 - grid.width
            if text.count(grid.separator) != count * len(lines):
                return None
            if extra > 0 and text.count(grid.separator * extra + "\n") != len(lines):
                return None
        every = spaced and len(grid.numeric) == grid.width  # loadtxt then checks the width of each line
        try:
            values = np.loadtxt(
                lines,
                delimiter=None if spaced else grid.separator,
                comments=None,
                quotechar='"' if '"' in text and not text.count('"') % 2 else None,
                usecols=None if every else wanted,
                converters={cell: _stamp for cell in grid.stamps if every or cell in wanted} or None,
                ndmin=2,
            )
        except ValueError:
            return None
        if (every and values.shape[1] != grid.width) or ('"' in text and len(values) != len(lines)):
            return None
        return np.ascontiguousarray((values[:, wanted] if every else values).T)

    def _one_by_one(self, lines: list[str], first_row: int) -> Values:
        grid = self.grid
        rows: list[list[float]] = []
        faults: list[tuple[str, int]] = []
        for row, line in enumerate(lines, first_row):
            cells = self._cells(line)
            if not any(cells) and (not grid.keys or not line.strip()):
                continue
            values = [grid.value(cells, index) for index in self.wanted]
            first = grid.value(cells, grid.numeric[0])
            complete = all(value is not None and value == value for value in (first, *values))
            if is_comment(line) or self._is_rule(cells) or not (complete or self._is_data(cells)):
                self.note(f"skipped {shorten(tidy(line))}, which is not data.", row)
                continue
            if any(map(is_number, cells[grid.width :])) or (grid.separator == " " and self._is_short(cells)):
                faults.append((f"there are {len(cells)} cells; expected {grid.width}", row))
                values = [None] * len(values)
            elif None in values:
                cell = cells[self.wanted[values.index(None)]]
                faults.append((f"{shorten(cell)} is not a number", row))
            rows.append([math.nan if value is None else value for value in values])
        if len(faults) > max(3, len(rows) / 10):
            raise InputError(
                f"{self.path}, row {faults[0][1]}: {faults[0][0]}, and many rows after it are no better. "
                f"Check --separator and --decimal{'' if faults[0][0].isascii() else ', and --encoding'}."
            )
        for fault, row in faults:
            self.note(f"{fault}, so this sample is missing.", row)
        return np.array(rows, np.float64).reshape(-1, len(self.wanted)).T

    def _is_rule(self, cells: list[str]) -> bool:
        """A line of dashes or stars in a table of several columns is decoration, not over-range marks."""
        return self.grid.width > 1 and not "".join(cells).strip("-*") and any(len(cell) > 3 for cell in cells)

    def _is_short(self, cells: list[str]) -> bool:
        """Blanks leave no trace of an empty cell, so nothing tells which value of a short line is which."""
        return len(cells) <= self.grid.numeric[-1]

    def _is_data(self, cells: list[str]) -> bool:
        values = [self.grid.value(cells, index) for index in self.grid.numeric]
        if None not in values:
            return any(cells[index] for index in self.grid.numeric if index < len(cells))
        first = next(cell for cell in cells if cell)
        if values[0] is None and first[0].isalpha() and cells.index(first) == 0:
            return False  # a banner, a repeated header, or a total
        return any(map(_has_digit, cells))

    def _cells(self, line: str) -> list[str]:
        grid = self.grid
        if not grid.keys:
            return split(line.partition(" #")[0] or line, grid.separator)
        found = pairs(line)
        by_key = dict(found)
        known = len(by_key) == len(found) and by_key.keys() <= set(grid.keys)
        if known or len(found) != len(grid.keys):
            return [by_key.get(key, "") for key in grid.keys]
        self.note("the keys change on the way; the values are taken by their position in the line.", None)
        return [value for _, value in found]


def _has_comment(text: str) -> bool:
    return "#" in text or "%" in text or ("/" in text and "//" in text)  # one character is quick to find


def _has_digit(cell: str) -> bool:
    return any(character.isdigit() for character in cell[:20])


def _stamp(cell: str) -> float:
    seconds = to_time(cell.strip())
    if seconds is None:
        raise ValueError(cell)
    return seconds
