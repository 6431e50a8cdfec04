"""Follows a signal of known habit frame by frame, and cuts it where it leaves its zero."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Annotated

import numpy as np

from analysis.checkpoints import Stored
from analysis.signal.cut_settings import LONGEST_CYCLE, SHORTEST_CYCLE, CutSettings
from analysis.signal.cutting.health import Health
from analysis.signal.cutting.points import Floats, frame_means, middle
from analysis.signal.cutting.survey import MAINS_FRAME, Habit, alike
from analysis.signal.cycle import SensorFault

TRUSTED = 3  # cycles, after which a habit is no longer given up for one that is unlike it


class Doubt(Enum):
    """Why the tracker has stopped."""

    UNLIKE = auto()  # an excursion belies a habit that is not yet trusted
    TOO_LONG = auto()


@dataclass(slots=True)
class Place:
    """Where a tracker stands. Positions are numbers of points."""

    zero: Annotated[float, Stored("zero")]
    at: Annotated[int, Stored("at")]  # the next frame starts here
    free_from: Annotated[int, Stored("free_from")]  # nothing before this can belong to a cycle to come
    decided: Annotated[int, Stored("decided")]  # the habit was learnt up to here
    begin: Annotated[int | None, Stored("begin")] = None  # of the excursion that is going on
    end: Annotated[int, Stored("end")] = 0  # of the latest excursion, so far
    run: Annotated[int, Stored("run")] = 0  # frames in a row away from idle
    rest: Annotated[list[float], Stored("rest")] = field(default_factory=list)  # the latest frames at idle
    stale: Annotated[int, Stored("stale")] = 0  # frames at idle since the zero was set
    overlong: Annotated[list[int], Stored("overlong")] = field(default_factory=list)  # their lengths


class Tracker:
    """Delivers to `health` the cycles on its tape."""

    habit: Annotated[Habit, Stored("pattern")]
    place: Annotated[Place, Stored("position")]

    def __init__(self, habit: Habit, place: Place, settings: CutSettings, health: Health) -> None:
        self.place, self._settings, self._health, self._tape = place, settings, health, health.tape
        self._frame = self._tape.points_in(_frame_seconds(habit))
        self._take(habit)

    def _take(self, habit: Habit) -> None:
        self.habit, settings, points_in, frame = habit, self._settings, self._tape.points_in, self._frame
        band = min(max(0.8 * habit.edge * habit.height, 3.5 * habit.frame_noise), 0.4 * habit.height)
        self._band = settings.end_threshold or min(band, 0.7 * (settings.start_threshold or np.inf))
        start = min(max(1.75 * band, 6 * habit.frame_noise), 0.6 * habit.height)
        self._start = settings.start_threshold or max(start, self._band)
        self._loud = max(0.25 * habit.height, 20 * habit.noise)
        self._usual = usual = points_in(habit.duration)
        self._blip = min(2, usual // (6 * frame))  # frames that a spike can spoil
        # A return to idle is likelier to be the end once the cycle has lasted its usual time.
        early = max(min(habit.gap, habit.duration) / 2, 1.25 * habit.dip)
        late = min(habit.gap / 2, 0.15 * habit.duration, 1.0)
        gaps = (early, late) if settings.min_gap is None else (settings.min_gap, settings.min_gap)
        self._early, self._late = (points_in(gap) for gap in gaps)
        shortest = max(SHORTEST_CYCLE, 0.08 * habit.duration)
        self._shortest = points_in(shortest if settings.min_duration is None else settings.min_duration, 2)
        self._longest = points_in(settings.max_duration or min(max(5 * habit.duration, 3.0), LONGEST_CYCLE))
        self._lead = frame * max(3, min(usual // 4, points_in(0.1)) // frame)
        self._rest_frames = max(
            5, points_in(min(habit.duration, max(habit.gap, habit.duration / 2))) // frame
        )
        self._calm = max(usual, points_in(1.0))

    @property
    def needed_from(self) -> int:
        """No cycle to come starts before this point."""
        place = self.place
        return max(place.free_from, (place.at if place.begin is None else place.begin) - self._lead)

    def advance(self, stop: int) -> Doubt | None:
        """Go through the whole frames before `stop`, or until the habit is in doubt."""
        place, size, health = self.place, self._frame, self._health
        count = (stop - place.at) // size
        if count <= 0:
            return None
        points = self._tape.read(place.at, place.at + count * size)
        frames = points.values.reshape(count, size)
        means = (np.add.reduce(frames, 1) / size).tolist()
        columns = frames.T.copy()  # NumPy is several times faster along the longer axis
        calms = (np.maximum.reduce(columns) - np.minimum.reduce(columns) <= self._loud).tolist()
        marks = np.bitwise_or.reduceat(points.flags, np.arange(0, count * size, size)).tolist()
        band = self._band
        for mean, calm, mark in zip(means, calms, marks, strict=True):
            place.at += size
            if calm and -band <= mean - place.zero <= band:
                place.run = 0
                if not (mark and mark & health.liveliness.fault_bits):
                    place.rest.append(mean)
                    place.stale += 1
                    if place.stale >= self._rest_frames and place.begin is None:
                        self._set_zero()
                if place.begin is not None:
                    pause = self._late if place.end - place.begin >= 0.85 * self._usual else self._early
                    if place.at - place.end >= pause and self._close(place.at):
                        return Doubt.UNLIKE
                elif health.lost and place.at - place.end >= self._calm:
                    health.find(place.at)
                continue
            place.run += 1
            if place.begin is None:
                place.begin, place.end = place.at - size, place.at
                self._set_zero()
            elif place.run > self._blip:
                place.end = place.at
                if place.at - place.begin > self._longest + 2 * size and not health.lost:
                    return Doubt.TOO_LONG
        return None

    def report(self) -> None:
        """Have the faults reported, but no further than the excursion that is going on is known to last."""
        place = self.place
        self._health.scan(place.at if place.begin is None else place.end, settled=place.begin)

    def give_up(self) -> None:
        """Deliver the excursion that has lasted too long, and count the sensor as lost."""
        place, start = self.place, self.place.begin or 0
        fault = self._health.fault_in(self._tape.read(start, place.at))
        self._health.deliver(start, place.at, place.zero, fault or SensorFault.TOO_LONG)
        self._health.lose(place.at)
        place.free_from = place.at

    def finish(self) -> None:
        """The stream has ended: deliver what is left."""
        place = self.place
        if place.begin is not None:
            place.decided = self._tape.end
            self._close(self._tape.end, final=True)

    def _set_zero(self) -> None:
        place = self.place
        del place.rest[: -self._rest_frames]
        if len(place.rest) >= 3 and not (self._health.lost and place.begin is not None):
            place.zero = sorted(place.rest)[len(place.rest) // 2]
        place.stale = 0

    def _close(self, stop: int, final: bool = False) -> bool:
        """Judge the excursion that has ended. True if it belies the habit, and is left for a new survey."""
        place, habit, health, size = self.place, self.habit, self._health, self._frame
        begin, first = place.begin or 0, self.needed_from
        self.report()
        if begin < place.free_from:  # its start went out as too long
            self._note_overlong(place.end - begin)
            place.begin = None
            return False
        first += (begin - first) % size
        points = self._tape.read(first, stop)
        load = (points.values - place.zero) * habit.sign
        frames = frame_means(load, size)
        height, depth = float(np.maximum.reduce(frames)), -float(np.minimum.reduce(frames))
        start, end = self._edges(load, frames, max(height, depth))
        length, reach = end - start, max(height, depth)
        unfinished = end == len(load) or (length < 0.85 * self._usual and stop - place.end < self._late)
        opening = begin == place.free_from <= place.decided and start < size
        cut = (final and unfinished) or (opening and abs(load[: max(start, 1)].mean()) > 1.25 * self._band)
        if not self._counts(reach, length, cut):
            place.begin = None
            return False

        backward = depth > height / 2 and _is_backward(frames)
        like = not backward and alike(height, habit.height, 1.5) and alike(length, self._usual, 1.5)
        if habit.cycles < TRUSTED and not cut:
            if not like and stop > place.decided:
                return True
            self.habit = replace(habit, cycles=habit.cycles + (stop > place.decided))
        place.begin = None
        if backward and (depth < 0.25 * habit.height or length < self._usual / 2):
            return False  # the press springs back, or is knocked
        fault = health.fault_in(points.part(max(start - 2 * size, 0)))
        senseless = backward or _is_noise(load[start:end], size)
        usual = like and alike(height, habit.height, 1.25)
        if health.lost and (senseless or not (usual or self._stands_alone(load, start, end))):
            return False
        if senseless and not cut:
            health.lose(first + end)
            fault = fault or SensorFault.OPEN
        elif self._settings.max_duration and length > self._longest:
            fault = fault or SensorFault.TOO_LONG
        health.deliver(
            first + start, first + end, place.zero, fault or (SensorFault.TRUNCATED if cut else None)
        )
        place.free_from, place.overlong = health.latest, []
        health.scan(stop)
        health.liveliness.learn(points.part(0, max(start - size, 0)))
        return False

    def _stands_alone(self, load: Floats, start: int, end: int) -> bool:
        """Whether the signal rests at its old zero on both sides of an excursion about as long as a weld.

        Then the sensor is sound whatever the height: the electrode may have failed during the fault.
        """
        rests = load[: max(start - self._frame, 0)], load[end + self._frame :]
        quiet = max(self._band, 3 * self.habit.noise)
        return alike(end - start, self._usual, 2) and all(
            len(rest) and middle(np.abs(rest)) < 0.6 * quiet for rest in rests
        )

    def _counts(self, reach: float, length: int, cut: bool) -> bool:
        """Whether an excursion is more than a spike or a tremor."""
        if reach < self._start or length < self._shortest:
            return False
        if self._settings.start_threshold is not None:
            return True
        brief = self._settings.min_duration is None and length < 0.3 * self._usual
        return reach >= 0.35 * self.habit.height or not (brief or cut)

    def _edges(self, load: Floats, frames: Floats, reach: float) -> tuple[int, int]:
        """Where an excursion starts and ends: roughly by its frames, then by counting the points beyond."""
        size = self._frame
        level = self._settings.end_threshold or max(self._band, self.habit.edge * reach)
        beyond, solid = (np.abs(frames) > level).tobytes(), b"\x01" * (self._blip + 1)
        if solid not in beyond:
            return 0, 0
        first, last = beyond.index(solid), beyond.rindex(solid) + self._blip
        rise_to, fall_from = (first + 1) * size, last * size
        rise, fall = load[max(rise_to - 2 * size, 0) : rise_to], load[fall_from : fall_from + 2 * size]
        level = max(level, min(2 * self.habit.noise, 0.3 * reach))  # a point is noisier than a frame
        before = np.count_nonzero(rise > level if frames[first] > 0 else rise < -level)
        after = np.count_nonzero(fall > level if frames[last] > 0 else fall < -level)
        return rise_to - int(before), fall_from + int(after)

    def _note_overlong(self, length: int) -> None:
        """Three like excursions in a row that were too long are the cycles of a slower program."""
        lengths = self.place.overlong = [*self.place.overlong[-2:], length]
        slower = len(lengths) == 3 and alike(min(lengths), max(lengths), 1.15)
        if slower and self._settings.max_duration is None and length < self._tape.points_in(LONGEST_CYCLE):
            self._take(replace(self.habit, duration=length / self._tape.rate))


def _frame_seconds(habit: Habit) -> float:
    """Long enough to average out noise and hum, and short enough to show the cycles and their gaps."""
    seconds = min(habit.duration / 10, habit.gap / 4)
    if seconds < MAINS_FRAME:
        return seconds
    return max(MAINS_FRAME, min(habit.duration / 50, seconds) // 0.1 * 0.1)


def _is_backward(frames: Floats) -> bool:
    """Whether an excursion lies mostly on the side where no cycle goes."""
    return bool(frames.sum() < -np.abs(frames).sum() / 3)


def _is_noise(load: Floats, size: int) -> bool:
    """Whether an excursion shakes more than it moves."""
    lag = max(1, size // 4)
    if len(load) < 10 * lag:
        return False
    return bool(np.add.reduce(np.abs(load[lag:] - load[:-lag])) > 0.6 * np.add.reduce(np.abs(load)))
