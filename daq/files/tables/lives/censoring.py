"""The ways in which a table of lives tells failed parts from those that were removed or still run."""

import re
import shlex
from collections.abc import Callable, Sequence

from daq.errors import InputError
from daq.files.tables.table import Table
from daq.files.text import headers
from daq.files.text.dialect import shorten, to_number

_FAILED_NAMES = ("failed", "isfailed", "failure", "failures", "fail", "ausgefallen")
_EVENT_NAMES = ("event", "eventobserved", "observed")
_CENSORED_NAMES = ("censored", "iscensored", "rightcensored", "zensiert")
_SURVIVED = ("suspended", "suspension", "survived", "running")
# What "yes" or 1 means in a column of this name: true for censored.
_NAMES = dict.fromkeys(_CENSORED_NAMES + _SURVIVED, True) | dict.fromkeys(_FAILED_NAMES + _EVENT_NAMES, False)
# Programs disagree on what 1 means under these names, so only words will do.
_NEUTRAL_NAMES = frozenset(["status", "state", "censor", "cens", "censoring", "fs", "f/s", "fors", "outcome"])
# What a word in a cell means: true for censored.
_WORDS = dict.fromkeys(["f", "fail", "failed", "failure", "broken", "uncensored"], False)
_WORDS |= dict.fromkeys(["s", "c", "+", "censored", "right censored", "removed", *_SURVIVED], True)
_WORDS |= dict.fromkeys(["planned", "preventive", "scheduled", "in use", "in service"], True)
_OTHER_MARKS = (
    "Name other marks of a failure with --failed, or a column of counts with --role COLUMN=failed-count."
)
_YES = frozenset(["true", "t", "yes", "y", "x", "wahr", "ja", "vrai", "oui"])
_NO = frozenset(["false", "no", "n", "falsch", "nein", "faux", "non"])
_OPEN_END = re.compile(
    r"|-+|—|\*|#?n/?a|na[nt]|null|none|\+?inf(?:inity)?|∞|"
    r"(?:still )?(?:running|in (?:use|service))|ongoing|läuft|"
    r"(?:2099|[29]999).12.31(?:[ t].*)?|(?:31.12|12.31).(?:2099|[29]999)(?: .*)?"  # a database's "no end yet"
)
# Words in a remark which show that not every life ended in a failure
_NO_FAILURE = re.compile(
    r"\b(?:planned|prevent\w+|scheduled|still|running|in (?:use|service)|(?:not|no|un) ?fail\w+|suspen\w+|"
    r"censor\w+|surviv\w+|geplant\w*|vorbeugend|läuft|susp|on schedule|routine|change[ -]?over|"
    r"run[ -]?outs?|durchläufer|in ordnung|in betrieb|(?:not|\w+n['’]t) fail\w*|"
    r"no (?:defect|fault|damage)|"
    r"(?:removed|changed|replaced) early|(?:new|end of(?: the)?) (?:job|order|test)|"
    r"(?:job|order|test) (?:end\w*|change\w*|stop\w*|finish\w*)|(?:auftrags|versuchs)(?:ende|wechsel))\b|"
    r"^\(?(?:ok|good|fine|sound|alive|intact|removed|pm|i\.?o\.?)\)?$"
)
# Words which, where only some rows have them, suggest that the other parts did not fail
_FAILURE = re.compile(r"\b(?:fail\w*|worn|broken?|breakdown|corrective|dead|defekt|ausfall|exact)\b")
_NOT_EXACT = re.compile(r"\b(?:left|interval)[ _-]?censor|^interval$")
# The kinds of row that statistics packages list beside the two ends of an interval
_INTERVAL_WORDS = dict.fromkeys(
    ["i", "interval", "interval censored", "left", "left censored", "exact"], False
)
_INTERVAL_WORDS["right"] = True


def is_open_end(cell: str) -> bool:
    """Whether a cell for the end of a life is empty, or says that the part is still in use."""
    return bool(_OPEN_END.fullmatch(cell.casefold()))


def marking_columns(table: Table, columns: Sequence[int], failed: Sequence[str] = ()) -> list[int]:
    """Those of these columns that mark censoring: by their names or words, or by holding one of `failed`."""
    keys = {column: headers.key(table.names[column]) for column in columns}
    named = [column for column, key in keys.items() if key in _NAMES or key in _NEUTRAL_NAMES]
    if not failed:
        return named or [column for column in columns if _has_words(_cells(table, column))]
    for word in failed:
        if not any(word.casefold() in _cells(table, column) for column in columns):
            raise InputError(f"{table.path}: --failed is {word!r}, but no column has that mark.")
    holding = [column for column in columns if failed[0].casefold() in _cells(table, column)]
    if _truth(failed[0].casefold()) is not None:  # a 1 may stand in any column of numbers
        holding = [column for column in holding if len(set(_cells(table, column)) - {""}) <= 2] or holding
    holding = [column for column in holding if column in named] or holding
    if len(holding) > 1:
        names = " and ".join(shorten(table.names[column]) for column in holding)
        raise InputError(
            f"{table.path}: {names} have the mark {failed[0]!r}; drop one with --role COLUMN=ignore."
        )
    return holding


def tells_of_survivors(table: Table, column: int) -> bool:
    return any(map(tells_of_survivor, set(table.texts(column))))


def tells_of_survivor(text: str) -> bool:
    return _NO_FAILURE.search(text.casefold()) is not None


def calls_some_failed(table: Table, column: int) -> bool:
    return len({bool(_FAILURE.search(cell)) for cell in _cells(table, column)}) > 1


def tells_of_intervals(table: Table, column: int) -> bool:
    """Whether a column says that some parts failed before their time, and not at it."""
    cells = set(_cells(table, column))
    return any(map(_NOT_EXACT.search, cells)) or (
        "left" in cells and "censor" in table.names[column].casefold()
    )


def looks_like_flags(table: Table, column: int) -> bool:
    """Whether a column holds only yes and no, as one that marks censoring under an unknown name would."""
    cells = set(_cells(table, column)) - {""}
    return bool(cells) and all(_truth(cell) is not None or cell == "f" for cell in cells)


def read_censored(
    table: Table,
    column: int,
    note: Callable[[str], None],
    failed: Sequence[str],
    has_intervals: bool,
    in_use: Sequence[bool],
) -> list[bool]:
    """For each row, whether this column says that the part had not failed.

    `failed` are the marks of a failure, if the user gave them. A row that is `in_use` needs no mark.
    """
    if failed:
        marks = {word.casefold() for word in failed}
        others = sorted(set(_cells(table, column)) - marks)
        if others:
            note(f"{table.path}: read {', '.join(map(shorten, others[:10]))} as censored.")
        return [cell not in marks for cell in _cells(table, column)]
    name = shorten(table.names[column]) if table.names[column] else f"column {column + 1}"
    yes_is_censored = _NAMES.get(headers.key(table.names[column]))
    cells = _cells(table, column)
    filled = set(cells) - {""}
    f_is_false = "t" in filled or not filled.isdisjoint(_YES | _NO)
    if filled == {"f"} and yes_is_censored is False:
        note(f"{table.path}: read F under {name} as 'failure', not as 'false'.")

    def meaning(cell: str) -> bool | None:
        truth = False if cell == "f" and f_is_false else _truth(cell)
        if truth is None:
            return (_WORDS | _INTERVAL_WORDS if has_intervals else _WORDS).get(cell)
        return None if yes_is_censored is None else truth == yes_is_censored

    meanings = {cell: meaning(cell) for cell in filled}
    # People tick the exceptions and leave the rest blank. Among both kinds of mark, a blank is a lapse.
    ticked = yes_is_censored is not False
    unmarked = [not cell and running for cell, running in zip(cells, in_use, strict=True)]
    if cells.count("") > sum(unmarked) and set(meanings.values()) <= {ticked} and (filled or ticked):
        meanings[""] = not ticked
        note(f"{table.path}: read an empty cell under {name} as {'a failure' if ticked else 'censored'}.")
    for row, cell in enumerate(cells):
        if meanings.get(cell) is not None or unmarked[row]:
            continue
        if _truth(cell) is not None:
            raise unclear_flags(table, column)
        allowed = "F or S" if yes_is_censored is None else "0 or 1, true or false, or F or S"
        shown = shorten(table.texts(column)[row]) if cell else "empty"
        raise InputError(f"{table.where(row)}: {name} is {shown}; expected {allowed}. {_OTHER_MARKS}")
    return [running or bool(meanings[cell]) for cell, running in zip(cells, unmarked, strict=True)]


def unclear_flags(table: Table, column: int) -> InputError:
    name = f"the column {shorten(table.names[column])}" if table.names[column] else f"column {column + 1}"
    return InputError(
        f"{table.path}: {name} may mark the failed parts or the censored ones. Head it 'failed' or "
        "'censored', for what 1 or yes means in it, or give the mark of a failure, as in --failed 1. "
        f"If it means neither, give --role {shlex.quote(f'{table.names[column] or column + 1}=ignore')}."
    )


def _cells(table: Table, column: int) -> list[str]:
    return [cell.casefold() for cell in table.texts(column)]


def _has_words(cells: list[str]) -> bool:
    # A column of C alone, or of A, B and C, is more likely a grade or a shift.
    words = sum(cell in _WORDS for cell in cells)
    return 2 * words > sum(map(bool, cells)) and any(cell in _WORDS and cell != "c" for cell in cells)


def _truth(cell: str) -> bool | None:
    if cell in _YES or cell in _NO:
        return cell in _YES
    value = to_number(cell.replace(",", "."), ".")
    return bool(value) if value in (0, 1) else None
