"""One run of the sequential test over the stations' records, under one reading of the open doubts."""

import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, NamedTuple, Self

from analysis.checkpoints import Converter, Stored, load, save
from analysis.sequential import Decision, Plan
from daq.model.events import Doubt, Event, Json
from daq.model.history import History
from daq.model.lives import standing
from daq.qualification.station_count import DoubtReading, Start, StationCount, Stretch

_LONGEST_BLIND = 0.1  # of the promised life; a longer sensor fault could hide a failure and a change


@dataclass(frozen=True, slots=True)
class Terms:
    """What a test is run under. They are stored when it starts, and never change."""

    stations: Annotated[tuple[str, ...], Stored("stations")]
    plan: Annotated[Plan, Stored("plan"), Converter("plan", Plan.to_dict, Plan.from_dict)]
    unit: Annotated[str, Stored("unit")]  # cycles or hours
    exposure: Annotated[str, Stored("exposure")]  # renewal or minimal-repair
    settings: Annotated[Json, Stored("settings"), Converter("any", dict, dict)]  # the config table


class CountedFailure(NamedTuple):
    exposure: Annotated[float, Stored("exposure")]  # in multiples of theta1
    station: Annotated[str, Stored("station")]
    cycle: Annotated[int, Stored("cycle")]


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


class Count:
    """Counts the stations' settled cycles in the order of their times, until a boundary is crossed.

    A cycle is counted only when no other station can still report an earlier one. So the outcome depends on
    what happened at the stations, and not on when or in which order it was reported.
    """

    exposure: Annotated[float, Stored("exposure")] = 0.0
    """In multiples of theta1."""
    failures: Annotated[list[CountedFailure], Stored("failures")]
    stretches: Annotated[list[Stretch], Stored("stretches")]
    by_station: Annotated[dict[str, StationCount], Stored("stations", make=_new_station_count)]
    crossing: Annotated[Crossing | None, Stored("crossing")] = None

    def __init__(
        self, terms: Terms, history: History, reading: DoubtReading = DoubtReading.AS_RECORDED
    ) -> None:
        self._terms, self._history, self.reading = terms, history, reading
        self.failures, self.stretches, self.by_station = [], [], {}
        self._queue: list[_Turn] = []  # a heap with a turn for each station
        self._turns: dict[str, _Turn] = {}
        self._touched: set[str] = set()  # stations with new events since the last `advance`
        self.busy = False  # more could be counted at once

    def new_station_count(self, start: Start) -> StationCount:
        terms = self._terms
        return StationCount(
            start, self.reading, in_hours=terms.unit == "hours", renewal=terms.exposure == "renewal"
        )

    def begin(self, starts: Mapping[str, Start], doubts: Sequence[Doubt] = ()) -> Self:
        self.by_station |= {station: self.new_station_count(start) for station, start in starts.items()}
        return self.read_life_events(starts, doubts)

    def restarted(self, reading: DoubtReading, doubts: Sequence[Doubt]) -> "Count":
        """A count from the same start, with nothing counted yet."""
        count = Count(self._terms, self._history, reading)
        for station, old in self.by_station.items():
            count.by_station[station] = count.new_station_count(old.start)
            count.by_station[station].keep_from(old)
        return count.read_life_events(self.by_station, doubts)

    def forked(self, reading: DoubtReading, doubts: Sequence[Doubt]) -> "Count":
        """A count that goes on from here, for doubts that lie beyond what has been counted."""
        return load(Count(self._terms, self._history, reading), save(self)).read_life_events(
            self.by_station, doubts
        )

    def read_life_events(self, stations: Iterable[str], doubts: Sequence[Doubt] = ()) -> Self:
        """What a checkpoint doesn't hold. The cycles are read as their turn comes."""
        for station in stations:
            for event in standing(self._history.life_events(station)):
                self.by_station[station].observe(event)
            self._touched.add(station)
        for doubt in doubts:
            self.doubt(doubt)
        self._queue, self.busy = [], True
        return self

    def observe(self, event: Event) -> None:
        assert event.station is not None
        self.by_station[event.station].observe(event)
        self._touched.add(event.station)

    def doubt(self, doubt: Doubt) -> None:
        assert doubt.station is not None
        self.by_station[doubt.station].doubt(doubt)

    def hear(self, station: str, until: float) -> None:
        self.by_station[station].hear(until)
        self._touched.add(station)

    def drop(self, station: str, last: int) -> None:
        self.by_station[station].drop(last)
        self._touched.add(station)

    def advance(self, most_events: int) -> None:
        """Count what can be counted, but read no more than about so many events from the journal."""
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
                return
            else:
                most_events -= station_count.read(partial(self._history.station_events, station))

    def _turn(self, station: str) -> _Turn:
        station_count = self.by_station[station]
        return _Turn(
            -math.inf if station_count.must_read else station_count.next_time, station_count.ready, station
        )

    def _count_cycle(self, station: str) -> Crossing | None:
        station_count = self.by_station[station]
        if stretch := station_count.censor_if_blind(_LONGEST_BLIND * self._terms.plan.mtbf):
            self.stretches.append(stretch)
        ages = station_count.count_cycle()
        return self._age(station, *ages) if ages else None

    def _age(self, station: str, before: float, after: float) -> Crossing | None:
        plan = self._terms.plan
        self.exposure += plan.exposure_of(after) - plan.exposure_of(before)
        if self.exposure < plan.accept_at(len(self.failures)):
            return None
        return Crossing(Decision.ACCEPT, station, self.by_station[station].counted.time)

    def _count_marks(self, station: str) -> Crossing | None:
        """A failure ends its cycle, so a line that is crossed during that cycle was crossed before it."""
        station_count = self.by_station[station]
        while mark := station_count.due_mark():
            if station_count.counted.blind and (crossing := self._age(station, *station_count.count_blind())):
                return crossing
            if not (stretch := station_count.apply(mark)):
                continue
            self.stretches.append(stretch)
            if stretch.failed:
                self.failures.append(CountedFailure(self.exposure, station, mark.cycle))
                if self._terms.plan.rejects(len(self.failures), self.exposure):
                    return Crossing(Decision.REJECT, station, mark.time.timestamp())
        return None
