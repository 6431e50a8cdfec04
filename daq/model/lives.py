"""Electrode lives, derived from a station's events."""

import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, NamedTuple

from analysis.checkpoints import Stored
from daq.model.events import (
    SIMULATOR,
    Doubt,
    DoubtSettled,
    Event,
    Failure,
    GapEvent,
    Replacement,
    Retraction,
    SensorFaultEvent,
    SensorRecovered,
)

LIFE_EVENT_TYPES = tuple(
    kind.type
    for kind in (
        Failure,
        Replacement,
        Retraction,
        Doubt,
        DoubtSettled,
        GapEvent,
        SensorFaultEvent,
        SensorRecovered,
    )
)
LONG_BLIND = 20  # welds without a valid signal, which are enough to hide a failure and a change
_RETRACTABLE = (Failure.type, Replacement.type, DoubtSettled.type)
BLIND = "blind"  # the code of the doubt that they open


class Odometer(NamedTuple):
    """A station's cycles and operating hours since it was first set up."""

    cycles: Annotated[int, Stored("cycles")] = 0
    hours: Annotated[float, Stored("hours")] = 0.0

    def in_unit(self, unit: str) -> float:
        return self.hours if unit == "hours" else self.cycles


@dataclass(frozen=True, slots=True)
class Life:
    """One electrode's service. Unless it failed, its life is censored."""

    station: str
    born: Odometer
    cycles: int
    hours: float
    failure: Failure | None
    replacement: Replacement | None
    gaps: tuple[GapEvent, ...]  # cycles made during these were not counted
    sensor_faults: tuple[SensorFaultEvent, ...]  # during these, cycles may have been missed
    doubts: tuple[Doubt, ...] = ()  # that are still open
    source: str | None = None  # the kind of source that gave the signal; None where that was not recorded

    @property
    def first_cycle(self) -> int:
        return self.born.cycles + 1

    @property
    def failed(self) -> bool:
        return self.failure is not None

    @property
    def running(self) -> bool:
        return self.failure is None and self.replacement is None

    @property
    def ended(self) -> datetime | None:
        end = self.failure or self.replacement
        return end.time if end else None


def position(mark: Failure | Replacement | Doubt) -> int:
    """Orders life events as they happened: a failure may be entered after the change that followed it."""
    return 2 * mark.cycle - isinstance(mark, Replacement)


def withdrawn(events: Iterable[Event]) -> set[str]:
    """The ids of the events that these retract."""
    return {id for event in events if isinstance(event, Retraction) for id in event.retracts}


def standing(events: Sequence[Event]) -> list[Event]:
    """The events that have not been retracted."""
    retracted = withdrawn(events)
    return [event for event in events if not (event.type in _RETRACTABLE and event.id in retracted)]


def open_doubts(events: Sequence[Event]) -> list[Doubt]:
    """The doubts among a station's events that nobody has settled."""
    settled = {event.doubt for event in standing(events) if isinstance(event, DoubtSettled)}
    return [event for event in events if isinstance(event, Doubt) and event.id not in settled]


def _made_during(change: Replacement, gap: GapEvent) -> bool:
    """The weld in which the signal came back can't be judged, so a change is found only at the next."""
    return change.cycle - gap.cycle <= (1 if change.by else 2)


def derive_lives(
    station: str,
    events: Sequence[Event],
    now: Odometer,
    born: Odometer | None = None,
    source: str | None = None,
) -> list[Life]:
    """Every electrode of a station, oldest first. The last is the one in place, even if it is unused.

    `born` is where the first one began, for a history that doesn't go back to the station's first cycle.
    `source` is the station's present one. The lengths come from the odometer and not from the events' `life`,
    which a correction can outdate.
    """
    events, doubts = standing(events), open_doubts(events)
    changes = sorted((event for event in events if isinstance(event, Replacement)), key=position)
    firsts = [change.cycle for change in changes]
    members: list[list[Event]] = [[] for _ in range(len(changes) + 1)]
    for event in (
        *(each for each in events if isinstance(each, Failure | GapEvent | SensorFaultEvent)),
        *doubts,
    ):
        members[index := bisect.bisect_right(firsts, event.cycle)].append(event)
        if isinstance(event, GapEvent) and index < len(changes) and _made_during(changes[index], event):
            members[index + 1].append(event)

    lives: list[Life] = []
    start = born or Odometer()
    for change, own in zip([*changes, None], members, strict=True):
        following = Odometer(change.cycle - 1, change.hours) if change else now
        failures = (event for event in own if isinstance(event, Failure) and event.cycle > start.cycles)
        failure = min(failures, key=position, default=None)
        end = Odometer(failure.cycle, failure.hours) if failure else following
        last = end.cycles - 1 if failure else end.cycles
        closing = failure or change
        lives.append(
            Life(
                station,
                start,
                end.cycles - start.cycles,
                end.hours - start.hours,
                failure,
                change,
                tuple(event for event in own if isinstance(event, GapEvent) and event.cycle <= last),
                tuple(event for event in own if isinstance(event, SensorFaultEvent) and event.cycle <= last),
                tuple(event for event in own if isinstance(event, Doubt)),
                (closing and closing.source) or (source if closing is None or source == SIMULATOR else None),
            )
        )
        start = following
    return lives
