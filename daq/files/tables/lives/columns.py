"""The columns of a table of lives: what kind of cells each has, and the role that it was given."""

import re
import shlex
from collections.abc import Callable
from itertools import filterfalse, islice, pairwise

from daq.errors import InputError
from daq.files.tables.lives.ages import is_age
from daq.files.tables.lives.censoring import is_open_end
from daq.files.tables.lives.dates import is_date
from daq.files.tables.lives.headings import Hint, read_heading, unit_of
from daq.files.tables.lives.layout import Layout, Role
from daq.files.tables.table import Table
from daq.files.text.dialect import shorten, to_number

_SAMPLED_ROWS = 200  # enough to tell what kind of cells a column has
_SMALL_COUNT = 10  # a column of counts has some row with no more parts than this


class Columns:
    """Starts with the roles that the user gave. `find_roles` adds those that the table shows."""

    def __init__(
        self, table: Table, layout: Layout, unit: str | None, column: str | None, notes: list[str]
    ) -> None:
        self.table, self.unit, self.notes = table, unit, notes
        self.headings = [read_heading(name) for name in table.names]
        self.roles: dict[Role, int] = {}
        self.marks: list[int] = []  # the columns that tell failed from censored
        self.end_dates: int | None = None  # beside a column of times, where an empty cell means "in use"
        self.free = list(range(len(table.names)))  # the columns that have no use so far
        if column:
            self.assign(Role.TIME, table.require(column))
        for name, role in layout.column_roles():
            self._assign_named(name, role)
        self.time_was_given = Role.TIME in self.roles
        self.units = next((c for c in self.free if all(map(unit_of, table.texts(c)))), None)
        if len(table.names) == 1 and not self.roles:
            self.assign(Role.TIME, 0)
        self.dated = [c for c in self.free if mostly(table, c, is_date)]
        self.numeric = [c for c in self.free if c not in self.dated and has_numbers(table, c)]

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

    def assign(self, role: Role, column: int) -> None:
        if column not in self.free or (role in self.roles and role is not Role.IGNORE):
            raise InputError(f"{self.table.path}: {self.name(column)} or the role {role} is given twice.")
        self.roles[role] = column
        self.free.remove(column)

    def _assign_named(self, name: str, role: Role) -> None:
        names = [one.casefold() for one in self.table.names]
        if names.count(name.casefold()) == 1:
            self.assign(role, names.index(name.casefold()))
        elif name.isdecimal() and 1 <= int(name) <= len(names):
            self.assign(role, int(name) - 1)
        elif (column := self.table.find(name)) is not None:
            self.assign(role, column)
        else:  # no error, since `compare` gives the same options for two files
            self.notes.append(f"{self.table.path}: there is no column {name!r} to take the role {role}.")

    def take(self, role: Role, candidates: list[int]) -> None:
        """Give the role to the candidate, unless the user gave it to another. Several are refused."""
        if role in self.roles or not candidates:
            return
        if len(candidates) > 1:
            names = " and ".join(map(self.name, candidates))
            raise InputError(
                f"{self.table.path}: {names} may each be the {role} column. "
                f"Pick one, as in {self.option(candidates[0], role)}."
            )
        self.assign(role, candidates[0])

    def hinted(self, *hints: Hint) -> list[int]:
        return [column for column in self.free if self.headings[column].hint in hints]

    def numbers(self, *hints: Hint) -> list[int]:
        return [column for column in self.hinted(*hints) if column in self.numeric]

    def has_empty_cells(self, column: int) -> bool:
        return any(map(is_open_end, self.table.texts(column)))


def no_header_error(table: Table) -> InputError:
    return InputError(
        f"{table.path}: there are {len(table.names)} columns and no header. Name them in a first row, "
        "such as time,censored,count, or write one life on each line."
    )


def has_numbers(table: Table, column: int) -> bool:
    return mostly(table, column, is_age)


def is_counter(table: Table, column: int) -> bool:
    """Whether a column numbers the rows."""
    cells = table.texts(column)
    if len(cells) < 2 or not all(re.fullmatch(r"[0-9]{1,15}(?:\.0?)?", cell) for cell in cells):
        return False
    return all(float(after) - float(before) == 1 for before, after in pairwise(cells))


def mostly(table: Table, column: int, test: Callable[[str], bool]) -> bool:
    cells = list(islice(filterfalse(is_open_end, table.texts(column)), _SAMPLED_ROWS))
    return 2 * sum(map(test, cells)) > len(cells)
