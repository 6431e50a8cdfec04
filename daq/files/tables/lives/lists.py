"""A bare list of lives, such as `2455, 1769, 2129+`, on one line or wrapped over several."""

import math
import re

from daq.errors import InputError
from daq.files.options import ReadOptions
from daq.files.tables import workbook
from daq.files.tables.lives.ages import Age, bad_age, read_ages
from daq.files.tables.lives.censoring import looks_like_flags
from daq.files.tables.lives.columns import has_numbers, is_counter, no_header_error
from daq.files.tables.lives.headings import Hint, read_heading, surely_counts
from daq.files.tables.table import MAX_TABLE_BYTES, Table
from daq.files.text.decoding import decode, read_bytes
from daq.files.text.dialect import shorten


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
    lives = _by_labels(table, lives)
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


def _by_labels(table: Table, lives: list[tuple[int, Age]]) -> list[tuple[int, Age]]:
    """A label, as in `suspensions: 655, 1010`, holds up to the next one."""
    marked: list[tuple[int, Age]] = []
    censored = False
    for row, age in lives:
        if age.label:
            heading = read_heading(age.label)
            censored = heading.hint is Hint.CENSORED
            if marked and (surely_counts(heading) or heading.hint in (Hint.ENTRY, Hint.LAST_INSPECTED)):
                raise InputError(
                    f"{table.where(row)}: {shorten(age.label)} are no lives. Write each list as a column, "
                    "under a heading such as time,count."
                )
        marked.append((row, age._replace(censored=age.censored or censored)))
    return marked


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
