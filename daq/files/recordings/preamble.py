"""What the lines above a table say about its rate and start, and times written as text."""

import re
from collections.abc import Sequence
from datetime import datetime

from daq.files.recordings.clocks import rate_of_step, unit_seconds, valid_rate
from daq.files.text.dialect import to_number

_TIME_OF_DAY = r"(?P<h>\d\d?):(?P<m>[0-5]\d):(?P<s>[0-5]\d(?:[.,]\d+)?)(?: ?(?P<half>[AaPp])[Mm])?"
_DATE = r"(?P<year>(?:19|20)\d\d)[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
_STAMP = re.compile(rf"{_DATE}[T _-]{_TIME_OF_DAY} ?(?P<zone>Z|UTC|[-+]\d\d:?\d\d)?", re.ASCII)
_CLOCK = re.compile(rf"(?:[\w ,./-]{{3,24}}[-/. ]\d{{2,4}},? )?{_TIME_OF_DAY}", re.ASCII)

_BETWEEN = r"""[\s:=,;"'>|]{0,9}"""
_VALUE = (
    rf"(?: in\b)?[ _]?[(\[]?(?P<before>[a-zµμ/]{{1,8}})??[)\]]?{_BETWEEN}"
    rf"(?P<number>\d+(?:[ '.,]\d{{3}}(?!\d))*(?:[.,]\d+)?(?:e[-+]?\d+)?){_BETWEEN}(?P<after>[a-zµμ/]+)?"
)
_RATE = re.compile(
    r"(?:(?:sampl(?:e|ing)|scan|acquisition|data)[ _]?(?:rate|freq(?:uency)?)|sampled at|"
    rf"(?:abtast|mess)(?:rate|frequenz)|^\W*(?:rate|fs)){_VALUE}",
    re.IGNORECASE,
)
_STEP = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:interval|period)|time[ _]?(?:step|increment)|abtastintervall|"
    rf"^\W*(?:delta[ _]?[xt]|dt|x?[ _]?increment)){_VALUE}",
    re.IGNORECASE,
)
_PER_SECOND = re.compile(r"([kKM]?)(?i:hz|sa?/s(?:ec)?|sps|samples(?:/s(?:ec(?:ond)?)?)?)|")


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


def stated_rate(lines: Sequence[str], decimal: str) -> float | None:
    """The rate, if the lines state one, only one, and in a way that can't be misread."""
    rates = set()
    for line in lines:
        for pattern in (_RATE, _STEP):
            match = pattern.search(line[:500])
            value = match and _value(match["number"], decimal)
            if not match or not value:
                continue
            unit = match["before"] or match["after"] or ""
            if pattern is _STEP:
                # With no unit, a step of 1 or more is as likely to be in milliseconds.
                seconds = unit_seconds(unit) or (1.0 if not unit and value < 1 else 0.0)
                rates.add(rate_of_step(value * seconds))
            elif per_second := _PER_SECOND.fullmatch(unit):
                rates.add(valid_rate(value * {"k": 1e3, "K": 1e3, "M": 1e6}.get(per_second[1], 1)))
    rates.discard(None)
    return rates.pop() if len(rates) == 1 else None


def _value(text: str, decimal: str) -> float | None:
    point, comma = to_number(text, "."), to_number(text, ",")
    if point is None or comma is None or point == comma:
        return comma if point is None else point
    return point if decimal == "." and "," not in text else None
