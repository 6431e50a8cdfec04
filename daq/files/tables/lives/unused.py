"""Refusing a table of lives whose unused columns could change the answer, and naming the others."""

from daq.errors import InputError
from daq.files.tables.lives.ages import is_duration
from daq.files.tables.lives.censoring import (
    calls_some_failed,
    is_open_end,
    looks_like_flags,
    tells_of_intervals,
    tells_of_survivors,
    unclear_flags,
)
from daq.files.tables.lives.columns import Columns, has_numbers, is_counter
from daq.files.tables.lives.dates import is_date
from daq.files.tables.lives.headings import Hint, is_age_word, is_remark, unit_in
from daq.files.tables.lives.layout import Role
from daq.files.text.dialect import shorten

_LIKELY_ROLES = {
    Hint.FAILED: (Role.FAILED_COUNT, Role.FAILED_AT),
    Hint.CENSORED: (Role.CENSORED_COUNT, Role.CENSORED_AT),
    Hint.REMOVED: (Role.CENSORED_COUNT, Role.CENSORED_AT),
}
_USUAL_ROLES = (Role.COUNT, Role.ENTRY, Role.LAST_INSPECTED)


def check_unused(columns: Columns, any_censored: bool, notes: list[str]) -> None:
    table = columns.table
    station = table.find("station")
    if station is not None and table.find("first_cycle") is not None and columns.marks:
        return  # an export of `weldwatch lives`
    unused = [
        c
        for c in columns.free
        if c not in (columns.units, station, columns.end_dates) and any(table.texts(c))
    ]
    for column in unused:
        _check(columns, column)
    if unused and (station is None or not columns.marks):
        names = ", ".join(columns.name(column).removeprefix("column ") for column in unused[:10])
        every = "" if columns.marks or any_censored else " Every life counts as a failure."
        notes.append(f"{table.path}: did not use the column{'s' * (len(unused) > 1)} {names}.{every}")


def _check(columns: Columns, column: int) -> None:
    table, heading = columns.table, columns.headings[column]
    cells = table.texts(column)
    filled = [cell for cell in cells if not is_open_end(cell)]
    told = columns.marks or columns.roles.keys() & {Role.FAILED_COUNT, Role.CENSORED_AT, Role.FAILED_AT}
    ignore = f"If it has no bearing on the lives, give {columns.option(column, Role.IGNORE)}."
    start = f"{table.path}: the column {columns.name(column)} could change the answer."

    if looks_like_flags(table, column) and not (heading.hint in _LIKELY_ROLES and told):
        varies = len(set(cells)) > 1 and not (len(table) == 2 and column == 0)  # or an index
        if not told and (varies or not table.has_header):
            raise unclear_flags(table, column)
        if varies and heading.hint is not Hint.LABEL:
            raise InputError(f"{start} It marks some lives, in a way that Weldwatch doesn't know. {ignore}")
    elif filled and is_date(filled[0]):
        tells_age = heading.hint in (Hint.LAST_INSPECTED, Hint.ENTRY, Hint.INSPECTION)
        beside_dates = Role.FITTED in columns.roles and heading.hint is not Hint.LABEL
        if tells_age or beside_dates or (len(filled) < len(cells) and not told):
            roles = "removed, failed-at, censored-at, last-inspected or entry"
            raise InputError(
                f"{start} Beside the dates of fitting, give --role COLUMN=ROLE with {roles}. {ignore}"
            )
    elif has_numbers(table, column) or (
        filled and is_duration(filled[0]) and heading.hint is not Hint.UNKNOWN
    ):
        if _numbers_matter(columns, column):
            options = " or ".join(
                columns.option(column, role) for role in _LIKELY_ROLES.get(heading.hint, _USUAL_ROLES)
            )
            raise InputError(f"{start} Say what it holds, as in {options}. {ignore}")
    elif _mixes_units(heading.words, filled):
        raise InputError(f"{start} It names several units; give all lives in one. {ignore}")
    elif Role.LAST_INSPECTED not in columns.roles and tells_of_intervals(table, column):
        raise InputError(
            f"{start} Add a column 'last inspected', with 0 for a part that was never seen sound. {ignore}"
        )
    elif not told and _words_matter(columns, column):
        words = ", ".join(map(shorten, list(dict.fromkeys(filter(None, cells)))[:10]))
        raise InputError(f"{start} Give --failed WORD for each of {words} that means a failure. {ignore}")


def _mixes_units(heading: tuple[str, ...], cells: list[str]) -> bool:
    units = {cell.casefold() for cell in cells if len(cell) > 1}  # single letters name machines
    return (
        bool({"unit", "units", "einheit"} & set(heading)) and len(units) > 1 and any(map(is_age_word, units))
    )


def _words_matter(columns: Columns, column: int) -> bool:
    """Whether a column of words may tell the failed parts from the others."""
    table, heading = columns.table, columns.headings[column]
    cells = table.texts(column)
    if tells_of_survivors(table, column):
        return True
    # A kind of failure in every row says that every part failed.
    kinds = {"mode", "defect", "fault", "damage", "ausfallart"} & set(heading.words) or (
        heading.hint is Hint.REASON and heading.words in (("failure", "type"), ("failure", "code"))
    )
    if is_remark(heading) or (kinds and not any(map(is_open_end, cells))):
        return False
    if heading.hint in (Hint.REASON, *_LIKELY_ROLES):
        return len(set(cells)) > 1
    # Two names may be two sides or two makes. A blank or a sign is more likely a tick.
    has_tick = any(is_open_end(cell) or (len(cell) == 1 and not cell.isupper()) for cell in set(cells))
    is_ticked = has_tick and heading.hint is not Hint.LABEL and len(set(cells)) == 2 < len(cells)
    return is_ticked or calls_some_failed(table, column)


def _numbers_matter(columns: Columns, column: int) -> bool:
    table, heading = columns.table, columns.headings[column]
    if is_counter(table, column) and (column == 0 or heading.hint in (Hint.UNKNOWN, Hint.LABEL)):
        return heading.hint in _LIKELY_ROLES
    if heading.hint is Hint.LABEL:  # "No." is a serial number or a count
        return heading.words in (("no",), ("nr",)) and column > 0 and columns.looks_like_counts(column)
    if heading.hint is Hint.LIFE and not {"age", "running", "used"} & set(heading.words):
        return False  # the same lives in another unit, or a time of day
    if heading.hint not in (Hint.UNKNOWN, Hint.LIFE) or not columns.time_was_given:
        return True
    # The user chose among several columns of lives. Another is no count, and no start or end of the chosen.
    time = columns.roles[Role.TIME]
    units = {unit_in(table.names[one]) for one in (column, time)}
    if len(units - {""}) == 2:
        return False
    pairs = list(zip(columns.values(column), columns.values(time), strict=False))
    one_sided = all(other <= life for other, life in pairs) or all(other >= life for other, life in pairs)
    return columns.looks_like_counts(column) or one_sided
