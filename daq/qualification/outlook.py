"""How a running test may go on: how soon it can accept, whether a failure would reject, and its progress."""

import math
from functools import lru_cache, partial

from analysis.sequential import (
    Decision,
    Evidence,
    Plan,
    RangePlan,
    chance_of_acceptance,
    operating_point,
    time_to_acceptance,
)
from analysis.sequential.shape_range.review import usual_lives
from daq.model.events import finite
from daq.model.states import ChanceOfAcceptance
from daq.qualification.count import Count

_NEARLY_DONE = 0.99  # the most progress that a test shows until it has decided
_NEAR_REJECTION = 0.9  # the most that falling behind counts as; the line of rejection may lie further off


def _ages(count: Count) -> list[float]:
    """A failed electrode is about to make way for a new one; a machine under minimal repair stays as old."""
    return [
        0.0 if not each.running and count.terms.renewal else each.counted.clock
        for each in count.by_station.values()
        if each.counted.last is None
    ]


def left_to_accept(count: Count) -> float | None:
    """How much longer each station must run without a failure. None if that can't accept."""
    plan, ages = count.terms.plan, _ages(count)
    if isinstance(plan, Plan):
        left = finite(time_to_acceptance(plan, len(count.failures), count.exposure, ages))
    else:
        assert count.evidence is not None
        left = finite(count.evidence.time_to_acceptance(ages))
    return math.ceil(left - 1e-9) if left and count.terms.unit == "cycles" else left


def next_failure_rejects(count: Count) -> bool:
    """Over a range of shapes the age matters, so the youngest and the oldest electrode in use are tried."""
    if isinstance(plan := count.terms.plan, Plan):
        return plan.rejects(len(count.failures) + 1, count.exposure)
    assert count.evidence is not None
    ages = [age for age in _ages(count) if age] or [plan.mtbf / 1000]  # or the first welds of a new one
    return any(count.evidence.copy().failed(age) is Decision.REJECT for age in {min(ages), max(ages)})


def chance_to_accept(count: Count) -> ChanceOfAcceptance | None:
    """None over a range of shapes, where it depends on the true shape."""
    if not isinstance(plan := count.terms.plan, Plan):
        return None
    if_mean_life_is = partial(chance_of_acceptance, plan, len(count.failures), count.exposure)
    return ChanceOfAcceptance(if_mean_life_is(plan.mtbf), if_mean_life_is(plan.mtbf / plan.ratio))


def progress(count: Count, left: float | None) -> float:
    """The estimated share of the test's length that is done, given what is `left_to_accept`.

    Exposure and evidence come almost all at the end of each life, so they would leave a bar empty for most of
    a short test. Here they only shorten the estimate of the time still to go.
    """
    if not count.watched:
        return 0.0
    stations = len(_ages(count))
    usual = _usual_length(count.terms.plan, stations, renewal=count.terms.renewal)
    by_the_clock = max(usual - count.watched, math.inf if left is None else left * stations)
    to_go = min(by_the_clock, usual * (1 - _way_to_a_boundary(count)))
    return min(count.watched / (count.watched + max(to_go, 0)), _NEARLY_DONE)


def _way_to_a_boundary(count: Count) -> float:
    """From 0 at the start to 1 at the nearest boundary."""
    plan, failures = count.terms.plan, len(count.failures)
    if isinstance(plan, RangePlan):
        limits = plan.evidence_to_accept, plan.evidence_to_reject
        return max(0, *(math.log(odds or 1, limit) for odds, limit in zip(count.odds, limits, strict=True)))
    ahead = 1 - (plan.accept_at(failures) - count.exposure) / plan.accept_at(0)
    truncation = max(failures / plan.max_failures, count.exposure / plan.max_exposure)
    return max(ahead, min(-ahead, _NEAR_REJECTION), truncation)


@lru_cache(maxsize=64)
def _usual_length(plan: Plan | RangePlan, stations: int, *, renewal: bool) -> float:
    """Roughly what a good lot takes, over all stations. It is never less than the quickest acceptance."""
    if isinstance(plan, RangePlan):
        quickest = Evidence(plan).time_to_acceptance([0.0] * stations)
        return max(renewal * usual_lives(plan) * plan.mtbf, stations * (finite(quickest) or plan.mtbf))
    good = operating_point(plan, plan.mtbf)
    if not renewal:
        return stations * plan.time_of(good.expected_exposure / stations)
    return max(good.expected_failures * plan.mtbf, stations * plan.time_of(plan.accept_at(0) / stations))
