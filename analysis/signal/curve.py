"""A cycle reduced to a fixed number of points, whatever its sample rate."""

import math
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.checkpoints import Stored
from analysis.signal.cycle import Cycle

Floats = NDArray[np.float64]

POINTS = 64
PHASES = (np.arange(POINTS) + 0.5) / POINTS  # the middle of each point's slice, as a share of the cycle
SMALLEST, LARGEST = 1e-60, 1e60  # between these, no ratio of two signals overflows when squared

_EDGES = np.linspace(0, 1, POINTS + 1)
_FINE = 4 * POINTS


class Curve(NamedTuple):
    points: Annotated[Floats, Stored("points")]  # the mean of each of `POINTS` equal slices of the cycle
    duration: Annotated[float, Stored("duration")]
    peak: Annotated[float, Stored("peak")]
    samples: Annotated[int, Stored("samples")]


def trace_of(cycle: Cycle) -> Floats | None:
    """A few hundred evenly spaced values without spikes, or None if the cycle can't be judged."""
    values = np.asarray(cycle.values, dtype=np.float64)
    count = len(values)
    if cycle.fault or not count or not SMALLEST < cycle.duration < LARGEST or not math.isfinite(cycle.peak):
        return None
    if count >= 2 * _FINE:
        starts, sizes = _slices(count)
        with np.errstate(all="ignore"):
            values = np.add.reduceat(values, starts) / sizes
    if not SMALLEST < np.maximum.reduce(np.abs(values)) < LARGEST:
        return None
    if count >= 2 * POINTS:
        return _median_of_five(values)
    if count >= POINTS // 2:  # with fewer, a single sample is a part of the shape
        padded = np.concatenate((values[1:2], values, values[-2:-1]))
        values = _median_of_three(padded[:-2], values, padded[2:])
    return np.interp((np.arange(_FINE) + 0.5) * count / _FINE - 0.5, np.arange(count), values)


@lru_cache(maxsize=256)  # a press's cycles have much the same length
def _slices(count: int) -> tuple[NDArray[np.intp], Floats]:
    edges = np.arange(_FINE + 1) * count // _FINE
    return edges[:-1], np.diff(edges).astype(np.float64)


def curve_of(cycle: Cycle, trace: Floats) -> Curve:
    area = np.zeros(len(trace) + 1)
    trace.cumsum(out=area[1:])
    at_edges = np.interp(_EDGES * len(trace), np.arange(len(area)), area)
    points = (at_edges[1:] - at_edges[:-1]) * (POINTS / len(trace))
    return Curve(points, float(cycle.duration), float(cycle.peak), len(cycle.values))


def _median_of_three(a: Floats, b: Floats, c: Floats) -> Floats:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def _median_of_five(values: Floats) -> Floats:
    """A running median from minima and maxima, which is many times faster than sorting."""
    padded = np.concatenate((values[2:0:-1], values, values[-2:-4:-1]))
    lows, highs = np.minimum(padded[:-1], padded[1:]), np.maximum(padded[:-1], padded[1:])
    return _median_of_three(np.maximum(lows[:-3], lows[3:]), np.minimum(highs[:-3], highs[3:]), values)
