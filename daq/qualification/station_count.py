"""One station's part in a count: its cycles and life events, back in the order in which they happened."""

import bisect
import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Annotated, NamedTuple

from analysis.checkpoints import Stored
from daq.model.events import (
    CycleEvent,
    Doubt,
    Event,
    Failure,
    GapEvent,
    Replacement,
    SensorFaultEvent,
    SensorRecovered,
)
from daq.model.lives import BLIND, LONG_BLIND, Odometer, position
from daq.qualification.readings import DoubtReading
from daq.qualification.start import Start

_MAX_WAITING = 1000  # cycles held in memory; while a test waits for a station, the rest stay in the journal
_READ_AT_ONCE = 100  # cycles from the journal
_CLOCK_SLACK = 1.0  # seconds that a station's clock must go back to count as set

Mark = Failure | Replacement | Doubt
_SOUND = (DoubtReading.FOR_THE_LOT, DoubtReading.SOUND_BUT_CHANGED)


class WaitingCycle(NamedTuple):
    time: float
    number: int
    hours: float
    seq: int
    valid: bool


class Stretch(NamedTuple):
    """A part of a life that a test has watched, from one age to another."""

    entry: Annotated[float, Stored("entry")]
    exit: Annotated[float, Stored("exit")]
    failed: Annotated[bool, Stored("failed")]


@dataclass
class Counted:
    """How far a station has been counted. All else can be read from the journal again."""

    seq: Annotated[int, Stored("seq")]
    cycles: Annotated[int, Stored("cycles")]
    hours: Annotated[float, Stored("hours")]
    failed: Annotated[bool, Stored("failed")]
    """Or left out; either way nothing counts until the next electrode."""
    entered: Annotated[bool, Stored("entered")]
    """False until the first electrode of this lot is in."""
    clock: Annotated[float, Stored("clock")]
    """The electrode's age, or under minimal repair the machine's time in the test."""
    entry: Annotated[float, Stored("entry")]
    """The clock when the present stretch began."""
    time: Annotated[float, Stored("time")] = 0.0
    mark: Annotated[int, Stored("mark")] = 0
    """The position of the latest life event."""
    settled: Annotated[int, Stored("settled")] = 0
    heard_until: Annotated[float, Stored("heard_until")] = -math.inf
    """Every cycle that ended by then has been observed."""
    last: Annotated[int | None, Stored("last")] = None
    """Of a dropped station, the last cycle that counts."""
    blind: Annotated[float, Stored("blind")] = 0.0
    """The invalid cycles since the last valid one, in the test's unit."""
    blind_cycles: Annotated[int, Stored("blind_cycles")] = 0
    blind_doubted: Annotated[bool, Stored("blind_doubted")] = False
    unseen: Annotated[float, Stored("unseen")] = 0.0
    """Invalid cycles at the end of a life that release 0.1.0 did not count."""
    left_out: Annotated[list[tuple[int, float]], Stored("left_out")] = field(default_factory=list)
    """For each life that was cut short: one of its cycles, and its last valid reading."""
    lapses: Annotated[int, Stored("lapses")] = 0
    """Gaps and sensor faults."""


def _after(mark: Mark) -> int:
    """The cycle that a life event follows."""
    return mark.cycle - isinstance(mark, Replacement)


def _order(mark: Mark) -> tuple[int, bool]:
    return position(mark), isinstance(mark, Doubt)


class StationCount:
    """Holds cycles back until they are settled, since a failure is reported some cycles after its start."""

    start: Annotated[Start, Stored("start")]
    counted: Annotated[Counted, Stored("counted")]

    def __init__(self, start: Start, *, in_hours: bool, renewal: bool) -> None:
        self.start, self._in_hours, self._renewal = start, in_hours, renewal
        age = self._amount(Odometer(start.cycles - start.born_cycles, start.hours - start.born_hours))
        clock = age if renewal else 0.0
        entered = not start.next_electrode or start.cycles == start.born_cycles
        self.counted = Counted(start.seq, start.cycles, start.hours, start.failed, entered, clock, clock)
        self._waiting: deque[WaitingCycle] = deque()
        self._marks: deque[Mark] = deque()
        self._lapses: deque[Event] = deque()
        self._readings: dict[int, DoubtReading] = {}  # of the open doubts, by their cycles
        self._put_off: dict[int, int] = {}  # the cycle to count an undated failure at, by that on record
        self._life_read_as: DoubtReading | None = None  # where a reading has changed the present life's end
        self._behind = True  # the journal may hold cycles that are not among those waiting
        self.latest_time = -math.inf  # of the newest cycle seen
        self._latest_seq = 0

    def keep_from(self, old: "StationCount") -> None:
        """Take over what an earlier count knew that isn't in the journal's events."""
        counted = self.counted
        counted.heard_until, counted.last = old.counted.heard_until, old.counted.last
        counted.settled = old.counted.settled

    def observe(self, event: Event) -> None:
        """Take an event that stands. Doubts come through `doubt`, as long as they are open."""
        counted = self.counted
        if isinstance(event, CycleEvent):
            self._behind |= len(self._waiting) >= _MAX_WAITING
            self._take(event, keep=not self._behind)
        elif isinstance(event, Failure | Replacement):
            self._add_mark(event)
            counted.settled = max(counted.settled, event.settled)
        elif (
            isinstance(event, GapEvent | SensorFaultEvent | SensorRecovered | Doubt)
            and event.seq > counted.seq
        ):
            self._lapses.append(event)

    def doubt(self, doubt: Doubt, reading: DoubtReading) -> None:
        if doubt.latest_cycle is None:
            self._readings[doubt.cycle] = reading
            if reading not in _SOUND:
                self._add_mark(doubt)
        elif reading is DoubtReading.FOR_THE_LOT:
            self._put_off[doubt.cycle] = doubt.latest_cycle

    def _add_mark(self, mark: Mark) -> None:
        counted = self.counted
        to_come = position(mark) > max(counted.mark, 2 * self.start.born_cycles)
        if to_come and (counted.last is None or _after(mark) <= counted.last):
            bisect.insort(self._marks, mark, key=_order)

    def _take(self, cycle: CycleEvent, *, keep: bool) -> None:
        counted, time = self.counted, cycle.time.timestamp()
        counted.settled = max(counted.settled, cycle.settled)
        if cycle.seq > self._latest_seq:
            self._latest_seq, self.latest_time = cycle.seq, time
        if keep and (counted.last is None or cycle.number <= counted.last):
            self._waiting.append(
                WaitingCycle(time, cycle.number, cycle.hours, cycle.seq, cycle.verdict != "invalid")
            )

    def hear(self, until: float) -> None:
        self.counted.heard_until = until
        if -math.inf < until < self.latest_time - _CLOCK_SLACK:
            self.latest_time = until

    @property
    def must_read(self) -> bool:
        """Whether the next cycle to count may be in the journal, and isn't at hand."""
        return self._behind and not self.ready

    def read(self, events_after: Callable[[int], Iterable[Event]]) -> int:
        """Read on in the journal. Returns the number of events that it took."""
        count = 0
        for count, event in enumerate(
            events_after(self._waiting[-1].seq if self._waiting else self.counted.seq), 1
        ):
            if isinstance(event, CycleEvent):
                if self.counted.last is not None and event.number > self.counted.last:
                    break
                self._take(event, keep=True)
                if count >= _READ_AT_ONCE and self.ready:
                    return count
        self._behind = False
        return count

    @property
    def ready(self) -> bool:
        return bool(self._waiting) and self._waiting[0].number <= self.counted.settled

    @property
    def unsettled(self) -> bool:
        """Whether the station's next cycle is known, but may yet turn out to be a failure."""
        return bool(self._waiting) and not self.ready

    @property
    def next_time(self) -> float:
        """The time of the next cycle, or the earliest that it can have."""
        if self._waiting:  # once a clock is set back, what waits must not be left lying in the future
            return min(self._waiting[0].time, self.latest_time)
        done = self.counted.last is not None and self.counted.cycles >= self.counted.last
        return math.inf if done else self.counted.heard_until

    def censor_if_blind(self, longest: float) -> Stretch | None:
        """Before the next cycle: end the life at its last valid one, if long blind and not doubted.

        Only a station of release 0.1.0 leaves one. Whether its electrode is still the same is unknown:
        keeping its age would favour the lot, and counting its failure without that age would wrong it.
        """
        cycle, counted = self._waiting[0], self.counted
        blind = counted.blind if counted.blind_cycles > LONG_BLIND else 0.0
        while self._lapses and self._lapses[0].seq < cycle.seq:
            lapse = self._lapses.popleft()
            if isinstance(lapse, Doubt):
                counted.blind_doubted |= lapse.code == BLIND
            elif not isinstance(lapse, SensorRecovered):
                counted.lapses += 1
            elif lapse.missed is None and cycle.hours:  # the press may have gone on at its usual pace
                hours = lapse.seconds / 3600
                blind = max(blind, hours if self._in_hours else hours * cycle.number / cycle.hours)
        if blind <= longest or counted.blind_doubted or not (stretch := self.running):
            return None
        last_seen = self._amount(Odometer(counted.cycles, counted.hours)) - counted.blind
        counted.left_out = [*counted.left_out, (cycle.number, last_seen)]
        counted.failed, counted.blind, counted.entry = True, 0.0, counted.clock
        return stretch

    def count_cycle(self) -> tuple[float, float] | None:
        """Count the next cycle. Returns the ages between which it has aged the part, if it has.

        Invalid cycles wait for a valid one, or for the end of the life.
        """
        cycle, counted = self._waiting.popleft(), self.counted
        run = self._amount(Odometer(cycle.number - counted.cycles, cycle.hours - counted.hours))
        counted.time, counted.cycles, counted.hours, counted.seq, valid = cycle
        counted.blind_cycles = 0 if valid else counted.blind_cycles + 1
        counted.blind_doubted &= not valid
        if counted.failed or not counted.entered:
            return None
        counted.blind += run
        return self.count_blind() if valid else None

    def count_blind(self) -> tuple[float, float]:
        counted = self.counted
        before, counted.clock, counted.blind = counted.clock, counted.clock + counted.blind, 0.0
        return before, counted.clock

    def due_mark(self) -> Mark | None:
        """The next life event, once its cycle has been counted."""
        while self._marks and (due := self._due_after(self._marks[0])) <= self.counted.cycles:
            mark = self._marks.popleft()
            if not self._is_read_away(mark):
                return mark if due == _after(mark) else replace(mark, cycle=due)
        return None

    def _due_after(self, mark: Mark) -> int:
        """A failure that is put off still comes before its electrode is changed."""
        if not isinstance(mark, Failure) or mark.cycle not in self._put_off:
            return _after(mark)
        changes = (_after(each) for each in self._marks if isinstance(each, Replacement))
        return min((self._put_off[mark.cycle], *changes))

    def _is_read_away(self, mark: Mark) -> bool:
        if isinstance(mark, Doubt):  # about a failure that has just been counted
            return position(mark) == self.counted.mark
        if isinstance(mark, Failure):
            if sound := self._readings.get(mark.cycle) in _SOUND:
                self._life_read_as = self._readings[mark.cycle]
            return sound
        reading, self._life_read_as = self._life_read_as, None
        return reading is DoubtReading.FOR_THE_LOT and mark.by is None

    def apply(self, mark: Mark) -> Stretch | None:
        """Let a life event take effect, and return the stretch that it ends, if the test saw any of it."""
        counted, failure = self.counted, not isinstance(mark, Replacement)
        counted.mark = position(mark)
        reading = self._readings[mark.cycle] if isinstance(mark, Doubt) else None
        at_worst = DoubtReading.AGAINST_THE_LOT in (reading, self._life_read_as)
        further = failure and (at_worst or self._was_left_out(mark))
        watched = counted.entered and (further or not counted.failed) and _after(mark) > self.start.cycles
        ends = failure or self._renewal
        stretch = Stretch(counted.entry, counted.clock, failure) if watched and ends else None
        counted.failed, self._life_read_as = failure, reading
        if reading is DoubtReading.FAILED_AND_CHANGED:
            counted.failed, counted.clock = False, 0.0 if self._renewal else counted.clock
        if isinstance(mark, Replacement):
            counted.entered |= _after(mark) >= self.start.cycles
            counted.blind_cycles, counted.blind_doubted = 0, False
            if self._renewal:
                counted.clock = self._amount(
                    Odometer(counted.cycles - _after(mark), counted.hours - mark.hours)
                )
        if ends:
            counted.entry = counted.clock
        return stretch

    def _was_left_out(self, mark: Mark) -> bool:
        """An operator's failure counts, even where the sensor had stopped showing that life."""
        left_out = self.counted.left_out
        return isinstance(mark, Failure) and mark.by is not None and bool(left_out) and self.counted.failed

    @property
    def running(self) -> Stretch | None:
        counted = self.counted
        return (
            Stretch(counted.entry, counted.clock, False) if counted.entered and not counted.failed else None
        )

    def drop(self, last: int) -> None:
        """Stop waiting for the station. Its cycles up to `last` still count."""
        while self._waiting and self._waiting[-1].number > last:
            self._waiting.pop()
        self.counted.last = last

    def forget_pending(self) -> None:
        self._waiting.clear()
        self._marks.clear()
        self._lapses.clear()

    def _amount(self, odometer: Odometer) -> float:
        return odometer.hours if self._in_hours else odometer.cycles
