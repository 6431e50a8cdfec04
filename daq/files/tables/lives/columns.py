"""Which column of a table of lives holds what.

A column that could change the answer is used, or the file is refused with the option that settles it.
"""

import re
import shlex
from collections.abc import Callable
from itertools import filterfalse, islice, pairwise

from daq.errors import InputError
from daq.files.tables.lives.ages import is_age, is_duration
from daq.files.tables.lives.censoring import is_open_end, looks_like_flags, marking_columns
from daq.files.tables.lives.dates import is_date
from daq.files.tables.lives.headings import Hint, read_heading, surely_counts, unit_in, unit_of
from daq.files.tables.lives.layout import Layout, Role
from daq.files.tables.table import Table
from daq.files.text.dialect import shorten, to_number

# `time` comes after the plain words for a life, beside which it would be a time of day.
TIME_NAMES = (
    *("life", "lives", "lifetime", "time to failure", "failure time", "time between failures", "ttf", "tbf"),
    *("time", "times"),
)
_ENDS = frozenset([Role.REMOVED, Role.FAILED_AT, Role.CENSORED_AT])
_SAMPLED_ROWS = 200  # enough to tell what kind of cells a column has
_SMALL_COUNT = 10  # a column of counts has some row with no more parts than this


class Columns:
    """The roles of a table's columns: first those that the user gave, and then those that the table shows."""

    def __init__(
        self, table: Table, layout: Layout, unit: str | None, column: str | None, notes: list[str]
    ) -> None:
        self.table, self._unit, self._notes = table, unit, notes
        self.headings = [read_heading(name) for name in table.names]
        self.roles: dict[Role, int] = {}
        self.marks: list[int] = []  # the columns that tell failed from censored
        self.end_dates: int | None = None  # beside a column of times, where an empty cell means "in use"
        self.free = list(range(len(table.names)))  # the columns that have no use so far
        if column:
            self._assign(Role.TIME, table.require(column))
        for name, role in layout.column_roles():
            self._assign_named(name, role)
        self.time_was_given = Role.TIME in self.roles
        self.units = next((c for c in self.free if all(map(unit_of, table.texts(c)))), None)
        if len(table.names) == 1 and not self.roles:
            self._assign(Role.TIME, 0)
        self._dated = [c for c in self.free if _mostly(table, c, is_date)]
        self._numeric = [c for c in self.free if c not in self._dated and has_numbers(table, c)]

        self._find_fitting_and_removal()
        if Role.FITTED not in self.roles:
            self._find_failed_and_censored()
            self._take(Role.ENTRY, [c for c in self._numbers(Hint.ENTRY) if c or not is_counter(table, c)])
            self._take(Role.LAST_INSPECTED, self._numbers(Hint.LAST_INSPECTED))
        self.marks = marking_columns(table, self.free, layout.failed)
        self.free = [c for c in self.free if c not in self.marks]
        if not self.roles.keys() & {Role.FITTED, Role.FAILED_AT, Role.CENSORED_AT}:
            self._find_time()
            self._find_start()
        if (
            not self.roles.keys() & {Role.FAILED_COUNT, Role.CENSORED_COUNT, Role.FAILED_AT}
            or Role.FITTED in self.roles
        ):
            self._take(Role.COUNT, [c for c in self._hinted(Hint.COUNT) if self._is_count(c)])
        self._check_combination()

    def name(self, column: int) -> str:
        return shorten(self.table.names[column]) if self.table.names[column] else f"column {column + 1}"

    def option(self, column: int, role: Role) -> str:
        return "--role " + shlex.quote(f"{self.table.names[column] or column + 1}={role}")

    def values(self, column: int) -> list[float]:
        """The numbers of a column, only to tell its kind. One such as 1,234 counts as a thousand."""
        readings = ((to_number(cell, "."), to_number(cell, ",")) for cell in self.table.texts(column))
        return [max(one for one in both if one is not None) for both in readings if both != (None, None)]

    def looks_like_counts(self, column: int) -> bool:
        values = self.values(column)
        whole = all(value >= 0 and value.is_integer() for value in values)
        return bool(values) and whole and min(values) <= _SMALL_COUNT

    def _check_combination(self) -> None:
        """Refuse roles of which one would have to be passed over."""
        roles = self.roles.keys()
        counts, two_lists = {Role.FAILED_COUNT, Role.CENSORED_COUNT}, {Role.FAILED_AT, Role.CENSORED_AT}
        clashes = [({Role.COUNT}, counts), ({Role.TIME}, two_lists | {Role.FITTED, Role.REMOVED})]
        if Role.FITTED not in roles:
            clashes += [(two_lists, counts | {Role.REMOVED})]
            if self.marks and roles & two_lists:
                raise InputError(
                    f"{self.table.path}: {self.name(self.marks[0])} can't mark two lists of lives; give "
                    f"{self.option(self.marks[0], Role.IGNORE)}, or pick one list with --column."
                )
        for one, other in clashes:
            if roles & one and roles & other:
                pair = " and ".join(f"a {min(roles & some)} column" for some in (one, other))
                raise InputError(f"{self.table.path}: {pair} don't go together; change one with --role.")

    def _assign(self, role: Role, column: int) -> None:
        if column not in self.free or (role in self.roles and role is not Role.IGNORE):
            raise InputError(f"{self.table.path}: {self.name(column)} or the role {role} is given twice.")
        self.roles[role] = column
        self.free.remove(column)

    def _assign_named(self, name: str, role: Role) -> None:
        names = [one.casefold() for one in self.table.names]
        if names.count(name.casefold()) == 1:
            self._assign(role, names.index(name.casefold()))
        elif name.isdecimal() and 1 <= int(name) <= len(names):
            self._assign(role, int(name) - 1)
        elif (column := self.table.find(name)) is not None:
            self._assign(role, column)
        else:  # no error, since `compare` gives the same options for two files
            self._notes.append(f"{self.table.path}: there is no column {name!r} to take the role {role}.")

    def _take(self, role: Role, candidates: list[int]) -> None:
        """Give the role to the candidate, unless the user gave it to another. Several are refused."""
        if role in self.roles or not candidates:
            return
        if len(candidates) > 1:
            names = " and ".join(map(self.name, candidates))
            raise InputError(
                f"{self.table.path}: {names} may each be the {role} column. "
                f"Pick one, as in {self.option(candidates[0], role)}."
            )
        self._assign(role, candidates[0])

    def _hinted(self, *hints: Hint) -> list[int]:
        return [column for column in self.free if self.headings[column].hint in hints]

    def _numbers(self, *hints: Hint) -> list[int]:
        return [column for column in self._hinted(*hints) if column in self._numeric]

    def _has_empty_cells(self, column: int) -> bool:
        return any(map(is_open_end, self.table.texts(column)))

    def _is_count(self, column: int) -> bool:
        if surely_counts(self.headings[column]):
            return True
        serial = self.headings[column].words == ("number",) or (
            column == 0 and is_counter(self.table, column)
        )
        return not serial and self.looks_like_counts(column)

    def _find_fitting_and_removal(self) -> None:
        """Two dates or two readings of a counter, where no full column gives the lives themselves."""
        table = self.table
        lives = [c for c in self._numbers(Hint.LIFE) if not self._has_empty_cells(c)]
        lives += [c for c in self._numbers(Hint.FAILED) if self.headings[c].is_age and self._dated]
        if Role.TIME in self.roles or (lives and Role.FITTED not in self.roles):
            ends = [c for c in self._hinted(Hint.REMOVED, Hint.END, Hint.FAILED) if c in self._dated]
            self.end_dates = ends[0] if len(ends) == 1 else None
            return
        self._take(Role.FITTED, [c for c in self._hinted(Hint.FITTED, Hint.START) if c in self._dated])
        if self._numbers(Hint.REMOVED, Hint.END):
            starts = [c for c in self._numbers(Hint.START) if self.headings[c].is_reading]
            self._take(
                Role.FITTED,
                [c for c in self._numbers(Hint.FITTED) + starts if "age" not in self.headings[c].words],
            )
        if Role.FITTED not in self.roles:
            return
        dated = _mostly(table, self.roles[Role.FITTED], is_date)
        alike = self._dated if dated else [c for c in self._numeric if not looks_like_flags(table, c)]
        for role, hints in (
            (Role.REMOVED, (Hint.REMOVED, Hint.END)),
            (Role.FAILED_AT, (Hint.FAILED,)),
            (Role.CENSORED_AT, (Hint.CENSORED,)),
            (Role.LAST_INSPECTED, (Hint.LAST_INSPECTED,)),
            (Role.ENTRY, (Hint.ENTRY,)),
        ):
            self._take(role, [c for c in self._hinted(*hints) if c in alike])
        if not self.roles.keys() & _ENDS:  # every part may still be in use
            ends = self._hinted(Hint.REMOVED, Hint.END, Hint.FAILED)
            self._take(Role.REMOVED, [c for c in ends if all(map(is_open_end, table.texts(c)))][:1])
        if self.roles.keys() & _ENDS:
            return
        fitted = self.roles.pop(Role.FITTED)
        if not self._numbers(Hint.UNKNOWN, Hint.LIFE) or any(c in self.free for c in self._dated):
            raise InputError(
                f"{table.path}: {self.name(fitted)} tells when each part was fitted, but no column tells "
                "when it was removed. Name it with --role COLUMN=removed, or the lives with --column."
            )
        self.free = sorted([*self.free, fitted])

    def _find_failed_and_censored(self) -> None:
        """Numbers under such headings are counts beside a column of times, and otherwise times themselves."""
        failed, censored = self._numbers(Hint.FAILED), self._numbers(Hint.CENSORED, Hint.REMOVED)
        for given, role, candidates in (
            (Role.FAILED_AT, Role.CENSORED_AT, censored),
            (Role.CENSORED_AT, Role.FAILED_AT, failed),
            (Role.FAILED_COUNT, Role.CENSORED_COUNT, censored),
            (Role.CENSORED_COUNT, Role.FAILED_COUNT, failed),
        ):
            if given in self.roles:  # the user named one of the pair
                self._take(role, candidates)
                return
        if len(failed) != 1 or len(censored) > 1:
            return
        both = failed + censored
        highest = max((value for column in both for value in self.values(column)), default=2)
        times = Role.TIME in self.roles or self._numbers(Hint.LIFE, Hint.END, Hint.INSPECTION)
        unknown = [c for c in self._numbers(Hint.UNKNOWN) if self.table.names[c]]
        if not any(self.headings[c].is_age for c in both) and (
            times or (unknown and self.looks_like_counts(failed[0]))
        ):
            if censored:
                plural = all(
                    self.headings[c].is_count or self.headings[c].words[-1].endswith("s") for c in both
                )
                rows = set(zip(*map(self.table.texts, both), strict=True))
                counts = highest > 1 or plural or rows <= {("0", "1"), ("1", "0")}
            else:  # some programs mark a failure with 2, and a zero may be a part that did not fail
                values = set(self.values(failed[0]))
                counts = 0 not in values and (highest > 2 or self.headings[failed[0]].is_count)
            if counts:
                self._take(Role.FAILED_COUNT, failed)
                self._take(
                    Role.CENSORED_COUNT, [c for c in censored if not self._counts_survivors(c, failed[0])]
                )
        elif not times and not any(looks_like_flags(self.table, c) for c in both):
            if not censored:
                self._choose(failed[0], quietly=self.table.find(*TIME_NAMES) == failed[0])
            elif self._are_two_lists(failed[0], censored[0]):
                self._take(Role.FAILED_AT, failed)
                self._take(Role.CENSORED_AT, censored)

    def _are_two_lists(self, failed: int, censored: int) -> bool:
        rows = zip(self.table.texts(failed), self.table.texts(censored), strict=True)
        if all(any(map(is_open_end, row)) for row in rows):
            return True
        # Small numbers may be counts for each year, and "removed at" may be of the part that failed.
        counts = self.looks_like_counts(failed) and self.looks_like_counts(censored) and len(self.free) > 2
        return not counts and self.headings[censored].hint is Hint.CENSORED

    def _counts_survivors(self, column: int, failed: int) -> bool:
        """Whether a column may count the parts that go on, rather than those that leave."""
        falls = [before - after for before, after in pairwise(self.values(column))]
        return len(falls) > 1 and all(
            fall >= lost for fall, lost in zip(falls, self.values(failed)[1:], strict=False)
        )

    def _find_time(self) -> None:
        table = self.table
        if Role.TIME in self.roles:
            return None
        numeric = [c for c in self.free if c in self._numeric]
        if self._unit and (column := table.find(self._unit, f"life {self._unit}")) in numeric:
            return self._assign(Role.TIME, column)
        named = [column for name in TIME_NAMES if (column := table.find(name)) in self.free]
        durations = [c for c in self._hinted(Hint.LIFE, Hint.FAILED) if _mostly(table, c, is_duration)]
        # Durations under the heading "time" may be times of day, so they come last.
        if fitting := [c for c in named if c in numeric or (c in durations and c != table.find("time"))]:
            return self._choose(fitting[0], quietly=len(fitting) == 1)

        plain = [c for c in numeric if not looks_like_flags(table, c) and not surely_counts(self.headings[c])]
        varied = [c for c in plain if not is_counter(table, c)]
        with_unit = [
            c
            for c in varied
            if unit_in(table.names[c]) and self.headings[c].hint in (Hint.LIFE, Hint.UNKNOWN, Hint.FAILED)
        ]
        has_start = (
            Role.LAST_INSPECTED in self.roles
            or Role.ENTRY in self.roles
            or self._hinted(Hint.START, Hint.LOWER)
        )
        ends = self._numbers(Hint.END, Hint.INSPECTION) if has_start else []
        others = [
            c
            for c in varied
            if self.headings[c].hint not in (Hint.LABEL, Hint.START, Hint.LOWER, Hint.FITTED)
        ]
        only_labels = all(c in numeric or self.headings[c].hint is Hint.LABEL for c in self.free)
        candidates = (
            ends
            or [c for c in with_unit if self._unit in (None, unit_in(table.names[c]))]
            or [c for c in self._numbers(Hint.LIFE) if c in varied or len(table) > 2]
            or durations
            or [c for c in named if c not in self._dated][
                :1
            ]  # to be refused, with the cell that is no number
            or (others if len(self._dated) < 2 else [])
            or (varied if only_labels else [])
        )
        if len(candidates) == 1:
            return self._choose(candidates[0], quietly=not table.has_header or bool(ends or named))
        if not table.has_header:
            raise no_header_error(table)
        names = ", ".join(map(self.name, (candidates or self.free or range(len(table.names)))[:20]))
        dates = " For dates, give --role COLUMN=fitted and --role COLUMN=removed." * bool(self._dated)
        raise InputError(
            f"{table.path}: no column is named 'time'. Pick one of {names} with --column.{dates}"
        )

    def _choose(self, column: int, quietly: bool) -> None:
        if not quietly:
            self._notes.append(
                f"{self.table.path}: took the lives from {self.name(column)}; --column picks another."
            )
        self._assign(Role.TIME, column)

    def _find_start(self) -> None:
        """`start,end` is an interval, but some programs mean late entry by it, and some people a counter."""
        end = self.roles[Role.TIME]
        ends = self.headings[end].hint in (Hint.END, Hint.INSPECTION, Hint.REMOVED)
        starts = self._numbers(Hint.START, Hint.FITTED)
        if ends:
            self._take(Role.LAST_INSPECTED, self._numbers(Hint.LOWER))
        if len(starts) == 1 and not ends and "age" in self.headings[starts[0]].words:
            self._take(Role.ENTRY, starts)
        elif len(starts) == 1 and ends and Role.LAST_INSPECTED not in self.roles:
            if Role.ENTRY not in self.roles and not self._is_interval(starts[0], end):
                raise InputError(
                    f"{self.table.path}: {self.name(starts[0])} may be the last inspection before a failure "
                    f"({self.option(starts[0], Role.LAST_INSPECTED)}), the age at which watching began "
                    f"({self.option(starts[0], Role.ENTRY)}), or a counter's reading at fitting "
                    f"({self.option(starts[0], Role.FITTED)}). Give one of these."
                )
            self._take(Role.LAST_INSPECTED, starts)
        inspected = self.headings[end].hint is Hint.INSPECTION and not self.time_was_given
        if inspected and Role.LAST_INSPECTED not in self.roles:
            raise InputError(
                f"{self.table.path}: a failure found at {self.name(end)} came some time before. Add a column "
                f"'last inspected', or give {self.option(end, Role.TIME)} if these are the ages at failure."
            )

    def _is_interval(self, start: int, end: int) -> bool:
        if self.headings[start].hint is Hint.FITTED:
            return False
        if self.marks:  # then an interval shows by the lack of one, or of its end, in some rows
            rows = zip(self.table.texts(start), self.table.texts(end), strict=True)
            return any(first == last or is_open_end(last) for first, last in rows)
        if Role.FAILED_COUNT in self.roles or any(map(self._is_count, self._hinted(Hint.COUNT))):
            return True
        # A counter's readings don't repeat, and each part starts about where another ended.
        starts, ends = [value for value in self.values(start) if value], self.values(end)
        chained = 2 * len(set(starts) & set(ends)) >= len(starts)
        apart = all(last <= first for last, first in zip(ends, self.values(start)[1:], strict=False))
        return len(starts) < 2 or len(set(starts)) < len(starts) or not (chained or apart)


def no_header_error(table: Table) -> InputError:
    return InputError(
        f"{table.path}: there are {len(table.names)} columns and no header. Name them in a first row, "
        "such as time,censored,count, or write one life on each line."
    )


def has_numbers(table: Table, column: int) -> bool:
    return _mostly(table, column, is_age)


def is_counter(table: Table, column: int) -> bool:
    """Whether a column numbers the rows."""
    cells = table.texts(column)
    if len(cells) < 2 or not all(re.fullmatch(r"[0-9]{1,15}(?:\.0?)?", cell) for cell in cells):
        return False
    return all(float(after) - float(before) == 1 for before, after in pairwise(cells))


def _mostly(table: Table, column: int, test: Callable[[str], bool]) -> bool:
    cells = list(islice(filterfalse(is_open_end, table.texts(column)), _SAMPLED_ROWS))
    return 2 * sum(map(test, cells)) > len(cells)
