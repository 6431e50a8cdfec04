"""Every cause of a doubt, with its words for the operator."""

from enum import Enum
from typing import NamedTuple

from daq.model.lives import BLIND

WORN = 0.3  # of the wear at which an electrode fails; less is an ordinary day's drift


class _Cause(NamedTuple):
    code: str
    reason: str
    lasting: bool = False
    """Whether later welds may be judged too leniently, so that `ok` ones don't show a sound electrode."""


class DoubtCause(_Cause, Enum):
    REPLACED_WHILE_SUSPECT = (
        "replaced_while_suspect",
        "the electrode was replaced as sound, though its last welds were bad or not measured",
    )
    RETRACTED_WHILE_BAD = "retracted_while_bad", "the failure was retracted, though the welds are still bad"
    BAD_WELDS = "bad_welds", "the welds are bad, but no failure is on record for them"
    SECOND_FAILURE = (
        "second_failure",
        "the welds turned good after the reported failure and then bad again, so a second electrode may have "
        "failed",
    )
    UNWATCHED = (
        "unwatched_electrode",
        "the electrode welded badly or wore while the failed one before it still counted as in place",
        True,
    )
    BLIND_STRETCH = BLIND, "the sensor was blind for long enough to hide a failure and a change"
    UNREPORTED_CHANGE = (
        "unreported_change",
        "the welds turned good again, though the cell reported no change of electrode",
    )
    CELL_SILENT = (
        "cell_silent",
        "the cell had stopped naming programs, so the welds may have been judged by the wrong one",
    )
    DRESSED_WHILE_BAD = (
        "dressed_while_bad",
        "a dressing ended a run of bad welds that may have been a failure",
    )
    COUNTER_JUMPED = "counter_jumped", "the PLC's counter of changes has jumped, so a change may be missing"
    JUMP = "jump_across_gap", "the curve is not the same after a gap as before it"
    FAILED_AFTER_CHANGE = (
        "failed_after_change",
        "the failure began with the first welds after a change of electrode, program, reference or settings, "
        "or with welds that were called sound",
    )
    UNDATED_FAILURE = (
        "undated_failure",
        "the failure was reported without a cycle, and the signal doesn't show when it came",
    )
    LOOSENED_WHILE_SUSPECT = (
        "loosened_while_suspect",
        "the limits were loosened while the welds were bad",
        True,
    )
    TAUGHT_WHILE_SUSPECT = (
        "taught_while_suspect",
        "the reference or the program was changed while the welds were bad or not measured",
        True,
    )
    TAUGHT_WHILE_WORN = (
        "taught_while_worn",
        "a reference was taken on a worn electrode, so its wear-out would go unseen",
        True,
    )
    CHANGED_IN_TEACHING = (
        "changed_in_teaching",
        "the curve changed while it was being taught, so the reference may be that of a broken electrode",
        True,
    )
    REFERENCE_MOVED = (
        "reference_moved",
        "the new reference is unlike the old one, though the electrode is the same",
        True,
    )
    MIXED_REFERENCE = "mixed_reference", "the taught cycles were too mixed to judge welds by", True
    DOUBTED_REFERENCE = "doubted_reference", "the electrode is judged by a reference that is in doubt", True
    PROCESS_CHANGED = (
        "process_changed",
        "the curve has changed for good, and a failure could be the cause",
        True,
    )
    FAILURE_FADED = "failure_faded", "a failure was retracted because its welds crept back to good"
    TREND_IN_TEACHING = (
        "trend_in_teaching",
        "the curve drifted past the drift limit while it was taught, so the wear limit in use is a guess",
        True,
    )
    LOOSER_LIMITS = (
        "looser_limits",
        "the electrode would have failed under the limits that held before the config was loosened",
        True,
    )


LASTING_CODES = frozenset(cause.code for cause in DoubtCause if cause.lasting)
SEEN_CHANGE_CODES = frozenset(
    cause.code
    for cause in (
        DoubtCause.JUMP,
        DoubtCause.CHANGED_IN_TEACHING,
        DoubtCause.REFERENCE_MOVED,
        DoubtCause.PROCESS_CHANGED,
        DoubtCause.LOOSER_LIMITS,
    )
)
"""Of the doubts at whose cycle the curve was seen to change, which dates a failure."""


def advice_on_date(cycle: int, latest_cycle: int) -> str:
    return (
        f"It is on record at cycle {cycle}, and may have come as late as {latest_cycle}. "
        f"Look at the parts, and give the first failing cycle: fail --cycle N. "
        f"To keep the date on record: vouch --cycle {cycle} --reason TEXT."
    )


def advice(cycle: int, *, on_failure: bool) -> str:
    if on_failure:
        return (
            f"If the electrode did fail, confirm it: vouch --cycle {cycle} --reason TEXT. "
            f"If it was sound: retract --cycle {cycle} --reason TEXT."
        )
    return (
        f"Look at the electrode or its parts. If it was sound: vouch --cycle {cycle} --reason TEXT. "
        f"If it had failed: fail --cycle {cycle}."
    )
