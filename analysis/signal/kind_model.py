"""One kind of good cycle at work: where it began on this electrode, where it is now, and what lay outside."""

from typing import Annotated

import numpy as np

from analysis.checkpoints import Stored
from analysis.signal.band import MEMORY, Band
from analysis.signal.curve import Curve, Floats
from analysis.signal.reference import DURATION, FEATURES, LEVEL
from analysis.signal.runs import NEAR_EDGE
from analysis.signal.transients import UsualRoughness

SETTLING = 5  # good cycles that show where a new electrode lies
ORIGIN_CYCLES = 40  # at most, and no more than were taught: their mean is where an electrode began

_GAIN_PER_PACE, _MOST_GAIN = 3.0, 0.4  # the pace is the taught slope, in half widths of the band
_DAMPING = 0.98  # of the slope in each cycle, so that one that has ended is forgotten
_UNWORN_SCORE = 0.8  # the most that a cycle back on an unworn curve may score
_LASTING = 3  # cycles outside the band that say where the process is; fewer are odd welds

_largest = np.maximum.reduce


class KindModel:
    """All curves here are offsets from the reference. They are replaced, never changed in place.

    Good cycles are followed by level and slope (Holt's linear method), so the band doesn't lag a trend.
    """

    trend: Annotated[Floats, Stored("trend")]
    """Where the next good cycle is expected."""
    slope: Annotated[Floats, Stored("slope")]
    followed: Annotated[int, Stored("followed")]
    """Good cycles since the electrode was fitted or dressed."""
    origin: Annotated[Floats, Stored("origin")]
    """Where drift and wear count from."""
    origin_cycles: Annotated[int, Stored("origin_cycles")]
    fresh: Annotated[Floats, Stored("fresh")]
    """Where the electrode lay when new. That is the origin, unless it was taught again since."""
    former: Annotated[tuple[Floats, Floats] | None, Stored("former")] = None
    """The origin, and the drift from it, before the latest change or dressing."""
    shared_level: Annotated[float, Stored("shared_level")] = 0.0
    """The electrode's change of level, over all programs, when this kind of cycle was last seen."""
    head_start: Annotated[float, Stored("head_start")] = 0.0
    """The same when it was first seen on this electrode."""
    own_level: Annotated[float, Stored("own_level")] = 0.0
    """How far its level lies from the `CommonLevel`."""
    own_level_welds: Annotated[int, Stored("own_level_welds")] = 0
    outside: Annotated[Floats | None, Stored("outside")] = None
    """The mean of the latest cycles, good or bad, while the band doesn't follow them."""
    outside_cycles: Annotated[int, Stored("outside_cycles")] = 0
    failing: Annotated[Floats | None, Stored("failing")] = None
    """The mean of the bad cycles in the present run."""
    failing_cycles: Annotated[int, Stored("failing_cycles")] = 0
    broke_limit: Annotated[bool, Stored("broke_limit")] = False
    """Whether one of them broke a limit that was set or learnt."""
    last_failure: Annotated[Floats | None, Stored("last_failure")] = None
    """The mean of the bad cycles that the electrode before this one ended with."""
    signature: Annotated[Floats | None, Stored("signature")] = None
    """How the latest failure differed from good cycles."""
    excused: Annotated[Floats | None, Stored("excused")] = None
    """A failure that the operator has retracted."""
    wear_readings: Annotated[list[float], Stored("wear_readings")]
    """The latest cycles' places along a learnt direction of wear."""
    roughness: Annotated[UsualRoughness | None, Stored("roughness")] = None

    def __init__(self, band: Band) -> None:
        """As the teaching left it."""
        self.use(band)
        self.origin = self.fresh = np.zeros(FEATURES)
        self.followed, self.origin_cycles = max(band.reference.cycles, SETTLING), ORIGIN_CYCLES
        self.slope, self.wear_readings = band.from_plain(band.reference.slope), []
        self._move(-self._taught_start + self.slope)

    def use(self, band: Band) -> None:
        self.band = band
        self._taught_start = band.from_plain(band.reference.trend) / -2
        # Up to three times as quick as the memory alone, where the band has room for the added noise.
        self._gain = (1 + 2 * (MEMORY / band.memory) ** 3) / band.memory
        # A process that was taught in motion will also change its pace, and takes a quicker one still.
        pace = float((np.abs(band.from_plain(band.reference.slope)) / band.width).max())
        self._gain = np.maximum(self._gain, min(_GAIN_PER_PACE * pace, _MOST_GAIN))
        self._slope_gain = self._gain**2 / 4
        self._origin_size = min(max(band.reference.cycles, SETTLING), ORIGIN_CYCLES)
        self._least_warning = float((band.warning / band.wear_limit).min())

    def after_load(self) -> None:
        self._move(self.trend)

    def _move(self, trend: Floats) -> None:
        self.trend, band = trend, self.band
        self._change = change = trend - self.origin
        self.trend_wear = float(_largest(np.abs(change) / band.wear_limit))
        self.centre: Floats = trend
        """Of the band, which follows the trend only as far as the drift limit."""
        if self.trend_wear >= self._least_warning or band.is_fixed:
            self.centre = self.origin + np.minimum(np.maximum(change, -band.drift), band.drift)

    @property
    def settling(self) -> bool:
        return self.followed < SETTLING

    @property
    def change(self) -> Floats:
        """How the latest cycles differ from the electrode's first, whether they are good or not."""
        if self.outside is not None and self.outside_cycles >= _LASTING:
            return self.outside - self.origin
        return self._change if self.followed else np.zeros(FEATURES)

    @property
    def drift(self) -> float:
        return self.band.distance(self.change)

    @property
    def wear(self) -> float:
        if self.followed and self.outside_cycles < _LASTING:
            return self.trend_wear
        return float(_largest(np.abs(self.change) / self.band.wear_limit))

    @property
    def wear_beside_level(self) -> float:
        """The wear that shows in shape and duration alone, and that other programs therefore don't share."""
        rest = self.change - self.change[LEVEL] * self.band.growth
        return float(_largest(np.abs(rest) / self.band.wear_limit))

    @property
    def at_drift_limit(self) -> bool:
        if self.settling or self.trend_wear < self._least_warning:
            return False
        return bool(np.count_nonzero(np.abs(self._change) > self.band.warning))

    def is_beyond_wear_limit(self, offset: Floats) -> bool:
        return bool(np.count_nonzero(np.abs(offset - self.origin) > self.band.wear_limit))

    def follow(self, offset: Floats) -> bool:
        """Take in a good cycle. False if it is passed over as unusual."""
        step = offset - self.trend
        if not self.settling and self._is_odd(step) and self._is_odd(offset - self.centre):
            return False  # a wide band admits odd cycles, and many of one kind would drag it along
        self.followed += 1
        if self.origin_cycles < self._origin_size and not self.band.is_fixed:
            if not self.origin_cycles:
                self.head_start = self.shared_level
            self.origin_cycles += 1
            unworn = offset - self.head_start * self.band.growth
            self.origin = self.fresh = self.origin + (unworn - self.origin) / self.origin_cycles
        if self.followed * self._gain[LEVEL] < 1:
            gain = np.maximum(self._gain, 1 / self.followed)
            self._move(self.trend + gain * step + self.slope)
        else:
            self.slope = _DAMPING * self.slope + self._slope_gain * step
            self._move(self.trend + self._gain * step + self.slope)
        return True

    def _is_odd(self, step: Floats) -> bool:
        return bool(abs(step[LEVEL]) > self.band.usual[0] or abs(step[DURATION]) > self.band.usual[1])

    def note_outside(self, offset: Floats, *, lasting: bool = False) -> None:
        """`lasting` where it is known to be no odd weld, as when other programs have shown a failure."""
        self.outside_cycles = max(self.outside_cycles + 1, _LASTING * lasting)
        mean = offset if self.outside is None else self.outside
        self.outside = mean + (offset - mean) / min(self.outside_cycles, MEMORY // 2)

    def forget_outside(self) -> None:
        self.outside, self.outside_cycles = None, 0

    def catch_up(self, shared_level: float) -> None:
        """Take over the change of level that the electrode has gone through in other kinds of cycle."""
        if shared_level != self.shared_level:
            if self.followed:
                self._move(self.trend + (shared_level - self.shared_level) * self.band.growth)
            self.shared_level = shared_level

    def start_worn(self, latest: Curve) -> float:
        """The reference is of a younger face than this cycle. Returns the change of level between them."""
        self._move(self.band.offset(latest))
        return float(self.trend[LEVEL])

    def allow_for_wear(self, level: float, *, counts: bool) -> None:
        """It was taught on an electrode whose level had changed by this much. That wear may still count."""
        room = self.band.wear_limit[LEVEL] if counts else self.band.drift[LEVEL]
        self.fresh = -float(np.clip(level, -room, room)) * self.band.growth
        if counts:
            self.origin = self.fresh
            self._move(self.trend)

    def accept(self, place: Floats, *, as_origin: bool) -> None:
        """The process has moved here, and the band goes with it as far as the drift limit allows."""
        if as_origin:
            self.origin = self.fresh = place
            self.origin_cycles = SETTLING
        self.followed = max(self.followed, SETTLING)
        self.forget_failing()
        self.forget_outside()
        self._move(place)

    def quicken(self) -> None:
        """The cycles have crept away faster than the trend followed: it takes up half of their pace."""
        if self.outside is not None and self.outside_cycles >= _LASTING:
            behind = self.outside - self.trend
            self.slope = self.slope + behind / self.outside_cycles
            self.outside = self.outside + behind / 2

    def restart(self, *, new_electrode: bool) -> None:
        """The next good cycles show where the band belongs. After a dressing, the origin stays."""
        self.former = self.origin, self.change
        self.followed, self.shared_level, self.wear_readings = 0, 0.0, []
        self.slope = self._taught_start * (-2 / self.band.reference.cycles)
        self.forget_outside()
        if new_electrode:
            self.origin_cycles, self.excused, self.last_failure = 0, None, self.failing
            self.own_level_welds = 0  # another electrode may suit each program differently
            self.forget_failing()

    def start_elsewhere(self) -> None:
        """The electrode may be worn already, so its wear counts from the imported reference."""
        self.followed, self.slope = 0, np.zeros(FEATURES)
        self._move(self.origin)

    def lean(self, offset: Floats) -> Floats:
        """How far a cycle lies beyond this electrode, worn or new, as a share of the sustained limit."""
        low = np.minimum(np.minimum(self.centre, self.fresh), self.origin)
        high = np.maximum(np.maximum(self.centre, self.fresh), self.origin)
        return (offset - np.minimum(np.maximum(offset, low), high)) / self.band.sustained

    def unworn(self, offset: Floats, worn_score: float) -> tuple[float, Floats] | None:
        """The score and the centre of an unworn electrode's band, if a cycle fits that clearly better."""
        score, start = self._nearest(offset, self.fresh, self.fresh + self._taught_start, self._taught_start)
        fits = score <= min(_UNWORN_SCORE, worn_score - 0.2) and not self._is_odd(offset - start)
        return (score, start) if fits else None

    def nearest_new(self, offset: Floats) -> tuple[float, Floats]:
        """The best score and centre for a new electrode. The process may have drifted, and they vary."""
        return self._nearest(offset, *self._new_centres(offset))

    def settle(self, offset: Floats, level: float | None) -> tuple[float, Floats]:
        """The score and centre of one of the first cycles on a face.

        `level` is where other kinds of cycle have shown this one to belong, which leaves only its shape open.
        The band moves there, unless it has already followed a cycle on this face.
        """
        if level is None:
            return self.nearest_new(offset)
        taught, room = self._taught_start[LEVEL], self.band.new_room[LEVEL]
        ends = self.centre[LEVEL], self.fresh[LEVEL], taught - room, taught + room
        level = min(max(level, min(ends)), max(ends))
        at_level = [at + (level - at[LEVEL]) * self.band.growth for at in self._new_centres(offset)]
        score, centre = self._nearest(offset, *at_level)
        if not self.followed:
            self._move(centre)
        return score, centre

    def _new_centres(self, offset: Floats) -> tuple[Floats, ...]:
        start = self._taught_start
        allowed = np.clip(offset - start, -self.band.new_room, self.band.new_room)
        scaled = allowed[LEVEL] * self.band.growth
        scaled[DURATION] = allowed[DURATION]
        return self.centre, self.fresh, start + scaled

    def _nearest(self, offset: Floats, *centres: Floats) -> tuple[float, Floats]:
        return min(
            ((self.band.score(offset, centre), centre) for centre in centres), key=lambda pair: pair[0]
        )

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

    def share_of_failure(self, offset: Floats) -> float | None:
        """1 for a cycle like the failed ones, 0 for one like the first. None if they differ every way."""
        if self.failing is None:
            return None
        away = (self.failing - self.origin) / self.band.width
        if not self.broke_limit and (np.abs(away) <= NEAR_EDGE * self.band.sustained / self.band.width).all():
            return None
        away[np.abs(away) < 0.6 * np.abs(away).max()] = 0
        size = float((away * away).sum())
        return float((away * (offset - self.origin) / self.band.width).sum()) / size if size else None

    def is_excused(self, offset: Floats) -> bool:
        if self.excused is None:
            return False
        return self.band.score(offset, self.excused) <= max(1, self.band.score(self.excused, self.centre) / 2)
