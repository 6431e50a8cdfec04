"""One program's reference at work: where its band stands now, and what has been seen outside it."""

from typing import Annotated

import numpy as np

from analysis.checkpoints import Stored
from analysis.signal.band import MEMORY, Band
from analysis.signal.criteria import DetectorSettings
from analysis.signal.curve import Floats
from analysis.signal.findings import Violation
from analysis.signal.limits import LimitCheck
from analysis.signal.reference import DURATION, FEATURES, LEVEL, STORED_REFERENCE, Reference
from analysis.signal.runs import NEAR_EDGE

_SETTLING = 5  # good cycles that show where a new electrode lies
_UNWORN_SCORE = 0.8  # the most that a cycle back on an unworn curve may score
_LIKENESS = 0.8  # the least cosine between a failure and a taught mode


class ProgramModel:
    """All curves here are offsets from the reference. They are replaced, never changed in place."""

    reference: Annotated[Reference, Stored("reference"), STORED_REFERENCE]
    trend: Annotated[Floats, Stored("trend")]
    """The mean of the latest good cycles."""
    fresh: Annotated[Floats, Stored("fresh")]
    """Where this electrode began."""
    followed: Annotated[int, Stored("followed")]
    """Good cycles in the running mean."""
    failing: Annotated[Floats | None, Stored("failing")] = None
    """The mean of the bad cycles in the present run."""
    failing_cycles: Annotated[int, Stored("failing_cycles")] = 0
    broke_limit: Annotated[bool, Stored("broke_limit")] = False
    """Whether one of them broke a user's limit."""
    signature: Annotated[Floats | None, Stored("signature")] = None
    """How the latest failure differed from good cycles."""
    excused: Annotated[Floats | None, Stored("excused")] = None
    """A failure that the operator has retracted."""
    level_left: Annotated[float, Stored("level_left")] = 0.0
    """The electrode's change of level when this program was last in use."""

    def __init__(self, reference: Reference, settings: DetectorSettings) -> None:
        self.use(reference, settings)
        self.fresh, self.followed = np.zeros(FEATURES), max(reference.cycles, _SETTLING)
        self._move(self.fresh)

    def use(self, reference: Reference, settings: DetectorSettings) -> None:
        self.reference, self.band = reference, Band(reference, settings)
        self.limit_checks = [LimitCheck(limit, reference) for limit in settings.limits]

    def after_load(self) -> None:
        self._move(self.trend)

    def _move(self, trend: Floats) -> None:
        self.trend = trend
        self.centre: Floats = np.minimum(np.maximum(trend, -self.band.drift), self.band.drift)

    @property
    def settling(self) -> bool:
        return self.followed < _SETTLING

    @property
    def wear(self) -> float:
        if not self.followed:
            return 0.0
        return float((np.abs(self.trend) / (self.band.drift + self.band.width)).max())

    @property
    def at_drift_limit(self) -> bool:
        return not self.settling and bool(np.count_nonzero(np.abs(self.trend) > self.band.warning))

    def follow(self, offset: Floats) -> None:
        step = offset - self.trend
        if not self.settling and self._is_odd(step) and self._is_odd(offset - self.centre):
            return  # a wide band admits odd cycles, and many of one kind would drag it along
        self.followed += 1
        self._move(self.trend + step / np.minimum(self.band.memory, self.followed))
        if self.followed <= _SETTLING:
            self.fresh = self.centre

    def lean(self, offset: Floats) -> Floats:
        """How far a cycle lies beyond this electrode, worn or new, as a share of the sustained limit."""
        low = np.minimum(np.minimum(self.centre, self.fresh), 0)
        high = np.maximum(np.maximum(self.centre, self.fresh), 0)
        return (offset - np.minimum(np.maximum(offset, low), high)) / self.band.sustained

    def _is_odd(self, step: Floats) -> bool:
        return bool(abs(step[LEVEL]) > self.band.usual[0] or abs(step[DURATION]) > self.band.usual[1])

    def grow(self, level: float) -> None:
        """Take over a change of level that the electrode has gone through under other programs."""
        self._move(self.trend + level * self.band.growth)

    def allow_for_wear(self, level: float) -> None:
        """The reference was taught on an electrode whose level had changed by this much since it was new."""
        self.fresh = (
            -float(np.clip(level, -self.band.drift[LEVEL], self.band.drift[LEVEL])) * self.band.growth
        )

    def renew(self) -> None:
        """The next good cycles show where the band belongs."""
        self.followed, self.excused = 0, None
        self.forget_failing()

    def unworn(self, offset: Floats, worn_score: float) -> tuple[float, Floats] | None:
        """The score and the centre of an unworn electrode's band, if a cycle fits that clearly better."""
        score, start = self._nearest(offset, self.fresh, np.zeros(FEATURES))
        fits = score <= min(_UNWORN_SCORE, worn_score - 0.2) and not self._is_odd(offset - start)
        return (score, start) if fits else None

    def nearest_new(self, offset: Floats) -> tuple[float, Floats]:
        """The best score and centre for a new electrode. The process may have drifted, and they vary."""
        room = np.maximum(self.band.drift - self.band.width / 2, 0)
        allowed = np.clip(offset, -room, room)
        scaled = allowed[LEVEL] * self.band.growth
        scaled[DURATION] = allowed[DURATION]
        return self._nearest(offset, self.centre, self.fresh, scaled)

    def _nearest(self, offset: Floats, *centres: Floats) -> tuple[float, Floats]:
        return min(
            ((self.band.score(offset, centre), centre) for centre in centres), key=lambda pair: pair[0]
        )

    def check_limits(self, trace: Floats, duration: float, peak: float) -> tuple[float, list[Violation]]:
        worst, violations = 0.0, []
        for check in self.limit_checks:
            score, broken = check.judge(trace, duration, peak)
            worst = max(worst, score)
            violations += broken
        return worst, violations

    def note_failing(self, offset: Floats, broke_limit: bool) -> None:
        self.failing_cycles = min(self.failing_cycles + 1, MEMORY)
        mean = offset if self.failing is None else self.failing
        self.failing = mean + (offset - mean) / self.failing_cycles
        self.broke_limit |= broke_limit

    def keep_signature(self) -> None:
        if self.failing is not None:
            self.signature = self.failing - self.centre

    def forget_failing(self) -> None:
        self.failing, self.failing_cycles, self.broke_limit = None, 0, False

    def is_clear(self, offset: Floats, score: float, limit_score: float) -> bool:
        """Whether a cycle is good, and has come at least halfway back from the failure to the reference."""
        if score > 1 or limit_score > (0.5 if self.broke_limit else 1):
            return False
        if self.failing is None or (np.abs(self.failing) <= NEAR_EDGE * self.band.sustained).all():
            return score <= NEAR_EDGE  # the failure has no one direction
        away = self.failing / self.band.width
        away[np.abs(away) < 0.6 * np.abs(away).max()] = 0
        return bool((away * offset / self.band.width).sum() < 0.5 * (away * away).sum())

    def is_excused(self, offset: Floats) -> bool:
        if self.excused is None:
            return False
        return self.band.score(offset, self.excused) <= max(1, self.band.score(self.excused, self.centre) / 2)

    def failure_mode(self) -> str | None:
        """The taught mode that points the same way as the latest failure, whatever its severity."""
        if self.signature is None or not self.reference.modes:
            return None
        offsets = (
            np.array([self.signature, *(offset for _, offset in self.reference.modes)]) / self.band.width
        )
        offsets /= np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-12)
        likeness = (offsets[1:] * offsets[0]).sum(axis=1)
        return self.reference.modes[likeness.argmax()][0] if likeness.max() >= _LIKENESS else None
