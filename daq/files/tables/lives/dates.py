"""Dates as people write them. The order of day and month is never guessed."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone

from daq.errors import InputError
from daq.files.tables.lives.censoring import is_open_end
from daq.files.tables.table import Table
from daq.files.text.dialect import shorten

_ORDERS = ("dmy", "mdy", "ymd")
_FIELD = r"\d{1,4}|[^\W\d_]{3,9}"
_DATE = re.compile(
    rf"(?:(?P<fields>(?:{_FIELD})(?:(?:[-/.] ?|,? )(?:{_FIELD})){{2}})|"
    r"(?P<packed>(?:19|20)\d\d[01]\d[0-3]\d))"
    r"(?:(?:T|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?(?: ?(?P<half>[AP])M)?"
    r" ?(?P<zone>Z|UTC|[-+]\d\d:?\d\d)?)?",
    re.IGNORECASE,
)
_MONTHS = (
    "jan",
    "feb",
    "mar|mär|mrz",
    "apr",
    "may|mai",
    "jun",
    "jul",
    "aug",
    "sep",
    "oct|okt",
    "nov",
    "dec|dez",
)
_CENTURY_FROM = 69  # a year of two digits from here on is of the 1900s, as in POSIX
_YEARS = range(1901, 2200)  # Excel shows a duration in a date's format as a day of 1900


def is_date(cell: str) -> bool:
    return any(_parse(cell, order) for order in _ORDERS)


def read_dates(table: Table, columns: Sequence[int], order: str | None) -> list[list[datetime | None]]:
    """The dates of each column, with None where a cell is empty. All columns share one order."""
    if order not in (None, *_ORDERS):
        raise InputError(f"--date-order is {order!r}; expected {', '.join(_ORDERS)}.")
    cells = [table.texts(column) for column in columns]
    readings: dict[str, dict[str, datetime | None]] = {one: {} for one in ([order] if order else _ORDERS)}
    open_question = ""
    for column, texts in zip(columns, cells, strict=True):
        for row, cell in enumerate(texts):
            if is_open_end(cell) or cell in next(iter(readings.values())):
                continue
            dates = {one: date for one in readings if (date := _parse(cell, one))}
            where = f"{table.where(row)}: {shorten(table.names[column])} is {shorten(cell)}"
            if not dates:
                wanted = f" in the order {' or '.join(readings)}" if is_date(cell) else ", such as 2024-02-18"
                raise InputError(f"{where}; expected a date{wanted}.")
            readings = {one: readings[one] for one in dates}
            for one, date in dates.items():
                readings[one][cell] = date
            if not open_question and len(set(dates.values())) > 1:
                open_question = where
    chosen, *others = readings.values()
    if any(other != chosen for other in others):
        options = " or ".join(f"--date-order {one}" for one in readings)
        raise InputError(f"{open_question}, and no date shows which part is the month. Give {options}.")
    if len({date.tzinfo is None for date in chosen.values() if date}) > 1:
        raise InputError(f"{table.path}: some dates have a time zone and some have none; write them alike.")
    return [[chosen.get(cell) for cell in texts] for texts in cells]


def read_as_of(text: str, dates: Sequence[datetime]) -> datetime:
    """The moment that `--as-of` names. With no zone, it is in that of the file's latest date."""
    as_of, latest = _parse(text.strip(), "ymd"), max(dates)
    if as_of is None or not re.match(r"\s*\d{4}", text):
        raise InputError(f"--as-of is {text!r}; expected a date such as 2024-07-31 or '2024-07-31 14:00'.")
    if as_of.tzinfo is None or latest.tzinfo is None:
        as_of = as_of.replace(tzinfo=latest.tzinfo)
    if as_of.date() < latest.date() or (":" in text and as_of < latest):
        raise InputError(f"--as-of is {text}, but the file has a later date, {latest:%Y-%m-%d %H:%M}.")
    return as_of


def _parse(cell: str, order: str) -> datetime | None:
    """The order doesn't matter if a full year comes first, or last after a month's name."""
    match = _DATE.fullmatch(cell)
    if match is None:
        return None
    packed = match["packed"]
    fields = [packed[:4], packed[4:6], packed[6:]] if packed else re.findall(_FIELD, match["fields"])
    if len(fields[0]) == 4 and fields[0].isdecimal():
        order = "ymd"
    elif len(fields[2]) == 4 and not (fields[0] + fields[1]).isdecimal():
        order = "dmy" if fields[0].isdecimal() else "mdy"
    elif order == "ymd" and not fields[1].isdecimal():
        return None  # 08-Jan-24 is how Excel writes a day first, and nobody writes a year so
    year, month, day = (fields[order.index(part)] for part in "ymd")
    named = (str(number) for number, name in enumerate(_MONTHS, 1) if re.match(name, month, re.IGNORECASE))
    month = next(named, month)
    if not (year + month + day).isdecimal() or len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= _CENTURY_FROM else 2000
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] in "Pp")
    try:
        date = datetime(
            century + int(year),
            int(month),
            int(day),
            hour,
            int(match["minute"] or 0),
            tzinfo=_zone(match["zone"]),
        )
    except ValueError:
        return None
    return date + timedelta(seconds=float(match["second"] or 0)) if date.year in _YEARS else None


def _zone(text: str | None) -> timezone | None:
    if text is None:
        return None
    offset = timedelta() if text[0] not in "+-" else timedelta(hours=int(text[1:3]), minutes=int(text[-2:]))
    return timezone(-offset if text[0] == "-" else offset)
