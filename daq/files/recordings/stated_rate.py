"""What the lines above a table say about its sample rate."""

import re
from collections.abc import Sequence

from daq.files.recordings.time_columns import rate_of_step, valid_rate
from daq.files.text.dialect import to_number
from daq.files.text.headers import unit_seconds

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
    r"(?:sampl(?:e|ing)[ _]?(?:interval|period|cycle)|time[ _]?(?:step|increment|interval)|"
    r"abtastintervall|\btInc|"
    rf"^\W*(?:delta[ _]?[xt]|dt|x?[ _]?increment|h ?resolution)){_VALUE}",
    re.IGNORECASE,
)
_FOR_EACH_CHANNEL = re.compile(  # such as `SampleRate,20000,20000`
    r"(?P<key>[^\d,;\t]+)(?P<mark>[,;\t])"
    r'(?P<values>[" ]*+\d(?:(?!(?P=mark))[-+.,\deE" ])*+(?P=mark)[-+.,;\t\deE" ]*+)'
)
_ROUNDING = 1e-3  # by which a rate and a step that is written with few digits may disagree
_PER_SECOND = re.compile(r"([kKM]?)(?i:hz|sa?/s(?:ec)?|sps|samples(?:/s(?:ec(?:ond)?)?)?)|")


def stated_rate(lines: Sequence[str], decimal: str) -> float | None:
    """The rate, if the lines state one, only one, and in a way that can't be misread."""
    rates = []
    for pattern in (_RATE, _STEP):
        for line in lines:
            line = line[:500]
            if listed := _FOR_EACH_CHANNEL.fullmatch(line):
                values = {cell.strip('" ') for cell in listed["values"].split(listed["mark"])} - {""}
                if len(values) > 1 and pattern.search(line):
                    return None
                line = f"{listed['key']} {values.pop()}"
            match = pattern.search(line)
            value = match and _value(match["number"], decimal)
            if not match or not value:
                continue
            unit = match["before"] or match["after"] or ""
            if pattern is _STEP:
                # With no unit, a step of 1 or more is as likely to be in milliseconds.
                seconds = unit_seconds(unit) or (1.0 if not unit and value < 1 else 0.0)
                rates.append(rate_of_step(value * seconds))
            elif per_second := _PER_SECOND.fullmatch(unit):
                rates.append(valid_rate(value * {"k": 1e3, "K": 1e3, "M": 1e6}.get(per_second[1], 1)))
    known = [rate for rate in rates if rate]
    return known[0] if known and max(known) <= min(known) * (1 + _ROUNDING) else None


def _value(text: str, decimal: str) -> float | None:
    point, comma = to_number(text, "."), to_number(text, ",")
    if point is None or comma is None or point == comma:
        return comma if point is None else point
    return point if decimal == "." and "," not in text else None
