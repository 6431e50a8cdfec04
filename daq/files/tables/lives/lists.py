"""A bare list of lives, such as `2455, 1769, 2129+`, on one line or wrapped over several."""

import math
import re

from daq.errors import InputError
from daq.files.options import ReadOptions
from daq.files.tables import workbook
from daq.files.tables.lives.ages import Age, bad_age, read_ages
from daq.files.tables.lives.censoring import looks_like_flags
from daq.files.tables.lives.columns import has_numbers, is_counter, no_header_error
from daq.files.tables.table import MAX_TABLE_BYTES, Table
from daq.files.text.decoding import decode, read_bytes


def is_list(table: Table) -> bool:
    """Whether every cell is a life. Two columns of numbers are more likely times and something else."""
    columns = range(len(table.names))
    if table.has_header or len(columns) == 1:
        return False
    if len(table) == 1:
        return len(columns) > 3 or not looks_like_flags(table, 1)
    return len(columns) > 2 and not any(
        looks_like_flags(table, column) or is_counter(table, column) or not has_numbers(table, column)
        for column in columns
    )


def read_list(
    table: Table, options: ReadOptions, unit: str | None, notes: list[str]
) -> list[tuple[int, Age]]:
    """Each life with its row, in reading order."""
    _check_commas(table, options)
    columns = [read_ages(table, c, options, allow_empty=True, unit=unit) for c in range(len(table.names))]
    for column, ages in enumerate(columns):
        for row, (cell, age) in enumerate(zip(table.texts(column), ages, strict=True)):
            if cell and math.isnan(age.value):
                raise bad_age(table, row, cell)
    rows = enumerate(zip(*columns, strict=True))
    lives = [(row, age) for row, ages in rows for age in ages if not math.isnan(age.value)]
    if len(table) > 1:
        # In a wrapped list every column is a sample of the same lives.
        full = [[age.value for age in column if not math.isnan(age.value)] for column in columns]
        full = [column for column in full if len(column) > 2]
        if full and max(map(min, full)) > 2 * min(map(max, full)):
            raise no_header_error(table)
        notes.append(
            f"{table.path}: read all {len(lives)} numbers as lives, row by row. If the columns mean "
            "different things, name them in a header row."
        )
    return lives


def _check_commas(table: Table, options: ReadOptions) -> None:
    """Refuse `2,455, 1,769`, which the table has as four cells."""
    data = read_bytes(table.path, MAX_TABLE_BYTES)
    split_at_commas = not any("," in cell for c in range(len(table.names)) for cell in table.texts(c))
    if options.separator or data.startswith(workbook.SIGNATURES) or not split_at_commas:
        return
    text = decode(data, table.path, options.encoding)[0]
    if mixed := re.search(r"\d{1,9},\d{1,9}, +\d{1,9}|\d{1,9}, +\d{1,9},\d{1,9}", text):
        raise InputError(
            f"{table.path}: in {mixed[0]!r} a comma may belong to a number. Write one life on each line, "
            "or give --separator , if every comma parts two lives."
        )
