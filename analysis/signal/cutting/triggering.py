"""Cutting by a trigger channel, which is on for as long as a cycle lasts."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from analysis.checkpoints import Stored
from analysis.signal.cut_settings import SHORTEST_CYCLE, USUAL_LONGEST, CutSettings
from analysis.signal.cutting.health import Health
from analysis.signal.cutting.points import TRIGGERED, Floats, middle, runs
from analysis.signal.cutting.survey import alike
from analysis.signal.cycle import SensorFault

_BOUNCE = 0.005  # seconds for which a contact may open without ending the cycle
_LEAD = 1.0  # seconds before the trigger, at most, that give the zero
_TRUSTED = 3  # like cycles in a row


@dataclass(slots=True)
class _Usual:
    """What the sensor gave while it was sound."""

    idle: Annotated[float, Stored("idle")]
    noise: Annotated[float, Stored("noise")]
    load: Annotated[float, Stored("load")]  # the mean over a cycle, with its sign
    cycles: Annotated[int, Stored("cycles")] = 1


@dataclass(slots=True)
class _Place:
    at: Annotated[int, Stored("at")] = 0
    begin: Annotated[int | None, Stored("begin")] = None  # of the cycle that is going on
    end: Annotated[int, Stored("end")] = 0  # where the trigger was last on
    idle_from: Annotated[int, Stored("idle_from")] = 0
    overlong: Annotated[bool, Stored("overlong")] = False  # it was delivered as too long


class TriggerCutter:
    """The trigger says when, so here the signal has only to show that the sensor still answers."""

    _usual: Annotated[_Usual | None, Stored("usual")]
    _place: Annotated[_Place, Stored("position")]

    def __init__(self, settings: CutSettings, health: Health, usual: _Usual | None = None) -> None:
        self._settings, self._health, self._tape, self._usual = settings, health, health.tape, usual
        self._place = _Place()
        points_in = self._tape.points_in
        self._gap = points_in(_BOUNCE if settings.min_gap is None else settings.min_gap)
        self._shortest = points_in(
            SHORTEST_CYCLE if settings.min_duration is None else settings.min_duration, 2
        )
        self._longest = points_in(settings.max_duration or USUAL_LONGEST)
        self._lead = points_in(_LEAD, 8)

    @property
    def idle(self) -> float | None:
        return self._usual.idle if self._usual else None

    @property
    def noise(self) -> float | None:
        return self._usual.noise if self._usual else None

    @property
    def sign(self) -> int:
        return self._settings.polarity.sign or (int(np.sign(self._usual.load)) if self._usual else 0)

    @property
    def clear_until(self) -> int:
        place = self._place
        return place.at if place.begin is None or place.overlong else place.begin

    @property
    def needed_from(self) -> int:
        return min(max(self._place.idle_from, self.clear_until - self._lead), self._health.seen)

    def restarted(self, health: Health) -> "TriggerCutter":
        return TriggerCutter(self._settings, health, self._usual)

    def advance(self) -> None:
        place, stop = self._place, self._tape.end
        starts, stops = runs(self._tape.read(place.at, stop).flags & TRIGGERED > 0)
        for on, off in zip((starts + place.at).tolist(), (stops + place.at).tolist(), strict=True):
            if on - place.end >= self._gap:
                self._close()
            if place.begin is None:
                place.begin = on
            place.end = off
            if off - place.begin > self._longest and not place.overlong:
                self._deliver(place.begin, place.begin + self._longest, SensorFault.TOO_LONG)
                self._health.lose(place.begin + self._longest)
                place.overlong = True
        if stop - place.end >= self._gap:
            self._close()
        place.at = stop
        self._health.scan(stop if place.begin is None else place.end)

    def finish(self) -> None:
        self._close(cut=self._place.end == self._tape.end)
        self._health.scan(self._tape.end)

    def _close(self, cut: bool = False) -> None:
        place = self._place
        if place.begin is None:
            return
        if place.end - place.begin >= self._shortest:
            if not place.overlong:
                self._deliver(
                    place.begin, place.end, SensorFault.TRUNCATED if cut or not place.begin else None
                )
            place.idle_from = place.end
        place.begin, place.overlong = None, False

    def _deliver(self, start: int, stop: int, fault: SensorFault | None) -> None:
        health = self._health
        health.scan(stop)
        # A fault may have lasted well into the pause.
        first = max(self._place.idle_from, start - (self._lead if health.fault is None else self._lead // 8))
        points = self._tape.read(first, stop)
        lead, inside = points.part(0, start - first), points.part(start - first)
        resting = lead.values[lead.flags & health.liveliness.fault_bits == 0]
        fault = health.fault_in(inside) or fault
        if len(resting) and not (self._usual and health.fault_in(lead)):
            zero = middle(resting)
            noise = 1.48 * middle(np.abs(resting - zero))
        else:
            zero, noise = self.idle or 0.0, self.noise or 0.0
        if fault is None:
            fault = self._check(inside.values - zero, zero, noise)
            if fault is None:
                health.liveliness.learn(lead)
            else:
                health.lose(stop, fault)
        health.deliver(start, stop, zero, fault)

    def _check(self, values: Floats, zero: float, noise: float) -> SensorFault | None:
        """Whether the sensor answers the trigger as a sound one can, whatever the electrode does."""
        usual, load = self._usual, float(values.mean())
        if usual is None or usual.cycles < _TRUSTED:
            if np.abs(values).mean() <= 1.5 * noise:
                return SensorFault.FLAT
            like = usual is not None and usual.load * load > 0 and alike(abs(load), abs(usual.load), 1.5)
            self._usual = _Usual(zero, noise, load, usual.cycles + 1 if usual and like else 1)
            return None
        size, share = abs(usual.load), load / usual.load
        backward = share < -0.25 or values[-1] / usual.load < -1
        silent, moved = np.abs(values).mean() < 0.05 * size, abs(zero - usual.idle) > 0.5 * size
        if noise > max(5 * usual.noise, 0.1 * size) or (silent and moved):
            return SensorFault.OPEN
        if silent:
            return SensorFault.FLAT
        suspect = self._health.lost or moved
        back = abs(zero - usual.idle) < 0.1 * size and noise <= max(2 * usual.noise, 0.01 * size)
        if backward or (suspect and not back and not 0.8 < share < 1.25):
            return SensorFault.OPEN
        usual.idle = zero
        return None
