"""What a run of bad cycles means, once it is long enough to be a failure."""

from enum import Enum, auto

import numpy as np

from analysis.signal.kind_model import KindModel
from analysis.signal.program_model import ProgramModel
from analysis.signal.runs import FailingRun

_MILD, _MILD_AFTER_PAUSE = 2.8, 5.0  # a mean score that a passing deviation can reach, and a cold start
_WATCHED, _WATCHED_AFTER_PAUSE = 10, 25  # cycles of a mild run that it takes to see whether it fades
_FADING_ERRORS, _GROSS_FADING_ERRORS = 1.5, 2.5  # standard errors by which the scores must fall
_OTHER_TOOL = 0.25  # the drift by which one sound electrode may differ from another
_MARGINAL = 1.25  # a score that good cycles reach by chance where the process has moved a little


class RunCause(Enum):
    UNDECIDED = auto()
    FAILURE = auto()
    QUICK_DRIFT = auto()
    """The cycles crept out of the band faster than it follows, and are still inside the wear limit."""
    EDGE_OF_BAND = auto()
    """The process has stepped to the band's edge, and most of its cycles are still good."""
    STEP_IN_SIZE = auto()
    """The same curve has become a little larger or smaller, as when the force or the supply steps."""
    OTHER_ELECTRODE = auto()
    """A new electrode has been unlike the reference from its first cycle."""
    WRONG_ELECTRODE = auto()
    """The same, but so unlike it that its welds can't be called good before someone has looked."""
    ZERO_MOVED = auto()
    """The curve is the same, but for its zero."""


def cause_of(
    run: FailingRun, kind: KindModel, program: ProgramModel, *, unproven: bool, ended: bool = False
) -> RunCause:
    """`unproven` is for an electrode that an operator has fitted, and that has yet to make good cycles.

    `ended` is for one that is being taken out, so that no further cycle will show whether the run fades.
    """
    course, noise = run.course, kind.band.noise
    by_limit = 2 * run.over_limit >= run.bad
    mild = course.mean <= (_MILD_AFTER_PAUSE if run.after_pause else _MILD) and not by_limit
    waiting = not run.is_overdue(program.rule)
    may_pass = mild and (run.after_pause or not ended)
    if waiting and course.is_fading(noise, _FADING_ERRORS if may_pass else _GROSS_FADING_ERRORS):
        return RunCause.UNDECIDED
    if by_limit or kind.failing is None:
        return RunCause.FAILURE
    change = kind.failing - kind.origin
    if program.reference.wanders or kind.band.is_shift_of_zero(change):
        return RunCause.ZERO_MOVED
    tolerable = 2 * run.worn_out < run.bad and not program.is_past_learnt_wear(kind)
    like_wear = not course.began_abruptly(kind.band.width) or program.is_learnt_wear(kind)
    if tolerable and like_wear and not unproven:
        return RunCause.QUICK_DRIFT
    steady = min(course.scores) > 0.5  # unlike bad cycles among good ones
    watched = _WATCHED_AFTER_PAUSE if run.after_pause and not ended else _WATCHED
    if waiting and may_pass and steady and run.judged < watched:
        return RunCause.UNDECIDED
    if unproven and not _is_known_failure(kind, program):
        return (
            RunCause.OTHER_ELECTRODE
            if kind.band.distance(change) <= _OTHER_TOOL
            else RunCause.WRONG_ELECTRODE
        )
    small_step = kind.band.is_small_step_in_size(kind.failing - kind.trend)
    if tolerable and steady and small_step and not _is_known_failure(kind, program):
        return RunCause.STEP_IN_SIZE
    marginal = np.mean([score for score in course.scores if score > 1] or 0) < _MARGINAL
    if tolerable and marginal and 2 * run.bad < run.judged:
        return RunCause.EDGE_OF_BAND
    return RunCause.FAILURE


def _is_known_failure(kind: KindModel, program: ProgramModel) -> bool:
    """Whether the bad cycles are those that the last electrode ended with, or those of a taught mode."""
    assert kind.failing is not None
    if kind.last_failure is not None and kind.band.score(kind.failing, kind.last_failure) <= 0.5:
        return True
    return program.failure_mode(kind, kind.failing - kind.centre) is not None
