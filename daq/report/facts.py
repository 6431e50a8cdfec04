"""All that a report says, read from one moment of the journal."""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from analysis.sequential import Plan
from daq.errors import InputError
from daq.journal import JournalReader, Kind, Lane, Life
from daq.model.events import Event, Json
from daq.model.states import LotTestState, StationState

_MOST_CURVES = 12


@dataclass(frozen=True, slots=True)
class RecordedTest:
    """A test on record."""

    name: str
    plan: Plan
    state: LotTestState
    settings: Json
    by_station: dict[str, Json]  # empty unless it has started under these terms
    events: list[Json]

    def events_of(self, kind: str) -> list[Json]:
        return [event for event in self.events if event["type"] == kind]


class Watched(NamedTuple):
    """The part of a life that a test has counted. Ages are in the test's unit."""

    entry: float
    exit: float
    exposure: float  # in multiples of θ1


class Entry(NamedTuple):
    """A life, and its part in the test."""

    life: Life
    watched: Watched | None = None
    failure_counted: bool = False
    before: bool = False  # it was over when the test began
    other_lot: bool = False  # it was in place at the start of a test that waits for the next electrode


class FailingCurve(NamedTuple):
    failure: Json
    retracted: bool
    curve: dict[str, Any]


class DoubtOnRecord(NamedTuple):
    doubt: Json
    answers: list[tuple[Json, Json | None]]  # each with the retraction that undid it, if one did

    @property
    def settled(self) -> Json | None:
        return next((answer for answer, undone in self.answers if not undone), None)


@dataclass(frozen=True, slots=True)
class ReportFacts:
    role: str
    daemon: str | None
    head: int
    test: RecordedTest | None
    stations: dict[str, StationState]
    configs: dict[str, Json]  # a fleet service has none
    entries: list[Entry]
    events: list[Json]  # of the stations, where they bear on the test; no cycles
    doubts: list[DoubtOnRecord]
    later_changes: list[Json]  # of the stations' configs, since the test began
    curves: list[FailingCurve]
    failures_without_curve: int  # or beyond the number that is drawn

    @property
    def unit(self) -> str:
        return str(self.test.state.unit) if self.test else "cycles"

    @property
    def simulated(self) -> bool:
        return (
            self.test.state.simulated if self.test else any(each.simulated for each in self.stations.values())
        )

    def events_of(self, *kinds: str) -> list[Json]:
        return [event for event in self.events if event["type"] in kinds]


def read_facts(folder: Path, name: str | None) -> ReportFacts:
    with JournalReader.open(folder) as journal, journal.snapshot():
        test = _read_test(journal, name)
        states = journal.station_states()
        names = dict.fromkeys(test.state.stations if test else states)
        lives = [life for life in journal.lives() if life.station in names]
        entries = _count(lives, test) if test else [Entry(life) for life in lives]
        history = [
            event for station in names for event in map(Event.to_json, journal.notable(Lane.STATION, station))
        ]
        history.sort(key=lambda event: event["time"])
        events = _bearing_on(test, entries, history) if test else history
        curves, missing = _read_curves(journal, events)
        checkpoints = {station: journal.record(Kind.STATION, station) for station in names}
        return ReportFacts(
            role=journal.record(Kind.DAEMON, "role") or "daemon",
            daemon=health.daemon if (health := journal.health()) else None,
            head=journal.head(),
            test=test,
            stations={station: states[station] for station in names if station in states},
            configs={station: stored["config"] for station, stored in checkpoints.items() if stored},
            entries=entries,
            events=events,
            doubts=_with_answers([event for event in events if event["type"] == "doubt"], history),
            later_changes=[e for e in history if e.get("code") == "config_changed" and _since_start(test, e)],
            curves=curves,
            failures_without_curve=missing,
        )


def _read_test(journal: JournalReader, name: str | None) -> RecordedTest | None:
    states = journal.test_states()
    if name is None and len(states) < 2:
        name = next(iter(states), None)
        if name is None:
            return None
    if name not in states:
        problem = "name the test" if name is None else f"there is no test {name!r}"
        raise InputError(f"{problem}; the journal has {', '.join(states) or 'none'}.")
    assert name is not None
    stored = journal.record(Kind.TEST, name)
    plan, events = (
        Plan.from_dict(stored["terms"]["plan"]),
        [event.to_json() for event in journal.notable(Lane.TEST, name)],
    )
    return RecordedTest(
        name, plan, states[name], stored["terms"]["settings"], _station_counts(stored), events
    )


def _station_counts(stored: Json) -> dict[str, Json]:
    return dict(stored["record"]["stations"] if "version" in stored else stored["tracks"])


def _count(lives: list[Life], test: RecordedTest) -> list[Entry]:
    """Work out each life's exposure afresh from the odometer, so that the sum checks the test's own."""
    unit, renewal = test.state.unit, test.state.exposure_model == "renewal"
    failures = {(failure.station, failure.cycle) for failure in test.state.path}
    entries: dict[int, Entry] = {}
    machine_time: dict[str, float] = defaultdict(float)
    for index, life in sorted(enumerate(lives), key=lambda item: item[1].first_cycle):
        if (station_count := test.by_station.get(life.station)) is None:
            entries[index] = Entry(life)
            continue
        start, counted, last = (
            station_count["start"],
            station_count["counted"],
            life.born.cycles + life.cycles,
        )
        if max(life.born.cycles, start["cycles"]) >= min(last, counted["cycles"]):
            entries[index] = Entry(life, before=last <= start["cycles"] and not life.running)
            continue
        if start.get("next_electrode") and life.born.cycles < start["cycles"]:
            entries[index] = Entry(life, before=True, other_lot=True)
            continue
        born = getattr(life.born, unit)
        entry, leaving = max(start[unit] - born, 0), min(counted[unit] - born, getattr(life, unit))
        leaving = next(
            (at - born for cycle, at in counted["left_out"] if life.born.cycles < cycle <= last), leaving
        )
        clock = entry if renewal else machine_time[life.station]
        machine_time[life.station] = clock + leaving - entry
        exposure = test.plan.exposure_of(clock + leaving - entry) - test.plan.exposure_of(clock)
        failed = life.failed and (life.station, last) in failures
        entries[index] = Entry(life, Watched(entry, leaving, exposure), failed)
    return [entries[index] for index in range(len(lives))]


def _since_start(test: RecordedTest | None, event: Json) -> bool:
    station_count = test and test.by_station.get(event["station"])
    return not station_count or bool(event["seq"] > station_count["start"]["seq"])


def _bearing_on(test: RecordedTest, entries: list[Entry], history: list[Json]) -> list[Json]:
    # A gap from before the start matters too, if it hides a part of the age of an electrode in the test.
    gaps = {(gap.station, gap.seq) for entry in entries if entry.watched for gap in entry.life.gaps}

    # So does an earlier doubt about such an electrode.
    first_cycles: dict[str, int] = {}
    for entry in entries:
        if not entry.before:
            first_cycles.setdefault(entry.life.station, entry.life.first_cycle)
    held = {doubt.id for doubt in test.state.doubts}

    def bears(event: Json) -> bool:
        if (station_count := test.by_station.get(event["station"])) is None:
            return False
        counted = station_count["counted"]
        still_counting = test.state.status == "running" and counted["last"] is None
        end = {"cycles": math.inf, "seq": math.inf} if still_counting else counted
        if event["type"] == "doubt":
            first = first_cycles.get(event["station"], math.inf)
            return event["id"] in held or bool(first <= event["cycle"] <= end["cycles"])
        if event["type"] in ("failure", "retraction"):  # these may be entered long after their cycle
            return bool(station_count["start"]["cycles"] < event["cycle"] <= end["cycles"])
        return (
            station_count["start"]["seq"] < event["seq"] <= end["seq"]
            or (event["station"], event["seq"]) in gaps
        )

    return list(filter(bears, history))


def _with_answers(doubts: list[Json], history: list[Json]) -> list[DoubtOnRecord]:
    """An answer may come long after the test's end, so the whole history is searched."""
    undone = {id: event for event in history for id in event.get("retracts", ())}
    records = {doubt["id"]: DoubtOnRecord(doubt, []) for doubt in doubts}
    for event in history:
        if event["type"] == "doubt_settled" and event["doubt"] in records:
            records[event["doubt"]].answers.append((event, undone.get(event["id"])))
    return list(records.values())


def _read_curves(journal: JournalReader, events: list[Json]) -> tuple[list[FailingCurve], int]:
    retracted = {id for event in events for id in event.get("retracts", ())}
    failures = [event for event in events if event["type"] == "failure"]
    curves: list[FailingCurve] = []
    for failure in reversed(failures):
        if len(curves) < _MOST_CURVES and (curve := journal.curve(failure["station"], failure["cycle"])):
            curves.append(FailingCurve(failure, failure["id"] in retracted, curve))
    standing = sum(failure["id"] not in retracted for failure in failures)
    return curves[::-1], standing - sum(not curve.retracted for curve in curves)
