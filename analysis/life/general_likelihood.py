"""The likelihood of lives with late entry, or with failures known only to an interval.

Each part contributes the chance of what was seen of it, given that it had survived to its entry. With late
entry that is not concave, and its maximum may lie at a shape of zero. So the searches here use no
derivatives and stay within bounds. x, z, slope and offset are as in `likelihood`.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from analysis.errors import NoEstimateError
from analysis.life.data import Flags, Floats, LifeData
from analysis.life.families import Bounded, Family, SmallestExtreme
from analysis.life.likelihood import dot

_SCANNED_SLOPES = 25  # before closing in on the best
_FARTHEST_OFFSET = 1e7  # the steepest slope times the widest range of x is below this
_IMPOSSIBLE = -1e100  # stands for a log-likelihood of minus infinity, which no search can interpolate
_DIFFERENCE_STEP = 1e-4  # near the fourth root of a float's precision, which is best for second differences


class GeneralLikelihood:
    """A `Likelihood` of parts that were each watched only from some age on, or only now and then."""

    slope_bounds = (0.01, 1e4)

    def __init__(self, family: Family, data: LifeData) -> None:
        self.family, self.failures = family, float(data.failures)
        entry, sound, counts = data.entry_ages, data.sound_until, data.counts.astype(float)
        if not (sound > entry).any():
            raise NoEstimateError(
                "every part had failed by its first inspection, so the lives may be as short as you like."
            )

        def distinct(rows: Flags, *ages: Floats) -> tuple[Floats, ...]:
            """The x of each of `ages` in these rows, and the counts, with equal rows merged."""
            merged, row = np.unique(np.array(ages)[:, rows], axis=1, return_inverse=True)
            with np.errstate(divide="ignore"):
                return *np.log(merged / data.times.max()), np.bincount(row.ravel(), counts[rows]).astype(
                    float
                )

        between = sound < data.times
        self._exact = distinct(~data.censored & ~between, data.times)
        self._censored = distinct(data.censored, data.times)
        self._intervals = distinct(between, sound, data.times)
        self._entries = distinct(entry > 0, entry)
        self._watched = distinct(np.ones(len(entry), bool), entry, data.times)
        self._longest_sound = math.log(sound.max() / data.times.max())
        self._mean_failure = float(
            np.average(np.log(data.times / data.times.max()), weights=counts * ~data.censored)
        )
        self._best_offsets: dict[float, float] = {}

    @np.errstate(all="ignore")
    def at(self, slope: float, offset: float) -> float:
        family, total = self.family, 0.0
        for (x, counts), term, sign in (
            (self._exact, family.log_density, 1),
            (self._censored, family.log_reliability, 1),
            (self._entries, family.log_reliability, -1),
        ):
            if len(x):
                total += sign * float(dot(counts, term(slope * x - offset)))
        start, end, counts = self._intervals
        if len(counts):
            total += float(dot(counts, family.log_between(slope * start - offset, slope * end - offset)))
        total += float(self._exact[1].sum()) * math.log(slope)
        return total if _IMPOSSIBLE < total < math.inf else _IMPOSSIBLE

    def lowest_offset(self, slope: float) -> float:
        return slope * self._longest_sound if isinstance(self.family, Bounded) else -_FARTHEST_OFFSET

    def best_offset(self, slope: float) -> float:
        if slope not in self._best_offsets:
            self._best_offsets[slope] = self._find_offset(slope)
        return self._best_offsets[slope]

    def best_slope(self) -> float:
        def profile(log_slope: float) -> float:
            slope = math.exp(log_slope)
            return self.at(slope, self.best_offset(slope))

        least, most = map(math.log, self.slope_bounds)
        scan = np.linspace(least, most, _SCANNED_SLOPES)
        values = [profile(point) for point in scan]
        best = int(np.argmax(values))
        found = _maximum_between(profile, scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)])
        peak = profile(found)
        margin = 1e-6 + 1e-9 * abs(peak)  # far above the rounding errors
        if values[-1] > peak - margin:
            raise NoEstimateError(
                "the lives don't rule out that all parts fail at one age, so the shape has no finite "
                "estimate. Give a known shape."
            )
        if values[0] > peak - margin:
            raise NoEstimateError(
                "the failure rate falls with age faster than this law allows, so the shape has no estimate. "
                "Give a known shape, or add parts that were watched from new."
            )
        return math.exp(found)

    def information(self, slope: float, offset: float) -> tuple[float, float, float]:
        step, steps = _DIFFERENCE_STEP, (-1, 0, 1)
        near = np.array([[self.at(slope * (1 + i * step), offset + j * step) for j in steps] for i in steps])
        first, second = np.array([-0.5, 0, 0.5]) / step, np.array([1, -2, 1]) / step**2
        return (
            -float(second @ near[:, 1]) / slope**2,
            -float(first @ near @ first) / slope,
            -float(second @ near[1]),
        )

    def _find_offset(self, slope: float) -> float:
        if isinstance(self.family, SmallestExtreme):
            entry, end, counts = self._watched
            exposure = dot(counts, np.exp(slope * end) * -np.expm1(slope * (entry - end)))
            guess = math.log(exposure / self.failures)
            if not len(self._intervals[0]):
                return guess  # which is exact then
        else:
            guess = 1.0 if isinstance(self.family, Bounded) else slope * self._mean_failure
        lowest = self.lowest_offset(slope)
        found = _maximum_near(lambda offset: self.at(slope, offset), guess, lowest, _FARTHEST_OFFSET)
        if not isinstance(self.family, Bounded):
            return found
        # A power law's likelihood has corners where the law ends at an observed age. A search only nears one.
        corners = np.append(slope * self._intervals[1], lowest)
        corner = float(corners[np.argmin(abs(corners - found))])
        return max(corner, found, key=lambda offset: self.at(slope, offset))


def _maximum_near(function: Callable[[float], float], guess: float, low: float, high: float) -> float:
    """Walk uphill from a guess in doubling steps until the function falls, and then close in."""

    def bounded(point: float) -> float:
        return min(max(point, low), high)

    here, height = guess, function(guess)
    step = 0.5 if function(bounded(guess + 0.5)) > height else -0.5
    behind = bounded(guess - step)
    while (ahead := bounded(here + step)) != here and (next_height := function(ahead)) > height:
        behind, here, height, step = here, ahead, next_height, 2 * step
    return _maximum_between(function, min(behind, ahead), max(behind, ahead))


@np.errstate(all="ignore")
def _maximum_between(function: Callable[[float], float], low: float, high: float) -> float:
    found = scipy.optimize.minimize_scalar(
        lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-8}
    )
    return float(found.x)
