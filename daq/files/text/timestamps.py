"""Dates and times of day, written as text."""

import re
from collections.abc import Sequence
from datetime import datetime

_TIME_OF_DAY = r"(?P<h>\d\d?):(?P<m>[0-5]\d):(?P<s>[0-5]\d(?:[.,]\d+)?)(?: ?(?P<half>[AaPp])[Mm])?"
_DATE = r"(?P<year>(?:19|20)\d\d)[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
_STAMP = re.compile(rf"{_DATE}[T _-]{_TIME_OF_DAY} ?(?P<zone>Z|UTC|[-+]\d\d:?\d\d)?", re.ASCII)
_CLOCK = re.compile(rf"(?:[\w ,./-]{{3,24}}[-/. ]\d{{2,4}},? )?{_TIME_OF_DAY}", re.ASCII)


def to_time(cell: str) -> float | None:
    """Seconds since 1970 where the date starts with its year, else seconds since midnight.

    A stamp without a zone is in this computer's.
    """
    match = _STAMP.fullmatch(cell) or _CLOCK.fullmatch(cell)
    if match is None:
        return None
    hour, seconds = int(match["h"]), float(match["s"].replace(",", "."))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] in "Pp")
    if match.re is _CLOCK:
        return 3600 * hour + 60 * int(match["m"]) + seconds
    zone = (match["zone"] or "").replace("UTC", "Z")
    minute = f"{match['year']}-{match['month']:0>2}-{match['day']:0>2}T{hour:02}:{match['m']}{zone}"
    try:
        return datetime.fromisoformat(minute).timestamp() + seconds
    except (ValueError, OSError):
        return None


def stated_start(lines: Sequence[str]) -> float | None:
    stamps = (to_time(match[0].strip()) for line in lines if (match := _STAMP.search(line[:500])))
    return next(filter(None, stamps), None)
