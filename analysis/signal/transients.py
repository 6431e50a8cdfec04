"""Flags a brief ringing or drop in a weld's signal, such as expulsion makes.

A weld's roughness is how far its signal lies from the signal a moment before and after. Flanks, corners and
ripple make every weld of a program rough in the same places, so only roughness well beyond the usual counts.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from analysis.checkpoints import Stored
from analysis.signal.cycle import Cycle

Floats = NDArray[np.float64]

_MOMENT = 0.02  # seconds: longer than most of a ringing, and a whole period of 50 Hz hum, which so cancels
_INSTANT = 0.006  # seconds: so short that a weld's own curve hardly bends in it
_SPIKE = 2  # samples that may stray by any amount
_SLICES = 32  # of a weld, that each have a usual roughness
_TOP = 0.98  # the quantile of the signal's size that is its height, whatever the spikes
_LEAST_ROUGHNESS = 0.025  # of the height: three samples of a 15 % ringing that decays in 5 ms reach this
_MARGIN = 2.0  # times the usual roughness, which the scatter of good welds stays within
_NOISE_MARGIN = 2.5  # times that of the median slice, since noise peaks by chance in one slice of many
_FIRST_WELDS = 5  # whose median is the usual roughness, since some of them may have a transient
_MEMORY = 16  # welds without a transient, that it is a running mean of from then on


@dataclass(frozen=True, slots=True, eq=False)
class UsualRoughness:
    """What `check_transient` has learnt from one program's welds."""

    welds: Annotated[int, Stored("welds")]
    duration: Annotated[float, Stored("duration")]
    profiles: Annotated[Floats, Stored("profiles")]  # one for each of the first welds, and later their mean


def check_transient(cycle: Cycle, usual: UsualRoughness | None) -> tuple[bool, UsualRoughness | None]:
    """Whether a weld has a transient, and the `usual` to give with the next weld of its program.

    Give None for a program's first weld, which is never flagged, and again when the program is taught anew.

    >>> smooth = -900 * np.hanning(500)
    >>> spiked, dipped = smooth.copy(), smooth.copy()
    >>> spiked[200:202] = 0
    >>> dipped[200:210] *= 0.85
    >>> _, usual = check_transient(Cycle(0.0, 0.5, smooth, -900.0), None)
    >>> [check_transient(Cycle(0.0, 0.5, values, -900.0), usual)[0] for values in (spiked, dipped)]
    [False, True]
    """
    profile = _roughness(cycle)
    if profile is None:
        return False, usual
    spread = _spread(profile, 1)  # a feature moves a little from weld to weld
    if usual is None:
        return False, UsualRoughness(1, cycle.duration, spread[None])
    typical = np.sort(usual.profiles, axis=0)[(len(usual.profiles) - 1) // 2]
    moved = round(_SLICES * abs(math.log(cycle.duration / usual.duration)))  # and further in a longer weld
    least = np.maximum(_NOISE_MARGIN * np.sort(typical)[:, _SLICES // 2, None], _LEAST_ROUGHNESS)
    flagged = bool((profile > np.maximum(_MARGIN * _spread(typical, moved), least)).any())
    welds = usual.welds + 1
    if welds <= _FIRST_WELDS:
        profiles = np.concatenate((usual.profiles, spread[None]))
    elif flagged:
        return True, usual  # or frequent expulsions would become the usual thing
    else:
        profiles = (typical + (spread - typical) / min(welds, _MEMORY))[None]
    duration = usual.duration + (cycle.duration - usual.duration) / min(welds, _MEMORY)
    return flagged, UsualRoughness(welds, duration, profiles)


def _roughness(cycle: Cycle) -> Floats | None:
    """Two measures for each slice of a cycle, as shares of its height. None where no transient could show.

    One is the distance from the line between the signal an instant before and after, which shows a ringing
    or a sudden step and is blind to slopes and slow ripple. The other is the distance beyond the signal both
    a moment before and after, which shows a slower ringing or a dip and is blind to flanks and corners.
    """
    signal = np.asarray(cycle.values if cycle.unfiltered is None else cycle.unfiltered, np.float64)
    if cycle.fault or not 0 < cycle.duration < math.inf:
        return None
    rate = len(signal) / cycle.duration
    instant, moment = max(round(_INSTANT * rate), _SPIKE + 1), round(_MOMENT * rate)
    if moment <= _SPIKE or len(signal) < 3 * moment or not np.isfinite(signal).all():
        return None
    top = int(_TOP * len(signal))
    if not (height := float(np.partition(np.abs(signal), top)[top])):
        return None
    bend = np.abs(signal[instant:-instant] - (signal[: -2 * instant] + signal[2 * instant :]) / 2)
    before, now, after = signal[: -2 * moment], signal[moment:-moment], signal[2 * moment :]
    beyond = np.abs(now - np.minimum(np.maximum(now, np.minimum(before, after)), np.maximum(before, after)))
    return np.array((_by_slice(bend, instant), _by_slice(beyond, moment))) / height


def _by_slice(distances: Floats, lag: int) -> Floats:
    """For each slice, the distance that more samples than a spike's reach within `lag` of each other.

    The distances lack `lag` samples at each end. A spike shows in them again at that lag, but no nearer.
    """
    starts = np.arange(0, len(distances) - lag + 1, max(lag // 3, 1))
    windows = np.sort(distances[starts[:, None] + np.arange(lag)])[:, -1 - _SPIKE]
    firsts = np.searchsorted(starts + 1.5 * lag, np.arange(_SLICES) * ((len(distances) + 2 * lag) / _SLICES))
    highest: Floats = np.maximum.reduceat(windows, np.minimum(firsts, len(starts) - 1))
    return highest


def _spread(profile: Floats, slices: int) -> Floats:
    """Each slice raised to the highest of those so near to it."""
    for _ in range(min(slices, _SLICES)):
        pairs = np.maximum(profile[:, 1:], profile[:, :-1])
        profile = np.concatenate(
            (pairs[:, :1], np.maximum(pairs[:, 1:], pairs[:, :-1]), pairs[:, -1:]), axis=1
        )
    return profile
