"""Which column of a table of lives holds what.

A column that could change the answer is used, or the file is refused with the option that settles it.
"""

import re
from itertools import pairwise

from daq.errors import InputError
from daq.files.tables.lives.ages import is_duration
from daq.files.tables.lives.censoring import is_open_end, looks_like_flags, marking_columns
from daq.files.tables.lives.columns import Columns, is_counter, mostly, no_header_error
from daq.files.tables.lives.dates import is_date
from daq.files.tables.lives.headings import Hint, surely_counts, unit_in
from daq.files.tables.lives.layout import Layout, Role
from daq.files.tables.table import Table
from daq.files.text.dialect import shorten

# `time` comes after the plain words for a life, beside which it would be a time of day.
TIME_NAMES = (
    *("life", "lives", "lifetime", "time to failure", "failure time", "time between failures", "ttf", "tbf"),
    *("time", "times"),
)
_SINCE_ENTRY = re.compile(r"follow|on test|(?:in|on) study|observ|watched|since entry")
_ENDS = frozenset([Role.REMOVED, Role.FAILED_AT, Role.CENSORED_AT])


def find_roles(
    table: Table, layout: Layout, unit: str | None, column: str | None, notes: list[str]
) -> Columns:
    """`layout` and `column` are what the user said. What was assumed is added to `notes`."""
    columns = Columns(table, layout, unit, column, notes)
    _find_fitting_and_removal(columns)
    if Role.FITTED not in columns.roles:
        _find_failed_and_censored(columns)
        columns.take(Role.ENTRY, [c for c in columns.numbers(Hint.ENTRY) if c or not is_counter(table, c)])
        columns.take(Role.LAST_INSPECTED, columns.numbers(Hint.LAST_INSPECTED))
    columns.marks = marking_columns(table, columns.free, layout.failed)
    columns.free = [c for c in columns.free if c not in columns.marks]
    if not columns.roles.keys() & {Role.FITTED, Role.FAILED_AT, Role.CENSORED_AT}:
        _find_time(columns)
        _find_start(columns)
        _check_is_age(columns)
    if (
        not columns.roles.keys() & {Role.FAILED_COUNT, Role.CENSORED_COUNT, Role.FAILED_AT}
        or Role.FITTED in columns.roles
    ):
        columns.take(Role.COUNT, [c for c in columns.hinted(Hint.COUNT) if _is_count(columns, c)])
    _check_combination(columns)
    return columns


def _check_is_age(columns: Columns) -> None:
    """Beside an entry age, a time "on test" or "in study" may count from the entry."""
    time = columns.roles[Role.TIME]
    heading = columns.headings[time]
    from_entry = heading.hint is not Hint.END and _SINCE_ENTRY.search(" ".join(heading.words))
    if from_entry and Role.ENTRY in columns.roles and not columns.time_was_given:
        raise InputError(
            f"{columns.table.path}: {columns.name(time)} may count from the entry; then add the entry to it. "
            f"If it is the age since new, give {columns.option(time, Role.TIME)}."
        )


def _check_combination(columns: Columns) -> None:
    """Refuse roles of which one would have to be passed over."""
    roles = columns.roles.keys()
    counts, two_lists = {Role.FAILED_COUNT, Role.CENSORED_COUNT}, {Role.FAILED_AT, Role.CENSORED_AT}
    clashes = [({Role.COUNT}, counts), ({Role.TIME}, two_lists | {Role.FITTED, Role.REMOVED})]
    if Role.FITTED not in roles:
        clashes += [(two_lists, counts | {Role.REMOVED})]
        if columns.marks and roles & two_lists:
            raise InputError(
                f"{columns.table.path}: {columns.name(columns.marks[0])} can't mark two lists of lives; give "
                f"{columns.option(columns.marks[0], Role.IGNORE)}, or pick one list with --column."
            )
    for one, other in clashes:
        if roles & one and roles & other:
            pair = " and ".join(f"a {min(roles & some)} column" for some in (one, other))
            raise InputError(f"{columns.table.path}: {pair} don't go together; change one with --role.")


def _is_count(columns: Columns, column: int) -> bool:
    if surely_counts(columns.headings[column]):
        return True
    serial = columns.headings[column].words == ("number",) or (
        column == 0 and is_counter(columns.table, column)
    )
    return not serial and columns.looks_like_counts(column)


def _find_fitting_and_removal(columns: Columns) -> None:
    """Two dates or two readings of a counter, where no full column gives the lives themselves."""
    table = columns.table
    lives = [c for c in columns.numbers(Hint.LIFE) if not columns.has_empty_cells(c)]
    lives += [c for c in columns.numbers(Hint.FAILED) if columns.headings[c].is_age and columns.dated]
    if Role.TIME in columns.roles or (lives and Role.FITTED not in columns.roles):
        ends = [c for c in columns.hinted(Hint.REMOVED, Hint.END, Hint.FAILED) if c in columns.dated]
        columns.end_dates = ends[0] if len(ends) == 1 else None
        return
    columns.take(Role.FITTED, [c for c in columns.hinted(Hint.FITTED, Hint.START) if c in columns.dated])
    if columns.numbers(Hint.REMOVED, Hint.END):
        starts = [c for c in columns.numbers(Hint.START) if columns.headings[c].is_reading]
        columns.take(
            Role.FITTED,
            [c for c in columns.numbers(Hint.FITTED) + starts if "age" not in columns.headings[c].words],
        )
    if Role.FITTED not in columns.roles:
        return
    dated = mostly(table, columns.roles[Role.FITTED], is_date)
    alike = columns.dated if dated else [c for c in columns.numeric if not looks_like_flags(table, c)]
    for role, hints in (
        (Role.REMOVED, (Hint.REMOVED, Hint.END)),
        (Role.FAILED_AT, (Hint.FAILED,)),
        (Role.CENSORED_AT, (Hint.CENSORED,)),
        (Role.LAST_INSPECTED, (Hint.LAST_INSPECTED,)),
        (Role.ENTRY, (Hint.ENTRY,)),
    ):
        columns.take(role, [c for c in columns.hinted(*hints) if c in alike])
    if not columns.roles.keys() & _ENDS:  # every part may still be in use
        ends = columns.hinted(Hint.REMOVED, Hint.END, Hint.FAILED)
        columns.take(Role.REMOVED, [c for c in ends if all(map(is_open_end, table.texts(c)))][:1])
    if columns.roles.keys() & _ENDS:
        return
    fitted = columns.roles.pop(Role.FITTED)
    if not columns.numbers(Hint.UNKNOWN, Hint.LIFE) or any(c in columns.free for c in columns.dated):
        raise InputError(
            f"{table.path}: {columns.name(fitted)} tells when each part was fitted, but no column tells "
            "when it was removed. Name it with --role COLUMN=removed, or the lives with --column."
        )
    columns.free = sorted([*columns.free, fitted])


def _find_failed_and_censored(columns: Columns) -> None:
    """Numbers under such headings are counts beside a column of times, and otherwise times themselves."""
    failed, censored = columns.numbers(Hint.FAILED), columns.numbers(Hint.CENSORED, Hint.REMOVED)
    for given, role, candidates in (
        (Role.FAILED_AT, Role.CENSORED_AT, censored),
        (Role.CENSORED_AT, Role.FAILED_AT, failed),
        (Role.FAILED_COUNT, Role.CENSORED_COUNT, censored),
        (Role.CENSORED_COUNT, Role.FAILED_COUNT, failed),
    ):
        if given in columns.roles:  # the user named one of the pair
            columns.take(role, candidates)
            return
    if len(failed) != 1 or len(censored) > 1:
        return
    both = failed + censored
    highest = max((value for column in both for value in columns.values(column)), default=2)
    times = Role.TIME in columns.roles or columns.numbers(Hint.LIFE, Hint.END, Hint.INSPECTION)
    unknown = [c for c in columns.numbers(Hint.UNKNOWN) if columns.table.names[c]]
    if not any(columns.headings[c].is_age for c in both) and (
        times or (unknown and columns.looks_like_counts(failed[0]))
    ):
        if censored:
            plural = all(
                columns.headings[c].is_count or columns.headings[c].words[-1].endswith("s") for c in both
            )
            rows = set(zip(*map(columns.table.texts, both), strict=True))
            counts = highest > 1 or plural or rows <= {("0", "1"), ("1", "0")}
        else:  # some programs mark a failure with 2, and a zero may be a part that did not fail
            values = set(columns.values(failed[0]))
            counts = 0 not in values and (highest > 2 or columns.headings[failed[0]].is_count)
            if columns.numbers(Hint.LOWER):  # the failures in each class
                counts |= columns.headings[failed[0]].words[-1] in ("failures", "ausfälle")
        if counts:
            columns.take(Role.FAILED_COUNT, failed)
            columns.take(
                Role.CENSORED_COUNT, [c for c in censored if not _counts_survivors(columns, c, failed[0])]
            )
    elif not times and not any(looks_like_flags(columns.table, c) for c in both):
        if not censored:
            _choose(columns, failed[0], quietly=columns.table.find(*TIME_NAMES) == failed[0])
        elif _are_two_lists(columns, failed[0], censored[0]):
            columns.take(Role.FAILED_AT, failed)
            columns.take(Role.CENSORED_AT, censored)


def _are_two_lists(columns: Columns, failed: int, censored: int) -> bool:
    rows = zip(columns.table.texts(failed), columns.table.texts(censored), strict=True)
    if all(any(map(is_open_end, row)) for row in rows):
        return True
    # Small numbers may be counts for each year, and "removed at" may be of the part that failed.
    counts = (
        columns.looks_like_counts(failed) and columns.looks_like_counts(censored) and len(columns.free) > 2
    )
    return not counts and columns.headings[censored].hint is Hint.CENSORED


def _counts_survivors(columns: Columns, column: int, failed: int) -> bool:
    """Whether a column may count the parts that go on, rather than those that leave."""
    falls = [before - after for before, after in pairwise(columns.values(column))]
    return len(falls) > 1 and all(
        fall >= lost for fall, lost in zip(falls, columns.values(failed)[1:], strict=False)
    )


def _find_time(columns: Columns) -> None:
    table = columns.table
    if Role.TIME in columns.roles:
        return None
    numeric = [c for c in columns.free if c in columns.numeric]
    if columns.unit and (column := table.find(columns.unit, f"life {columns.unit}")) in numeric:
        return columns.assign(Role.TIME, column)
    named = [column for name in TIME_NAMES if (column := table.find(name)) in columns.free]
    durations = [c for c in columns.hinted(Hint.LIFE, Hint.FAILED) if mostly(table, c, is_duration)]
    # Durations under the heading "time" may be times of day, so they come last.
    if fitting := [c for c in named if c in numeric or (c in durations and c != table.find("time"))]:
        return _choose(columns, fitting[0], quietly=len(fitting) == 1)

    plain = [c for c in numeric if not looks_like_flags(table, c) and not surely_counts(columns.headings[c])]
    varied = [c for c in plain if not is_counter(table, c)]
    with_unit = [
        c
        for c in varied
        if unit_in(table.names[c]) and columns.headings[c].hint in (Hint.LIFE, Hint.UNKNOWN, Hint.FAILED)
    ]
    has_start = (
        Role.LAST_INSPECTED in columns.roles
        or Role.ENTRY in columns.roles
        or columns.hinted(Hint.START, Hint.LOWER)
    )
    ends = columns.numbers(Hint.END, Hint.INSPECTION) if has_start else []
    others = [
        c for c in varied if columns.headings[c].hint not in (Hint.LABEL, Hint.START, Hint.LOWER, Hint.FITTED)
    ]
    # Under "gun,count", the count is more likely the life than the gun's number is.
    only_labels = all(
        c in numeric or columns.headings[c].hint is Hint.LABEL for c in columns.free
    ) and not any(surely_counts(columns.headings[c]) and not columns.looks_like_counts(c) for c in numeric)
    candidates = (
        ends
        or [c for c in with_unit if columns.unit in (None, unit_in(table.names[c]))]
        or [c for c in columns.numbers(Hint.LIFE) if c in varied or len(table) > 2]
        or durations
        or [c for c in named if c not in columns.dated][:1]  # to be refused, with the cell that is no number
        or (others if len(columns.dated) < 2 else [])
        or (varied if only_labels else [])
    )
    if len(candidates) == 1:
        return _choose(columns, candidates[0], quietly=not table.has_header or bool(ends or named))
    if not table.has_header:
        raise no_header_error(table)
    names = ", ".join(map(columns.name, (candidates or columns.free or range(len(table.names)))[:20]))
    dates = " For dates, give --role COLUMN=fitted and --role COLUMN=removed." * bool(columns.dated)
    raise InputError(f"{table.path}: no column is named 'time'. Pick one of {names} with --column.{dates}")


def _choose(columns: Columns, column: int, quietly: bool) -> None:
    _check_guess(columns, column)
    if not quietly:
        columns.notes.append(
            f"{columns.table.path}: took the lives from {columns.name(column)}; --column picks another."
        )
    columns.assign(Role.TIME, column)


def _check_guess(columns: Columns, column: int) -> None:
    """Refuse to take numbers for the lives where the table suggests that they are something else."""
    table, heading, values = columns.table, columns.headings[column], columns.values(column)
    settle = f"If {columns.name(column)} holds the lives, give {columns.option(column, Role.TIME)}."
    adds_up = heading.is_reading or any(word.startswith(("cumul", "kumul")) for word in heading.words)
    if adds_up and len(values) > 2 and all(before < after for before, after in pairwise(values)):
        raise InputError(
            f"{table.path}: {columns.name(column)} only rises, so it may be a running total. Then give two "
            f"columns, 'counter at fitting' and 'counter at removal'. {settle}"
        )
    if heading.is_age or column not in columns.numeric:
        return
    for other in columns.free:
        about = columns.headings[other]
        is_read = other in columns.numeric or other in columns.dated
        names_times = about.is_age or about.hint in (Hint.START, Hint.END, Hint.FITTED, Hint.REMOVED)
        if names_times and not is_read and mostly(table, other, lambda cell: any(map(str.isdigit, cell))):
            example = shorten(next(filter(None, table.texts(other))))
            raise InputError(
                f"{table.path}: {columns.name(other)} holds {example}; expected a number, a duration such as "
                f"41:30:00, or a date such as 2024-02-18. {settle}"
            )


def _find_start(columns: Columns) -> None:
    """`start,end` is an interval, but some programs mean late entry by it, and some people a counter."""
    end = columns.roles[Role.TIME]
    ends = columns.headings[end].hint in (Hint.END, Hint.INSPECTION, Hint.REMOVED)
    starts = columns.numbers(Hint.START, Hint.FITTED)
    if ends:
        columns.take(Role.LAST_INSPECTED, columns.numbers(Hint.LOWER))
    if len(starts) == 1 and not ends and "age" in columns.headings[starts[0]].words:
        columns.take(Role.ENTRY, starts)
    elif len(starts) == 1 and ends and Role.LAST_INSPECTED not in columns.roles:
        if Role.ENTRY not in columns.roles and not _is_interval(columns, starts[0], end):
            raise InputError(
                f"{columns.table.path}: {columns.name(starts[0])} may be the last inspection before a "
                f"failure ({columns.option(starts[0], Role.LAST_INSPECTED)}), the age at which watching "
                f"began ({columns.option(starts[0], Role.ENTRY)}), or a counter's reading at fitting "
                f"({columns.option(starts[0], Role.FITTED)}). Give one of these."
            )
        columns.take(Role.LAST_INSPECTED, starts)
    inspected = columns.headings[end].hint is Hint.INSPECTION and not columns.time_was_given
    if inspected and Role.LAST_INSPECTED not in columns.roles:
        raise InputError(
            f"{columns.table.path}: a failure found at {columns.name(end)} came some time before. "
            f"Add a column 'last inspected', or give {columns.option(end, Role.TIME)} if these are the ages "
            "at failure."
        )


def _is_interval(columns: Columns, start: int, end: int) -> bool:
    if columns.headings[start].hint is Hint.FITTED:
        return False
    if columns.marks:  # then an interval shows by the lack of one, or of its end, in some rows
        rows = zip(columns.table.texts(start), columns.table.texts(end), strict=True)
        return any(first == last or is_open_end(last) for first, last in rows)
    if Role.FAILED_COUNT in columns.roles or any(_is_count(columns, c) for c in columns.hinted(Hint.COUNT)):
        return True
    # A counter's readings don't repeat, and each part starts about where another ended.
    starts, ends = [value for value in columns.values(start) if value], columns.values(end)
    chained = 2 * len(set(starts) & set(ends)) >= len(starts)
    apart = all(last <= first for last, first in zip(ends, columns.values(start)[1:], strict=False))
    return len(starts) < 2 or len(set(starts)) < len(starts) or not (chained or apart)
