"""Likelihood-ratio limits: the extremes of a quantity over all laws that the lives don't reject."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
import scipy

from analysis.life.families import Bounded, Family
from analysis.life.likelihood import Sample, best_offset, log_likelihood
from analysis.roots import crossing


@dataclass(frozen=True, eq=False)
class ConfidenceRegion:
    """The (slope, offset) pairs whose likelihood is close to the greatest. The region is convex."""

    family: Family
    sample: Sample
    slope: float  # of greatest likelihood, or the known one
    slope_is_known: bool
    confidence: float
    degrees_of_freedom: int = 1

    @cached_property
    def peak(self) -> float:
        return self._profile(self.slope)

    @cached_property
    def _threshold(self) -> float:
        """The peak less half of the chi-squared quantile, for one or two degrees of freedom."""
        if self.degrees_of_freedom == 2:
            return self.peak + math.log1p(-self.confidence)
        return self.peak - NormalDist().inv_cdf((1 - self.confidence) / 2) ** 2 / 2

    @cached_property
    def slopes(self) -> tuple[float, float]:
        if self.slope_is_known:
            return self.slope, self.slope

        def margin(log_slope: float) -> float:
            return self._profile(math.exp(log_slope)) - self._threshold

        low, high = (math.exp(self._edge(margin, math.log(self.slope), side)) for side in (-1, 1))
        return low, high

    def log_lives(self, log_factor: Callable[[float], float]) -> tuple[float, float]:
        """Limits on ln(life / longest life), for a life that is scale * exp(log_factor(slope))."""
        return self._extreme(log_factor, -1), self._extreme(log_factor, 1)

    def offset(self, slope: float) -> float:
        return float(best_offset(self.family, self.sample, np.asarray(slope)))

    def _extreme(self, log_factor: Callable[[float], float], side: int) -> float:
        def signed_log_life(log_slope: float) -> float:
            slope = math.exp(log_slope)
            return -side * (self._offset_at_edge(slope, side) / slope + log_factor(slope))

        if self.slope_is_known:
            return -side * signed_log_life(math.log(self.slope))
        # The mean life can have two extremes along the edge, so scan it before closing in.
        scan = np.linspace(math.log(self.slopes[0]), math.log(self.slopes[1]), 7)
        values = [signed_log_life(point) for point in scan]
        best = int(np.argmin(values))
        bounds = scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)]
        found = scipy.optimize.minimize_scalar(
            signed_log_life, bounds=bounds, options={"xatol": 1e-6 * (scan[1] - scan[0])}
        )
        return -side * min(float(found.fun), values[best])

    def _offset_at_edge(self, slope: float, side: int) -> float:
        def margin(offset: float) -> float:
            return log_likelihood(self.family, self.sample, slope, offset) - self._threshold

        if isinstance(self.family, Bounded) and side < 0 and margin(0) >= 0:
            return 0.0  # the law can't end before the longest life
        return self._edge(margin, self.offset(slope), side)

    def _profile(self, slope: float) -> float:
        return log_likelihood(self.family, self.sample, slope, self.offset(slope))

    def _edge(self, margin: Callable[[float], float], inside: float, side: int) -> float:
        """Where `margin` falls to zero on one side of its maximum."""
        step = 2 / math.sqrt(self.sample.failures)
        # Beyond a power law's end the margin is minus infinity, which the root finder can't interpolate.
        away = crossing(lambda away: max(margin(inside + side * away), -1e6), 0.0, step, 0.0, math.inf)
        return inside + side * away
