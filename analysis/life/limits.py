"""Likelihood-ratio limits: the extremes of a quantity over all laws that the lives don't reject."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
import scipy

from analysis.life.families import Bounded
from analysis.life.likelihood import Likelihood
from analysis.roots import crossing


@dataclass(frozen=True, eq=False)
class ConfidenceRegion:
    """The (slope, offset) pairs whose likelihood is close to the greatest."""

    likelihood: Likelihood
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

    @property
    def slopes(self) -> tuple[float, float]:
        """Limits on the slope: 0 or infinity where the lives set none."""
        (low, high), (least, most) = self._log_slopes, map(math.log, self.likelihood.slope_bounds)
        if self.slope_is_known:
            return self.slope, self.slope
        return 0.0 if low < least + 1e-9 else math.exp(low), math.inf if high > most - 1e-9 else math.exp(
            high
        )

    @cached_property
    def _log_slopes(self) -> tuple[float, float]:
        def margin(log_slope: float) -> float:
            return self._profile(math.exp(log_slope)) - self._threshold

        best, (least, most) = math.log(self.slope), map(math.log, self.likelihood.slope_bounds)
        if self.slope_is_known:
            return best, best
        return self._edge(margin, best, least), self._edge(margin, best, most)

    def log_lives(self, log_factor: Callable[[float], float]) -> tuple[float, float]:
        """Limits on ln(life / longest life), for a life that is scale * exp(log_factor(slope))."""
        return self._extreme(log_factor, -1), self._extreme(log_factor, 1)

    def _extreme(self, log_factor: Callable[[float], float], side: int) -> float:
        def signed_log_life(log_slope: float) -> float:
            slope = math.exp(log_slope)
            return -side * (self._offset_at_edge(slope, side) / slope + log_factor(slope))

        if self.slope_is_known:
            return -side * signed_log_life(math.log(self.slope))
        # The mean life can have two extremes along the edge, so scan it before closing in.
        scan = np.linspace(*self._log_slopes, 7)
        values = [signed_log_life(point) for point in scan]
        best = int(np.argmin(values))
        bounds = scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)]
        found = scipy.optimize.minimize_scalar(
            signed_log_life, bounds=bounds, options={"xatol": 1e-6 * (scan[1] - scan[0])}
        )
        return -side * min(float(found.fun), values[best])

    def _offset_at_edge(self, slope: float, side: int) -> float:
        def margin(offset: float) -> float:
            return self.likelihood.at(slope, offset) - self._threshold

        lowest = self.likelihood.lowest_offset(slope)
        if isinstance(self.likelihood.family, Bounded) and side < 0 and margin(lowest) >= 0:
            return lowest
        return self._edge(margin, self.likelihood.best_offset(slope), lowest if side < 0 else math.inf)

    def _profile(self, slope: float) -> float:
        return self.likelihood.at(slope, self.likelihood.best_offset(slope))

    def _edge(self, margin: Callable[[float], float], inside: float, bound: float) -> float:
        """Where `margin` falls to zero between its maximum and a bound, or else the bound."""
        side, step = math.copysign(1, bound - inside), 2 / math.sqrt(self.likelihood.failures)
        # Beyond a power law's end the margin is minus infinity, which the root finder can't interpolate.
        away = crossing(lambda away: max(margin(inside + side * away), -1e6), 0, step, 0, abs(bound - inside))
        return inside + side * away
