"""Signs in the raw samples that an input is not a strain signal at the stated rate."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_KEPT = 50_000  # samples and changes, which is enough for the shares below
_LEAST_CHANGES = 8
_REGULAR_SHARE, _REGULAR_SLACK = 0.9, 0.25  # of the changes come within so much of a period of their due time
_NEAR_LEVEL = 0.15  # of the step between the two levels
_MOST_BETWEEN = 0.01  # share of the samples on the edges: a logic line switches within a few milliseconds
_LEAST_ON_LEVEL = 0.5  # percent of the samples; less may be a spike
_LOGIC_HIGH = (0.9, 30.0)  # from a recorded 0/1 to the volts of a 24 V output


class RawTraits:
    """Is fed the blocks of one input, and keeps a bounded excerpt of them."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._thinned: list[NDArray[np.float64]] = []
        self._changes: list[NDArray[np.intp]] = []  # where a sample differs from the one before
        self._change_count = self._samples = 0
        self._last = math.nan

    def feed(self, samples: NDArray[np.number[Any]], rate: float) -> None:
        values = samples.astype(np.float64)
        step = math.ceil(self._seconds * rate / _KEPT)
        self._thinned.append(values[-self._samples % step :: step].copy())
        if self._change_count < _KEPT:
            changed = values != np.concatenate([[self._last], values[:-1]])
            self._changes.append(self._samples + np.flatnonzero(changed))
            self._change_count += len(self._changes[-1])
        self._samples, self._last = self._samples + len(values), values[-1]

    def repeats(self) -> float | None:
        """How often each value comes, where a slow converter is read at a higher rate.

        A quiet signal on a coarse converter also repeats its values, but changes at any sample.
        """
        holds = np.diff(np.concatenate(self._changes))[1:]  # the first one began before the reading did
        if len(holds) < _LEAST_CHANGES or (shortest := np.percentile(holds, 10)) < 2:
            return None
        period = float(holds[holds < 1.5 * shortest].mean())
        periods = holds / period
        regular = np.abs(periods - np.maximum(periods.round(), 1)) <= _REGULAR_SLACK
        return period if regular.mean() >= _REGULAR_SHARE else None

    def logic_levels(self) -> tuple[float, float] | None:
        """The two levels, where the input only switches as a digital output does."""
        values = np.concatenate(self._thinned)
        values = values[np.abs(values) < 1e100]
        if not len(values):
            return None
        low, high = np.percentile(values, [_LEAST_ON_LEVEL, 100 - _LEAST_ON_LEVEL], method="nearest")
        near = _NEAR_LEVEL * (high - low)
        lower, upper = values[values <= low + near], values[values >= high - near]
        if not near or len(lower) + len(upper) < (1 - _MOST_BETWEEN) * len(values):
            return None
        levels = float(np.median(lower)), float(np.median(upper))
        noiseless = len(np.unique(values)) == 2
        in_logic_volts = _LOGIC_HIGH[0] <= levels[1] <= _LOGIC_HIGH[1]
        return levels if abs(levels[0]) <= near and (noiseless or in_logic_volts) else None
