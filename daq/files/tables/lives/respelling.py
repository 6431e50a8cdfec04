"""Columns that people write in another way than the reader takes them, rewritten before it looks."""

import re

from daq.files.tables.lives.censoring import is_open_end
from daq.files.tables.lives.columns import has_numbers, mostly
from daq.files.tables.lives.dates import is_date
from daq.files.tables.lives.headings import any_unit_in, read_heading
from daq.files.tables.table import Table

_AGE = r"\d[\d.,']{0,20}"
_CLOSED_RANGES = (
    re.compile(rf"(?P<low>{_AGE}) ?(?:-|—|to|bis) ?(?P<high>{_AGE})"),
    re.compile(r"[(\[](?P<low>\d[\d.]{0,20}), ?(?P<high>\d[\d.]{0,20}|[iI]nf)[)\]]"),  # from pandas or R
)
_OPEN_RANGES = (
    re.compile(rf"(?:<=?|≤) ?(?P<high>{_AGE})"),
    re.compile(rf"(?:>=?|≥) ?(?P<low>{_AGE})"),
    re.compile(rf"(?P<low>{_AGE}) ?[-+]"),
)
_RANGE_WORDS = frozenset(["interval", "intervall", "range", "class", "klasse", "bin"])
_TIME_OF_DAY = re.compile(r"(?:[01]?\d|2[0-3]):\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?", re.IGNORECASE)


def with_times_joined(table: Table) -> Table:
    """Dates take in the times of day that stand to their right. One such column alone may be a duration."""
    dates = [
        column
        for column in range(len(table.names) - 1)
        if mostly(table, column + 1, lambda cell: bool(_TIME_OF_DAY.fullmatch(cell)))
        and mostly(table, column, lambda cell: is_date(cell) and ":" not in cell)
    ]
    for column in dates if len(dates) > 1 else []:
        pairs = zip(table.texts(column), table.texts(column + 1), strict=True)
        joined = [date if is_open_end(time) else f"{date} {time}" for date, time in pairs]
        table = table.with_column(column, table.names[column], joined)
        table = table.with_column(column + 1, "", [""] * len(table))
    return table


def with_ranges_split(table: Table) -> Table:
    """A column of classes, such as `500-1000`, becomes the two ends of an interval."""
    headings = dict(enumerate(map(read_heading, table.names)))
    of_ages = [c for c, heading in headings.items() if heading.is_age or _RANGE_WORDS & set(heading.words)]
    ranges = [
        c for c in of_ages if any(map(_is_closed_range, table.texts(c))) and mostly(table, c, _is_range)
    ]
    if len(ranges) != 1 or any(has_numbers(table, c) for c in of_ages if c not in ranges):
        return table
    column = ranges[0]
    lows, highs = zip(*map(_ends, table.texts(column)), strict=True)
    unit = f" ({unit})" if (unit := any_unit_in(table.heading(column))) else ""
    table = table.with_column(column, f"upper bound{unit}", highs)
    return table.with_column(len(table.names), f"lower bound{unit}", lows)


def _is_closed_range(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _CLOSED_RANGES)


def _is_range(cell: str) -> bool:
    return _ends(cell) != (cell, cell)


def _ends(cell: str) -> tuple[str, str]:
    """A single age is both ends. So is a cell that can't be read, which is refused later."""
    for pattern in _CLOSED_RANGES + _OPEN_RANGES:
        if match := pattern.fullmatch(cell):
            return match.groupdict().get("low", "0"), match.groupdict().get("high", "")
    return cell, cell
