"""The lives that the rows of a table stand for, once the role of each column is known."""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from daq.errors import InputError
from daq.files.options import ReadOptions
from daq.files.tables.lives.ages import Age, bad_age, read_ages
from daq.files.tables.lives.censoring import is_open_end, read_censored
from daq.files.tables.lives.columns import Columns
from daq.files.tables.lives.dates import is_date, read_as_of, read_dates
from daq.files.tables.lives.headings import Hint, any_unit_in, surely_counts, unit_of
from daq.files.tables.lives.layout import Layout, Role

_ENDS = (Role.FAILED_AT, Role.CENSORED_AT, Role.REMOVED, Role.TIME)
_AGES = (*_ENDS, Role.LAST_INSPECTED, Role.ENTRY)
_EMPTY = Age(math.nan)


class LifeRow(NamedTuple):
    row: int
    time: float
    censored: bool
    parts: float = 1
    entry: float = 0
    last_inspected: float = math.nan


class RowReader:
    """Reads the columns, and then gives the lives row by row. `units` are all that the table names."""

    def __init__(
        self, columns: Columns, options: ReadOptions, layout: Layout, unit: str | None, notes: list[str]
    ) -> None:
        table, roles = columns.table, columns.roles
        self._columns, self._table, self._notes = columns, table, notes
        self._ages: dict[Role, list[Age]] = {}
        self._ages_now: list[float] | None = None  # on the date of --as-of
        self.units: set[str] = set()
        self._dated = Role.FITTED in roles and any(map(is_date, table.texts(roles[Role.FITTED])[:10]))
        if self._dated:
            self._read_dates(layout, unit)
        else:
            self._read_numbers(options, unit)
            if layout.as_of:
                notes.append(f"{table.path}: --as-of has no effect, since the lives don't come from dates.")
        has_intervals = Role.LAST_INSPECTED in roles
        ends = [ages for role, ages in self._ages.items() if role in _ENDS]
        in_use = [all(math.isnan(age.value) for age in row) for row in zip(*ends, strict=True)]
        self._marks = [
            read_censored(table, c, notes.append, layout.failed, has_intervals, in_use) for c in columns.marks
        ]
        if columns.end_dates is not None and not columns.marks:
            self._marks = [list(map(is_open_end, table.texts(columns.end_dates)))]
            if any(self._marks[0]):
                notes.append(
                    f"{table.path}: read a part with no {columns.name(columns.end_dates)} as censored."
                )
        self._counts = {
            role: table.numbers(roles[role], allow_empty=role is not Role.COUNT).tolist()
            for role in (Role.COUNT, Role.FAILED_COUNT, Role.CENSORED_COUNT)
            if role in roles
        }
        # With no start of its interval, a part had failed by the first inspection.
        hint = columns.headings[roles[Role.LAST_INSPECTED]].hint if has_intervals else None
        self._if_not_inspected = 0 if hint in (Hint.START, Hint.LOWER) else math.nan
        self._note_reading()

    def lives(self) -> Iterator[LifeRow]:
        for row in range(len(self._table)):
            entry, inspected = self._age(Role.ENTRY, row), self._age(Role.LAST_INSPECTED, row)
            entry = 0 if math.isnan(entry) else entry
            inspected = self._if_not_inspected if math.isnan(inspected) else inspected
            for time, censored, parts in self._groups(row):
                yield LifeRow(row, time, censored, parts, entry, math.nan if censored else inspected)

    def _groups(self, row: int) -> list[tuple[float, bool, float]]:
        """The time, whether censored, and the number of parts, for each group that a row stands for."""
        roles = self._columns.roles
        parts = self._counts[Role.COUNT][row] if Role.COUNT in roles else 1
        if (
            parts == 0
            and any(self._counts[Role.COUNT])
            and surely_counts(self._columns.headings[roles[Role.COUNT]])
        ):
            return []  # an empty class of a frequency table
        if Role.FITTED not in roles and Role.TIME not in roles:
            ends = (self._age(Role.FAILED_AT, row), False), (self._age(Role.CENSORED_AT, row), True)
            if all(math.isnan(time) for time, _ in ends):
                self._notes.append(f"{self._table.where(row)}: skipped, since it has no life in either list.")
            return [(time, censored, parts) for time, censored in ends if not math.isnan(time)]
        time, said = self._end(row)
        said |= {mark[row] for mark in self._marks}
        if len(said) > 1:
            raise InputError(f"{self._table.where(row)}: the life is marked both as failed and as censored.")
        counted = [
            (role is Role.CENSORED_COUNT, counts[row])
            for role, counts in self._counts.items()
            if role is not Role.COUNT
        ]
        if not counted:
            return [(time, any(said), parts)]
        groups = [(time, censored, count) for censored, count in counted if count and not math.isnan(count)]
        if any(said) and not all(censored for _, censored, _ in groups):
            raise InputError(f"{self._table.where(row)}: it counts failures, but gives no time for them.")
        return groups

    def _end(self, row: int) -> tuple[float, set[bool]]:
        """The age at which a row's life ends, and what its cells say on whether it is censored."""
        roles = self._columns.roles
        for role in _ENDS:
            age = self._ages[role][row] if role in self._ages else _EMPTY
            if not math.isnan(age.value):
                if role is Role.FAILED_AT:
                    return age.value, {False}
                censored = age.censored or role is Role.CENSORED_AT or Role.FAILED_AT in roles
                return age.value, {True} if censored else set()
        # A part that is still in use is known to be sound only up to its last inspection, if it has them.
        if not math.isnan(inspected := self._age(Role.LAST_INSPECTED, row)):
            return inspected, {True}
        if self._ages_now is not None:
            return max(self._ages_now[row], 0), {True}
        if self._dated:
            raise InputError(
                f"{self._table.where(row)}: the part has no date of removal, so it is still in use. Give the "
                "date up to which it has run, as in --as-of 2024-07-31."
            )
        if Role.FITTED in roles:
            raise InputError(
                f"{self._table.where(row)}: the part has no reading at removal. If it is still in use, "
                "give the counter's present reading, and mark it in a column 'censored'. "
                "If the numbers are dates, format them as dates."
            )
        raise bad_age(self._table, row, "")

    def _age(self, role: Role, row: int) -> float:
        return self._ages[role][row].value if role in self._ages else math.nan

    def _read_numbers(self, options: ReadOptions, unit: str | None) -> None:
        table, roles = self._table, self._columns.roles
        for role in (Role.FITTED, *_AGES):
            if role in roles:
                required = role is Role.FITTED or (role is Role.TIME and Role.LAST_INSPECTED not in roles)
                self._ages[role] = read_ages(table, roles[role], options, allow_empty=not required, unit=unit)
                self.units |= {
                    any_unit_in(table.heading(roles[role])),
                    *(age.unit for age in self._ages[role]),
                }
        if self._columns.units is not None and table.find("time") in (roles.get(Role.TIME), None):
            self.units |= set(map(unit_of, table.texts(self._columns.units)))
        if fitted := self._ages.pop(Role.FITTED, None):
            for ages in self._ages.values():
                ages[:] = [
                    age._replace(value=age.value - at.value) for age, at in zip(ages, fitted, strict=True)
                ]

    def _read_dates(self, layout: Layout, unit: str | None) -> None:
        table, roles = self._table, self._columns.roles
        self.units = {"hours" if unit == "hours" else "days"}
        step = timedelta(hours=1 if unit == "hours" else 24)
        present = [role for role in _AGES if role in roles]
        starts, *others = read_dates(
            table, [roles[role] for role in (Role.FITTED, *present)], layout.date_order
        )
        if None in starts:
            raise InputError(f"{table.where(starts.index(None))}: the date of fitting is missing.")
        fitted = [date for date in starts if date]
        for role, dates in zip(present, others, strict=True):
            pairs = zip(dates, fitted, strict=True)
            self._ages[role] = [Age((date - start) / step) if date else _EMPTY for date, start in pairs]
        if Role.ENTRY in roles:  # a part fitted after watching began was watched from new
            self._ages[Role.ENTRY] = [Age(0) if age.value < 0 else age for age in self._ages[Role.ENTRY]]
        if layout.as_of:
            as_of = read_as_of(layout.as_of, [date for dates in (starts, *others) for date in dates if date])
            self._ages_now = [(as_of - start) / step for start in fitted]

    def _note_reading(self) -> None:
        """Say how the columns were understood, where another reading is conceivable."""
        names = {role: self._columns.name(column) for role, column in self._columns.roles.items()}
        said = []
        if Role.FITTED in names:
            end = " or ".join(names[role] for role in _ENDS if role in names)
            said.append(f"a life runs from {names[Role.FITTED]} to {end}")
            if not self._marks and Role.FAILED_AT not in names and Role.CENSORED_AT not in names:
                said.append("every removal counts as a failure, unless a column 'failed' says otherwise")
        elif Role.FAILED_AT in names and Role.CENSORED_AT in names:
            said.append(f"{names[Role.FAILED_AT]} and {names[Role.CENSORED_AT]} are two lists of lives")
        if counts := [names[role] for role in (Role.FAILED_COUNT, Role.CENSORED_COUNT) if role in names]:
            said.append(f"the numbers under {' and '.join(counts)} are counts of parts")
        if Role.LAST_INSPECTED in names:
            said.append(f"a failure came at some time after {names[Role.LAST_INSPECTED]}")
            empty = any(math.isnan(age.value) for age in self._ages[Role.LAST_INSPECTED])
            if empty and math.isnan(self._if_not_inspected):
                said.append("where that is empty, its time is exact")
        if said:
            self._notes.append(f"{self._table.path}: {'; '.join(said)}.")
