"""Cutting by the signal's level: holds the signal back until its habit is known, then tracks it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from analysis.checkpoints import Stored
from analysis.signal.cut_settings import USUAL_LONGEST, CutSettings
from analysis.signal.cutting.evidence import is_steady
from analysis.signal.cutting.health import Health
from analysis.signal.cutting.points import NON_FINITE, RAILED, frame_means
from analysis.signal.cutting.survey import (
    MAINS_FRAME,
    Clues,
    Finding,
    Habit,
    alike,
    sound_values,
    survey,
)
from analysis.signal.cutting.tape import PAGE, SHARP
from analysis.signal.cutting.tracking import TRUSTED, Doubt, Place, Tracker

_STEADY = 8.0  # seconds without a change, of which the first half is then let go
_FAULTY = 2.0  # seconds of a fault, which is then reported without waiting for cycles


def _new_tracker(cutter: "LevelCutter", read: Callable[[str], Any]) -> Tracker:
    return Tracker(read("pattern"), read("position"), cutter._settings, cutter._health)


class LevelCutter:
    """Surveys the tape at set points for as long as the habit is unknown or the sensor is lost."""

    _tracker: Annotated[Tracker | None, Stored("tracker", make=_new_tracker)]
    _held_from: Annotated[int, Stored("held_from")]
    _doubted_at: Annotated[int, Stored("doubted_at")]
    _next_look: Annotated[int | None, Stored("next_search")]

    def __init__(self, settings: CutSettings, health: Health, habit: Habit | None = None) -> None:
        self._settings, self._health, self._tape = settings, health, health.tape
        self._longest = settings.max_duration or USUAL_LONGEST
        self._tracker = None
        self._held_from = 0  # a survey starts here
        self._doubted_at = -1  # where the habit was last found wanting
        self._next_look = None
        if habit is not None:
            self._tracker = Tracker(habit, Place(habit.idle, 0, 0, 0), settings, health)

    @property
    def habit(self) -> Habit | None:
        """With the idle level as it is now."""
        return replace(self._tracker.habit, idle=self._tracker.place.zero) if self._tracker else None

    @property
    def idle(self) -> float | None:
        return self._tracker.place.zero if self._tracker else None

    @property
    def noise(self) -> float | None:
        return self._tracker.habit.noise if self._tracker else None

    @property
    def sign(self) -> int:
        return self._tracker.habit.sign if self._tracker else self._settings.polarity.sign

    @property
    def needed_from(self) -> int:
        if self._tracker is None:
            return self._held_from
        if self._health.lost:
            return max(self._held_from, self._tracker.place.free_from)
        return self._tracker.needed_from

    @property
    def clear_until(self) -> int:
        return self.needed_from

    def restarted(self, health: Health) -> "LevelCutter":
        return LevelCutter(self._settings, health, self.habit)

    def advance(self) -> None:
        """Work through the tape. Every decision falls at a point that no block size has a say in."""
        pause = self._tape.points_in(0.25, 8)
        while True:
            look = self._next_look or pause
            tracker, stop = self._tracker, min(look, self._tape.end)
            if tracker is not None:
                doubt = tracker.advance(stop)
                tracker.report()
                if doubt:
                    self._reconsider(tracker, doubt)
                    continue
            if stop < look:
                return
            if self._tracker is None or self._health.lost:
                self._look(look)
            waiting = self._tracker is None or self._health.lost
            waited = look - (self._doubted_at if self._tracker is None else self.needed_from)
            patience = min(max(pause, waited // 6), self._tape.points_in(4.0, 16))
            self._next_look = look + (min(patience, PAGE) if waiting else PAGE)

    def finish(self) -> None:
        """The stream has ended: decide with what there is."""
        end = self._tape.end
        if (self._tracker is None or self._health.lost) and (found := self._survey(self.needed_from, end)):
            self._accept(found, end, now=True)
            self.advance()
        if self._tracker is not None:
            self._tracker.finish()
        self._health.scan(end)

    def after_load(self) -> None:
        if self._tracker and self.sign == -self._settings.polarity.sign:  # someone has corrected it since
            self._forget(self._tape.end)

    def _survey(self, start: int, stop: int) -> Finding | None:
        trusted = self._tracker is not None and self._tracker.habit.cycles >= TRUSTED
        sign = self.sign if trusted else 0
        # A level that has lasted longer than any cycle is idle.
        odds = 5.0 if self._tracker is None and start > self._longest * self._tape.rate else 1.0
        clues = Clues(self._settings, self._tape.rate, self._tape.gain, sign, self._longest, odds)
        return survey(self._tape.read(start, stop), clues) if stop - start > 4 else None

    def _look(self, stop: int) -> None:
        start, points_in = self.needed_from, self._tape.points_in
        faulty = self._tape.read(max(start, stop - points_in(_FAULTY)), stop).flags & (NON_FINITE | RAILED)
        broken = len(faulty) >= points_in(_FAULTY) and bool(faulty.all())
        overdue = stop - start > points_in(4 * self._longest, 64)
        found = self._survey(start, stop)
        if found and self._accept(found, stop, now=broken or overdue):
            return
        if broken:
            self._held_from = stop
        elif overdue or (not found and stop - start >= points_in(_STEADY, 256) and self._steady(start, stop)):
            self._held_from = (start + stop) // 2
        if self._tracker is None:
            self._health.scan(self._held_from)
        elif self._tracker.needed_from < self._held_from:
            self._tracker.place.free_from = self._held_from

    def _steady(self, start: int, stop: int) -> bool:
        return is_steady(
            frame_means(sound_values(self._tape.read(start, stop)), self._tape.points_in(MAINS_FRAME))
        )

    def _accept(self, found: Finding, stop: int, now: bool) -> bool:
        """Cut the held signal by a new habit, if the evidence is enough or waiting would bring no more."""
        habit, start, points_in = found.habit, self.needed_from, self._tape.points_in
        # Short gaps may yet turn out to be the dips of one cycle.
        enough = habit.cycles >= (4 if habit.gap > 0.5 * habit.duration else 6)
        if self._tracker is None:
            paused = stop - start - found.last >= points_in(max(5.0, 3 * habit.duration))
            ageing = stop - start - found.first > SHARP - PAGE and points_in(habit.duration) < PAGE // 2
            enough = enough or now or paused or ageing
        else:
            enough = (enough and self._is_credible(habit, self._tracker)) or self._is_known(habit)
        if enough:
            self._replay(habit, start, stop)
        return enough

    def _is_known(self, habit: Habit) -> bool:
        known = self.habit
        if known is None or habit.sign != known.sign:
            return False
        return alike(habit.height, known.height, 1.25) and alike(habit.duration, known.duration, 1.25)

    @staticmethod
    def _is_credible(habit: Habit, tracker: Tracker) -> bool:
        """The zero may move, or the program change. Both at once is a broken lead that picks something up."""
        known = tracker.habit
        at_home = abs(habit.idle - tracker.place.zero) < 0.3 * known.height
        return known.cycles < TRUSTED or at_home or habit.duration > known.duration / 3

    def _replay(self, habit: Habit, start: int, stop: int) -> None:
        if self._tracker is not None:
            known = self._tracker.habit
            # Another edge gives other durations. Only cycles that now crowd each other may need one.
            crowded = habit.gap < known.gap / 2 and habit.cycles >= TRUSTED
            edge = habit.edge if crowded or known.cycles < TRUSTED else known.edge
            habit = replace(habit, edge=edge, cycles=max(habit.cycles, known.cycles))
        start = max(start, self._health.latest)  # what has been reported stands
        if self._health.lost:
            self._health.find(start)
        self._tracker = Tracker(habit, Place(habit.idle, start, start, stop), self._settings, self._health)

    def _forget(self, start: int) -> None:
        self._tracker, self._health.lost = None, False
        self._held_from = self._doubted_at = max(start, self._health.latest)

    def _reconsider(self, tracker: Tracker, doubt: Doubt) -> None:
        """The signal does not do what the habit says: see whether the habit or the sensor is wrong."""
        habit, place = tracker.habit, tracker.place
        start, stop = tracker.needed_from, place.at
        untried = habit.cycles < TRUSTED and stop > place.decided and not self._settings.max_duration
        if doubt is Doubt.UNLIKE or untried:
            self._forget(start)
        elif start > self._doubted_at and (moved := self._moved(tracker, start, stop)):
            self._doubted_at = start  # so that the same stretch is not tried again
            self._replay(moved, start, stop)
        else:
            tracker.give_up()
        self._next_look = stop + self._tape.points_in(0.25, 8)

    def _moved(self, tracker: Tracker, start: int, stop: int) -> Habit | None:
        """The habit that explains a long excursion: the zero has stepped, or the cycles come faster."""
        found = self._survey(start, stop)
        if found and (
            (found.habit.cycles >= TRUSTED and self._is_credible(found.habit, tracker))
            or self._is_known(found.habit)
        ):
            return found.habit
        habit, latest = tracker.habit, self._tape.read((start + stop) // 2, stop)
        frames = frame_means(latest.values, self._tape.points_in(MAINS_FRAME))
        if len(frames) < 2 or self._health.fault_in(latest):
            return None
        level = float(np.median(frames))
        calm = latest.values.std() < max(0.01 * habit.height, 2 * habit.noise)
        near = abs(level - tracker.place.zero) < 0.3 * habit.height
        return replace(habit, idle=level) if calm and near else None
