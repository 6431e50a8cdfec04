"""Maximum likelihood with right censoring, for one sample or for thousands at once.

With x = ln(t / longest life) and z = slope * x - offset, the log-likelihood of every law is concave in
(slope, offset). It has one maximum, which a bracketed Newton search finds from any start, and the unit of
time never enters.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from analysis.errors import NoEstimateError
from analysis.life.data import Floats, LifeData
from analysis.life.families import Bounded, Family, SmallestExtreme

_THREADED_FROM = 10_000  # in OpenBLAS


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """Lives along the last axis. Any axes before it hold separate samples."""

    x: Floats  # at most 0, so exp(slope * x) can't overflow
    failed: Floats  # how many parts failed at x
    censored: Floats
    weights: Floats  # failed + censored
    failures: Floats
    mean_failure: Floats  # the mean x of the failures


def make_sample(x: Floats, failed: Floats, censored: Floats) -> Sample:
    failures = failed.sum(axis=-1)
    return Sample(x, failed, censored, failed + censored, failures, dot(failed, x) / failures)


class Likelihood(Protocol):
    """The log-likelihood of one sample's x, as a function of the slope and the offset."""

    family: Family
    failures: float
    slope_bounds: tuple[float, float]  # a limit that reaches one of these is unbounded

    def at(self, slope: float, offset: float) -> float: ...

    def best_slope(self) -> float: ...

    def best_offset(self, slope: float) -> float: ...

    def lowest_offset(self, slope: float) -> float:
        """A power law can't end before an age that a part reached."""

    def information(self, slope: float, offset: float) -> tuple[float, float, float]:
        """Minus the second derivatives: in the slope, mixed, and in the offset."""


class RightCensoredLikelihood:
    """A `Likelihood` of parts that were watched from new, with exact failure times."""

    slope_bounds = (1e-300, 1e300)

    def __init__(self, family: Family, data: LifeData) -> None:
        counts = data.counts.astype(float)
        censored = counts * data.censored
        self._sample = make_sample(np.log(data.times / data.times.max()), counts - censored, censored)
        self.family, self.failures = family, float(self._sample.failures)

    @np.errstate(all="ignore")
    def at(self, slope: float, offset: float) -> float:
        family, sample = self.family, self._sample
        z = slope * sample.x - offset
        terms = np.where(sample.failed > 0, family.log_density(z) + np.log(slope), family.log_reliability(z))
        return float(dot(sample.weights, terms))

    def best_slope(self) -> float:
        return float(best_slope(self.family, self._sample))

    def best_offset(self, slope: float) -> float:
        return float(best_offset(self.family, self._sample, np.asarray(slope)))

    def lowest_offset(self, slope: float) -> float:
        return 0.0 if isinstance(self.family, Bounded) else -math.inf

    def information(self, slope: float, offset: float) -> tuple[float, float, float]:
        sample = self._sample
        second = self.family.derivatives(slope * sample.x - offset, sample.failed, sample.censored)[1]
        moment = second * sample.x
        in_slope = float(sample.failures / slope**2 - dot(moment, sample.x))
        return in_slope, float(moment.sum()), -float(second.sum())


def best_offset(family: Family, sample: Sample, slope: Floats) -> Floats:
    """The offset of greatest likelihood for a given slope."""
    line = slope[..., None] * sample.x
    if isinstance(family, SmallestExtreme):
        return np.log(dot(sample.weights, np.exp(line)) / sample.failures)

    def score(offset: Floats) -> tuple[Floats, Floats]:
        first, second = family.derivatives(line - offset[..., None], sample.failed, sample.censored)
        return -first.sum(axis=-1), second.sum(axis=-1)

    if not isinstance(family, Bounded):
        return _falling_root(score, slope * sample.mean_failure)

    # The power law ends at the longest life (offset 0) unless survivors push its end further out.
    ends_later = score(np.zeros_like(slope))[0] > 0

    def score_in_logs(log_offset: Floats) -> tuple[Floats, Floats]:
        offset = np.exp(log_offset)
        value, derivative = score(offset)
        return np.where(ends_later, value, 0), np.where(ends_later, derivative * offset, -1)

    return np.where(ends_later, np.exp(_falling_root(score_in_logs, -np.log(sample.failures))), 0)


def best_slope(family: Family, sample: Sample) -> Floats:
    """The slope of greatest likelihood. It exists where a failure comes before the longest life."""

    def score(log_slope: Floats) -> tuple[Floats, Floats]:
        slope = np.exp(log_slope)
        if isinstance(family, SmallestExtreme):
            return _weibull_score(sample, slope)
        offset = best_offset(family, sample, slope)
        z = slope[..., None] * sample.x - offset[..., None]
        first, second = family.derivatives(z, sample.failed, sample.censored)
        curvature = dot(second, sample.x**2) - sample.failures / slope**2
        moves = offset > 0 if isinstance(family, Bounded) else True
        curvature -= dot(second, sample.x) ** 2 / np.where(moves, second.sum(axis=-1), np.inf)
        return sample.failures / slope + dot(first, sample.x), curvature * slope

    return np.exp(_falling_root(score, np.log(-1.5 / sample.mean_failure)))


def _weibull_score(sample: Sample, slope: Floats) -> tuple[Floats, Floats]:
    """The score per failure and its derivative in ln(slope), with the offset solved for in closed form."""
    terms = sample.weights * np.exp(slope[..., None] * sample.x)
    total = terms.sum(axis=-1)
    terms *= sample.x
    mean = terms.sum(axis=-1) / total
    variance = dot(terms, sample.x) / total - mean * mean
    return 1 / slope + sample.mean_failure - mean, -1 / slope - slope * variance


def _falling_root(function: Callable[[Floats], tuple[Floats, Floats]], start: Floats) -> Floats:
    """The root of a falling function that returns its value and derivative, element by element."""
    point = start
    low, high = start - np.inf, start + np.inf
    for attempt in range(200):
        value, derivative = function(point)
        step = value / (1e-300 - derivative)
        settled = abs(step) < 1e-7 * np.maximum(1, abs(point) * 1e-6)
        if settled.all():
            return point + step  # Newton's last step squares the error
        low, high = np.where(value > 0, point, low), np.where(value > 0, high, point)
        reach = 1.5**attempt
        point = point + np.minimum(np.maximum(step, -reach), reach)
        strayed = ~(settled | ((low < point) & (point < high)))
        if strayed.any():
            point = np.where(strayed, (low + high) / 2, point)
    raise NoEstimateError("the likelihood is too flat to find its maximum.")


def dot(left: Floats, right: Floats) -> Floats:
    """Along the last axis. BLAS spreads a long product over threads, which crawls on a busy machine."""
    long = left.shape[-1] > _THREADED_FROM
    products: Floats = np.einsum("...i,...i->...", left, right) if long else np.vecdot(left, right)
    return products
