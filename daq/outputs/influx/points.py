"""Events and states as line protocol. An event gives the same lines whenever it is sent."""

import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from influxdb_client.client.write.point import Point as ClientPoint

from daq.journal import JournalReader, Lane, Life, Row
from daq.model.descriptions import awaited, describe
from daq.model.events import SIMULATOR, Json
from daq.model.lives import Odometer, derive_lives

_EPOCH, _MILLISECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(milliseconds=1)
_LONGEST_TEXT = 2000

Value = float | str | None


class Point(NamedTuple):
    measurement: str
    tags: tuple[tuple[str, str], ...]
    time: int  # nanoseconds
    fields: Mapping[str, Value]

    def line(self) -> bytes:
        point = ClientPoint(self.measurement).time(self.time)
        for key, name in self.tags:
            point.tag(key, name)
        for key, value in self.fields.items():
            # The client leaves line breaks in a text as they are, and there they would end the line.
            point.field(key, " ".join(value.split())[:_LONGEST_TEXT] if isinstance(value, str) else value)
        return str(point).encode(errors="replace")


def event_lines(rows: Iterable[Row], folder: Path) -> list[bytes]:
    points = (point for row in rows for point in _points(json.loads(row.body), folder))
    # Of a point and its correction only the latter goes out: within a request, a server may keep either.
    return [point.line() for point in {point[:3]: point for point in points}.values()]


def _points(event: Json, folder: Path) -> Iterator[Point]:
    if event["type"] == "cycle":
        yield _cycle(event)
        return
    yield _event(event)
    if event["type"] == "failure" or (event["type"] == "replacement" and not event["failed"]):
        yield _life(event, event["life"], event["life_hours"])
    # An operator may date either back, into a life that has been written already.
    if event["type"] in ("failure", "replacement") and event["by"]:
        with JournalReader.open(folder) as journal:
            yield from _corrected_lives(event, journal)
    if event["type"] == "test_started":
        for station, cycle in event["stations"].items():
            tags = ("station", station), ("test", event["test"])
            yield Point("weld_test_station", tags, _time(event), {"after_cycle": cycle})
    if withdrawn := {*event.get("retracts", ()), event.get("supersedes")} - {None}:
        with JournalReader.open(folder) as journal:
            lane, subject = (
                (Lane.STATION, event["station"]) if "station" in event else (Lane.TEST, event["test"])
            )
            # A verdict that the journal has lost may still be in the database.
            known = (old.get("lost", old) for old in journal.notable(lane, subject))
            yield from (_event(old, True) for old in known if old["id"] in withdrawn)
            if lane is Lane.STATION:
                yield from _corrected_lives(event, journal)


def _time(event: Json) -> int:
    """The millisecond, with the event's number below it: points with equal times overwrite each other."""
    milliseconds = (datetime.fromisoformat(event["time"]) - _EPOCH) // _MILLISECOND
    return milliseconds * 10**6 + int(event["seq"]) % 10**6


def _float(value: float | None) -> float | None:
    """A field keeps the type of its first value, and JSON doesn't tell 2 from 2.0."""
    return None if value is None else float(value)


def _cycle(event: Json) -> Point:
    fields: dict[str, Value] = {
        **{key: _float(event.get(key)) for key in ("peak", "duration", "score", "wear", "deformation_um")},
        "number": event["number"],
        "verdict": event["verdict"],
        "nok": int(event["verdict"] == "nok"),
        "program": event["program"],
        "unit": event["unit"] or None,
    }
    return Point("weld_cycle", (("station", event["station"]),), _time(event), fields)


def _event(event: Json, retracted: bool = False) -> Point:
    subject = "station" if "station" in event else "test"
    fields: dict[str, Value] = {
        "id": event["id"],
        "text": describe(event),
        "cycle": event.get("cycle"),
        "seconds": _float(event.get("seconds")),
        "decision": event.get("decision"),
        "simulated": event.get("simulated"),
        "retracted": retracted,
    }
    return Point("weld_event", ((subject, event[subject]), ("type", event["type"])), _time(event), fields)


def _life(end: Json, cycles: int, hours: float, retracted: bool = False) -> Point:
    """A life stands at the time of the event that ends it."""
    fields: dict[str, Value] = {
        "cycles": cycles,
        "hours": float(hours),
        "failed": end["type"] == "failure",
        "mode": end.get("mode"),
        "simulated": end["source"] == SIMULATOR if end.get("source") else None,
        "retracted": retracted,
    }
    return Point("weld_life", (("station", end["station"]),), _time(end), fields)


def _corrected_lives(correction: Json, journal: JournalReader) -> Iterator[Point]:
    """A correction can undo a life's end, make it a sound or a failed one, or join it to the next."""
    station = correction["station"]
    events = journal.life_events(station)

    def ended(through_seq: int) -> dict[int, tuple[Json, Life]]:
        lives = derive_lives(station, [event for event in events if event.seq <= through_seq], Odometer())
        return {end.seq: (end.to_json(), life) for life in lives if (end := life.failure or life.replacement)}

    before, after = ended(correction["seq"] - 1), ended(correction["seq"])
    for seq, (end, life) in (before | after).items():
        if before.get(seq) != after.get(seq):
            yield _life(end, life.cycles, life.hours, retracted=seq not in after)


def station_point(state: Json, time: int) -> Point:
    fields: dict[str, Value] = {
        **{key: state[key] for key in ("condition", "age", "cycles", "failures")},
        "doubts": len(state.get("doubts", ())),
        "simulated": state.get("simulated"),
        "age_hours": float(state["age_hours"]),
        "remaining": _float((state["remaining"] or {}).get("cycles")),
        "change_at": _float((state["recommended_change"] or {}).get("interval")),
    }
    return Point("weld_station", (("station", state["station"]),), time, fields)


def progress_point(state: Json, time: int) -> Point:
    chance = state["chance_of_acceptance"] or {}
    fields: dict[str, Value] = {
        **{key: state[key] for key in ("status", "failures", "unit", "next_failure_rejects")},
        **{key: _float(state[key]) for key in ("exposure_theta1", "accept_at_theta1", "left_to_accept")},
        **{key: float(state["plan"][key]) for key in ("mtbf", "true_producer_risk", "true_consumer_risk")},
        "max_failures": state["plan"]["max_failures"],
        "chance_if_good": _float(chance.get("if_good")),
        "chance_if_bad": _float(chance.get("if_bad")),
        "waiting_for": ", ".join(each["station"] for each in state["waiting_for"]),
        "waiting_because": "; ".join(map(awaited, state["waiting_for"])),
        "doubts": len(state.get("doubts", ())),
        "simulated": state.get("simulated"),
        "lost_verdict": (state.get("lost_verdict") or {}).get("decision", ""),
    }
    return Point("weld_test", (("test", state["test"]),), time, fields)


def health_point(health: Json, refused: int, time: int) -> Point:
    fields: dict[str, Value] = {
        "healthy": health["healthy"],
        "problems": "; ".join(f"{part}: {text}" for part, text in health["problems"].items()),
        "uptime": float(health["uptime"]),
        "events": health["events"],
        "backlog": max(health["backlog"].values(), default=0),
        "refused": refused,
    }
    return Point("weld_daemon", (("daemon", health["daemon"]), ("role", health["role"])), time, fields)
