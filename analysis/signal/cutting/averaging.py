"""The one step that touches every raw sample: groups of them are reduced to a few figures each.

It needs none of a station's settings or state, so a source's thread can do it for all channels at once.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Raw = NDArray[Any]

_POINT_RATE = 1000  # groups a second, at least: enough for a weld's shape, and cheap to keep
_BATCH = 1 << 17  # samples that are averaged at once: they fit in the processor's cache
_FIGURES = 5


def group_size(rate: float) -> int:
    return max(1, int(rate // _POINT_RATE))


class Averages(NamedTuple):
    """The groups that a run of samples has completed. Both arrays have a row for each channel."""

    figures: NDArray[np.float64]
    """By channel, figure and group. The figures are the mean, lowest, highest, first and middle sample."""
    rest: Raw
    """The samples after the last whole group."""
    carried: int
    """Samples of the first group that came before this run."""
    samples: int
    """In this run."""

    def rows(self, rows: slice) -> "Averages":
        return Averages(self.figures[rows], self.rest[rows], self.carried, self.samples)


def joined(runs: Sequence[Averages]) -> Averages:
    """Of consecutive runs, as if they had been one."""
    figures = np.concatenate([run.figures for run in runs], axis=2)
    return Averages(figures, runs[-1].rest, runs[0].carried, sum(run.samples for run in runs))


def average(samples: Raw, size: int, carried: Raw) -> Averages:
    """Groups of `size` of each row. `carried` is the `rest` of the run before, and may be empty.

    The result is the same, bit for bit, however a stream is parted into runs and whichever rows come along.
    """
    count = samples.shape[1]
    if carried.size:
        samples = np.concatenate((carried, samples), axis=1)
    channels, groups = len(samples), samples.shape[1] // size
    figures = np.empty((channels, _FIGURES, groups))
    width = max(1, min(groups, _BATCH // size))
    height = max(1, _BATCH // (width * size))
    with np.errstate(all="ignore"):
        for row in range(0, channels, height):
            for first in range(0, groups, width):
                rows, last = slice(row, row + height), min(first + width, groups)
                _reduce(samples[rows, first * size : last * size], size, figures[rows, :, first:last])
    return Averages(figures, samples[:, groups * size :].copy(), samples.shape[1] - count, count)


def _reduce(samples: Raw, size: int, figures: NDArray[np.float64]) -> None:
    if samples.size == size:  # NumPy would add up a lone group in another order, and round otherwise
        twice = np.empty((2, _FIGURES, 1))
        _reduce(samples.repeat(2, axis=0), size, twice)
        figures[:] = twice[0]
        return
    # NumPy is several times faster across the groups than within each.
    members = np.ascontiguousarray(samples.reshape(len(samples), -1, size).transpose(2, 0, 1))
    means = np.add.reduce(members, dtype=np.float64)
    figures[:, 1], figures[:, 2] = np.minimum.reduce(members), np.maximum.reduce(members)
    figures[:, 3], figures[:, 4] = members[0], members[size // 2]
    if size > 2:  # leaving out the extremes takes out a spike before it is smeared
        means -= figures[:, 1]
        means -= figures[:, 2]
    np.divide(means, size - 2 if size > 2 else size, out=figures[:, 0])
