"""What a plan really does: its true risks, its acceptance curve and its expected length."""

import math
from dataclasses import dataclass

from analysis.errors import InputError
from analysis.sequential.continuation import ContinuationRegion, Risks
from analysis.sequential.plan import Method, Plan
from analysis.sequential.shape_range.plan import RangePlan

_WELL_ABOVE = 1.1  # a true risk beyond this multiple of the one asked for gets a warning
NO_WEAR_WARNING = (
    "The shape is 1, which means that parts fail at random and don't wear. Electrodes wear, and then "
    "the stated risks do not apply. Give a range of shapes, such as 3 to 12, in place of the shape."
)


@dataclass(frozen=True, slots=True)
class OperatingPoint:
    """How a plan treats lots of one true mean life."""

    mtbf: float
    acceptance: float
    expected_exposure: float  # in multiples of θ1
    expected_failures: float


def failure_rate(plan: Plan, mtbf: float) -> float:
    """Failures per θ1 of exposure in a lot with this mean life."""
    if not 0 < mtbf < math.inf:
        raise InputError(f"mtbf is {mtbf:g}; expected a number above zero.")
    log_rate = plan.shape * (math.log(plan.mtbf / plan.ratio) - math.log(mtbf))
    return math.exp(min(max(log_rate, -400), 200))


def true_risks(plan: Plan) -> Risks:
    """The plan's own risks, exact as long as the assumed shape is right.

    >>> from analysis.sequential import standard_plan
    >>> risks = true_risks(standard_plan(mtbf=600, ratio=2, shape=0.86, producer_risk=0.2, consumer_risk=0.2))
    >>> round(risks.producer, 4), round(risks.consumer, 4)
    (0.233, 0.2131)
    """
    return ContinuationRegion.of(plan).risks(failure_rate(plan, plan.mtbf))


def operating_point(plan: Plan, mtbf: float) -> OperatingPoint:
    """The plan's chance of acceptance and its expected length, for lots whose true mean life is `mtbf`."""
    rate = failure_rate(plan, mtbf)
    outcome = ContinuationRegion.of(plan).outcome(rate)
    failures = outcome.mean_failures
    # Wald's identity: the expected failures are the rate times the expected exposure.
    return OperatingPoint(mtbf, min(float(outcome.accepted.sum()), 1.0), failures / rate, failures)


def plan_warnings(plan: Plan | RangePlan, unit: str | None = None) -> list[str]:
    """What someone should know before relying on this plan, for lives in this `unit`."""
    if isinstance(plan, RangePlan):
        return []
    warnings = []
    if unit == "cycles" and plan.shape == 1:
        warnings.append(NO_WEAR_WARNING)
    if plan.rejects(1, plan.accept_at(0)):
        warnings.append(
            "A single failure decides this plan, so the verdict rests on one life and on the assumed shape. "
            "A smaller ratio or smaller risks would call for more evidence."
        )
    risks = true_risks(plan)
    above = [
        f"the true {name} risk is {100 * true:.3g} %, not {100 * asked:.3g} %"
        for name, true, asked in (
            ("producer", risks.producer, plan.producer_risk),
            ("consumer", risks.consumer, plan.consumer_risk),
        )
        if true > _WELL_ABOVE * asked
    ]
    if above:
        check = "Check the table and the ratio. " if plan.method is Method.TABLE else ""
        warnings.append(f"In this plan {', and '.join(above)}. {check}The exact method keeps both risks.")
    return warnings
