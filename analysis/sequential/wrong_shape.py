"""The risks of a plan whose assumed shape is wrong, and a check of that shape against the lives."""

import math

import numpy as np
from numpy.typing import ArrayLike

from analysis.sequential.continuation import ContinuationRegion, Risks
from analysis.sequential.deciding import check_entries, check_lives
from analysis.sequential.plan import ExposureModel, Plan, check_shape
from analysis.sequential.poisson import Floats
from analysis.sequential.shape_range.plan import RangePlan

_FACTORS = 2.0 ** np.array([0.5, 1, 1.5, 2])  # by which the other shapes lie below and above the assumed
_SHAPES_IN_RANGE = 65
_ODDS = 50  # against the assumed shape; by Ville's inequality, a false alarm in at most 1 test of 50
_LEAST_FAILURES = 3


def risks_under_shape(plan: Plan, shape: float, model: ExposureModel = ExposureModel.RENEWAL) -> Risks:
    """The risks on one station when lives have the plan's two mean lives, but really this `shape`.

    Under minimal repair they are exact. Under renewal the failures are no longer a Poisson process, and the
    risks come from a seeded simulation: its standard error is at most 0.0012 for plans of up to 20 failures,
    and at most 0.008 for the largest.

    `model` says whether a failed part is renewed, or repaired to its old age.
    """
    check_shape(shape)
    region = ContinuationRegion.of(plan)
    good, bad = (mtbf / math.gamma(1 + 1 / shape) for mtbf in (plan.mtbf, plan.mtbf / plan.ratio))
    if model == ExposureModel.RENEWAL:
        producer = 1 - _simulate_acceptance(region, plan.exposure_of(good), plan.shape / shape)
        return Risks(producer, _simulate_acceptance(region, plan.exposure_of(bad), plan.shape / shape))

    def true_exposure(assumed: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip((assumed / plan.exposure_of(bad)) ** (shape / plan.shape), 0, 1e300)

    true = ContinuationRegion(np.maximum(true_exposure(region.accept), 1e-300), true_exposure(region.reject))
    return true.risks(plan.ratio**-shape)


def _simulate_acceptance(region: ContinuationRegion, scale: float, power: float) -> float:
    """The share of tests that accept when each life adds scale * E**power, with E exponential."""
    runs = int(np.clip(4e6 / region.accept.size, 4000, 200_000))
    generator = np.random.default_rng(0)
    exposures, accepted = np.zeros(runs), 0
    for accept, reject in zip(region.accept, np.append(region.reject[1:], np.inf), strict=True):
        with np.errstate(over="ignore"):
            exposures = exposures + scale * generator.standard_exponential(exposures.size) ** power
        accepted += int(np.count_nonzero(exposures >= accept))
        exposures = exposures[(exposures < accept) & (exposures > (reject or -1))]
    return accepted / runs


def shape_conflict(
    plan: Plan | RangePlan, times: ArrayLike, failed: ArrayLike | None, entry_ages: ArrayLike | None = None
) -> str | None:
    """A warning if the lives contradict the assumed shape or range, whatever their mean; otherwise None.

    `times` are ages at failure, at removal or now, and `entry_ages` the ages at which the parts came under
    test. Pass the running parts too: without them the lives seem shorter than they are. The evidence is a
    Bayes factor, which may be looked at after every failure without its false alarms adding up.

    `failed` says which of the times are failures.
    """
    ages, flags = check_lives(times, failed)
    entries = check_entries(entry_ages, ages)
    observed = ages > entries
    ages, flags, entries = ages[observed], flags[observed], entries[observed]
    failures = int(flags.sum())
    if failures < _LEAST_FAILURES:
        return None
    log_ages = np.log(ages) - math.log(ages.max())
    with np.errstate(divide="ignore"):
        log_entry_shares = np.log(entries / ages)

    def log_likelihood(shape: float) -> float:
        """With the scale integrated out under the prior 1/scale, so that the unit of time drops out."""
        exposure = np.exp(shape * log_ages) @ -np.expm1(shape * log_entry_shares)
        density = (failures - 1) * math.log(shape) + shape * float(log_ages[flags].sum())
        return density - failures * math.log(exposure)

    low, high = plan.shape_range if isinstance(plan, RangePlan) else (plan.shape, plan.shape)
    assumed = max(map(log_likelihood, np.geomspace(low, high, _SHAPES_IN_RANGE if high > low else 1)))
    others = [log_likelihood(shape) for shape in (*(low / _FACTORS), *(high * _FACTORS))]
    if np.logaddexp.reduce(others) - assumed < math.log(_ODDS * len(others)):
        return None
    shapes = np.geomspace(low / 16, high * 16, 281)
    best = max(shapes, key=log_likelihood)
    size = "below" if best == shapes[0] else "above" if best == shapes[-1] else "near"
    named = f"shapes of {low:g} to {high:g}" if high > low else f"shape of {low:g}"
    effect = (
        "They scatter more than assumed, so the true risks may be well above those stated."
        if best < low
        else "They scatter less than assumed, so the stated risks do not apply."
    )
    return (
        f"The lives contradict the assumed {named}: "
        f"{failures} failures point to a shape {size} {float(f'{best:.2g}'):g}. {effect}"
    )
