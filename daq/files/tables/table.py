"""Small tables that people type or export: lives, units, arcs and boundaries."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from daq.errors import InputError
from daq.files.options import DETECT, ReadOptions
from daq.files.tables import workbook
from daq.files.tables.table_rows import (
    EMPTY_CELLS,
    MAX_TABLE_ROWS,
    TableRow,
    find_body,
    text_rows,
    without_comments,
)
from daq.files.text import headers
from daq.files.text.decoding import decode, encoding_notes, read_bytes
from daq.files.text.dialect import (
    MAX_COLUMNS,
    DecimalMark,
    find_decimal,
    is_number,
    shorten,
    to_number,
)

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MAX_TABLE_BYTES = 4 << 20


@dataclass(frozen=True, slots=True)
class Table:
    """Rows of cells. Columns and rows are counted from 0, and errors name the row that the user sees."""

    path: Path
    names: tuple[str, ...]  # one for each column; all are empty where the file has no header
    notes: tuple[str, ...]  # what was skipped or assumed, to be shown to the user
    skipped: dict[int, list[str]]  # the filled cells of the rows that are not data, by the user's row number
    _rows: Sequence[TableRow]
    _decimal: DecimalMark
    _units: TableRow  # the row of units below the names, which may be empty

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
            if allow_empty and cell.casefold() in EMPTY_CELLS:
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
            TableRow(n, cells, True)
            for n, cells in enumerate(workbook.read_sheet(data, path, options.sheet), 1)
        ]
    else:
        text, encoding = decode(data, path, options.encoding)
        notes += encoding_notes(path, encoding, options)
        lines, separator = text_rows(text, path, options)
    rows, comments = without_comments(lines, path)
    names, body, skipped = find_body(rows, comments)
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
    units = above if has_units else TableRow(0, [])
    return Table(path, tuple(names or [""] * width), tuple(notes), passed_over, body, decimal, units)


def _check_width(body: list[TableRow], names: list[str], path: Path) -> None:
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


def _skip_notes(path: Path, skipped: list[TableRow]) -> list[str]:
    notes = [
        f"{path}, row {row.number}: skipped {shorten(' '.join(row.filled))}, which is not data."
        for row in skipped[:5]
    ]
    if len(skipped) > 5:
        notes.append(f"{path}: skipped {len(skipped) - 5} more such rows, up to row {skipped[-1].number}.")
    return notes
