"""A station's bookkeeping: its event numbers, its odometer, the electrode in place and the open doubts."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, NamedTuple

from analysis.checkpoints import Stored
from daq.model.events import AS_JSON, Doubt, Event, Failure, Replacement, iso
from daq.model.lives import Life, Odometer, derive_lives, open_doubts

_RECENT_LIVES = 50  # for the remaining life and the change interval; older ones may be of another make


class CycleEnd(NamedTuple):
    time: Annotated[float, Stored("time")]
    hours: Annotated[float, Stored("hours")]


class LifeLog:
    seq: Annotated[int, Stored("seq")] = 0
    began: Annotated[str | None, Stored("began")] = None
    """The time of the first event, which tells the station from another of the same name."""
    source: Annotated[str | None, Stored("source")] = None
    """The kind of source that gives the signal."""
    now: Annotated[Odometer, Stored("now")] = Odometer()
    born: Annotated[Odometer, Stored("born")] = Odometer()
    failure: Annotated[Failure | None, Stored("failure"), AS_JSON] = None
    """Of the electrode in place."""
    failures: Annotated[int, Stored("failures")] = 0
    settled: Annotated[int, Stored("settled")] = 0
    lives: Annotated[list[tuple[int, bool]], Stored("lives")]
    """The latest ones: their cycles, and whether each failed."""
    cycle_ends: Annotated[dict[int, CycleEnd], Stored("cycle_ends")]
    """From the last settled cycle on, for dating a failure or a change back."""
    doubts: Annotated[list[Annotated[Doubt, AS_JSON]], Stored("doubts")]
    """The open ones, of any electrode."""

    def __init__(self, station: str) -> None:
        self.station = station
        self.lives, self.cycle_ends, self.doubts = [], {0: CycleEnd(0.0, 0.0)}, []

    def head(self, time: datetime) -> dict[str, Any]:
        """What every event of the station begins with. Each call takes a number, so use it."""
        self.seq, self.began = self.seq + 1, self.began or iso(time)
        return {"station": self.station, "seq": self.seq, "time": time}

    @property
    def age(self) -> Odometer:
        """Of the electrode in place. It stands still at a failure."""
        end = Odometer(self.failure.cycle, self.failure.hours) if self.failure else self.now
        return Odometer(end.cycles - self.born.cycles, end.hours - self.born.hours)

    @property
    def unused(self) -> bool:
        """Whether the electrode in place has yet to make its first cycle."""
        return self.now.cycles == self.born.cycles

    def count_cycle(self, time: float, seconds: float) -> int:
        self.now = Odometer(self.now.cycles + 1, self.now.hours + seconds / 3600)
        self.cycle_ends[self.now.cycles] = CycleEnd(time, self.now.hours)
        return self.now.cycles

    def settle(self, through: int) -> int:
        for number in range(self.settled, through):
            del self.cycle_ends[number]
        self.settled = max(self.settled, through)
        return self.settled

    def failure_event(self, born: Odometer, at: Odometer, time: datetime, **details: Any) -> Failure:
        return Failure(
            **self.head(time),
            cycle=at.cycles,
            life=at.cycles - born.cycles,
            life_hours=at.hours - born.hours,
            hours=at.hours,
            settled=self.settled,
            source=self.source,
            **details,
        )

    def replacement_event(
        self, born: Odometer, failure: Failure | None, start: Odometer, time: datetime, **details: Any
    ) -> Replacement:
        """The electrode that began at `born`, with its failure if any, makes way for a new one at `start`."""
        end = Odometer(failure.cycle, failure.hours) if failure else start
        return Replacement(
            **self.head(time),
            cycle=start.cycles + 1,
            life=end.cycles - born.cycles,
            life_hours=end.hours - born.hours,
            failed=failure is not None,
            hours=start.hours,
            settled=self.settled,
            source=self.source,
            **details,
        )

    def fail(self, at: Odometer, time: datetime, settled: int, **details: Any) -> Failure:
        self.settle(settled)
        self.failure = self.failure_event(self.born, at, time, **details)
        self.failures += 1
        self._add_life(self.failure.life, failed=True)
        return self.failure

    def renew(self, first_cycle: int, time: datetime, settled: int, **who: Any) -> Replacement:
        start = Odometer(first_cycle - 1, self.cycle_ends[first_cycle - 1].hours)
        self.settle(settled)
        event = self.replacement_event(self.born, self.failure, start, time, **who)
        if self.failure is None:
            self._add_life(event.life, failed=False)
        self.born, self.failure = start, None
        return event

    def _add_life(self, cycles: int, *, failed: bool) -> None:
        self.lives = [*self.lives, (cycles, failed)][-_RECENT_LIVES:]

    def rederive(self, events: Sequence[Event]) -> list[Life]:
        """Take the lives and the open doubts from all the station's life events, as after a correction."""
        lives = derive_lives(self.station, events, self.now)
        self.born, self.failure, self.doubts = lives[-1].born, lives[-1].failure, open_doubts(events)
        self.failures = sum(life.failed for life in lives)
        self.lives = [(life.cycles, life.failed) for life in lives if not life.running][-_RECENT_LIVES:]
        return lives
