"""Whether a fitted law suits the lives."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from analysis.errors import InputError, NoEstimateError
from analysis.life.checks import check_count, check_fraction
from analysis.life.data import Flags, Floats, LifeData, life_data
from analysis.life.empirical import kaplan_meier
from analysis.life.fitting import Fit, Method
from analysis.life.laws import Exponential, Law
from analysis.life.likelihood import best_offset, best_slope, make_sample
from analysis.life.ranks import plotting_positions, probabilities, regress

_BATCH = 2**16  # simulated lives fitted at once: they stay in the processor's cache
_MOST_UNITS = 10**6
_FEWEST_FAILURES = 3  # a law with two parameters passes through any two


@dataclass(frozen=True, slots=True)
class CorrelationTest:
    correlation: float
    limit: float
    passed: bool


def correlation_test(fit: Fit, significance: float = 0.1) -> CorrelationTest:
    """The correlation of the points on probability paper, against z / sqrt(points - 1).

    z is the two-sided normal quantile for `significance`. Sorted lives always rise, so nearly any law passes.
    """
    check_fraction("significance", significance)
    fit.data.refuse_late_or_interval("the correlation test")
    points = plotting_positions(fit.data, fit.positions)
    with np.errstate(divide="ignore"):
        count = int(np.isfinite(fit.law.family.quantile(points.probabilities)).sum())
    x = np.log(points.times / points.times[-1])
    correlation = float(regress(fit.law.family, x, points.probabilities, np.ones_like(x))[2])
    if count < _FEWEST_FAILURES or math.isnan(correlation):
        raise NoEstimateError("the correlation test needs three failures, not all at the same time.")
    limit = float(scipy.special.ndtri(1 - significance / 2)) / math.sqrt(count - 1)
    return CorrelationTest(correlation, limit, correlation > limit)


@dataclass(frozen=True, slots=True)
class KolmogorovSmirnov:
    """The classical test. It has no limit or p-value for censored lives."""

    distance: float
    limit: float | None
    p_value: float | None
    passed: bool | None


def kolmogorov_smirnov(data: LifeData, law: Law, significance: float = 0.1) -> KolmogorovSmirnov:
    """The greatest distance between the law and the lives, against the exact limit at `significance`.

    The limit holds for a law chosen without the lives. For a fitted one it is far too lenient: use
    `bootstrap_p_value`.

    `data` comes from `life_data`.
    """
    from scipy.stats import kstwo  # slow to import, and needed nowhere else

    check_fraction("significance", significance)
    distance = _distance(data, law)
    if data.censored.any():
        return KolmogorovSmirnov(distance, None, None, None)
    limit = float(kstwo.isf(significance, data.units))
    return KolmogorovSmirnov(distance, limit, float(kstwo.sf(distance, data.units)), distance <= limit)


def bootstrap_p_value(fit: Fit, resamples: int = 999, seed: int = 0) -> float:
    """The chance of so great a Kolmogorov-Smirnov distance if the fitted law is true.

    Each of the `resamples` is drawn from the law, censored as the lives were, and fitted by the same method.

    The same `seed` gives the same answer.

    >>> from analysis.life import fit
    >>> lives = life_data([2455, 1769, 2129, 2633, 2417, 1430, 2045, 2298, 2389, 2233, 1944, 2355])
    >>> bootstrap_p_value(fit(lives, "weibull")) > 0.1, bootstrap_p_value(fit(lives, "exponential"))
    (True, 0.001)
    """
    check_count("resamples", resamples, 19, 10**6)
    check_count("seed", seed, 0, 2**63 - 1)
    data = fit.data
    if data.failures < _FEWEST_FAILURES:
        raise NoEstimateError("a test of fit needs three failures.")
    if data.units > _MOST_UNITS:
        raise InputError(f"there are {data.units} lives; the bootstrap takes at most {_MOST_UNITS}.")
    random = np.random.default_rng(seed)
    observed = _distance(data, fit.law)
    rows = max(_BATCH // data.units, 1)
    usable = beyond = 0
    for done in range(0, resamples, rows):
        distances = _refitted_distances(fit, *_resample(fit, min(rows, resamples - done), random))
        usable += int(np.isfinite(distances).sum())
        beyond += int((distances >= observed - 1e-12).sum())
    return (beyond + 1) / (usable + 1)


def _distance(data: LifeData, law: Law) -> float:
    """The greatest gap between the law and the Kaplan-Meier estimate, up to the longest life."""
    data.refuse_late_or_interval("a test of fit")
    if data.failures == 0:
        raise NoEstimateError("a test of fit needs failures.")
    steps = kaplan_meier(data)
    expected = law.reliability(np.append(steps.times, data.times.max()))
    after = np.append(steps.reliability, steps.reliability[-1])
    before = np.append(1, steps.reliability)
    return float(max((before - expected).max(), (expected - after).max()))


def _resample(fit: Fit, rows: int, random: np.random.Generator) -> tuple[Floats, Flags]:
    """Rows of sorted ln(life / scale) from the fitted law, and which of those lives are failures."""
    data, (slope, scale) = fit.data, fit.law.line
    x = fit.law.family.quantile(random.uniform(1e-300, 1, (rows, data.units))) / slope
    if not data.censored.any():
        return np.sort(x), np.ones(x.shape, dtype=bool)
    # The conditional bootstrap: a censored part keeps its censoring time. A failed part draws one from the
    # Kaplan-Meier estimate of the censoring times after its failure, and has none beyond the last.
    order = np.lexsort((data.censored, data.times))
    times, censored = (np.repeat(column[order], data.counts[order]) for column in (data.times, data.censored))
    stops = kaplan_meier(life_data(data.times, ~data.censored, data.counts))
    running = np.append(1, stops.reliability)[np.searchsorted(stops.times, times)]
    drawn = np.searchsorted(-stops.reliability, -running * random.random(x.shape))
    ends = np.log(np.where(censored, times, np.append(stops.times, np.inf)[drawn]) / scale)
    failed, x = x <= ends, np.minimum(x, ends)
    order = np.argsort(x)
    return np.take_along_axis(x, order, -1), np.take_along_axis(failed, order, -1)


def _refitted_distances(fit: Fit, x: Floats, failed: Flags) -> Floats:
    """The distance of each resample from its own fit. Those that could not have been tested are left out."""
    family, units = fit.law.family, x.shape[-1]
    known = fit.law.line[0] if fit.known_shape or isinstance(fit.law, Exponential) else None
    usable = failed.sum(axis=-1) >= _FEWEST_FAILURES
    x, failed = x[usable] - x[usable, -1:], failed[usable]
    at_risk, weights = np.arange(units, 0, -1, dtype=float), failed.astype(float)
    if fit.method is Method.RANK:
        slope, offset, _ = regress(
            family, x, probabilities(failed, at_risk, units, fit.positions), weights, known
        )
    else:
        sample = make_sample(x, weights, 1 - weights)
        slope = best_slope(family, sample) if known is None else np.full(len(x), known)
        offset = best_offset(family, sample, slope)
    with np.errstate(all="ignore"):
        expected = np.exp(family.log_reliability(slope[:, None] * x - offset[:, None]))
    after = np.cumprod(1 - weights / at_risk, axis=-1)
    before = np.concatenate([np.ones((len(x), 1)), after[:, :-1]], axis=-1)
    return np.asarray(np.maximum(before - expected, expected - after).max(axis=-1))
