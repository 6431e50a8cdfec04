"""The ways in which a table of lives tells failed parts from those that were removed or still run."""

from collections.abc import Callable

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
_YES = frozenset(["true", "t", "yes", "y", "x", "wahr", "ja", "vrai", "oui"])
_NO = frozenset(["false", "no", "n", "falsch", "nein", "faux", "non"])


def marking_columns(table: Table) -> list[int]:
    """The columns that mark censoring, by their names or else by their words."""
    keys = [headers.key(name) for name in table.names]
    named = [column for column, key in enumerate(keys) if key in _NAMES or key in _NEUTRAL_NAMES]
    return named or [column for column in range(len(keys)) if _has_words(_cells(table, column))]


def looks_like_flags(table: Table, column: int) -> bool:
    """Whether a column holds only yes and no, as one that marks censoring under an unknown name would."""
    cells = set(_cells(table, column)) - {""}
    return bool(cells) and all(_truth(cell) is not None or cell == "f" for cell in cells)


def read_censored(table: Table, column: int, note: Callable[[str], None]) -> list[bool]:
    """For each row, whether this column says that the part had not failed."""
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
            return _WORDS.get(cell)
        return None if yes_is_censored is None else truth == yes_is_censored

    meanings = {cell: meaning(cell) for cell in filled}
    # People tick the exceptions and leave the rest blank. Among both kinds of mark, a blank is a lapse.
    ticked = yes_is_censored is not False
    if "" in cells and set(meanings.values()) <= {ticked} and (filled or ticked):
        meanings[""] = not ticked
        note(f"{table.path}: read an empty cell under {name} as {'a failure' if ticked else 'censored'}.")
    for row, cell in enumerate(cells):
        if meanings.get(cell) is not None:
            continue
        if _truth(cell) is not None:
            raise unclear_flags(table, column)
        allowed = "F or S" if yes_is_censored is None else "0 or 1, true or false, or F or S"
        shown = shorten(table.texts(column)[row]) if cell else "empty"
        raise InputError(f"{table.where(row)}: {name} is {shown}; expected {allowed}.")
    return [bool(meanings[cell]) for cell in cells]


def unclear_flags(table: Table, column: int) -> InputError:
    name = f"the column {shorten(table.names[column])}" if table.names[column] else f"column {column + 1}"
    return InputError(
        f"{table.path}: {name} may mark the failed parts or the censored ones. Head it 'failed' or "
        "'censored', for what 1 or yes means in it; remove it if it means neither."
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
