"""The date for a failure that an operator reports without one, and how far it may be off."""

from itertools import pairwise, takewhile
from typing import NamedTuple

from daq.model.lives import LONG_BLIND, Life, Odometer
from daq.station.commands.record_edit import SEARCHED_WELDS, RecordEdit
from daq.station.doubts.causes import SEEN_CHANGE_CODES

_LOOK_BACK = 200  # cycles that are searched for the start of an earlier electrode's last bad welds


class FailureDate(NamedTuple):
    at: Odometer
    latest_cycle: int | None = None
    """Set where the date is a guess: the last cycle at which the electrode may have failed instead."""


def date_failure(edit: RecordEdit, life: Life, last: int) -> FailureDate:
    """For an electrode that is known to have failed by cycle `last`."""
    earliest = _earliest(edit, life, last)
    at, latest = edit.end_of(earliest), _latest(edit, life, earliest, last)
    return FailureDate(at, latest if _is_long(earliest, latest) else None)


def doubt_unconfirmed_date(edit: RecordEdit, life: Life) -> None:
    """A found failure that is in doubt may be false, and a report without a cycle be about a later one."""
    if life.failure is None or life.failure.by is not None:
        return
    cycle, last = life.failure.cycle, edit.last_cycle(life)
    doubts = edit.doubts_at(cycle)
    if doubts and _is_long(cycle, last) and not any(doubt.about_date for doubt in doubts):
        edit.doubt_date(cycle, last)


def _is_long(first: int, last: int) -> bool:
    return last - first + 1 >= LONG_BLIND


def _earliest(edit: RecordEdit, life: Life, last: int) -> int:
    """The first sign of the failure, moved back over any bad or unmeasured welds since the last good one."""
    sign = _first_sign(edit, life, last)
    before = list(edit.welds(max(life.first_cycle, sign - _LOOK_BACK), sign - 1))
    since_good = takewhile(lambda weld: weld.verdict != "ok", reversed(before))
    return min((weld.number for weld in since_good if weld.verdict != "teach"), default=sign)


def _first_sign(edit: RecordEdit, life: Life, last: int) -> int:
    """Where the evidence against the electrode begins; else a doubt's cycle, or `last` itself."""
    if edit.suspect and life.first_cycle <= edit.suspect <= last:
        return edit.suspect
    if any(weld.verdict in ("nok", "invalid") for weld in edit.welds(last, last)):
        return last
    doubted = (doubt.cycle for doubt in edit.answered_by_failure(life, last) if doubt.cycle <= last)
    return min(doubted, default=last)


def _latest(edit: RecordEdit, life: Life, earliest: int, last: int) -> int:
    """Where the signal first shows the failure, by a changed curve or two bad welds in a row; else `last`."""
    changes = (doubt.cycle for doubt in life.doubts if doubt.code in SEEN_CHANGE_CODES)
    last = min((cycle for cycle in changes if earliest <= cycle <= last), default=last)
    pairs = pairwise(edit.welds(earliest, min(last, earliest + SEARCHED_WELDS)))
    return next((weld.number for weld, then in pairs if weld.verdict == then.verdict == "nok"), last)
