"""What a count has shown: in the shop's words, as a decision's figures, and against the assumed shape."""

import math
from typing import Any

from analysis.sequential import Decision, Plan, RangePlan, Risks, mean_life_limits, shape_conflict, true_risks
from daq.model.events import DecisionEvent, MeanLifeLimits
from daq.model.rounding import amount
from daq.model.wording import listing, plural
from daq.qualification.count import Count

CONFIDENCE = 0.9  # of the limits on the mean life


def stated_risks(plan: Plan | RangePlan) -> Risks:
    """A range's true risks vary with the shape, so their proved bounds stand for them."""
    return Risks(plan.producer_risk, plan.consumer_risk) if isinstance(plan, RangePlan) else true_risks(plan)


def in_words(count: Count, life_of: str = "electrode") -> str:
    """Such as "2 electrodes, 838 welds, 1 failure"."""
    terms = count.terms
    parts = (count.electrodes, life_of) if terms.renewal else (len(terms.stations), "machine")
    work = amount(count.watched, "hours") if terms.unit == "hours" else plural(round(count.watched), "weld")
    return f"{plural(*parts)}, {work}, {plural(len(count.failures), 'failure')}"


def mean_life(count: Count) -> MeanLifeLimits:
    if isinstance(plan := count.terms.plan, Plan):
        decision = count.crossing.decision if count.crossing else Decision.CONTINUE
        found = mean_life_limits(plan, len(count.failures), count.exposure, decision, CONFIDENCE)
    else:
        assert count.evidence is not None
        found = count.evidence.mean_life(CONFIDENCE)
    return MeanLifeLimits(
        estimate=found.estimate, lower=found.lower, upper=found.upper, confidence=CONFIDENCE
    )


def decision_figures(count: Count) -> dict[str, Any]:
    """The keys of a decision event that follow from the count alone, which has crossed a boundary."""
    assert count.crossing is not None
    plan, station = count.terms.plan, count.crossing.station
    (for_lot, against_lot), risks = count.odds, stated_risks(plan)
    return {
        "decision": count.crossing.decision.value,
        "exposure": count.exposure * plan.theta1 if isinstance(plan, Plan) else None,
        "exposure_theta1": count.exposure if isinstance(plan, Plan) else None,
        "failures": len(count.failures),
        "unit": count.terms.unit,
        "decided_by": station,
        "cycle": count.by_station[station].counted.cycles,
        "mtbf": plan.mtbf,
        "true_producer_risk": risks.producer,
        "true_consumer_risk": risks.consumer,
        "mean_life": mean_life(count),
        "evidence_for": for_lot,
        "evidence_against": against_lot,
    }


def confirms(count: Count, summary: str, old: DecisionEvent) -> bool:
    """Whether the count has ended where an earlier decision did."""
    decision = count.crossing.decision if count.crossing else Decision.CONTINUE
    if (decision, len(count.failures)) != (old.decision, old.failures):
        return False
    then = (old.evidence_for, old.evidence_against) if count.evidence else (old.exposure_theta1,)
    now = count.odds if count.evidence else (count.exposure,)
    same_words = old.evidence in (None, summary)  # release 0.1.0 gave none
    return same_words and all(math.isclose(a or 0, b or 0) for a, b in zip(then, now, strict=True))


def shape_warning(count: Count) -> str | None:
    if not count.failures or not (watched := count.watched_stretches):
        return None
    entries, exits, failed = zip(*watched, strict=True)
    return shape_conflict(count.terms.plan, exits, failed, entries)


def reservations(count: Count) -> list[str]:
    """What a test could not see, in words."""
    found, counted = [], {name: each.counted for name, each in count.by_station.items()}
    if lapsed := [name for name, each in counted.items() if each.lapses]:
        found.append(
            f"The signal of {listing(lapsed)} had gaps or sensor faults. "
            "Missed welds shorten a life, and a missed change of electrode joins two."
        )
    if cut := [f"{name} at cycle {at}" for name, each in counted.items() for at, _ in each.left_out]:
        found.append(
            f"After a long sensor fault, the rest of a life is left out, with any failure: {listing(cut)}."
        )
    return found
