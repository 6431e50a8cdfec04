"""The events: one JSON object each, the same in the journal, on MQTT and from `--json`."""

import json
import math
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from analysis.checkpoints import Converter

if TYPE_CHECKING:
    from analysis.signal import Comparison

EVENT_VERSION = 1
SIMULATOR = "simulator"  # the one kind of source whose lives say nothing of a real lot

Json = dict[str, Any]

strict_json = json.JSONEncoder(allow_nan=False, separators=(",", ":"), check_circular=False).encode


def finite(value: float) -> float | None:
    """JSON has no other numbers."""
    return value if math.isfinite(value) else None


def moment(seconds: float) -> datetime:
    """Seconds since 1970 as a time in UTC."""
    return datetime.fromtimestamp(seconds, UTC)


def iso(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something that happened at a station or in a test."""

    type: ClassVar[str]

    time: datetime
    seq: int  # counts the events of its station or test, from 1 and without holes
    station: str | None = None
    test: str | None = None

    @property
    def id(self) -> str:
        # The time keeps ids apart when a station starts over in a new data folder.
        subject = self.station or f"test:{self.test}"
        return f"{subject}:{self.seq}:{round(self.time.timestamp() * 1000):x}"

    def to_json(self) -> Json:
        body: Json = {"v": EVENT_VERSION, "id": self.id, "type": self.type, "time": iso(self.time)}
        for name in ("station" if self.station else "test", *_PAYLOAD[self.__class__]):
            body[name] = getattr(self, name)
        return body

    @cached_property
    def text(self) -> str:
        """As it is stored and published."""
        return strict_json(self.to_json())


@dataclass(frozen=True, kw_only=True)
class OperatorEvent(Event):
    """An event that an operator can cause. Without `by`, Weldwatch found it by itself."""

    by: str | None = None
    reason: str | None = None


@dataclass(frozen=True, kw_only=True)
class CycleEvent(Event):
    type: ClassVar[str] = "cycle"

    number: int
    peak: float | None  # None where the sensor gave no number
    duration: float
    verdict: str
    score: float | None
    hours: float  # the station's operating hours at the end of this cycle
    settled: int  # cycles up to this one can no longer become the start of a failure or of a life
    unit: str = ""
    program: str = "default"
    wear: float | None = None
    deviation: dict[str, float] | None = None
    deformation_um: float | None = None
    reasons: list[Json] = field(default_factory=list)
    curve: "Comparison | None" = field(default=None, compare=False, metadata={"published": False})


@dataclass(frozen=True, kw_only=True)
class Failure(OperatorEvent):
    type: ClassVar[str] = "failure"

    cycle: int  # the first failing cycle
    life: int
    life_hours: float
    hours: float  # the station's operating hours at the end of that cycle
    settled: int
    mode: str | None = None
    source: str | None = None  # the kind of source that gave the signal


@dataclass(frozen=True, kw_only=True)
class Replacement(OperatorEvent):
    type: ClassVar[str] = "replacement"

    cycle: int  # the new electrode's first cycle
    life: int  # of the old electrode
    life_hours: float
    failed: bool
    hours: float  # the station's operating hours before that cycle
    settled: int
    source: str | None = None  # the kind of source that gave the old electrode's signal


@dataclass(frozen=True, kw_only=True)
class Retraction(OperatorEvent):
    """Withdraws a false failure, change or answer to a doubt, or a decision that no longer holds."""

    type: ClassVar[str] = "retraction"

    retracts: list[str]  # event ids
    what: str = "failure"  # or replacement, doubt_settled or decision
    cycle: int | None = None  # of the false failure or change
    supersedes: str | None = None  # the id of the decision


@dataclass(frozen=True, kw_only=True)
class Doubt(Event):
    """The record can't show whether the electrode failed at this cycle, and a person has to say."""

    type: ClassVar[str] = "doubt"

    cycle: int  # from which the electrode may have been failed, or that of a failure which may be false
    code: str
    reason: str
    advice: str  # what to do about it
    follows: str | None = None  # the id of the doubt about a reference that led to this one


@dataclass(frozen=True, kw_only=True)
class DoubtSettled(OperatorEvent):
    type: ClassVar[str] = "doubt_settled"

    doubt: str  # its id
    cycle: int
    how: str  # vouch, fail or retract


@dataclass(frozen=True, kw_only=True)
class GapEvent(Event):
    type: ClassVar[str] = "gap"

    reason: str
    seconds: float | None
    cycle: int  # the last one before the gap


@dataclass(frozen=True, kw_only=True)
class SensorFaultEvent(Event):
    type: ClassVar[str] = "sensor_fault"

    reason: str
    fault: str
    cycle: int  # the last one before the fault


@dataclass(frozen=True, kw_only=True)
class SensorRecovered(Event):
    type: ClassVar[str] = "sensor_recovered"

    seconds: float  # that the fault lasted
    missed: float | None = None  # the welds that it may have hidden, at the station's usual pace


@dataclass(frozen=True, kw_only=True)
class WarningEvent(Event):
    type: ClassVar[str] = "warning"

    code: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Teaching(OperatorEvent):
    type: ClassVar[str] = "teaching"

    program: str
    mode: str | None = None  # set where a failure's profile was taught, not a reference


@dataclass(frozen=True, kw_only=True)
class ReferenceEvent(OperatorEvent):
    type: ClassVar[str] = "reference"

    program: str
    version: int
    unit: str
    profile: Json


@dataclass(frozen=True, kw_only=True)
class ProgramChange(OperatorEvent):
    type: ClassVar[str] = "program"

    program: str


@dataclass(frozen=True, kw_only=True)
class Started(OperatorEvent):
    type: ClassVar[str] = "test_started"

    stations: dict[str, int]  # the last cycle of each that does not count


@dataclass(frozen=True, kw_only=True)
class Aborted(OperatorEvent):
    type: ClassVar[str] = "test_aborted"


@dataclass(frozen=True, kw_only=True)
class Dropped(OperatorEvent):
    type: ClassVar[str] = "station_dropped"

    dropped: str
    cycle: int  # its last cycle that counts


@dataclass(frozen=True, kw_only=True)
class DecisionEvent(Event):
    type: ClassVar[str] = "decision"

    decision: str
    failures: int
    exposure: float  # in (cycles or hours) ** shape
    exposure_theta1: float
    unit: str
    decided_by: str  # the station, and its
    cycle: int  # cycle, at which the boundary was crossed
    mtbf: float
    true_producer_risk: float
    true_consumer_risk: float
    mean_life: dict[str, float | None]
    warnings: list[str]  # of what the test could not see
    weldwatch: str  # the version that decided
    supersedes: str | None = None
    doubts: list[str] = field(default_factory=list)  # ids of the open ones, none of which could change it
    simulated: bool = False


@dataclass(frozen=True, kw_only=True)
class VerdictLost(Event):
    """The broker retains a decision for this test that the journal doesn't hold."""

    type: ClassVar[str] = "verdict_lost"

    lost: Json  # that decision event
    reason: str


_BY_TYPE: dict[str, type[Event]] = {
    kind.type: kind
    for kind in (
        *(CycleEvent, Failure, Replacement, Retraction, GapEvent, SensorFaultEvent, SensorRecovered),
        *(WarningEvent, Teaching, ReferenceEvent, ProgramChange, Started, Aborted, Dropped, DecisionEvent),
        *(Doubt, DoubtSettled, VerdictLost),
    )
}

EVENT_TYPES = tuple(_BY_TYPE)


_PAYLOAD = {
    kind: [
        item.name
        for item in fields(kind)
        if item.name not in ("time", "station", "test") and item.metadata.get("published", True)
    ]
    for kind in _BY_TYPE.values()
}


def parse_event(body: Json) -> Event:
    """The event behind a JSON object. Keys and types from a later release are passed over."""
    kind = _BY_TYPE.get(body["type"], Event)
    return kind(
        time=datetime.fromisoformat(body["time"]),
        station=body.get("station"),
        test=body.get("test"),
        **{name: body[name] for name in _PAYLOAD.get(kind, ["seq"]) if name in body},
    )


AS_JSON = Converter("event", lambda event: event and event.to_json(), lambda body: body and parse_event(body))
"""Lets a checkpoint hold an event, or None."""
