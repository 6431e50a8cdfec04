"""What the API reads from the journal. These reads are too slow for the event loop."""

import json
from functools import lru_cache
from pathlib import Path

from daq.journal import JournalReader, Kind, Lane, Life
from daq.model.events import CycleEvent, Json, iso
from daq.model.states import StationState
from daq.web.live_state import curve_json

_EVENTS, _LIVES, _BAD_WELDS = 100, 100, 12  # the latest so many
_TREND_POINTS = 256  # at most
_TREND_KEYS = ("number", "verdict", "score", "wear", "peak")
_CORRECTIONS = ("failure", "replacement", "retraction", "doubt_settled")
_LOOK_AHEAD = 4  # events, among which a cycle is sought


class JournalQueries:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lives = lru_cache(maxsize=64)(self._read_lives)
        self._boundaries = lru_cache(maxsize=64)(self._read_boundaries)  # terms change only at a start

    def curve(self, station: str, cycle: int) -> Json | None:
        with JournalReader.open(self._folder) as journal:
            stored = journal.curve(station, cycle)
        return stored and curve_json(cycle, stored)

    def trend(self, state: StationState) -> Json:
        """Evenly picked cycles of the electrode in place, so that a long life costs no more than a short."""
        name, first, latest = state.station, state.electrode, state.seq
        # The same cycles are picked again as the life goes on, which keeps the chart from flickering.
        stride = 1 << ((state.cycles - first + 1) // _TREND_POINTS).bit_length()
        starts = range(latest - latest % stride, -1, -stride)[: _TREND_POINTS + 1]
        points: dict[int, Json] = {}
        with JournalReader.open(self._folder) as journal, journal.snapshot():
            for after in (latest - 1, *starts):
                rows = list(journal.station_rows(name, after, _LOOK_AHEAD))
                if body := next((row.body for row in rows if row.type == CycleEvent.type), None):
                    cycle = json.loads(body)
                    if cycle["number"] < first:
                        break
                    if cycle["settled"] < first:  # the change was not known yet, so this is the old one's
                        cycle["wear"] = None
                    if cycle["number"] <= state.cycles:
                        points[cycle["number"]] = {key: cycle.get(key) for key in _TREND_KEYS}
            bad_welds = journal.curve_cycles(name, _BAD_WELDS)
        return {"electrode": first, "cycles": [points[n] for n in sorted(points)], "bad_welds": bad_welds}

    def station_history(self, station: str) -> Json:
        events = self._events(Lane.STATION, station)
        _mark_undoable(events)
        return self._lives(station, events[-1]["id"] if events else None) | {"events": events}

    def test_history(self, test: str) -> Json:
        return {"boundaries": self._boundaries(test), "events": self._events(Lane.TEST, test)}

    def _events(self, lane: Lane, subject: str) -> list[Json]:
        with JournalReader.open(self._folder) as journal:
            events = journal.notable(lane, subject, _EVENTS)
        bodies = [event.to_json() | {"text": event.describe()} for event in events]
        for body in bodies:
            body.pop("profile", None)  # a whole reference
        return bodies

    def _read_lives(self, station: str, _latest_event: str | None) -> Json:
        """The lives that have ended and the open doubts, which only a further event can change."""
        with JournalReader.open(self._folder) as journal:
            lives = journal.lives(station)
        ended = [life for life in lives if not life.running]
        doubts = [
            {
                "id": doubt.id,
                "failure_on_record": life.failure is not None and life.failure.cycle == doubt.cycle,
                "replaced": life.replacement is not None,
            }
            for life in lives
            for doubt in life.doubts
        ]
        return {"lives": [_life_json(life) for life in ended[-_LIVES:]], "doubts": doubts}

    def _read_boundaries(self, test: str) -> list[Json]:
        with JournalReader.open(self._folder) as journal:
            rows = journal.record(Kind.TEST, test)["terms"]["plan"]["boundaries"]
        return [dict(zip(("failures", "accept_theta1", "reject_theta1"), row, strict=True)) for row in rows]


def _mark_undoable(events: list[Json]) -> None:
    """One command's events share their time, and are undone together. So only its first one is marked."""
    retracted = {id for event in events for id in event.get("retracts", ())}
    corrections = [event for event in events if event["type"] in _CORRECTIONS and event["by"]]
    offered = {event["time"] for event in corrections if event["id"] in retracted}
    for event in corrections:
        event["undoable"] = event["time"] not in offered
        offered.add(event["time"])


def _life_json(life: Life) -> Json:
    return {
        "first_cycle": life.first_cycle,
        "cycles": life.cycles,
        "hours": life.hours,
        "ended": life.ended and iso(life.ended),
        "failed_at": life.failure and life.failure.cycle,
        "mode": life.failure and life.failure.mode,
        "replaced": life.replacement is not None,
        "changed_at": life.replacement and life.replacement.cycle,
        "doubts": len(life.doubts),
        "gaps": len(life.gaps),
        "sensor_faults": len(life.sensor_faults),
    }
