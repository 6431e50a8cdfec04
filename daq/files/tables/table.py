"""Small tables that people type or export: lives, units, arcs and boundaries."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from daq.errors import InputError
from daq.files.options import DETECT, ReadOptions
from daq.files.tables import workbook
from daq.files.text import headers
from daq.files.text.decoding import decode, encoding_notes, read_bytes
from daq.files.text.dialect import (
    MAX_COLUMNS,
    DecimalMark,
    find_decimal,
    find_separator,
    is_comment,
    is_number,
    shorten,
    split,
    to_number,
    uncomment,
)

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MAX_TABLE_BYTES = 4 << 20
MAX_TABLE_ROWS = 100_000

_EMPTY = frozenset(["", "-", "--", "—", "na", "n/a", "#n/a", "nan", "null", "none"])
_PROSE_COMMENT = re.compile(r"(?:#+|%+|//+)(?:$| +[^\d ])|##")
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|mittelwert)|avg|median|mt[bt]f|variance|"
    r"st(?:andar)?d\.? ?dev(?:iation)?|standardabweichung|durchschnitt|gesamtergebnis|count|anzahl)"
    r"\b\.?(?: (?:life|time|cycles|hours|welds))?:?",
    re.IGNORECASE,
)
_EXTREME = re.compile(r"(?:min|max)(?:imum)?\.?:?", re.IGNORECASE)
_SUBTOTAL = re.compile(r"(?:sub-?total|zwischensumme|(?P<group>.+) (?:total|ergebnis)):?", re.IGNORECASE)


class _TableRow(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]  # without the empty ones at the end
    literal: bool = False  # the first cell is in quotes, or in a workbook
    remark: str = ""  # the comment at the end of the line

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True, slots=True)
class Table:
    """Rows of cells. Columns and rows are counted from 0, and errors name the row that the user sees."""

    path: Path
    names: tuple[str, ...]  # one for each column; all are empty where the file has no header
    notes: tuple[str, ...]  # what was skipped or assumed, to be shown to the user
    skipped: dict[int, list[str]]  # the filled cells of the rows that are not data, by the user's row number
    _rows: Sequence[_TableRow]
    _decimal: DecimalMark
    _units: _TableRow  # the row of units below the names, which may be empty

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def has_header(self) -> bool:
        return any(self.names)

    def where(self, row: int) -> str:
        return f"{self.path}, row {self._rows[row].number}"

    def heading(self, column: int) -> str:
        """A column's name, with the unit that stands below it."""
        unit = self._units.cell(column).strip("()[]")
        return f"{self.names[column]} ({unit})" if unit.strip("-") else self.names[column]

    def remark(self, row: int) -> str:
        return self._rows[row].remark

    def find(self, *aliases: str) -> int | None:
        """The column with the earliest of these names, whatever its case, spacing and unit."""
        keys = [headers.key(name) for name in self.names]
        for alias in aliases:
            wanted = headers.key(alias)
            if keys.count(wanted) > 1:
                raise InputError(f"{self.path}: {keys.count(wanted)} columns are named {alias!r}; keep one.")
            if wanted in keys:
                return keys.index(wanted)
        return None

    def require(self, *aliases: str) -> int:
        column = self.find(*aliases)
        if column is None:
            found = ", ".join(shorten(name) for name in self.names[:20] if name)
            has = f"its columns are {found}" if found else "it has no header row"
            raise InputError(f"{self.path}: expected a column named {aliases[0]!r}, but {has}.")
        return column

    def texts(self, column: int) -> list[str]:
        return [str(row.cell(column)) for row in self._rows]

    def with_column(self, column: int, name: str, cells: Sequence[str]) -> "Table":
        """A copy in which this column is replaced, or added if it is one past the last."""
        rows = [
            row._replace(cells=[*map(row.cell, range(column)), cell, *row.cells[column + 1 :]])
            for row, cell in zip(self._rows, cells, strict=True)
        ]
        return replace(self, names=(*self.names[:column], name, *self.names[column + 1 :]), _rows=rows)

    def numbers(self, column: int, *, allow_empty: bool = False) -> "NDArray[np.float64]":
        """Finite numbers, and NaN for an empty cell where that is allowed."""
        import numpy as np

        values = np.full(len(self), np.nan)
        for index, row in enumerate(self._rows):
            cell = row.cell(column)
            if allow_empty and cell.casefold() in _EMPTY:
                continue
            value = self._number(index, cell)
            if value is None or not math.isfinite(value):
                raise self._not_a_number(index, column)
            values[index] = value
        return values

    def _number(self, row: int, cell: str) -> float | None:
        if isinstance(cell, workbook.Numeral):
            return float(cell)
        value = to_number(cell, self._decimal.mark)
        if self._decimal.doubtful and to_number(cell, ".") != to_number(cell, ","):
            mark, other = ",." if "," in cell else ".,"
            raise InputError(
                f"{self.where(row)}: {cell} may be a decimal or a thousand. Give --decimal {mark} to read it "
                f"as {to_number(cell, mark):g}, or --decimal {other} for {to_number(cell, other):g}."
            )
        return value

    def _not_a_number(self, row: int, column: int) -> InputError:
        cell = self._rows[row].cell(column)
        name = shorten(self.names[column]) if self.names[column] else f"column {column + 1}"
        expected = "a number"
        if is_number(cell) and to_number(cell, self._decimal.mark) is None:
            expected += f" with {self._decimal.mark!r} as its decimal mark (see --decimal)"
        return InputError(
            f"{self.where(row)}: {name} is {shorten(cell) if cell else 'empty'}; expected {expected}."
        )


def read_table(path: Path | str, options: ReadOptions = DETECT) -> Table:
    """Read a text file or a workbook, with or without a header."""
    path = Path(path)
    data = read_bytes(path, MAX_TABLE_BYTES)
    notes: list[str] = []
    if data.startswith(workbook.SIGNATURES):
        separator = ";"  # numbers typed as text may be in any spelling
        lines = [
            _TableRow(n, cells, True)
            for n, cells in enumerate(workbook.read_sheet(data, path, options.sheet), 1)
        ]
    else:
        text, encoding = decode(data, path, options.encoding)
        notes += encoding_notes(path, encoding, options)
        lines, separator = _text_rows(text, path, options)
    rows, comments = _without_comments(lines, path)
    names, body, skipped = _find_body(rows, comments)
    if not body:
        raise InputError(f"{path}: there are no rows of data.")
    width = len(names) or max(len(row.cells) for row in body)
    _check_width(body, names, path)
    notes += _skip_notes(path, skipped)

    cells = [cell for row in body for cell in row.cells if not isinstance(cell, workbook.Numeral)]
    decimal = find_decimal(cells, separator, options)
    if decimal.doubtful and decimal.mark == "." and separator != ";":
        # Without the semicolons of a spreadsheet that groups with points, 1.234 is nearly always as it seems.
        notes.append(f"{path}: read {decimal.doubtful} as a decimal; if it is a thousand, give --decimal ,")
        decimal = DecimalMark(".")
    passed_over = {row.number: row.filled for row in skipped}
    above = rows[rows.index(body[0]) - 1]
    has_units = names and above.number in passed_over and headers.is_unit_row(above.cells)
    units = above if has_units else _TableRow(0, [])
    return Table(path, tuple(names or [""] * width), tuple(notes), passed_over, body, decimal, units)


def _text_rows(text: str, path: Path, options: ReadOptions) -> tuple[list[_TableRow], str]:
    lines = text.split("\n")
    if len(lines) > 2 * MAX_TABLE_ROWS:
        lines = text.rstrip().split("\n")
        _check_height(len(lines) // 2, path)
    separator = find_separator(lines[:1000], path, options)
    width = max((len(split(line, separator)) for line in lines[:100] if "#" not in line), default=0)
    rows = []
    index = int(lines[0].lstrip('"').lower().startswith("sep="))
    while index < len(lines):
        line, number = lines[index], index + 1
        index += 1
        if re.search(r'(?:^|[,;\t|])"[^"]*$', line) and line.count('"') % 2 and not is_comment(line):
            # A quoted cell goes on in the next lines. A quote that never closes is just a character.
            ends = [end for end in range(index, min(index + 20, len(lines))) if lines[end].count('"') % 2]
            if ends and re.match(r'(?:[^"]|"")*"\s*(?:$|[,;\t|])', lines[ends[0]]):
                line, index = " ".join(lines[index - 1 : ends[0] + 1]), ends[0] + 1
        whole = line
        if not is_comment(line) and '"' not in line:
            line = _without_remark(line, separator, width)
        cells = split(line, separator)
        cells = headers.join_units(cells) if separator == " " else cells
        rows.append(_TableRow(number, cells, line.lstrip().startswith('"'), whole[len(line) :].strip(" #")))
    return rows, separator


def _without_remark(line: str, separator: str, width: int) -> str:
    """A line without the comment at its end. In a name such as `valve # 2`, the sign starts none."""
    data, _, remark = line.partition(" # ")
    if not remark or separator in ("", " ") or is_number(split(data, separator)[-1]):
        return data
    fills_row = data.count(separator) < line.count(separator) < width
    return line if fills_row or remark.strip().isdecimal() else data


def _check_height(rows: int, path: Path) -> None:
    if rows > MAX_TABLE_ROWS:
        raise InputError(f"{path}: the table has more than the limit of {MAX_TABLE_ROWS} rows.")


def _without_comments(lines: list[_TableRow], path: Path) -> tuple[list[_TableRow], list[_TableRow]]:
    """The rows that hold something, moved to the left edge, and the comments."""
    for row in lines:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    lines = [row for row in lines if row.cells]
    plain = [row for row in lines if not is_comment(row.cells[0])]
    numeric = _numeric_columns([r for r in lines if not is_comment(r.cells[0]) or len(r.filled) > 1])[0]
    width = max((len(row.cells) for row in plain), default=MAX_COLUMNS)

    def is_data(row: _TableRow) -> bool:
        """Parts are often named like comments: #2, or #2 valve."""
        first = row.cells[0]
        if not is_comment(first) or (len(row.cells) > 1 and re.fullmatch(r"#\d+", first)):
            return True
        if 0 in numeric or len(row.filled) < 2 or len(row.cells) > width or _PROSE_COMMENT.match(first):
            return False
        values = [cell for column in numeric if (cell := row.cell(column)).casefold() not in _EMPTY]
        below_header = bool(plain) and row.number > plain[0].number
        if not all(map(_looks_numeric, values)) or not (values or below_header):
            return False
        if row.literal or re.match(r"# ?\d", first):
            return True
        if values:
            raise InputError(
                f"{path}, row {row.number}: {shorten(first)} may be a name or the start of a comment. "
                "Put a name in double quotes, or begin a comment with '# '."
            )
        return False

    rows: list[_TableRow] = []
    comments: list[_TableRow] = []
    for row in lines:
        (rows if is_data(row) else comments).append(row)
    _check_height(len(rows) - 1, path)
    margin = min((row.cells.index(row.filled[0]) for row in rows), default=0)
    return [_TableRow(row.number, row.cells[margin:], remark=row.remark) for row in rows], comments


def _numeric_columns(rows: list[_TableRow]) -> tuple[list[int], int]:
    """The columns that hold numbers in the lower half of the rows, and the number of columns there."""
    sample = rows[len(rows) // 2 :][:200]
    width = min(max((len(row.cells) for row in sample), default=0), MAX_COLUMNS)
    counts = [sum(_looks_numeric(row.cell(column)) for row in sample) for column in range(width)]
    return [column for column, count in enumerate(counts) if 2 * count >= len(sample)], width


def _looks_numeric(cell: str) -> bool:
    """True for a mistyped number too, which must get an error and not pass for a title."""
    return bool(re.match(r"[-+<>~]?[.,]?\d", cell)) and (is_number(cell) or len(cell.split()) < 3)


def _find_body(
    rows: list[_TableRow], comments: list[_TableRow]
) -> tuple[list[str], list[_TableRow], list[_TableRow]]:
    """The names, the rows of data, and the rows that are neither."""
    if not rows:
        return [], [], []
    numeric, width = _numeric_columns(rows)

    def is_words(row: _TableRow) -> bool:
        cells = [row.cell(column) for column in numeric]
        return not any(_looks_numeric(c) or c.casefold() in _EMPTY - {"", "-"} for c in cells)

    header, start = None, 0
    for index, row in enumerate(rows[:100]):
        if header and not is_words(row):
            break
        if header and headers.is_unit_row(row.cells) and (width > 1 or len(header.cells[0].split()) == 1):
            start = index + 1
        elif is_words(row) and len(row.filled) >= max(len(numeric), min(width, 2)):
            if header and (not numeric or len(row.filled) < len(header.filled)):
                break
            header, start = row, index + 1
        elif header or (_looks_numeric(row.filled[0]) and (len(row.filled) > 1 or width == 1)):
            break
    if header is None:
        while start < len(rows) - 1 and len(rows[start].filled) == 1 < width and is_words(rows[start]):
            start += 1
        header = _commented_header(comments, rows[start], width)

    names = header.cells if header else []
    body = [row for row in rows[start:] if row.cells != names]  # pasted tables repeat their header
    firsts = {row.cell(0) for row in body}
    body = [row for row in body if not _is_subtotal(row.cell(0), firsts)]
    while len(body) > 1 and (_is_footer(body[-1], body[-2], width, numeric) or _is_extreme(body)):
        body.pop()
    used = {row.number for row in body} | {header.number if header else 0}
    return names, body, sorted(row for row in rows + comments if row.number not in used)


def _commented_header(comments: list[_TableRow], first: _TableRow, width: int) -> _TableRow | None:
    """NumPy and gnuplot write their header as a comment."""
    for row in comments:
        if row.number == first.number - 1:
            cells = [uncomment(row.cells[0]), *row.cells[1:]]
            cells = cells[1:] if len(cells) > width and not cells[0] else cells
            if len(cells) == width > 1 and not any(map(_looks_numeric, cells)):
                return _TableRow(row.number, cells)
    return None


def _is_footer(row: _TableRow, previous: _TableRow, width: int, numeric: list[int]) -> bool:
    first = row.filled[0]
    if row.filled == ["```"] or _SUMMARY.fullmatch(first) or (width == 1 and _SUMMARY.match(first)):
        return True
    apart = row.number > previous.number + 1 or (width > 1 and len(first.split()) > 2)
    return bool(numeric) and len(row.filled) == 1 and apart and first[0].isalpha() and " " in first


def _is_subtotal(first: str, firsts: set[str]) -> bool:
    """A spreadsheet puts "A Total" below the rows of the group A."""
    match = _SUBTOTAL.fullmatch(first[:100])
    return match is not None and (match["group"] is None or match["group"] in firsts)


def _is_extreme(body: list[_TableRow]) -> bool:
    """Whether the last row is a minimum or a maximum, and not an operator named Max: it repeats a value."""
    last = body[-1]
    if not _EXTREME.fullmatch(last.filled[0]) or any(
        row.cells[:1] == last.cells[:1] != [""] for row in body[:-1]
    ):
        return False
    values = [(column, cell) for column, cell in enumerate(last.cells) if cell][1:]
    return bool(values) and all(
        any(row.cell(at) == cell for row in body if row is not last) for at, cell in values
    )


def _check_width(body: list[_TableRow], names: list[str], path: Path) -> None:
    if len(names) > MAX_COLUMNS:
        raise InputError(f"{path}: the table has more than the limit of {MAX_COLUMNS} columns.")
    for row in body:
        if names and any(is_number(cell) for cell in row.cells[len(names) :]):
            raise InputError(
                f"{path}, row {row.number}: it has {len(row.cells)} cells, but the header has {len(names)}. "
                "Name every column, and check --separator and --decimal."
            )
    if max(len(row.cells) for row in body) * len(body) > 20 * MAX_TABLE_ROWS:
        raise InputError(f"{path}: the table has more than the limit of {20 * MAX_TABLE_ROWS} cells.")


def _skip_notes(path: Path, skipped: list[_TableRow]) -> list[str]:
    notes = [
        f"{path}, row {row.number}: skipped {shorten(' '.join(row.filled))}, which is not data."
        for row in skipped[:5]
    ]
    if len(skipped) > 5:
        notes.append(f"{path}: skipped {len(skipped) - 5} more such rows, up to row {skipped[-1].number}.")
    return notes
