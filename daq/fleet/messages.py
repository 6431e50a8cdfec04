"""What other daemons publish, checked at the door: anyone on the broker can send anything."""

import json
import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NoReturn, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from daq.model.descriptions import describe
from daq.model.events import EVENT_TYPES, Doubt, Event, Json, parse_event

MAX_MESSAGE_BYTES = 1 << 20

_Count = Annotated[int, Field(ge=0, lt=2**53, strict=True)]
_Hours = Annotated[float, Field(ge=0, lt=1e9, strict=True)]


class ReportedState(BaseModel):
    """A station's state. Once its events up to `seq` are in, no cycle before `clear_until` is missing."""

    model_config = ConfigDict(extra="allow", frozen=True, allow_inf_nan=False)

    station: str
    began: str | None
    condition: str
    seq: _Count
    cycles: _Count
    hours: _Hours
    electrode: _Count
    born_hours: _Hours
    age: _Count
    failures: _Count
    failed: bool
    clear_until: float | None
    ended: bool
    simulated: bool = False
    doubts: list[Json] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= self.electrode <= self.cycles + 1 or self.born_hours > self.hours:
            raise ValueError("the electrode is younger than new")
        return self

    def open_doubts(self) -> list[Event]:
        return [_event(self.station, body) for body in self.doubts if body["type"] == Doubt.type]


class _Counted(BaseModel):
    """The keys of an event that a test computes with."""

    time: AwareDatetime
    seq: _Count
    number: _Count = 0
    settled: _Count = 0
    cycle: _Count = 0
    hours: _Hours = 0.0
    retracts: list[str] = []
    doubt: str = ""


@dataclass(frozen=True, kw_only=True)
class _Unknown(Event):
    """Of a type from a later release. It is kept as it came, and holds its place in the order."""

    type: ClassVar[str] = "unknown"
    body: Json

    def to_json(self) -> Json:
        return self.body


@dataclass(frozen=True, slots=True)
class Resent:
    """A daemon's answer: the first events that it still has after `after`."""

    after: int
    events: list[Event]


StationMessage = Event | ReportedState | Resent


def read_message(station: str, topic: str, payload: bytes | str) -> StationMessage:
    """`topic` is the last level. Raises `ValueError` for anything that no daemon would send."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise ValueError(f"it has more than {MAX_MESSAGE_BYTES} bytes")
    try:
        body = json.loads(payload, parse_constant=_refuse, parse_float=_finite)
        if topic == "history":
            return Resent(int(body["after"]), [_event(station, event) for event in body["events"]])
        if body["station"] != station:
            raise ValueError("it names another station than its topic")
        if topic != "state":
            return _event(station, body)
        reported = ReportedState.model_validate(body)
        seqs = [doubt.seq for doubt in reported.open_doubts()]
        if len(set(seqs)) < len(seqs) or max(seqs, default=0) > reported.seq:
            raise ValueError("its doubts are not among its events")
        return reported
    except (KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise ValueError(f"it is not of the expected form ({error!r:.80})") from error


def _event(station: str, body: Any) -> Event:
    counted = _Counted.model_validate(body)
    if body["station"] != station or "test" in body:
        raise ValueError("it names another station than its topic")
    if body["type"] not in EVENT_TYPES:
        return _Unknown(time=counted.time, seq=counted.seq, station=station, body=body)
    event = parse_event(body)
    describe(event.to_json())  # it will be shown
    return event


def _refuse(text: str) -> NoReturn:
    raise ValueError(f"{text} is not a number")


def _finite(text: str) -> float:
    return number if math.isfinite(number := float(text)) else _refuse(text)
