"""CSV and other text recordings."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from daq.errors import InputError
from daq.files.options import ReadOptions
from daq.files.recordings.arrays import MAX_LOADED_BYTES, ArrayRecording, ColumnReader
from daq.files.recordings.base import Chunk, Column, Piece, Recording, Samples, check_cycle_length
from daq.files.recordings.stated_rate import stated_rate
from daq.files.recordings.time_columns import mark_time_columns
from daq.files.text import headers
from daq.files.text.cells import CellReader, Values, is_blank, is_over_range, to_value, without_overload_marks
from daq.files.text.dialect import is_comment, is_number, shorten, split, tidy
from daq.files.text.layout import (
    HEAD_LINES,
    TableLayout,
    find_layout,
    find_pairs_layout,
    settle_decimal,
    settle_separator,
)
from daq.files.text.pages import Pages
from daq.files.text.timestamps import stated_start

_MAX_ROW_CHANNELS = 16
_LABELS = "cells before or after the numbers of a row are taken as labels."
_WIDE = 128  # more cells than a table without a header has channels


def open_text(pages: Pages, options: ReadOptions, *, rows: bool) -> Recording:
    path = pages.path
    lines, complete = pages.head(HEAD_LINES)
    recording: Recording
    if not rows and (layout := find_pairs_layout(lines, path)):
        recording = TextRecording(pages, layout)
    else:
        separator = settle_separator(lines, path, options)
        if rows or _runs_across(lines, separator, complete):
            recording = TextRows(pages, lines, separator, options)
            if not rows and any(islice(recording.rows(), _MAX_ROW_CHANNELS, None)):
                recording.note("each row looks like one cycle, which --cycles rows reads.")
            elif not rows:
                recording = TransposedText(recording)
        else:
            recording = TextRecording(pages, find_layout(lines, separator, path, options))
    return recording


def _runs_across(lines: list[str], separator: str, complete: bool) -> bool:
    """Whether time runs along the rows, and not down the columns."""
    if not separator:
        return False
    filled = [line for line in lines if line.strip(separator + " ") and not is_comment(line)]
    starts = [split(line[:4000], separator)[:-1] for line in filled[:50]]
    numeric = [cells for cells in starts if 2 * sum(map(is_number, cells[:20])) > len(cells[:20])]
    width = max(map(len, numeric), default=0)
    if any(len(cells) > width / 2 and not any(map(is_number, cells[:20])) for cells in starts):
        return False  # a header names the columns
    return width >= _WIDE or (complete and width > max(_MAX_ROW_CHANNELS, 4 * len(numeric)))


class TextRecording(Recording):
    """A table with a sample on each line. A position is a page's offset and row."""

    format = "text"
    padded = True

    def __init__(self, pages: Pages, layout: TableLayout) -> None:
        super().__init__(pages.path)
        self._pages, self._layout = pages, layout
        grid = layout.grid
        rate, start = stated_rate(layout.preamble, grid.decimal), stated_start(layout.preamble)
        self._cells = [cell for cell in grid.numeric if all(cell != part[1] for part in layout.fractions)]
        for index, cell in enumerate(self._cells):
            name, unit = layout.labels.get(cell, ("", None))
            stamp = cell in grid.stamps
            unit = "s" if stamp else unit or grid.suffixes.get(cell)
            column = Column(index, name or f"col{cell}", unit, rate, start=start)
            self.columns.append(replace(column, is_time=stamp, is_axis=stamp, is_blank=cell in layout.blank))
        for name, example, may_be_signal in layout.unread:
            self.skip_column(name, f"it holds {shorten(example)}, which is not a number", may_be_signal)
        if skipped := layout.skipped:
            if len(skipped) == 1:
                self.note(
                    f"skipped {shorten(layout.preamble[skipped[0]])}, which is not data.", skipped[0] + 1
                )
            else:
                self.note(
                    f"skipped {len(skipped)} rows above the data, which start in row {layout.start + 1}."
                )
        mark_time_columns(self, table=True)

    def read(self, columns: Sequence[int], position: Any = None) -> Iterator[Piece]:
        cells = [self._cells[column] for column in columns]
        fractions = [part for part in self._layout.fractions if part[0] in cells]
        reader = CellReader(self.path, self._layout.grid, cells + [part[1] for part in fractions], self.note)
        for page in self._pages.read(*position or ()):
            above = max(0, self._layout.start + 1 - page.row)
            values = reader.read(page.text.split("\n", above)[-1], page.row + above)
            for (stamp, _, seconds), fraction in zip(fractions, values[len(cells) :], strict=True):
                values[np.flatnonzero(np.equal(cells, stamp))] += seconds * fraction
            if values.size:
                yield Chunk(
                    values[: len(cells)], page.share, [page.offset, page.row], unfinished=page.unfinished
                )


class TextRows(Recording):
    """A cycle on each line, of any length. Words before or after the numbers are labels."""

    format = "text"
    in_rows = True

    def __init__(self, pages: Pages, lines: list[str], separator: str, options: ReadOptions) -> None:
        super().__init__(pages.path)
        self._pages, self._separator = pages, separator
        rows = {
            i: split(line[:4000], separator) for i, line in enumerate(lines[:200]) if not is_comment(line)
        }
        counts = {index: sum(map(_is_sample, cells)) for index, cells in rows.items()}
        most = max(counts.values(), default=0)
        if most < 2:
            raise InputError(f"{self.path}: no row holds a series of numbers, as --cycles rows needs.")
        data = [i for i, count in counts.items() if count >= min(most, 4) and not _counts_up(rows[i])]
        self._start = data[0] if data else 0
        # pandas heads its columns with their numbers, and leaves the one over its index empty.
        self._indexed = any(
            _counts_up(cells) and not cells[0] for i, cells in rows.items() if i < self._start
        )
        cells = [cell for index in data[:20] for cell in rows[index][:-1]]
        self._decimal = settle_decimal(cells, separator, self.path, options)
        preamble = lines[: self._start]
        self.columns = [
            Column(0, "rows", rate=stated_rate(preamble, self._decimal), start=stated_start(preamble))
        ]

    def read(self, columns: Sequence[int], position: Any = None) -> Iterator[Piece]:
        return (chunk for _, chunk in self.rows(position))

    def rows(self, position: Any = None) -> Iterator[tuple[str, Chunk]]:
        """Each row of numbers with its label."""
        for page in self._pages.read(*position or ()):
            start: list[int] | None = [page.offset, page.row]
            for row, line in enumerate(page.lines, page.row):
                if not line.strip(self._separator + ' "'):
                    continue
                label, values = (
                    ("", None) if row <= self._start or is_comment(line) else self._parse(line, row)
                )
                if values is None:
                    self.note(f"skipped {shorten(line)}, which is not data.", row)
                    continue
                yield (
                    label,
                    Chunk(
                        without_overload_marks(values[None]), page.share, start, None, True, page.unfinished
                    ),
                )
                start = None

    def _parse_plain(self, line: str) -> tuple[str, Values] | None:
        """Quickly, where the line is numbers with at most a word at each end."""
        separator = self._separator
        (head, _, rest), label = line.partition(separator), ""
        if self._indexed or _is_word(head):
            line, label = rest, "" if self._indexed else tidy(head).strip('"')
        rest, _, tail = line.rpartition(separator)
        line = rest if _is_word(tail) else line
        if not line.strip() or (self._decimal == "," and (separator == "," or "." in line)):
            return None
        try:
            plain = line if self._decimal == "." else line.replace(",", ".")
            values = np.loadtxt([plain], delimiter=separator.strip(" ") or None, comments=None, ndmin=1)
        except ValueError:
            return None
        if len(values) < 2 or np.isnan(values[-1]):
            return None
        if label or _is_word(tail):
            self.note(_LABELS)
        return label, values

    def _parse(self, line: str, row: int) -> tuple[str, Values | None]:
        separator = self._separator
        count = (
            line.count(separator) + 1 if separator.strip(" ") else sum(1 for _ in re.finditer(r"\S+", line))
        )
        check_cycle_length(count, f"{self.path}, row {row}")
        line = line.partition(" #")[0].rstrip(separator + " ")
        if (quick := self._parse_plain(line)) is not None:
            return quick
        cells = split(line, separator)[self._indexed :]
        numbers = [to_value(cell, self._decimal) for cell in cells]
        samples = [index for index, cell in enumerate(cells) if _is_sample(cell)]
        if len(samples) < 2 and not (len(cells) == 1 and samples):
            return "", np.full(2, np.nan) if self._indexed and not any(cells) else None
        # NaN at the end pads a short row. A row of nothing else is a cycle whose samples are all missing.
        filled = [index for index in samples if not is_blank(cells[index])] or samples
        first = next((i + 1 for i in reversed(range(filled[0])) if not _is_sample(cells[i])), 0)
        body = numbers[first : filled[-1] + 1]
        if None in body:
            at = first + body.index(None)
            raise InputError(
                f"{self.path}, row {row}: cell {at + 1} is {shorten(cells[at])}; expected a number."
            )
        words = [cell for cell in cells[:first] + cells[filled[-1] + 1 :] if not is_blank(cell)]
        if words:
            self.note(_LABELS)
        return words[0] if words else "", np.array(body, np.float64)


def _is_word(cell: str) -> bool:
    cell = tidy(cell).strip('"')
    return cell[:1].isalpha() and not is_blank(cell) and not is_over_range(cell)


def _is_sample(cell: str) -> bool:
    """Whether a cell stands for a sample, even if for one without a value."""
    says_missing = (is_blank(cell) and cell.strip("-") != "") or re.fullmatch(r"#[A-Z/0]+[!?]", cell)
    return is_number(cell) or is_over_range(cell) or bool(says_missing)


def _counts_up(cells: list[str]) -> bool:
    """Whether this is a header of column numbers."""
    numbers = [cell for cell in cells[:-1] if cell]
    if len(numbers) < 8 or not re.fullmatch("[01]", numbers[0]):
        return False
    return numbers == [str(number) for number in range(int(numbers[0]), int(numbers[0]) + len(numbers))]


class TransposedText(ArrayRecording):
    """A few long lines, each of which is a channel."""

    format = "text, a channel on each row"

    def __init__(self, rows: TextRows) -> None:
        super().__init__(rows.path)
        self._rows: list[Samples] = []
        about = rows.columns[0]
        for index, (label, chunk) in enumerate(rows.rows()):
            self._rows.append(chunk.values[0])
            if sum(row.nbytes for row in self._rows) > MAX_LOADED_BYTES:
                raise InputError(f"{self.path}: the rows are too long. Save the samples one to a line.")
            name, unit = headers.name_and_unit(label)
            length = chunk.values.size
            self.columns.append(Column(index, name or f"row{index}", unit, about.rate, length, about.start))
        self.notes = rows.notes
        self.note("each row is taken as a channel; if each is a cycle, use --cycles rows.")
        mark_time_columns(self, table=True)

    def _reader(self, file: BinaryIO, column: int) -> ColumnReader:
        return lambda start, count: self._rows[column][start : start + count].copy()
