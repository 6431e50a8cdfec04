"""A station's record while one command corrects it: what it says, and the events that are added to it."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from itertools import takewhile
from typing import Any

from daq.errors import InputError
from daq.model.commands import Correction
from daq.model.events import CycleEvent, Doubt, DoubtSettled, Event, Failure, Replacement, Retraction
from daq.model.history import History
from daq.model.lives import Life, Odometer, derive_lives
from daq.station.doubts.causes import LASTING_CODES, DoubtCause, advice_on_date
from daq.station.judging import Station

Guard = Callable[[str, int], None]
"""Raises `InputError` where what happened at a station in a cycle can no longer be corrected."""

Retractable = Failure | Replacement | DoubtSettled

SEARCHED_WELDS = 500  # in one search of the journal, since every station waits while a command runs


class RecordEdit:
    """A command must make all its checks before it adds its first event.

    The fleet service takes the events one by one, so those that speak against the lot are added first.
    """

    def __init__(
        self, station: Station, command: Correction, now: datetime, history: History, guard: Guard
    ) -> None:
        self.station, self.log, self.now = station, station.log, now
        self._history, self._guard, self._by_operator = history, guard, command.by_operator
        self._who: dict[str, Any] = {"by": command.by, "reason": command.reason}
        self._born, self._failure, self._settled = self.log.born, self.log.failure, self.log.settled
        self.past = history.life_events(station.name)
        self.added: list[Event] = []
        self.lives = derive_lives(station.name, self.past, self.log.now)
        self.suspect = station.doubting.suspect_since(sensor_fault=bool(station.fault))
        """Where the evidence against the electrode in place begins that no failure stands for."""

    def life_at(self, cycle: int) -> Life:
        return next(life for life in reversed(self.lives) if life.first_cycle <= cycle)

    def last_cycle(self, life: Life) -> int:
        return life.replacement.cycle - 1 if life.replacement else self.log.now.cycles

    def cycles_of(self, life: Life) -> range:
        return range(life.first_cycle, self.last_cycle(life) + 1)

    @property
    def failure_cycles(self) -> list[int]:
        """Of the failures that stand, oldest first."""
        return [life.failure.cycle for life in self.lives if life.failure]

    def doubts_at(self, cycle: int) -> list[Doubt]:
        return [doubt for doubt in self.log.doubts if doubt.cycle == cycle]

    def retractions_in(self, life: Life) -> list[Retraction]:
        cycles = self.cycles_of(life)
        return [each for each in self.past if isinstance(each, Retraction) and each.cycle in cycles]

    def welds(self, first: int, last: int) -> Iterable[CycleEvent]:
        cycles = self._history.cycles_from(self.log.station, first)
        return takewhile(lambda cycle: cycle.number <= last, cycles)

    def good_run_between(self, one: int, other: int) -> bool:
        """Whether the welds were good for so long between two cycles that they may be two electrodes'."""
        good = 0
        for weld in self.welds(min(one, other), max(one, other)):
            good = good + 1 if weld.verdict == "ok" else 0 if weld.verdict == "nok" else good
            if good >= self.station.detector.settings.recovery_run:
                return True
        return False

    def first_bad_run(self, first: int, last: int) -> int | None:
        """Where as many bad welds in a row begin as make a failure, by the present or the earlier limits.

        Of a long stretch only the two ends are searched.
        """
        enough = min(each.settings.failure_run for each in self.station.detectors)
        head_ends, tail_begins = first + SEARCHED_WELDS, last - SEARCHED_WELDS + 1
        parts = [(first, head_ends), (tail_begins, last)] if head_ends < tail_begins else [(first, last)]
        for part in parts:
            bad = 0
            for weld in self.welds(*part):
                bad = bad + 1 if weld.verdict == "nok" else 0
                if bad >= enough:
                    return weld.number - bad + 1
        return None

    def answered_by_failure(self, life: Life, cycle: int) -> list[Doubt]:
        """The life's open doubts that are about this very failure, and not about a further one."""
        # Each of these is a failure of its own, which the earlier limits have found.
        overlooked = [doubt for doubt in life.doubts if doubt.code == DoubtCause.LOOSER_LIMITS.code]
        further = sorted(overlooked, key=lambda doubt: abs(doubt.cycle - cycle))[1:]
        return [
            doubt
            for doubt in life.doubts
            if doubt not in further
            and (
                doubt.about_date
                or doubt.code in LASTING_CODES
                or not self.good_run_between(doubt.cycle, cycle)
            )
        ]

    def answered_without_date(self, life: Life, cycle: int) -> list[Doubt]:
        """The same where the report names no cycle. That leaves the date open, and any doubt before it."""
        answered = self.answered_by_failure(life, cycle)
        return [doubt for doubt in answered if doubt.cycle >= cycle and not doubt.about_date]

    def check_correctable(self, cycle: int) -> None:
        self._guard(self.log.station, cycle)

    def end_of(self, cycle: int) -> Odometer:
        """The odometer at the end of a cycle, provided that the record can still be corrected there."""
        log = self.log
        if cycle > log.now.cycles:
            raise InputError(
                f"cycle {cycle} is yet to come; the latest of {log.station} is {log.now.cycles}."
            )
        self.check_correctable(cycle)
        if end := log.cycle_ends.get(cycle):
            return Odometer(cycle, end.hours)
        event = next(self._history.cycles_from(log.station, cycle), None)
        if event is None or event.number != cycle:
            raise InputError(f"cycle {cycle} has expired from the journal; name a later one.")
        return Odometer(cycle, event.hours)

    def add(self, *events: Event) -> None:
        self.added += events
        self.lives = self.log.rederive([*self.past, *self.added])

    def add_doubt(self, cause: DoubtCause, cycle: int) -> None:
        self.add(*self.station.doubting.open(cause, cycle, self.now))

    def add_failure(self, at: Odometer, mode: str | None, latest_cycle: int | None = None) -> None:
        """With `latest_cycle` the date is a guess. Its doubt comes first, so that no test rests on it."""
        if latest_cycle:
            self.doubt_date(at.cycles, latest_cycle)
        if at.cycles > self.log.born.cycles:
            self.log.settle(self.log.now.cycles)
        born = self.life_at(at.cycles).born
        self.add(self.log.failure_event(born, at, self.now, mode=mode, **self._who))

    def doubt_date(self, cycle: int, latest_cycle: int) -> None:
        doubt = Doubt(
            **self.log.head(self.now),
            cycle=cycle,
            latest_cycle=latest_cycle,
            code=DoubtCause.UNDATED_FAILURE.code,
            reason=DoubtCause.UNDATED_FAILURE.reason,
            advice=advice_on_date(cycle, latest_cycle),
        )
        self.add(doubt)

    def add_change(self, start: Odometer) -> None:
        """A new electrode follows the cycle that ends at `start`."""
        life = self.life_at(start.cycles)
        failure = life.failure if life.failure and life.failure.cycle <= start.cycles else None
        if start.cycles == self.log.now.cycles or (failure and life.replacement is None):
            self.log.settle(self.log.now.cycles)
        self.add(self.log.replacement_event(life.born, failure, start, self.now, **self._who))

    def retract(self, events: Sequence[Retractable], what: str, cycle: int) -> None:
        ids = [event.id for event in events]
        self.add(Retraction(**self.log.head(self.now), retracts=ids, what=what, cycle=cycle, **self._who))

    def settle(self, doubts: Sequence[Doubt], how: str) -> str:
        """`how` is vouch, fail or retract. Returns the words for the reply.

        What an operator reports is recorded, but it settles nothing.
        """
        if self._by_operator:
            return "".join(f" The doubt at cycle {doubt.cycle} waits for the engineer." for doubt in doubts)
        for doubt in doubts:
            head = self.log.head(self.now)
            self.add(DoubtSettled(**head, doubt=doubt.id, cycle=doubt.cycle, how=how, **self._who))
            for program, root in self.station.doubting.reference_doubts.items():
                if root == doubt.id and how == "fail":
                    self.station.unfit_references.add(program)
        return "".join(f" The doubt at cycle {doubt.cycle} is settled." for doubt in doubts)

    def note_sound(self) -> None:
        latest = self.station.last_cycle
        self.station.doubting.note_sound(latest_is_bad=latest is not None and latest.verdict == "nok")

    def tell_detector(self) -> None:
        """Bring what the station believes of the electrode in place into line with the corrected record."""
        station, log, failure = self.station, self.log, self._failure
        renewed = log.born.cycles > self._born.cycles and (
            log.unused or ((failure or self.lives[-2].failed) and not log.failure)
        )
        if station.detector.taught_so_far and (log.failure or (renewed and self.lives[-2].failed)):
            station.unfit_references.add(station.detector.program)
        if renewed:
            station.start_electrode()
        for detector in station.detectors:
            # This also closes the detector's open runs, which must not reach back into settled cycles.
            if log.failure and (log.failure != failure or log.settled > self._settled):
                detector.mark_failed()
            elif failure and not log.failure and not renewed:
                detector.retract_failure()
        if renewed:
            return
        if log.failure and not failure:
            station.doubting.note_failure()
        elif failure and not log.failure and not any(isinstance(event, Doubt) for event in self.added):
            self.note_sound()
        if log.failure != failure:
            station.forget_outlook()
