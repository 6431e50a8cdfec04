"""How far a cycle may lie from a reference, and how far the reference may drift."""

import math

import numpy as np

from analysis.signal.criteria import DetectorSettings
from analysis.signal.curve import PHASES, POINTS, Curve, Floats
from analysis.signal.findings import Comparison, Violation
from analysis.signal.reference import DURATION, FEATURES, LEVEL, Reference

MEMORY = 16  # cycles that a running mean looks back on, at least
_MANY_POINTS = 1.2  # the worst of many points strays further by chance than a single figure does
SUSTAINED = 0.65  # of the band: good cycles get so far now and then, but not many in a row on one side


class Band:
    """Works on offsets: a cycle's points, level and log duration less the reference's, as shares."""

    def __init__(self, reference: Reference, settings: DetectorSettings) -> None:
        self.reference = reference
        self._points, self._height = reference.points, reference.height
        shape = self._points / self._height
        self._to_level = shape / (shape @ shape)
        self.growth = np.append(shape, (1.0, 0.0))
        """The offset of a cycle that is twice the size, and otherwise the same."""

        sample = 1 / reference.samples
        factor = _prediction_factor(settings.sigmas, reference.cycles)
        level = max(settings.tolerance, sample, factor * reference.level_spread)
        duration = max(settings.duration_tolerance, 2.5 * sample, factor * reference.duration_spread)
        # Single points have long tails that a few dozen cycles don't show. Where the duration scatters the
        # flanks do, and where the level scatters so does every part of the curve.
        flanks = _reach(shape, max(settings.timing_tolerance, sample, reference.duration_spread))
        least = np.hypot(max(settings.tolerance, level / 2), flanks)
        scatter = _MANY_POINTS * factor * _pooled(np.array(reference.spread) / self._height)
        self.width: Floats = np.append(np.maximum(least, scatter), (level, duration))

        harmless = 1.5 * settings.tolerance  # days and new electrodes differ, too
        floor = np.append(np.hypot(harmless, flanks), (harmless, settings.duration_tolerance))
        self.sustained: Floats = np.clip(np.maximum(floor, 2.5 * sample), SUSTAINED * self.width, self.width)
        """How far cycles may lie to one side for long. Less than `width` only where they scatter widely."""

        # As in a Kalman filter: the more the cycles scatter, the more of them it takes to show a drift.
        slower = np.append(
            np.full(POINTS + 1, level / settings.tolerance), duration / settings.duration_tolerance
        )
        self.memory: Floats = MEMORY * slower
        """How many cycles the running mean of each feature looks back on."""
        self.usual: Floats = np.maximum(
            (settings.tolerance, settings.duration_tolerance), self.width[LEVEL:] / 2
        )
        """How far the level and the duration of a cycle may stray for the running mean to take it in."""

        # A drifting duration moves the flanks. Where the scatter is wide, the mean itself is uncertain.
        drift = settings.drift_limit + np.append(_reach(shape, settings.drift_limit / 2), (0.0, 0.0))
        self.drift: Floats = np.maximum(drift, self.width / 2) if settings.drift_limit else drift
        self.warning: Floats = np.maximum(
            self.drift, self.width / 2
        )  # a fixed band warns halfway to its edge

    def offset(self, curve: Curve) -> Floats:
        offset = np.empty(FEATURES)
        points = offset[:POINTS]
        np.subtract(curve.points, self._points, out=points)
        points /= self._height
        offset[LEVEL] = (points * self._to_level).sum()  # not BLAS, whose sums depend on alignment
        offset[DURATION] = math.log(curve.duration / self.reference.duration)
        return offset

    def score(self, offset: Floats, centre: Floats | float = 0.0) -> float:
        return float((np.abs(offset - centre) / self.width).max())

    def violations(self, offset: Floats, centre: Floats) -> list[Violation]:
        """The checks that a cycle fails, the worst first."""
        scores = (offset - centre) / self.width
        features = int(np.abs(scores[:POINTS]).argmax()), LEVEL, DURATION
        found = []
        for feature in sorted(features, key=lambda feature: -abs(scores[feature])):
            if abs(scores[feature]) <= 1:
                break
            edge = centre[feature] + math.copysign(self.width[feature], scores[feature])
            value, limit = self._in_units(feature, offset[feature]), self._in_units(feature, edge)
            side = "above" if value > limit else "below"
            where = None
            if feature == DURATION:
                check, what, unit = "duration", "duration", " s"
            elif feature == LEVEL:
                check, what, unit = "level", "level", " %"
            else:
                where = float(PHASES[feature]) * self._in_units(DURATION, offset[DURATION])
                check, what, unit = "shape", f"curve at {where:.3g} s", ""
            text = (
                f"the {what} is {value:.4g}{unit}, {abs(value - limit):.3g}{unit} {side} "
                f"the band's edge at {limit:.4g}{unit}"
            )
            found.append(Violation(check, where, value, limit, text))
        return found

    def comparison(self, offset: Floats, centre: Floats) -> Comparison:
        curves = offset, centre, centre - self.width, centre + self.width
        return Comparison(
            PHASES * self._in_units(DURATION, offset[DURATION]),
            *(self._points + self._height * curve[:POINTS] for curve in curves),
        )

    def _in_units(self, feature: int, offset: float) -> float:
        if feature == DURATION:
            return self.reference.duration * math.exp(offset)
        if feature == LEVEL:
            return float(100 * (1 + offset))
        return float(self._points[feature] + self._height * offset)


def reference_distance(old: Reference, new: Reference, settings: DetectorSettings) -> float:
    """The score that the new reference's mean cycle would get against the old one's band."""
    band = Band(old, settings)
    return band.score(band.offset(Curve(new.points, new.duration, new.peak, new.samples)))


def _reach(shape: Floats, shift: float) -> Floats:
    """How much each point can change when the curve moves by up to this share of its duration."""
    phases = np.concatenate(([-PHASES[0]], PHASES, [1 + PHASES[0]]))
    moved = np.interp(PHASES + np.linspace(-shift, shift, 9)[:, None], phases, np.pad(shape, 1))
    reach: Floats = np.abs(moved - shape).max(axis=0)
    return reach


def _pooled(spread: Floats) -> Floats:
    """Lift the points whose scatter came out lower than their neighbours', as some do by chance."""
    nearby = np.convolve(np.pad(spread**2, 1, mode="edge"), np.full(3, 1 / 3), mode="valid")
    return np.maximum(spread, np.sqrt(nearby))


def _prediction_factor(sigmas: float, cycles: int) -> float:
    """Widen for a mean and a scatter that are estimates: the first term of Student's t about the normal."""
    return sigmas * (1 + (sigmas**2 + 1) / (4 * (cycles - 1))) * math.sqrt(1 + 1 / cycles)
