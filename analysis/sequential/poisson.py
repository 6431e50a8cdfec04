"""The Poisson law, which also gives the chi-squared quantiles of a plan: χ²(2r)/2 is a time to r failures."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from analysis.roots import crossing

Floats = NDArray[np.float64]


def largest_count(mean: float) -> int:
    """A count beyond which the chances add up to less than 1e-30."""
    return int(mean + 12 * math.sqrt(mean) + 30)


def chances(mean: float, start: int, stop: int) -> Floats:
    """The chance of each count from `start` up to, but not including, `stop`."""
    log_factorials = _log_factorials(1 << stop.bit_length())[start:stop]
    return np.exp(np.arange(start, stop) * math.log(max(mean, 5e-324)) - mean - log_factorials)


def fewer_than(count: int, mean: float) -> float:
    return float(chances(mean, 0, count).sum())


def at_least(count: int, mean: float) -> float:
    if mean >= count:
        return 1 - fewer_than(count, mean)
    return float(chances(mean, count, count + largest_count(mean)).sum())  # 1 - x would lose a small chance


def mean_for(count: int, chance: float, *, reached: bool) -> float:
    """The mean at which `count` is reached with this chance, or else missed with it."""

    def falling(log_mean: float) -> float:
        mean = math.exp(log_mean)
        return chance - at_least(count, mean) if reached else fewer_than(count, mean) - chance

    return math.exp(crossing(falling, math.log(count), 1 / math.sqrt(count), -100, 100))


@cache
def _log_factorials(size: int) -> Floats:
    return np.array([math.lgamma(count + 1) for count in range(size)])
