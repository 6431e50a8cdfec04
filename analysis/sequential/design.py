"""The ways to make a plan. With θ1 as the unit, a bad lot fails at rate 1 and a good one at 1/D."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError
from analysis.roots import crossing
from analysis.sequential.continuation import ContinuationRegion
from analysis.sequential.plan import MAX_FAILURES, Boundary, Method, Plan, check_terms
from analysis.sequential.poisson import mean_for

# Designs aim this far below the risks asked for, so that rounding never lifts a true risk above them.
_MARGIN = 1 - 1e-7


@dataclass(frozen=True, slots=True)
class _Terms:
    mtbf: float
    ratio: float
    shape: float
    alpha: float
    beta: float

    def __post_init__(self) -> None:
        check_terms(self.mtbf, self.ratio, self.shape, self.alpha, self.beta)

    @property
    def theta_ratio(self) -> float:
        """D = θ0/θ1."""
        return math.pow(self.ratio, self.shape)

    @property
    def rate_gap(self) -> float:
        """k = 1/θ1 − 1/θ0: what a unit of exposure adds to the log likelihood ratio."""
        return 1 - 1 / self.theta_ratio

    @property
    def slope(self) -> float:
        return math.log(self.theta_ratio) / self.rate_gap

    def lengths(self, failures: int, margin: float = 1.0) -> tuple[float, float]:
        """The shortest and longest fixed-length tests, rejecting at this failure, that keep both risks."""
        shortest = mean_for(failures, self.beta * margin, reached=False)
        return shortest, self.theta_ratio * mean_for(failures, self.alpha * margin, reached=True)

    def least_failures(self, margin: float = 1.0) -> int:
        """r0: the fewest failures with which a fixed-length test keeps both risks."""

        def suffices(failures: int) -> bool:
            shortest, longest = self.lengths(failures, margin)
            return shortest <= longest * (1 + 1e-10)  # a tie must not be left to rounding

        failures = bisect_left(range(MAX_FAILURES + 1), True, lo=1, key=suffices)
        if failures <= MAX_FAILURES:
            return failures
        raise InputError(
            f"ratio {self.ratio:g} at shape {self.shape:g}, with risks {self.alpha:g} and {self.beta:g}, "
            f"needs more than {MAX_FAILURES} failures, which is the limit. Raise the ratio or the risks."
        )

    def lines(self, h0: float, h1: float, failures: int, cap: float) -> ContinuationRegion:
        """Wald's two parallel lines, truncated at so many failures and at the exposure `cap`."""
        middle = self.slope * np.arange(failures)
        accept = np.minimum(middle + h0, cap)
        reject = np.clip(middle - h1, 0, accept)
        reject[0] = 0
        return ContinuationRegion(accept, reject)

    def plan(self, method: Method, region: ContinuationRegion, cap: float | None = None) -> Plan:
        pairs = zip(region.accept.tolist(), region.reject.tolist(), strict=True)
        rows = [Boundary(count, accept, reject or None) for count, (accept, reject) in enumerate(pairs)]
        rows.append(Boundary(len(rows), None, cap or rows[-1].accept))
        return Plan(self.mtbf, self.ratio, self.shape, self.alpha, self.beta, method, tuple(rows))


def standard_plan(
    *, mtbf: float, ratio: float, producer_risk: float, consumer_risk: float, shape: float = 1.0
) -> Plan:
    """Wald's lines, truncated where a fixed-length test would end. The true risks tend to exceed those asked.

    This is the plan of Li et al., "The Qualification Test Design of Reliability Based on EDM".

    >>> plan = standard_plan(mtbf=600, ratio=2, shape=0.86, producer_risk=0.2, consumer_risk=0.2)
    >>> plan.max_failures, round(plan.max_exposure * plan.theta1, 2)
    (9, 1474.09)
    """
    terms = _Terms(mtbf, ratio, shape, producer_risk, consumer_risk)
    failures = terms.least_failures()
    _, cap = terms.lengths(failures)
    h0 = math.log((1 - producer_risk) / consumer_risk) / terms.rate_gap
    h1 = math.log((1 - consumer_risk) * (1 + 1 / terms.theta_ratio) / (2 * producer_risk)) / terms.rate_gap
    return terms.plan(Method.STANDARD, terms.lines(h0, h1, failures, cap), cap)


def fixed_plan(
    *, mtbf: float, ratio: float, producer_risk: float, consumer_risk: float, shape: float = 1.0
) -> Plan:
    """The shortest fixed-length test that keeps both risks. It stops early only at its last failure.

    `mtbf`, `ratio`, `shape`, `producer_risk` and `consumer_risk` are as for `standard_plan`.
    """
    terms = _Terms(mtbf, ratio, shape, producer_risk, consumer_risk)
    return terms.plan(Method.FIXED, _fixed_region(terms))


def _fixed_region(terms: _Terms) -> ContinuationRegion:
    failures = terms.least_failures(_MARGIN)
    length, _ = terms.lengths(failures, _MARGIN)
    return ContinuationRegion(np.full(failures, length), np.zeros(failures))


def exact_plan(
    *, mtbf: float, ratio: float, producer_risk: float, consumer_risk: float, shape: float = 1.0
) -> Plan:
    """Wald's lines, moved until the true risks are those asked for and no larger.

    Where a single failure is enough to decide, the producer's risk stays below the one asked for.

    `mtbf`, `ratio`, `shape`, `producer_risk` and `consumer_risk` are as for `standard_plan`.
    """
    terms = _Terms(mtbf, ratio, shape, producer_risk, consumer_risk)
    fixed = _fixed_region(terms)
    if fixed.accept.size == 1:
        return terms.plan(Method.EXACT, fixed)

    # A later truncation would save only a few per cent on average, and lengthen the worst case.
    failures = max(math.ceil(1.5 * fixed.accept.size), fixed.accept.size + 2)
    # The fixed-length test with this cap keeps both risks, so lines that keep them exist.
    cap = math.sqrt(math.prod(terms.lengths(failures, _MARGIN)))
    step = 0.1 / terms.rate_gap
    h0 = math.log((1 - producer_risk) / consumer_risk) / terms.rate_gap

    def excess(chance: float, risk: float) -> float:
        return math.log(max(chance, 1e-300) / (risk * _MARGIN))

    def keeping_consumer_risk(h1: float) -> ContinuationRegion:
        nonlocal h0

        def consumer_excess(trial: float) -> float:
            return excess(terms.lines(trial, h1, failures, cap).outcome(1).accepted.sum(), consumer_risk)

        h0 = crossing(consumer_excess, h0, step, -math.log(consumer_risk), cap)
        return terms.lines(h0, h1, failures, cap)

    def producer_excess(h1: float) -> float:
        return excess(keeping_consumer_risk(h1).outcome(1 / terms.theta_ratio).rejected.sum(), producer_risk)

    guess = math.log((1 - consumer_risk) / producer_risk) / terms.rate_gap - terms.slope / 3
    h1 = crossing(producer_excess, guess, step, -cap, terms.slope * failures)
    return terms.plan(Method.EXACT, keeping_consumer_risk(h1))


def table_plan(
    boundaries: Iterable[tuple[int, float | None, float | None]],
    *,
    mtbf: float,
    ratio: float,
    producer_risk: float,
    consumer_risk: float,
    shape: float = 1.0,
) -> Plan:
    """A plan from rows of (failures, accept, reject) in multiples of θ1, as a contract may name one.

    The last row is the failure that always rejects. The risks are those that the table claims.

    `boundaries` are those rows. `mtbf`, `ratio`, `shape`, `producer_risk` and `consumer_risk` are as for
    `standard_plan`.

    >>> rows = [(0, 2.5, None), (1, 4.0, 0.3), (2, None, 4.0)]
    >>> table_plan(rows, mtbf=900, ratio=3, producer_risk=0.3, consumer_risk=0.2).rejects(1, 0.25)
    True
    """
    rows = tuple(
        Boundary(int(r) if float(r).is_integer() else r, accept and float(accept), reject and float(reject))
        for r, accept, reject in boundaries
    )
    return Plan(mtbf, ratio, shape, producer_risk, consumer_risk, Method.TABLE, rows)


def make_plan(
    method: str, *, mtbf: float, ratio: float, producer_risk: float, consumer_risk: float, shape: float = 1.0
) -> Plan:
    """The plan of the `method` named: standard, exact or fixed.

    `mtbf`, `ratio`, `shape`, `producer_risk` and `consumer_risk` are as for `standard_plan`.
    """
    designs = {"standard": standard_plan, "exact": exact_plan, "fixed": fixed_plan}
    if method not in designs:
        raise InputError(f"method is '{method}'; expected standard, exact or fixed, or a boundary table.")
    return designs[method](
        mtbf=mtbf, ratio=ratio, producer_risk=producer_risk, consumer_risk=consumer_risk, shape=shape
    )
