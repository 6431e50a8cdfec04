"""From a test's failures and exposure (in θ1) so far: how it may end, and the lot's mean life."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from analysis.errors import InputError
from analysis.roots import crossing
from analysis.sequential.continuation import ContinuationRegion
from analysis.sequential.plan import Decision, Plan
from analysis.sequential.risks import failure_rate

_LOG_RATE_LIMIT = 600.0


@dataclass(frozen=True, slots=True)
class MeanLife:
    """The mean life in cycles or hours, with two-sided limits. None stands for unbounded."""

    estimate: float | None
    lower: float | None
    upper: float | None
    confidence: float


def _check_state(failures: int, exposure: float) -> None:
    if failures < 0:
        raise InputError(f"failures is {failures}; expected zero or more.")
    if not 0 <= exposure < math.inf:
        raise InputError(f"exposure is {exposure:g}; expected zero or more.")


def check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence:g}; expected a number between 0 and 1, such as 0.9.")


def chance_of_acceptance(plan: Plan, failures: int, exposure: float, mtbf: float) -> float:
    """The chance that a test at these `failures` and `exposure` accepts, if the true mean life is `mtbf`."""
    _check_state(failures, exposure)
    rate = failure_rate(plan, mtbf)
    if exposure >= plan.accept_at(failures):
        return 1.0
    if plan.rejects(failures, exposure):
        return 0.0
    return min(float(ContinuationRegion.of(plan).outcome(rate, failures, exposure).accepted.sum()), 1.0)


def time_to_acceptance(plan: Plan, failures: int, exposure: float, ages: Iterable[float]) -> float:
    """How much longer the running parts, now at these `ages`, must all last for the test to accept.

    It is infinite when no part runs, or when the failures have used up the plan.

    `failures` and `exposure` (in multiples of θ1) say where the test stands.
    """
    _check_state(failures, exposure)
    ages = list(ages)
    missing = plan.accept_at(failures) - exposure
    if missing <= 0:
        return 0.0
    if not ages or missing == math.inf:
        return math.inf
    spent = [plan.exposure_of(age) for age in ages]

    def shortfall(further: float) -> float:
        added = (plan.exposure_of(age + further) - own for age, own in zip(ages, spent, strict=True))
        return missing - sum(added)

    alone = min(plan.time_of(own + missing) - age for age, own in zip(ages, spent, strict=True))
    if len(ages) == 1 or alone <= 0:
        return max(alone, 0.0)
    return crossing(shortfall, alone, alone, 0.0, alone)


def mean_life_limits(
    plan: Plan, failures: int, exposure: float, decision: Decision, confidence: float = 0.9
) -> MeanLife:
    """The maximum-likelihood mean life, with limits that allow for the rule that stopped the test.

    Outcomes rank from the earliest rejection, through later ones and the late acceptances, to acceptance
    without a failure. Each limit is the mean life at which an outcome as extreme as this one has the chance
    (1 - confidence) / 2. This is the stage-wise ordering of sequential trials.

    `failures`, `exposure` (in multiples of θ1) and `decision` say how a test under the `plan` ended.
    """
    _check_state(failures, exposure)
    check_confidence(confidence)
    decision = Decision(decision)
    if decision is Decision.ACCEPT:
        if failures >= plan.max_failures:
            raise InputError(f"this plan cannot accept with {failures} failures.")
        exposure = plan.accept_at(failures)
    if exposure == 0:
        return MeanLife(None, None, None, confidence)
    region, tail = ContinuationRegion.of(plan), (1 - confidence) / 2

    def better_than(count: int, log_rate: float) -> float:
        """The chance that by this exposure the test has not rejected, and has had fewer failures."""
        outcome = region.outcome(math.exp(log_rate), stop=exposure)
        return float(outcome.accepted[:count].sum() + outcome.running[:count].sum())

    def mean_life(log_rate: float) -> float:
        return plan.mtbf / plan.ratio * math.exp(min(-log_rate / plan.shape, 400))

    likeliest = math.log(max(failures, 1)) - math.log(exposure)

    def limit(count: int, chance: float) -> float | None:
        log_rate = crossing(
            lambda trial: better_than(count, trial) - chance,
            likeliest,
            1 / math.sqrt(failures + 1),
            -_LOG_RATE_LIMIT,
            _LOG_RATE_LIMIT,
        )
        return mean_life(log_rate) if abs(log_rate) < _LOG_RATE_LIMIT else None

    if decision is Decision.REJECT:  # it comes at a continuous exposure, so no other outcome ties with it
        lower, upper = limit(plan.max_failures, tail), limit(plan.max_failures, 1 - tail)
    else:
        lower, upper = limit(failures + 1, tail), limit(failures, 1 - tail) if failures else None
    return MeanLife(mean_life(likeliest) if failures else None, lower, upper, confidence)
