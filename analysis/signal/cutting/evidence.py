"""Tells cycles from the ups and downs of noise, hum, drift and a coarse converter."""

import math

import numpy as np
from numpy.typing import NDArray

from analysis.signal.cutting.points import Floats, frame_means, middle

REGULAR = 4  # so many like cycles are no accident, even in strong noise
_LIKE, _TWIN = 0.25, 0.12  # shares by which like, and nearly equal, excursions differ from the median one
_MAJORITY = 0.7  # of the excursions, that must be so
_LEAST_REST, _LEAST_JUMPS = 5, 4  # frames at rest, and steps for each rest, that show its noise
_SPARE_SPIKES = 2  # with more spikes than these and one for each excursion, the excursions are long spikes

# How many times the noise at rest a cycle's height must be. Noise that wanders makes its own excursions.
LEAST_SIGMAS = 9  # for any cycle: white noise spans less
_FEW_SIGMAS = 14  # for few or unlike cycles, of the white noise and of the steps at rest
_WHITE_SCATTERS = 25  # of the averaged rest, where that is white noise or there are many twins
_TWIN_SCATTERS = {2: 70, 3: 40}  # where it wanders, by the number of twins: chance makes a pair more easily
_LONE_SCATTERS = 100  # and without twins
_LONE_REST, _REST_SCATTERS = 0.3, 75  # those rest for this share of their time, or less if far higher
_WHITE = 1.5  # an averaged rest that scatters by up to this many times what white noise would is white
_AVERAGES_IN_CYCLE, _AVERAGES_AT_REST = 16, 8  # the least numbers, which set how far the rest is averaged

_NOISE_PROBES, _UNIT_BEND = 4096, 1.1  # raw samples that show the noise, and the mean bend of unit noise
_HUM_MISFIT = 0.5  # hum differs from itself a period later by under this share of that at half a period
_WAVE_PERIODS = 0.8  # to either side of an excursion, which takes in the troughs beside it
_WAVE_MISFIT, _WAVE_SIGMAS = 0.02, 1.5  # of the height and of the noise, that a sine leaves unexplained
_FLICKER_STEPS, _FLICKER_CODES = 3, 3.5  # flicker has more steps a cycle than a weld, over so few codes
_MOST_CODES, _CODES_A_SPIKE = 8192, 100  # that are sorted, and how many of them may hold one spike
_STEADY_STEPS = 10  # mean steps from frame to frame, that white noise spans at most


def stand_out(
    lengths: NDArray[np.intp], heights: Floats, rests: list[Floats], white: float, spikes: int
) -> bool:
    """Whether excursions are cycles. The fewer and the less alike they are, the flatter their rests must be.

    `white` is the white noise in a frame, and `spikes` counts excursions that were too short to be cycles.
    """
    length, height = middle(lengths), middle(heights)
    misfit = np.maximum((np.abs(lengths - length) - 1) / length, np.abs(heights - height) / height)
    resting, majority = np.concatenate(rests), _MAJORITY * len(lengths)
    if height < LEAST_SIGMAS * max(white, float(resting.std())) or len(resting) < _LEAST_REST:
        return False
    if np.count_nonzero(misfit <= _LIKE) >= max(REGULAR + 2, majority):
        return True
    jumps = np.concatenate([np.diff(rest) for rest in rests])
    if spikes > _SPARE_SPIKES + len(lengths) or len(jumps) < _LEAST_JUMPS * (len(rests) + 1):
        return False
    if height < _FEW_SIGMAS * max(white, float(jumps.std())):
        return False
    # Averaging leaves little of white noise, and all of a wandering one.
    size = max(1, min(int(length) // _AVERAGES_IN_CYCLE, len(resting) // _AVERAGES_AT_REST))
    scatter = middle(np.abs(frame_means(np.concatenate([rest - middle(rest) for rest in rests]), size)))
    if scatter < _WHITE * white / math.sqrt(size):
        return height > _WHITE_SCATTERS * scatter
    twins = int(np.count_nonzero(misfit <= _TWIN))
    if twins >= max(2, majority):
        return height > _TWIN_SCATTERS.get(twins, _WHITE_SCATTERS) * scatter
    rest_needed = lengths.sum() * min(_LONE_REST, _REST_SCATTERS * scatter / height)
    return bool(height > _LONE_SCATTERS * scatter and len(resting) > rest_needed)


def white_noise(probes: NDArray[np.float32]) -> float:
    """The standard deviation of raw samples about any smooth course, with steps and spikes left out."""
    with np.errstate(all="ignore"):
        bends = np.abs(np.diff(probes[-_NOISE_PROBES:].astype(np.float64), 2))
    bends = np.sort(bends[np.isfinite(bends)])
    smaller = bends[: len(bends) * 2 // 3]
    return float(smaller.mean()) / _UNIT_BEND if len(smaller) else 0.0


def is_hum(values: Floats, rate: float) -> bool:
    """Whether the signal repeats with the mains far more closely than after half their period."""
    for mains in (50, 60):
        whole, half = round(rate / mains), round(rate / mains / 2)
        if 0 < half < whole < len(values) // 2:
            again, opposite = (np.mean(np.square(values[lag:] - values[:-lag])) for lag in (whole, half))
            if again < _HUM_MISFIT * opposite:
                return True
    return False


def is_wave(load: Floats, cycles: NDArray[np.intp], noise: float) -> bool:
    """Whether an excursion and its surroundings are a sine, as aliased hum and a swinging zero are."""
    first, last = cycles[len(cycles) // 2]
    height = load[first:last].max()
    upper = np.flatnonzero(load[first:last] >= height / 2) + first
    period = middle(np.diff(cycles.mean(1))) if len(cycles) > 1 else 2.0 * len(upper)
    reach = round(_WAVE_PERIODS * period)
    at = np.arange(max(0, int(upper.mean()) - reach), min(len(load), int(upper.mean()) + reach))
    angles = math.tau * at / period
    waves = np.column_stack((np.ones(len(at)), np.cos(angles), np.sin(angles)))
    misfit = load[at] - waves @ np.linalg.lstsq(waves, load[at])[0]
    return bool(misfit.std() < math.hypot(_WAVE_MISFIT * height, _WAVE_SIGMAS * noise))


def is_flicker(probes: NDArray[np.float32], cycles: int, spikes: int) -> bool:
    """Whether a coarse converter only goes to and fro between neighbouring codes."""
    codes = probes[np.isfinite(probes)].astype(np.float64)
    steps = np.abs(np.diff(codes))
    steps = steps[steps > 0]
    if len(steps) <= _FLICKER_STEPS * (cycles + 1):
        return False
    stride = 1 + len(codes) // _MOST_CODES
    codes = np.sort(codes[::stride])
    spikes = min(len(codes) // _CODES_A_SPIKE, spikes // stride)
    return bool(codes[-1 - spikes] - codes[spikes] < _FLICKER_CODES * steps.min())


def is_steady(frames: Floats) -> bool:
    """Whether a stretch spans no more than noise with the same steps from frame to frame would."""
    return bool(np.ptp(frames) <= _STEADY_STEPS * np.abs(np.diff(frames)).mean())
