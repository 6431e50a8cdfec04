"""The rows of a small table, and which of them are its header, its data, comments or totals."""

import re
from pathlib import Path
from typing import NamedTuple

from daq.errors import InputError
from daq.files.options import ReadOptions
from daq.files.text import headers
from daq.files.text.dialect import (
    MAX_COLUMNS,
    find_separator,
    is_comment,
    is_number,
    shorten,
    split,
    uncomment,
)

MAX_TABLE_ROWS = 100_000

EMPTY_CELLS = frozenset(["", "-", "--", "—", "na", "n/a", "#n/a", "nan", "null", "none"])
_PROSE_COMMENT = re.compile(r"(?:#+|%+|//+)(?:$| +[^\d ])|##")
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|mittelwert)|avg|median|mt[bt]f|variance|"
    r"st(?:andar)?d\.? ?dev(?:iation)?|standardabweichung|durchschnitt|gesamtergebnis|count|anzahl)"
    r"\b\.?(?: (?:life|time|cycles|hours|welds))?:?",
    re.IGNORECASE,
)
_EXTREME = re.compile(r"(?:min|max)(?:imum)?\.?:?", re.IGNORECASE)
_SUBTOTAL = re.compile(r"(?:sub-?total|zwischensumme|(?P<group>.+) (?:total|ergebnis)):?", re.IGNORECASE)


class TableRow(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]  # without the empty ones at the end
    literal: bool = False  # the first cell is in quotes, or in a workbook
    remark: str = ""  # the comment at the end of the line

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def text_rows(text: str, path: Path, options: ReadOptions) -> tuple[list[TableRow], str]:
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
        rows.append(TableRow(number, cells, line.lstrip().startswith('"'), whole[len(line) :].strip(" #")))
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


def without_comments(lines: list[TableRow], path: Path) -> tuple[list[TableRow], list[TableRow]]:
    """The rows that hold something, moved to the left edge, and the comments."""
    for row in lines:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    lines = [row for row in lines if row.cells]
    plain = [row for row in lines if not is_comment(row.cells[0])]
    numeric = _numeric_columns([r for r in lines if not is_comment(r.cells[0]) or len(r.filled) > 1])[0]
    width = max((len(row.cells) for row in plain), default=MAX_COLUMNS)

    def is_data(row: TableRow) -> bool:
        """Parts are often named like comments: #2, or #2 valve."""
        first = row.cells[0]
        if not is_comment(first) or (len(row.cells) > 1 and re.fullmatch(r"#\d+", first)):
            return True
        if 0 in numeric or len(row.filled) < 2 or len(row.cells) > width or _PROSE_COMMENT.match(first):
            return False
        values = [cell for column in numeric if (cell := row.cell(column)).casefold() not in EMPTY_CELLS]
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

    rows: list[TableRow] = []
    comments: list[TableRow] = []
    for row in lines:
        (rows if is_data(row) else comments).append(row)
    _check_height(len(rows) - 1, path)
    margin = min((row.cells.index(row.filled[0]) for row in rows), default=0)
    return [TableRow(row.number, row.cells[margin:], remark=row.remark) for row in rows], comments


def _numeric_columns(rows: list[TableRow]) -> tuple[list[int], int]:
    """The columns that hold numbers in the lower half of the rows, and the number of columns there."""
    sample = rows[len(rows) // 2 :][:200]
    width = min(max((len(row.cells) for row in sample), default=0), MAX_COLUMNS)
    counts = [sum(_looks_numeric(row.cell(column)) for row in sample) for column in range(width)]
    return [column for column, count in enumerate(counts) if 2 * count >= len(sample)], width


def _looks_numeric(cell: str) -> bool:
    """True for a mistyped number too, which must get an error and not pass for a title."""
    return bool(re.match(r"[-+<>~]?[.,]?\d", cell)) and (is_number(cell) or len(cell.split()) < 3)


def find_body(
    rows: list[TableRow], comments: list[TableRow]
) -> tuple[list[str], list[TableRow], list[TableRow]]:
    """The names, the rows of data, and the rows that are neither."""
    if not rows:
        return [], [], []
    numeric, width = _numeric_columns(rows)

    def is_words(row: TableRow) -> bool:
        cells = [row.cell(column) for column in numeric]
        return not any(_looks_numeric(c) or c.casefold() in EMPTY_CELLS - {"", "-"} for c in cells)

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


def _commented_header(comments: list[TableRow], first: TableRow, width: int) -> TableRow | None:
    """NumPy and gnuplot write their header as a comment."""
    for row in comments:
        if row.number == first.number - 1:
            cells = [uncomment(row.cells[0]), *row.cells[1:]]
            cells = cells[1:] if len(cells) > width and not cells[0] else cells
            if len(cells) == width > 1 and not any(map(_looks_numeric, cells)):
                return TableRow(row.number, cells)
    return None


def _is_footer(row: TableRow, previous: TableRow, width: int, numeric: list[int]) -> bool:
    first = row.filled[0]
    if row.filled == ["```"] or _SUMMARY.fullmatch(first) or (width == 1 and _SUMMARY.match(first)):
        return True
    apart = row.number > previous.number + 1 or (width > 1 and len(first.split()) > 2)
    return bool(numeric) and len(row.filled) == 1 and apart and first[0].isalpha() and " " in first


def _is_subtotal(first: str, firsts: set[str]) -> bool:
    """A spreadsheet puts "A Total" below the rows of the group A."""
    match = _SUBTOTAL.fullmatch(first[:100])
    return match is not None and (match["group"] is None or match["group"] in firsts)


def _is_extreme(body: list[TableRow]) -> bool:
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
