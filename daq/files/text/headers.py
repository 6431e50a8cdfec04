"""Names and units in the rows above the data."""

import re
from collections.abc import Sequence

_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_BRACKETS = str.maketrans("（）［］", "()[]")
_UNIT = re.compile(
    r"[pnuµμmckMG]?(?:[sVANgmWJKε]|Hz|Pa|Nm|V/V|m/m|m/s(?:\^?2|²)?)|°\s?[CF]?|[-%‰1/]|"
    r"(?i:(?:micro|milli|[uµμm])?(?:strain|volts?|sec(?:onds?)?)|[uµμ][eε]|h|hrs?|hours?|min(?:utes)?|d|days|"
    r"ml|cycles?|welds?|counts?|pcs|deg\s?[CF]?|bar|psi|lbf?|lbs|kgf|in|rpm|newtons?|amps?|sequence|0/1)"
)
_TIME_UNITS = {
    r"s|secs?|seconds?|sek(?:unden)?|secondes|secondi|segundos": 1.0,
    r"ms|msecs?|msek|millisekunden|millis|millisec(?:ond)?s?": 1e-3,
    r"[uµμ]s|[uµμ]secs?|micros|microsec(?:ond)?s?": 1e-6,
    r"ns|nanos|nanoseconds?": 1e-9,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
}


def unit_seconds(unit: str | None) -> float | None:
    name = (unit or "").strip().lower()
    return next((seconds for pattern, seconds in _TIME_UNITS.items() if re.fullmatch(pattern, name)), None)


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell) or (cell[:1] in "([" and cell[-1:] in ")]"))


def is_unit_row(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return bool(filled) and 2 * sum(map(is_unit, filled)) > len(filled)


def name_and_unit(header: str) -> tuple[str, str | None]:
    """Part `Force [N]`, `Force (N)`, `Force / N` or `Force in N`. `Response (Trigger)` is all name."""
    header = header[:200].translate(_BRACKETS)
    if match := _BRACKETED.fullmatch(header):
        if (header.endswith("]") and not match[2].isdecimal()) or _UNIT.fullmatch(match[2].strip()):
            return match[1], match[2].strip() or None
    elif (match := re.fullmatch(r"(.+?)(?: ?/ ?| in )(\S+)", header)) and _UNIT.fullmatch(match[2]):
        return match[1], match[2]
    elif header.startswith("in ") and unit_seconds(header[3:]):  # an oscilloscope's time, which has no name
        return "", header[3:]
    return header, None


def key(header: str) -> str:
    """What is left of a header without its case, its spacing and a unit."""
    name = re.sub(r"[(\[][^()\[\]]*[)\]]", "", name_and_unit(header)[0])
    return re.sub(r"[\s_.:*?-]", "", name or header).casefold()


def join_units(words: Sequence[str]) -> list[str]:
    """Mend a header that was split at its spaces: `Time (s) Force (N)` has two cells."""
    cells: list[str] = []
    for word in words:
        if cells and word[:1] in ("(", "[") and cells[-1][-1:] not in ")]":
            cells[-1] += " " + word
        else:
            cells.append(word)
    return cells
