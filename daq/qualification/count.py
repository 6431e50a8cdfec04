"""One run of the sequential test over the stations' records, under one reading of the open doubts."""

import heapq
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Annotated, Any, NamedTuple, Self

from analysis.checkpoints import Converter, Stored, load, save
from analysis.sequential import Decision, Evidence, Plan, RangePlan
from daq.model.events import Doubt, Event, Failure, Json, Replacement
from daq.model.history import History
from daq.model.lives import position, standing
from daq.qualification.readings import DoubtReading, Mix
from daq.qualification.start import Start
from daq.qualification.station_count import StationCount, Stretch
from daq.qualification.terms import Terms

_LONGEST_BLIND = 0.1  # of the promised life; a longer sensor fault could hide a failure and a change


class CountedFailure(NamedTuple):
    exposure: Annotated[float, Stored("exposure")]  # in multiples of theta1
    station: Annotated[str, Stored("station")]
    cycle: Annotated[int, Stored("cycle")]
    watched: Annotated[float | None, Stored("watched")]  # by then; release 0.1.0 did not keep it
    evidence_for: Annotated[float | None, Stored("evidence_for")]  # just after it, over a range of shapes
    evidence_against: Annotated[float | None, Stored("evidence_against")]


class Crossing(NamedTuple):
    """Where a count met a boundary."""

    decision: Annotated[Decision, Stored("decision")]
    station: Annotated[str, Stored("station")]
    time: Annotated[float, Stored("time")]


class _Turn(NamedTuple):
    """A station's place in the queue. At equal times, one that may still report goes before one that has."""

    time: float
    ready: bool
    station: str


def _new_station_count(count: "Count", read: Callable[[str], Any]) -> StationCount:
    return count.new_station_count(read("start"))


def _evidence_to(evidence: Evidence | None) -> Json | None:
    return evidence.to_dict() | {"plan": evidence.plan.to_dict()} if evidence else None


def _evidence_from(stored: Json | None) -> Evidence | None:
    return Evidence.from_dict(RangePlan.from_dict(stored["plan"]), stored) if stored else None


_EVIDENCE = Converter("evidence", _evidence_to, _evidence_from)


class Count:
    """Counts the stations' settled cycles in the order of their times, until a boundary is crossed.

    A cycle is counted only when no other station can still report an earlier one. So the outcome depends on
    what happened at the stations, and not on when or in which order it was reported.
    """

    exposure: Annotated[float, Stored("exposure")] = 0.0
    """What a test at one shape goes by, in multiples of theta1."""
    evidence: Annotated[Evidence | None, Stored("evidence"), _EVIDENCE]
    """What a test over a range of shapes goes by."""
    watched: Annotated[float, Stored("watched")] = 0.0
    """The cycles or hours that have counted, over all stations."""
    failures: Annotated[list[CountedFailure], Stored("failures")]
    stretches: Annotated[list[Stretch], Stored("stretches")]
    by_station: Annotated[dict[str, StationCount], Stored("stations", make=_new_station_count)]
    crossing: Annotated[Crossing | None, Stored("crossing")] = None

    def __init__(self, terms: Terms, history: History) -> None:
        self.terms, self._history = terms, history
        self.evidence = Evidence(terms.plan) if isinstance(terms.plan, RangePlan) else None
        self.failures, self.stretches, self.by_station = [], [], {}
        self._queue: list[_Turn] = []  # a heap with a turn for each station
        self._turns: dict[str, _Turn] = {}
        self._touched: set[str] = set()  # stations with new events since the last `advance`
        self.busy = False  # more could be counted at once

    @property
    def odds(self) -> tuple[float | None, float | None]:
        """The evidence for the lot and against it. A test at one shape has none."""
        return (self.evidence.for_lot, self.evidence.against_lot) if self.evidence else (None, None)

    @property
    def watched_stretches(self) -> list[Stretch]:
        """Those that have ended and those that are running, unless nothing was seen of them."""
        running = (station_count.running for station_count in self.by_station.values())
        return [part for part in (*self.stretches, *running) if part and part.exit > part.entry]

    @property
    def electrodes(self) -> int:
        """That have counted. Under minimal repair the machines are under test, and no electrode is."""
        return len(self.watched_stretches) if self.terms.renewal else 0

    def new_station_count(self, start: Start) -> StationCount:
        return StationCount(start, in_hours=self.terms.unit == "hours", renewal=self.terms.renewal)

    def begin(self, starts: Mapping[str, Start]) -> Self:
        self.by_station |= {station: self.new_station_count(start) for station, start in starts.items()}
        return self.read_life_events(starts)

    def restarted(self, mix: Mix = ()) -> "Count":
        """A count from the same start, with nothing counted yet."""
        count = Count(self.terms, self._history)
        for station, old in self.by_station.items():
            count.by_station[station] = count.new_station_count(old.start)
            count.by_station[station].keep_from(old)
        return count.read_life_events(self.by_station, mix)

    def forked(self, mix: Mix) -> "Count":
        """A count that goes on from here, for doubts that lie beyond what has been counted."""
        return load(Count(self.terms, self._history), save(self)).read_life_events(self.by_station, mix)

    def read_life_events(self, stations: Iterable[str], mix: Mix = ()) -> Self:
        """What a checkpoint doesn't hold. The cycles are read as their turn comes."""
        for station in stations:
            for event in standing(self._history.life_events(station)):
                self.by_station[station].observe(event)
            self._touched.add(station)
        for doubt, reading in mix:
            self.doubt(doubt, reading)
        self._queue, self.busy = [], True
        return self

    def observe(self, event: Event) -> None:
        assert event.station is not None
        self.by_station[event.station].observe(event)
        self._touched.add(event.station)

    def doubt(self, doubt: Doubt, reading: DoubtReading) -> None:
        assert doubt.station is not None
        self.by_station[doubt.station].doubt(doubt, reading)

    def hear(self, station: str, until: float) -> None:
        self.by_station[station].hear(until)
        self._touched.add(station)

    def drop(self, station: str, last: int) -> None:
        self.by_station[station].drop(last)
        self._touched.add(station)

    def fits_at_end(self, event: Failure | Replacement) -> bool:
        """Whether nothing that comes after the event has been counted."""
        assert event.station is not None
        own = self.by_station[event.station].counted
        if own.cycles < event.cycle:
            return True
        others = (each.counted for name, each in self.by_station.items() if name != event.station)
        latest = isinstance(event, Failure) and own.cycles == event.cycle and own.mark < position(event)
        return latest and all(other.time < own.time for other in others)

    def advance(self, most_events: int) -> int:
        """Count what can be counted, but read only about so many events. Returns the rest of that number."""
        touched, self._touched, self.busy = sorted(self._touched), set(), False
        for station in touched:
            self.crossing = self.crossing or self._count_marks(station)
        # Turns may lag behind their stations' counts, and are brought up to date on reaching the top.
        if not self._queue or any(self._turn(station) < self._turns[station] for station in touched):
            self._turns = {station: self._turn(station) for station in self.by_station}
            self._queue = sorted(self._turns.values())
        while self.crossing is None:
            station = self._queue[0].station
            station_count = self.by_station[station]
            if (turn := self._turn(station)) != self._queue[0]:
                self._turns[station] = turn
                heapq.heapreplace(self._queue, turn)
            elif station_count.ready:
                self.crossing = self._count_cycle(station) or self._count_marks(station)
            elif not station_count.must_read or most_events <= 0:
                self.busy = station_count.must_read
                break
            else:
                most_events -= station_count.read(partial(self._history.station_events, station))
        return most_events

    def _turn(self, station: str) -> _Turn:
        station_count = self.by_station[station]
        return _Turn(
            -math.inf if station_count.must_read else station_count.next_time, station_count.ready, station
        )

    def _count_cycle(self, station: str) -> Crossing | None:
        station_count = self.by_station[station]
        if stretch := station_count.censor_if_blind(_LONGEST_BLIND * self.terms.plan.mtbf):
            self.stretches.append(stretch)
        ages = station_count.count_cycle()
        return self._age(station, *ages) if ages else None

    def _age(self, station: str, before: float, after: float) -> Crossing | None:
        self.watched += after - before
        if isinstance(plan := self.terms.plan, Plan):
            self.exposure += plan.exposure_of(after) - plan.exposure_of(before)
            accepts = self.exposure >= plan.accept_at(len(self.failures))
        else:
            assert self.evidence is not None
            accepts = self.evidence.aged(station, before, after) is Decision.ACCEPT
        return Crossing(Decision.ACCEPT, station, self.by_station[station].counted.time) if accepts else None

    def _fail(self, station: str, cycle: int, age: float) -> Decision:
        """Over a range of shapes a failure can also accept, by what it shows of the shape."""
        if isinstance(plan := self.terms.plan, Plan):
            rejects = plan.rejects(len(self.failures) + 1, self.exposure)
            decision = Decision.REJECT if rejects else Decision.CONTINUE
        else:
            assert self.evidence is not None
            decision = self.evidence.failed(age)
        self.failures.append(CountedFailure(self.exposure, station, cycle, self.watched, *self.odds))
        return decision

    def _count_marks(self, station: str) -> Crossing | None:
        """A failure ends its cycle, so a line that is crossed during that cycle was crossed before it."""
        station_count = self.by_station[station]
        while mark := station_count.due_mark():
            if station_count.counted.blind and (crossing := self._age(station, *station_count.count_blind())):
                return crossing
            if not (stretch := station_count.apply(mark)):
                continue
            self.stretches.append(stretch)
            if stretch.failed and (end := self._fail(station, mark.cycle, stretch.exit)) != Decision.CONTINUE:
                return Crossing(end, station, mark.time.timestamp())
        return None
