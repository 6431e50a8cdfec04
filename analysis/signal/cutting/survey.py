"""Finds the idle level, the noise and the usual cycle in a stretch of signal, or finds that it has none."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from analysis.checkpoints import Stored
from analysis.signal.cut_settings import SHORTEST_CYCLE, CutSettings
from analysis.signal.cutting.evidence import REGULAR, is_flicker, is_hum, is_wave, stand_out, white_noise
from analysis.signal.cutting.points import NON_FINITE, RAILED, Floats, Points, frame_means, held, middle, runs

Spans = NDArray[np.intp]  # a row for each stretch: its first frame, and the one after its last

MAINS_FRAME = 0.02  # seconds: the mean over this has no 50 Hz in it, and a sixth of any 60 Hz
_FRAMES = (0.1, MAINS_FRAME, 0.005, 0.002, 0.0)  # the scales at which cycles are looked for
_MOST_FRAMES = 4096
_VISITS = 16  # to a level, that are enough to show how well it repeats
_EVEN = 0.8  # as even as cycles can be expected to be
_CORE = 0.3  # of the highest excursion; lower ones don't shape the habit, though they are cut


@dataclass(frozen=True, slots=True)
class Habit:
    """What a signal usually does. Levels are in converted units, and times in seconds."""

    idle: Annotated[float, Stored("idle")]
    sign: Annotated[int, Stored("sign")]
    height: Annotated[float, Stored("height")]
    duration: Annotated[float, Stored("duration")]
    gap: Annotated[float, Stored("gap")]  # a short one between cycles
    dip: Annotated[float, Stored("dip")]  # the longest return to idle inside a cycle
    noise: Annotated[float, Stored("noise")]  # of a point
    frame_noise: Annotated[float, Stored("frame_noise")]
    edge: Annotated[float, Stored("edge")]  # the share of its height at which a cycle starts and ends
    cycles: Annotated[int, Stored("cycles")]  # how many it is known from


@dataclass(frozen=True, slots=True)
class Finding:
    """A habit, and where its cycles lie, in points from the start of the stretch."""

    habit: Habit
    first: int
    last: int


@dataclass(frozen=True, slots=True)
class Clues:
    """What is known before a survey."""

    settings: CutSettings
    rate: float  # points per second
    gain: float  # from the noise of a raw sample to that of a point
    usual_sign: int  # 0 where no cycles have been seen yet
    longest: float  # seconds
    starts_idle: float  # the log of the odds that the stretch starts at idle


def survey(points: Points, clues: Clues) -> Finding | None:
    """Look for cycles at ever finer scales, until one shows them sharply."""
    values = sound_values(points)
    whole_range, best = 0.0, None
    sizes = sorted({max(1, round(seconds * clues.rate)) for seconds in _FRAMES}, reverse=True)
    white = clues.gain * white_noise(points.probes)
    for size in sizes:
        start = max(0, len(values) - size * _MOST_FRAMES) if whole_range else 0
        if best and start > best.first:
            break
        frames = frame_means(values[start:], size)
        if len(frames) < 8:
            continue
        whole_range = whole_range or float(np.ptp(frames))
        view = _View(points._replace(values=values).part(start), frames, size, white / math.sqrt(size), clues)
        found = view.examine(from_start=start == 0)
        if found is None:
            continue
        habit, seconds = found.habit, size / clues.rate
        least = 40 if seconds > 2 * MAINS_FRAME else 10
        sharp = size == 1 or (habit.duration >= least * seconds and habit.gap >= 4 * seconds)
        # A fine scale sees only the end of the stretch, which may be a ripple on top of a slow cycle.
        whole = habit.height > _CORE * whole_range or (best is None and habit.cycles > 2 * REGULAR)
        # A coarse one can take a burst of cycles for one.
        if sharp and whole and (best is None or habit.cycles >= 2 * best.habit.cycles):
            best = Finding(habit, start + found.first, start + found.last)
            if habit.cycles >= REGULAR:
                break
    return best


def sound_values(points: Points) -> Floats:
    """The values, with the level held wherever the sensor was at fault."""
    lost = points.flags & (NON_FINITE | RAILED) > 0
    return held(points.values, lost, points.values[lost.argmin()]) if lost.any() else points.values


def alike(one: float, other: float, ratio: float) -> bool:
    return one <= ratio * other and other <= ratio * one


@dataclass(frozen=True, slots=True)
class _View:
    """A stretch at one scale: `frames` holds the mean of every `size` points."""

    points: Points
    frames: Floats
    size: int
    white: float  # the white noise in a frame
    clues: Clues

    def count(self, seconds: float) -> float:
        return seconds * self.clues.rate / self.size

    def examine(self, from_start: bool) -> Finding | None:
        settings = self.clues.settings
        shortest = self.count(SHORTEST_CYCLE if settings.min_duration is None else settings.min_duration)
        ordered = np.sort(self.frames)
        spike = min(int(self.count(SHORTEST_CYCLE)), len(ordered) // 4)
        low, high = float(ordered[spike]), float(ordered[-1 - spike])
        if high - low <= max(9 * self.white, 1e-9 * max(abs(low), abs(high))):
            return None
        idle, sign = self._idle(ordered, low, high, from_start)
        top = high - idle if sign > 0 else idle - low
        if not sign or top <= (settings.start_threshold or 0):
            return None
        load = sign * (self.frames - idle)
        noise = self._noise(load, top)
        if top < max(6 * noise, 7 * self.white * math.sqrt(self.size)):
            return None
        needed = 1
        for edge in (0.05, 0.1, 0.2):
            band = settings.end_threshold or max(0.8 * edge * top, 3.5 * noise)
            spans, dip, blips = self._excursions(load, band, _CORE * top, max(shortest, 2))
            whole = (spans[:, 0] > 0) & (spans[:, 1] < len(load))
            whole &= spans[:, 1] - spans[:, 0] <= self.count(self.clues.longest)
            if not len(spans):
                break
            if whole.sum() < needed:
                needed = REGULAR  # only a slow recovery, seen again and again, justifies a higher edge
            elif edge == 0.2 or not _lingers(load, spans[whole], edge * top, noise):
                rough = Habit(idle, sign, top, 0, 0, dip, 0, noise, edge, 0)
                return self._judge(load, spans, whole, blips, rough)
        return None

    def _idle(self, ordered: Floats, low: float, high: float, from_start: bool) -> tuple[float, int]:
        """The likeliest of the levels at which the signal dwells, and the side on which the cycles lie."""
        extent, settings, usual = high - low, self.clues.settings, self.clues.usual_sign
        jitter = np.sort(np.abs(self.frames[2:] - self.frames[:-2]))[len(self.frames) // 4]
        width = min(max(0.02 * extent, 5 * jitter), 0.1 * extent)
        levels = np.linspace(low, high, 101)
        firsts, lasts = np.searchsorted(ordered, (levels - width, levels + width))
        dwell = lasts - firsts
        shares = dwell / len(ordered)
        best = -math.inf, 0.0, 0
        for _ in range(5):
            at = int(dwell.argmax())
            if not dwell[at] or shares[at] < min(0.04, shares.max()):
                break
            level = float(ordered[(firsts[at] + lasts[at]) // 2])
            dwell[np.abs(levels - levels[at]) <= 2.5 * width] = 0
            above = float(np.sum(ordered[lasts[at] :] - level))
            below = float(np.sum(level - ordered[: firsts[at]]))
            sign = 1 if above > below else -1
            if (sign == -settings.polarity.sign and not usual) or not above + below:
                continue
            # Idle is where the signal stays long, near a true zero, with the cycles all on one side.
            score = math.log(shares[at]) / 2 - math.log(min(abs(level) / extent, 1) + 0.05)
            behind = shares[sign * (level - levels) > max(2.5 * width, 0.05 * extent)].max(initial=0)
            shelf = min(max(behind - 1.5 * width / extent, 0), 0.1)  # beyond what a ramp spends there
            score -= 4 * min(above, below) / (above + below) + 35 * shelf
            score -= self._restlessness(level, max(2.5 * width, 0.08 * extent), jitter, extent)
            if from_start and abs(self.frames[0] - level) <= max(2 * width, 0.1 * extent):
                score += self.clues.starts_idle
            best = max(best, (score + (sign == usual), level, sign))
        _, level, sign = best
        return level, 0 if sign == -usual else sign  # cycles turn over only when leads are swapped

    def _restlessness(self, level: float, reach: float, jitter: float, extent: float) -> float:
        """The log of the odds against idle: welds differ in height, but the rests between them don't."""
        starts, stops = runs(np.abs(self.frames - level) <= reach)
        lengths = stops - starts
        long = lengths >= max(3, lengths.max(initial=0) // 3)
        visits = [self.frames[a:b] for a, b in zip(starts[long][:_VISITS], stops[long], strict=False)]
        if len(visits) < 3:
            return 0.0
        levels = [middle(visit[len(visit) // 4 : len(visit) - len(visit) // 4]) for visit in visits]
        scatter = middle(np.abs(np.diff(levels, 2)))  # in which a steady drift has no part
        chance = max(0.002 * extent, 12 * jitter / math.sqrt(middle(lengths[long])))
        return min(2 * math.log(max(scatter / chance, 1)), 4.0)

    def _noise(self, load: Floats, top: float) -> float:
        """The scatter of the frames at idle, in windows that hold a period of the mains where they can."""
        starts, stops = runs(np.abs(load) < 0.12 * top)
        room = int((stops - starts).max(initial=0)) // 3
        size = max(3, min(room, max(8, round(self.count(MAINS_FRAME)))))
        windows = load[: len(load) - len(load) % size].reshape(-1, size)
        windows = windows[np.abs(windows.mean(1)) < 0.1 * top]
        if len(windows) < 2:
            return 0.0 if len(load) < 30 else math.inf
        return 1.1 * float(np.sort(windows.std(1, ddof=1))[len(windows) * 2 // 5])

    def _excursions(
        self, load: Floats, band: float, core: float, shortest: float
    ) -> tuple[Spans, float, int]:
        """The stretches away from idle, the longest dip in them, and how many spikes were left out."""
        starts, stops = runs(np.abs(load) > band)
        if not len(starts):
            return np.empty((0, 2), np.intp), 0.0, 0
        spans = _joined(np.column_stack((starts, stops)), 2 if self.size > 1 or shortest > 2 else 0)
        high = np.maximum.reduceat(load, spans[:, 0]) > core
        lengths = spans[:, 1] - spans[:, 0]
        long = lengths >= max(
            shortest, 0.08 * np.sort(lengths[high])[high.sum() * 9 // 10] if high.any() else 0
        )
        spans, blips = spans[high & long], int(np.count_nonzero(high & ~long))
        least = self.clues.settings.min_gap
        dip = _longest_dip(spans, len(load)) if least is None else math.ceil(self.count(least)) - 1
        return _joined(spans, dip), dip / self.count(1), blips

    def _judge(
        self, load: Floats, spans: Spans, whole: NDArray[np.bool_], blips: int, rough: Habit
    ) -> Finding | None:
        """Tell cycles from the ups and downs of noise, hum and drift."""
        cycles = spans[whole]
        lengths = cycles[:, 1] - cycles[:, 0]
        heights = np.array([load[first:last].max() for first, last in cycles])
        length, height = middle(lengths), middle(heights)
        between = np.concatenate(([0], spans.ravel(), [len(load)])).reshape(-1, 2)
        rests = [(max(first, last - int(length) - 4), last) for first, last in between[:-1][whole].tolist()]
        rests.append((int(cycles[-1, 1]), min(between[1:][whole][-1, 1], cycles[-1, 1] + int(length) + 4)))
        gaps = np.sort(spans[1:, 0] - spans[:-1, 1])
        gap = float(gaps[len(gaps) // 4]) if len(gaps) else max(last - first for first, last in rests)

        if self.clues.settings.start_threshold is None:
            quiet = [load[first:last] for first, last in rests]
            values = self.points.values[rests[0][0] * self.size : rests[-1][1] * self.size]
            if (
                not stand_out(lengths, heights, quiet, self.white, blips)
                or (length < self.count(0.2) and is_hum(values, self.clues.rate))
                or is_wave(load, cycles, self.white)
                or is_flicker(self.points.probes, len(spans), int(length) * self.size // 4)
            ):
                return None

        idle = np.concatenate([self.points.values[a * self.size : b * self.size] for a, b in rests])
        level, seconds = middle(idle), 1 / self.count(1)
        noise = 1.48 * middle(np.abs(idle - level))
        habit = Habit(
            level, rough.sign, height, length * seconds, float(gap) * seconds, rough.dip,
            noise, rough.frame_noise, rough.edge, len(cycles),
        )  # fmt: skip
        return Finding(habit, int(cycles[0, 0]) * self.size, int(spans[-1, 1]) * self.size)


def _joined(spans: Spans, dip: float) -> Spans:
    if len(spans) < 2:
        return spans
    apart = spans[1:, 0] - spans[:-1, 1] > dip
    return np.column_stack((spans[np.append(True, apart), 0], spans[np.append(apart, True), 1]))


def _longest_dip(spans: Spans, end: int) -> int:
    """Returns to idle are dips if they are clearly the short ones, and joining them makes like cycles."""
    gaps = np.sort(spans[1:, 0] - spans[:-1, 1])
    if len(gaps) == 1:
        dip = int(gaps[0])
        return dip if dip <= min(0.3 * np.diff(spans).min(), (end - spans[1, 1]) / 2) else 0
    best, longest = _evenness(np.diff(spans).ravel()), 0
    for dip in gaps[:-1][gaps[1:] >= 2 * gaps[:-1] + 2].tolist():
        lengths = np.diff(_joined(spans, dip)).ravel()
        whole = 0.85 * lengths.max()  # the ends of the stretch may have taken a pulse
        inner = lengths[int(lengths[0] < whole and len(lengths) > 2) : -1 if lengths[-1] < whole else None]
        evenness = _EVEN if len(inner) == 1 and len(spans) <= 4 else _evenness(inner)
        if dip <= 0.35 * lengths.max() and evenness >= max(best, 0.5):
            best, longest = evenness, dip
    return longest


def _evenness(lengths: NDArray[np.intp]) -> float:
    """The share of the time away from idle that goes to stretches of the usual length."""
    if len(lengths) < 2:
        return 0.0
    usual = np.abs(lengths - middle(lengths)) <= 0.15 * lengths + 1
    return min(float(lengths[usual].sum() / lengths.sum()), _EVEN) if usual.sum() > 1 else 0.0


def _lingers(load: Floats, cycles: Spans, level: float, noise: float) -> bool:
    """Whether the cycles have a shelf at this level, where an edge would jump about."""
    inside = np.concatenate([load[first:last] for first, last in cycles])
    near, above = (np.mean(np.abs(inside - at) < 0.25 * level) for at in (level, 2 * level))
    return bool(level > 3.5 * noise and near > 0.1 and above < near / 4)
