"""The copy of another daemon's station. Its events are taken in the order of their numbers, each once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Self

from analysis.checkpoints import Data, Stored, checkpoint
from daq.fleet.news import Claim, Resent
from daq.monitor.events import CycleEvent, Event, Failure, Replacement
from daq.monitor.track import Start

_MAX_EARLY = 300  # events kept while an earlier one is missing; more are simply asked for again


def _position_from_1(old: Data) -> Data:
    return old | {"latest_id": None, "conflict": None}


@checkpoint("remote-station", migrations=[_position_from_1])
@dataclass
class Place:
    """How far the copy has come."""

    seq: Annotated[int, Stored("seq")] = 0
    cycles: Annotated[int, Stored("cycles")] = 0
    hours: Annotated[float, Stored("hours")] = 0.0
    born: Annotated[tuple[int, float], Stored("born")] = (0, 0.0)
    """Of the electrode that was in place where the copy begins."""
    failed: Annotated[bool, Stored("failed")] = False
    """Whether that one had failed by then."""
    whole: Annotated[bool, Stored("whole")] = True
    """The copy begins with the station's first event."""
    began: Annotated[str | None, Stored("began")] = None
    """Tells the station from another of the same name."""
    cycle_time: Annotated[float, Stored("cycle_time")] = -math.inf
    """Of the latest cycle."""
    latest_id: Annotated[str | None, Stored("latest_id")] = None
    """Of the event at `seq`."""
    conflict: Annotated[str | None, Stored("conflict")] = None
    """Why the copy can't go on."""


class Mirror:
    """After any break it goes on only once the daemon has shown that it still has the latest event copied.

    Otherwise a daemon that was restored from a backup meanwhile would have its two histories joined.
    """

    def __init__(self, place: Place) -> None:
        self.place = place
        self.claim: Claim | None = None  # the latest of this run
        self._early: dict[int, Event] = {}
        self._unproven = False
        self._went_back = False  # a state has come that is older than the copy

    @classmethod
    def joining_at(cls, claim: Claim) -> Self:
        born = claim.electrode - 1, claim.born_hours
        return cls(Place(claim.seq, claim.cycles, claim.hours, born, claim.failed, whole=not claim.seq))

    @property
    def start(self) -> Start:
        place = self.place
        return Start(place.seq, place.cycles, place.hours, *place.born, place.failed)

    @property
    def incomplete(self) -> bool:
        """Whether events are known to exist that have not come."""
        if self.claim is None or self.place.conflict:
            return False
        return bool(self._early) or self.claim.seq > self.place.seq or self._went_back

    @property
    def wanted_after(self) -> int:
        """The event after which the daemon should send again."""
        return self.place.seq - self._unproven

    @property
    def clear_until(self) -> float:
        """No cycle that ended by then can still come."""
        claim, place = self.claim, self.place
        if claim is None or place.conflict or claim.seq > place.seq or self._went_back:
            return place.cycle_time
        if claim.ended and claim.seq == place.seq and not self._early:
            return math.inf
        return max(place.cycle_time, claim.clear_until or -math.inf)

    def believe(self, claim: Claim) -> None:
        if self.place.began and claim.began != self.place.began and claim.seq:
            self.place.conflict = "it has started over in a new data folder, or two daemons use this name"
            return
        if claim.seq < self.place.seq and (self.claim is None or claim.seq < self.claim.seq):
            self._unproven = self._went_back = self.place.latest_id is not None
        if self.claim is None or claim.seq >= self.claim.seq:
            self.claim, self.place.began = claim, self.place.began or claim.began

    def check(self, resent: Resent) -> None:
        """Take the daemon's answer as proof that it has the copy's history, or that it has not."""
        place = self.place
        if resent.after not in (place.seq, self.wanted_after):
            return
        first = resent.events[0] if resent.events else None
        if first and first.seq > place.seq + 1:
            place.conflict = "cycles that were missed have expired at its daemon"
        elif resent.after < place.seq:
            if first and first.seq == place.seq and first.id != place.latest_id:
                place.conflict = (
                    f"it sent {first.id} in place of {place.latest_id}, as after restoring a backup"
                )
            elif first is None and self._went_back:
                place.conflict = f"it no longer has {place.latest_id}, as after restoring a backup"
            self._unproven = self._went_back = False

    def hold(self, event: Event) -> None:
        if len(self._early) < _MAX_EARLY or event.seq == self.place.seq + 1:
            self._early[event.seq] = event

    def distrust(self) -> None:
        """Messages may have been missed, as when the broker was away."""
        self._unproven = self.place.latest_id is not None

    def release(self) -> Iterator[Event]:
        """The events that follow on. None until a state has shown that the station is the same one."""
        place = self.place
        while self.claim and not (place.conflict or self._unproven) and place.seq + 1 in self._early:
            event = self._early.pop(place.seq + 1)
            if not self._fits(event):
                self.place.conflict = f"its event {event.id} doesn't follow from the earlier ones"
                return
            place.seq, place.latest_id = event.seq, event.id
            if isinstance(event, CycleEvent):
                place.cycles, place.hours, place.cycle_time = (
                    event.number,
                    event.hours,
                    event.time.timestamp(),
                )
            yield event

    def _fits(self, event: Event) -> bool:
        place = self.place
        if isinstance(event, CycleEvent):
            return event.settled <= event.number == place.cycles + 1 and event.hours >= place.hours
        if isinstance(event, Failure | Replacement):
            latest = place.cycles + isinstance(event, Replacement)
            return 1 <= event.cycle <= latest and event.settled <= place.cycles and event.hours <= place.hours
        return True
