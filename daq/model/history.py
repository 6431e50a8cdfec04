"""What a correction needs to know of the past."""

from collections.abc import Iterator
from typing import Protocol

from daq.model.events import CycleEvent, Event


class History(Protocol):
    """The events of the stations so far. The journal is one."""

    def station_events(self, station: str, after_seq: int) -> Iterator[Event]:
        """A station's events beyond one of them, in order."""

    def life_events(self, station: str) -> list[Event]:
        """A station's failures, replacements, retractions, doubts, gaps and sensor faults, in order."""

    def cycles_from(self, station: str, number: int) -> Iterator[CycleEvent]:
        """A station's cycles from this one on, or from the first later one that has not expired."""
