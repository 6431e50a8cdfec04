"""The one step that touches every raw sample: groups of them are reduced to a few figures each.

It needs none of a station's settings or state, so a source's thread can do it for all channels at once.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Raw = NDArray[Any]

_POINT_RATE = 1000  # groups a second, at least: enough for a weld's shape, and cheap to keep
_BATCH = 1 << 18  # samples that are sorted into groups at once: they fit in the processor's cache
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
    grouped = samples[:, : groups * size].reshape(channels, groups, size)
    figures = np.empty((channels, _FIGURES, groups))
    means = figures[:, 0]
    with np.errstate(all="ignore"):
        figures[:, 1:] = _summarise(grouped, means).swapaxes(0, 1)
        if size > 2:  # leaving out the extremes takes out a spike before it is smeared
            means -= figures[:, 1]
            means -= figures[:, 2]
        means /= size - 2 if size > 2 else size
    return Averages(figures, samples[:, groups * size :].copy(), samples.shape[1] - count, count)


def _summarise(grouped: Raw, sums: NDArray[np.float64]) -> Raw:
    """Fill in the sum of each group, and return the lowest, highest, first and middle samples."""
    channels, groups, size = grouped.shape
    chosen = np.empty((_FIGURES - 1, channels, groups), grouped.dtype)
    width = max(1, min(groups, _BATCH // size))
    height = max(1, _BATCH // (width * size))
    for row, first in product(range(0, channels, height), range(0, groups, width)):
        part = slice(row, row + height), slice(first, first + width)
        # NumPy is several times faster across the groups than within each.
        members = np.ascontiguousarray(grouped[part].transpose(2, 0, 1))
        if members.size == size:  # NumPy would add up a lone group in another order, and round otherwise
            sums[part] = np.add.reduce(members.repeat(2, axis=2), dtype=np.float64)[:, :1]
        else:
            sums[part] = np.add.reduce(members, dtype=np.float64)
        np.minimum.reduce(members, out=chosen[0][part])
        np.maximum.reduce(members, out=chosen[1][part])
        chosen[2][part], chosen[3][part] = members[0], members[size // 2]
    return chosen
