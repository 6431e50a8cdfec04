"""The names and units of a recording's columns, from the lines above and beside its data."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from daq.files.text import headers
from daq.files.text.cells import cells_at
from daq.files.text.dialect import is_comment, is_number, split, uncomment
from daq.files.text.timestamps import to_time

_BAD_NUMBER = re.compile(r"(?i:nan|[-+]?inf|n/a|#[a-z/0]+[!?]?)|\w+ [-+]?\d+[.,]\d{3,}|[-+(]?[\d.,]+[-)]")
_NAME_KEY = re.compile(r"(?:trace|signal|channel|ch)(?:name)?s?|names?|labels?|source|kanal(?:name)?")
_UNIT_KEY = re.compile(r"(?:v|y|vert|vertical|signal|channel)?(?:units?|einheit)")
_AXIS_WORD = re.compile(r"no|nr|number|index|date|time|date&time|datetime")
_SETTINGS_ROWS = 60  # that may stand between the units and the data
_HEADER_ROWS = 4  # among which the names are looked for


class Labels(NamedTuple):
    by_cell: dict[int, tuple[str, str | None]]  # name and unit
    lines: list[int]  # the indices of the lines that they are on
    settings: list[str]  # that stand beside them, such as "Increment 2e-3"


def find_labels(
    lines: Sequence[str], separator: str, numeric: list[int], width: int, beside: list[list[str]]
) -> Labels:
    """`lines` are those above the data, and `beside` the settings to the left of its first rows."""
    rows = {index: cells for index, line in enumerate(lines) if any(cells := split(line, separator))}
    if numeric[0] == 0 and (shifted := _after_keys(rows, numeric, width)):
        return shifted
    values = [cell for cell in numeric if cell]
    names, units = (_keyed_row(rows, key, values) for key in (_NAME_KEY, _UNIT_KEY))
    last = max(rows, default=0)
    # Where the keys stand above a time column, the last row shows that they are keys: it holds no names.
    has_keys = numeric[0] == 1 or (
        numeric[0] == 0
        and names is not None
        and names < last
        and (last == units or all(map(_is_value, cells_at(rows[last], values))))
    )
    if names is not None and has_keys and len(rows) > 1 and _has_settings_below(rows, names, values):
        by_cell = {cell: headers.name_and_unit(rows[names][cell]) for cell in values}
        labels = Labels(by_cell, [names], [])
    else:
        labels = _from_header_rows(lines, rows, separator, numeric, width)
    if units is not None and units not in labels.lines and headers.is_unit_row(cells_at(rows[units], values)):
        labels.lines.append(units)
        for cell in values:
            name, unit = labels.by_cell.get(cell, ("", None))
            labels.by_cell[cell] = (name, unit or rows[units][cell])
    if beside and len(numeric) <= 2 and numeric[-1] not in labels.by_cell:
        side = dict(enumerate(beside))
        names, units = (_keyed_row(side, key, [1]) for key in (_NAME_KEY, _UNIT_KEY))
        labels.by_cell[numeric[-1]] = (
            "" if names is None else side[names][1],
            None if units is None else side[units][1],
        )
    return labels


def _after_keys(rows: dict[int, list[str]], numeric: list[int], width: int) -> Labels | None:
    """Rows such as `SIGNAL,Time,CH1` and `UNITS,s,V`, whose keys have no column in the data."""
    shifted = [cell + 1 for cell in range(width)]
    names, units = (_keyed_row(rows, key, shifted) for key in (_NAME_KEY, _UNIT_KEY))
    if names is None or units is None:
        return None
    return Labels({c: (rows[names][c + 1], rows[units][c + 1]) for c in numeric}, [names, units], [])


def _is_value(cell: str) -> bool:
    return is_number(cell) or to_time(cell) is not None


def _keyed_row(rows: dict[int, list[str]], key: re.Pattern[str], values: list[int]) -> int | None:
    """The last row such as `Unit,N,mm`, which has this key and then a word for each column."""
    for index, cells in reversed(rows.items()):
        fits = values and all(cells_at(cells, values)) and not any(cells[values[-1] + 1 :])
        if fits and key.fullmatch(headers.key(cells[0])):
            return index
    return None


def _has_settings_below(rows: dict[int, list[str]], names: int, values: list[int]) -> bool:
    """Whether all the rows from the names down to the data begin with a key, as in Yokogawa's files."""
    below = [cells for index, cells in rows.items() if index > names]
    return bool(below) and all(cells[0] for cells in below) and not is_number(rows[names][values[0]])


def _from_header_rows(
    lines: Sequence[str], rows: dict[int, list[str]], separator: str, numeric: list[int], width: int
) -> Labels:
    """A row of names, perhaps with a row of units below it."""
    above = list(rows)
    # catman goes on below its names and units, with many rows of settings for each column.
    for count in range(len(above), max(1, len(above) - _SETTINGS_ROWS), -1):
        own = cells_at(rows[above[count - 1]], numeric)
        if len(own) < 2 or not any(own[1:]) or separator == " ":
            break
        if headers.is_unit_row(own) and not any(map(is_number, own)):
            above = above[:count]
            break
        if count == len(above) and _AXIS_WORD.fullmatch(headers.key(own[0])):
            break  # the names stand right above the data
    above = above[-_HEADER_ROWS:]
    units: list[str] = []
    used: list[int] = []
    for at, index in reversed(list(enumerate(above))):
        cells = _header_cells(lines[index], separator, numeric, width, over_units=bool(units))
        if cells is None:
            continue
        if not units and at and headers.is_unit_row(cells_at(_units(cells, rows[above[at - 1]]), numeric)):
            units, used = cells, [index]
            continue
        labels = {cell: headers.name_and_unit(name) for cell, name in enumerate(cells) if name}
        for cell, unit in enumerate(_units(units, cells)):
            if cell in labels and unit.strip("-") and not is_number(unit):
                labels[cell] = (labels[cell][0], unit.strip("()[]"))
        width = next((cell for cell, unit in enumerate(units) if is_number(unit)), width)
        facts = [f"{name} {value}" for name, value in zip(cells, units, strict=False) if is_number(value)]
        return Labels({cell: label for cell, label in labels.items() if cell < width}, [index, *used], facts)
    return Labels({cell: headers.name_and_unit(name) for cell, name in enumerate(units) if name}, used, [])


def _units(cells: list[str], names: list[str]) -> list[str]:
    """A row of units, without the words by which it repeats the name of a counter or a date."""
    return [
        "" if _AXIS_WORD.fullmatch(headers.key(cell)) and _AXIS_WORD.fullmatch(headers.key(name)) else cell
        for cell, name in zip(cells, cells_at(names, range(len(cells))), strict=True)
    ]


def _header_cells(
    line: str, separator: str, numeric: list[int], width: int, *, over_units: bool
) -> list[str] | None:
    """The cells of a line that may hold names or units, else None."""
    commented = is_comment(line)
    line = uncomment(line) if commented else line
    cells = split(line, separator)
    if separator == " ":
        cells = headers.join_units(cells)
        cells = cells if len(cells) == width else re.split(r"\s{2,}|\t|, ?", line.strip())
    own = cells_at(cells, numeric)
    if len(cells) <= numeric[-1] or (separator == " " and len(cells) != width) or line.startswith("sep="):
        return None
    if re.search(r"[:=] *\S", own[0]) and (commented or width == 1):  # a setting
        return None
    if 2 * sum(map(bool, own)) < len(own) or (commented and width == 1 and len(line.split()) > 2):
        return None
    if any(cell and not any(map(str.isalnum, cell)) for cell in own[1:]):
        return None
    numbers = [cell for cell in own if is_number(cell) or _BAD_NUMBER.fullmatch(cell[:60])]
    # An oscilloscope names its channels by their numbers: `x-axis,1,2` above `second,Volt,Volt`.
    numbered = over_units and own[0] not in numbers and all(re.fullmatch(r"\d\d?", cell) for cell in numbers)
    return cells if not numbers or (numbered and len(set(numbers)) == len(numbers)) else None
