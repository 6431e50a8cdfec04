"""How far a cycle may lie from a reference, and how far the reference may drift."""

import math
from typing import NamedTuple

import numpy as np

from analysis.signal.criteria import DetectorSettings
from analysis.signal.curve import PHASES, POINTS, Curve, Floats
from analysis.signal.findings import Comparison, Violation
from analysis.signal.reference import DURATION, FEATURES, LEVEL, Reference
from analysis.signal.wording import off_by, off_in_length, share_of_size

MEMORY = 16  # cycles that a running mean looks back on, at least
SUSTAINED = 0.65  # of the band: good cycles get so far now and then, but not many in a row on one side
MANY_POINTS = 1.2  # the worst of many points strays further by chance than a single figure does

# The height above zero says little about a curve that rides on a large offset, as a resistance does.
_SPANS = 2.5  # the height that counts is at most this many times the curve's own span
_LEAST_HEIGHT = 0.05  # of the real height, for a curve that is flat
_INSIDE = slice(POINTS // 8, -POINTS // 8)  # the edges at a cycle's ends are held in place by the cutting
_STEEP = 0.08  # of the height, from one point to the next
_FARTHEST_EDGE = 0.1  # of the duration
_STEP_ROOM, _STEP_WIDTHS = 0.7, 2.2  # tolerances: beyond the drift limit, and in all, for a mere step in size
_TAUGHT_TRENDS = 5  # times the taught cycles' own drift, where that alone passed the drift limit

_largest, _total = np.maximum.reduce, np.add.reduce  # quicker than the methods; BLAS sums vary with alignment


class Allowance(NamedTuple):
    """What welds that were marked good have shown to be harmless, for each feature."""

    width: Floats
    drift: Floats


def pedestal_of(points: Floats) -> float:
    """The signed share of a curve's height that is a mere offset. It is 0 for most curves."""
    tallest = float(points[np.abs(points).argmax()])
    counted = min(max(_SPANS * float(np.ptp(points)) / abs(tallest), _LEAST_HEIGHT), 1.0)
    return math.copysign(1 - counted, tallest)


class Band:
    """Works on offsets: a cycle's points, level and log duration less the reference's, as shares.

    The points leave out what a change of level does to the curve's pedestal. So the shape is held to the
    curve's own variation, while a step in the supply still counts only as a share of the whole height.
    References store plain offsets, with that part left in.
    """

    def __init__(
        self, reference: Reference, settings: DetectorSettings, allowance: Allowance | None = None
    ) -> None:
        self.reference, self.allowance, self._quantity = reference, allowance, settings.quantity
        self._points, self._height = reference.points, reference.height
        shape = self._points / self._height
        self._to_level = shape / _total(shape * shape)
        self.pedestal = pedestal_of(self._points)
        own = 1 - abs(self.pedestal)
        self.growth = np.append(shape - self.pedestal, (1.0, 0.0))
        """The offset of a cycle that is twice the size, and otherwise the same."""
        self._drift_weights = np.append(np.full(POINTS, 1 / (POINTS * own**2)), (1 - own, 1.0))

        sample = 1 / reference.samples
        factor = _prediction_factor(settings.sigmas, reference.cycles)
        level = max(settings.tolerance, sample, factor * reference.level_spread)
        duration = max(settings.duration_tolerance, 2.5 * sample, factor * reference.duration_spread)
        # Single points have long tails that a few dozen cycles don't show. Where the duration scatters the
        # flanks do, and where the level scatters so does every part of the curve.
        spread = np.maximum(np.array(reference.spread) / self._height, (1 - own) * reference.level_spread)
        flanks = _reach(shape, max(settings.timing_tolerance, sample, reference.duration_spread))
        flanks = np.maximum(flanks, _wandering_edge(shape, spread, reference.level_spread, settings.sigmas))
        least = np.hypot(own * max(settings.tolerance, level / 2), flanks)
        scatter = MANY_POINTS * factor * pooled(spread)
        self.width: Floats = np.append(np.maximum(least, scatter), (level, duration))
        if allowance:
            self.width = np.maximum(self.width, allowance.width)
        spreads = np.append(spread, (reference.level_spread, reference.duration_spread))
        self.noise = float((spreads / self.width).max())
        """How much the score of like cycles scatters."""

        harmless = 1.5 * settings.tolerance  # days and new electrodes differ, too
        floor = np.append(np.hypot(own * harmless, flanks), (harmless, settings.duration_tolerance))
        self.sustained: Floats = np.clip(np.maximum(floor, 2.5 * sample), SUSTAINED * self.width, self.width)
        """How far cycles may lie to one side for long. Less than `width` only where they scatter widely."""

        # As in a Kalman filter: the more the cycles scatter, the more of them it takes to show a drift.
        slower = np.append(
            np.full(POINTS + 1, level / settings.tolerance), duration / settings.duration_tolerance
        )
        self.memory: Floats = MEMORY * slower
        """How many cycles the running mean of each feature looks back on."""
        self.usual = max(settings.tolerance, level / 2), max(settings.duration_tolerance, duration / 2)
        """How far the level and the duration of a cycle may stray for the running mean to take it in."""

        # A drifting duration moves the flanks. Where the scatter is wide, the mean itself is uncertain.
        limit = settings.drift_limit
        drift = np.append(own * limit + _reach(shape, limit / 2), (limit, limit))
        drift = np.maximum(drift, self.width / 2) if limit else drift
        self.new_room: Floats = np.maximum(drift - self.width / 2, 0)
        """How far from the reference a new electrode may lie, and pass without remark."""
        self.taught_drift = 0.0
        """How many times the drift limit the taught cycles covered, by a trend that was still going on."""
        if limit and reference.slope:
            self.taught_drift = float((np.abs(self.from_plain(reference.slope)) / drift).max())
            self.taught_drift *= reference.cycles
        if allowance:
            drift = np.maximum(drift, allowance.drift)
        elif self.taught_drift > 1:
            drift = drift * (_TAUGHT_TRENDS * self.taught_drift)
        self._largest_step = min(
            limit + _STEP_ROOM * settings.tolerance, _STEP_WIDTHS * settings.tolerance
        ) * bool(limit)
        self.is_fixed = not drift.any()
        self.drift: Floats = drift
        """How far the band follows from where the electrode began."""
        self.wear_limit: Floats = drift + self.width
        self.warning: Floats = np.maximum(drift, self.width / 2)  # a fixed band warns halfway to its edge

    def offset(self, curve: Curve) -> Floats:
        offset = np.empty(FEATURES)
        points = offset[:POINTS]
        np.subtract(curve.points, self._points, out=points)
        points /= self._height
        offset[LEVEL] = level = _total(points * self._to_level)
        offset[DURATION] = math.log(curve.duration / self.reference.duration)
        if self.pedestal:
            points -= level * self.pedestal
        return offset

    def offsets(self, points: Floats, durations: Floats) -> Floats:
        """The same for many cycles, a row each."""
        shares = (points - self._points) / self._height
        levels = shares @ self._to_level
        shares -= levels[:, None] * self.pedestal
        return np.column_stack((shares, levels, np.log(durations / self.reference.duration)))

    def curves(self, offsets: Floats) -> Floats:
        """The points that rows of offsets stand for, in the signal's unit."""
        return self._points + self._height * (offsets[:, :POINTS] + offsets[:, LEVEL, None] * self.pedestal)

    def from_plain(self, plain: Floats | tuple[float, ...]) -> Floats:
        """An offset as a reference stores it, in this band's terms. Nothing gives zeros."""
        offset = np.array(plain) if len(plain) else np.zeros(FEATURES)
        offset[:POINTS] -= offset[LEVEL] * self.pedestal
        return offset

    def to_plain(self, offset: Floats) -> Floats:
        plain = offset.copy()
        plain[:POINTS] += offset[LEVEL] * self.pedestal
        return plain

    def score(self, offset: Floats, centre: Floats | float = 0.0) -> float:
        return float(_largest(np.abs(offset - centre) / self.width))

    def distance(self, change: Floats) -> float:
        """The root mean square of a change along the curve, with the duration's added in quadrature."""
        return math.sqrt(_total(change * change * self._drift_weights))

    def is_shift_of_zero(self, change: Floats) -> bool:
        """Whether a cycle is the same curve moved up or down as a whole, which no change of size explains."""
        points, width = self.to_plain(change)[:POINTS], self.width[:POINTS]
        moved = np.abs(points - np.median(points)) / width
        resized = np.abs(change - change[LEVEL] * self.growth)[:POINTS] / width
        same_length = abs(change[DURATION]) <= self.width[DURATION]
        return bool(same_length and moved.max() < min(1, resized.max() / 3) and resized.max() > 0.5)

    def is_small_step_in_size(self, change: Floats) -> bool:
        """Whether the curve is the same but for a change of size that slow drift would be allowed."""
        same_shape = self.score(change, change[LEVEL] * self.growth) <= 0.5
        return bool(same_shape and abs(change[LEVEL]) <= self._largest_step)

    def violations(self, offset: Floats, centre: Floats) -> list[Violation]:
        """The checks that a cycle fails, the worst first."""
        scores = (offset - centre) / self.width
        features = int(np.abs(scores[:POINTS]).argmax()), LEVEL, DURATION
        found = []
        for feature in sorted(features, key=lambda feature: -abs(scores[feature])):
            if abs(scores[feature]) <= 1:
                break
            edge = centre[feature] + math.copysign(self.width[feature], scores[feature])
            value, limit = (self._in_units(feature, at, offset[LEVEL]) for at in (offset[feature], edge))
            side = "above" if value > limit else "below"
            where, change = None, float(offset[feature] - centre[feature])
            if feature == DURATION:
                check, what, unit = "duration", "duration", " s"
                plain = off_in_length(math.expm1(change))
            elif feature == LEVEL:
                check, what, unit = "level", "level", " %"
                plain = off_by(self._quantity, change / max(1 + centre[LEVEL], _LEAST_HEIGHT))
            else:
                where = float(PHASES[feature]) * self._seconds(offset[DURATION])
                check, what, unit = "shape", f"curve at {where:.3g} s", ""
                plain = self._shape_in_words(feature, offset, centre)
            text = (
                f"the {what} is {value:.4g}{unit}, {abs(value - limit):.3g}{unit} {side} "
                f"the band's edge at {limit:.4g}{unit}"
            )
            found.append(Violation(check, where, value, limit, text, plain))
        return found

    def _shape_in_words(self, point: int, offset: Floats, centre: Floats) -> str:
        usual = self._in_units(point, centre[point], centre[LEVEL])
        change = self._in_units(point, offset[point], offset[LEVEL]) - usual
        if change * (offset[point] - centre[point]) <= 0:  # the whole curve has moved the other way
            change = self._height * float(offset[point] - centre[point])
        return off_by(self._quantity, share_of_size(change, usual, self._points), float(PHASES[point]))

    def comparison(self, offset: Floats, centre: Floats) -> Comparison:
        reach = self.width[LEVEL]  # the band rides on the cycle's own pedestal, as far as its level may stray
        level = min(max(offset[LEVEL], centre[LEVEL] - reach), centre[LEVEL] + reach)
        band = centre + level * self.pedestal
        curves = self.to_plain(offset), band, band - self.width, band + self.width
        return Comparison(
            PHASES * self._seconds(offset[DURATION]),
            *(self._points + self._height * curve[:POINTS] for curve in curves),
        )

    def _seconds(self, offset: float) -> float:
        return self.reference.duration * math.exp(offset)

    def _in_units(self, feature: int, offset: float, level: float) -> float:
        if feature == DURATION:
            return self._seconds(offset)
        if feature == LEVEL:
            return float(100 * (1 + offset))
        return float(self._points[feature] + self._height * (offset + level * self.pedestal))


def reference_distance(old: Reference, new: Reference, settings: DetectorSettings) -> float:
    """The worst score that a mean cycle of the new reference would get against the old one's band."""
    bands = [Band(kind, settings) for kind in old.kinds]
    means = [Curve(kind.points, kind.duration, kind.peak, kind.samples) for kind in new.kinds]
    return max(min(band.score(band.offset(mean)) for band in bands) for mean in means)


def _reach(shape: Floats, shift: float) -> Floats:
    """How much each point can change when the curve moves by up to this share of its duration."""
    phases = np.concatenate(([-PHASES[0]], PHASES, [1 + PHASES[0]]))
    moved = np.interp(PHASES + np.linspace(-shift, shift, 9)[:, None], phases, np.pad(shape, 1))
    reach: Floats = np.abs(moved - shape).max(axis=0)
    return reach


def _wandering_edge(shape: Floats, spread: Floats, level_spread: float, sigmas: float) -> Floats:
    """The room that a steep edge inside the cycle needs, if it comes now earlier and now later.

    Points that it has not reached in a few dozen cycles show no scatter, and would allow it none.
    """
    slopes = np.abs(np.gradient(shape))
    at = _INSIDE.start + int(slopes[_INSIDE].argmax())
    if slopes[at] < _STEEP:
        return np.zeros(POINTS)
    by_timing = math.sqrt(max(spread[at] ** 2 - (level_spread * shape[at]) ** 2, 0))
    shift = min(sigmas * by_timing / slopes[at] / POINTS, _FARTHEST_EDGE)
    room: Floats = _reach(shape, shift) * (np.abs(PHASES - PHASES[at]) <= 2 * shift)
    return room


def pooled(spread: Floats) -> Floats:
    """Lift the points whose scatter came out lower than their neighbours', as some do by chance."""
    nearby = np.convolve(np.pad(spread**2, 1, mode="edge"), np.full(3, 1 / 3), mode="valid")
    return np.maximum(spread, np.sqrt(nearby))


def _prediction_factor(sigmas: float, cycles: int) -> float:
    """Widen for a mean and a scatter that are estimates: the first term of Student's t about the normal."""
    return sigmas * (1 + (sigmas**2 + 1) / (4 * (cycles - 1))) * math.sqrt(1 + 1 / cycles)
