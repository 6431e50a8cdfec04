"""Operator commands. The command line, MQTT and the live page all send this same object."""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from daq.errors import InputError
from daq.validation.messages import explain
from daq.validation.names import Name

MAX_COMMAND_BYTES = 4096  # from the network; the command line has no limit, since it carries references
MAX_COMMAND_AGE = 60.0  # seconds, either way, between a command's time and the daemon's clock


class Action(StrEnum):
    REPLACE = "replace"
    FAIL = "fail"
    RETRACT = "retract"
    VOUCH = "vouch"
    UNDO = "undo"
    TEACH = "teach"
    TEACH_FAILURE = "teach_failure"
    PROGRAM = "program"
    IMPORT_REFERENCE = "import_reference"
    START_TEST = "start_test"
    ABORT_TEST = "abort_test"
    DROP_STATION = "drop_station"
    KEEP_VERDICT = "keep_verdict"
    SUPERSEDE_VERDICT = "supersede_verdict"


# For each action, the keys that it needs and the further ones that it takes.
_KEYS: dict[Action, tuple[set[str], set[str]]] = {
    Action.REPLACE: ({"station"}, {"electrode", "failed", "mode", "again", "first_cycle"}),
    Action.FAIL: ({"station"}, {"electrode", "cycle", "mode"}),
    Action.RETRACT: ({"station", "cycle", "reason"}, {"same_electrode", "replacement"}),
    Action.VOUCH: ({"station", "cycle", "reason"}, set()),
    Action.UNDO: ({"station"}, {"event"}),
    Action.TEACH: ({"station"}, {"count"}),
    Action.TEACH_FAILURE: ({"station", "mode"}, set()),
    Action.PROGRAM: ({"station", "program"}, set()),
    Action.IMPORT_REFERENCE: ({"station", "reference"}, {"program"}),
    Action.START_TEST: ({"test"}, {"like", "enter", "station"}),
    Action.ABORT_TEST: ({"test"}, {"station"}),
    Action.DROP_STATION: ({"test", "station"}, set()),
    Action.KEEP_VERDICT: ({"test", "reason"}, set()),
    Action.SUPERSEDE_VERDICT: ({"test", "reason"}, set()),
}
_ALWAYS = {"command", "id", "time", "by", "reason"}


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("it must be one line of printable text")
    return text


_Text = Annotated[str, AfterValidator(_printable)]


class Command(BaseModel):
    """What to do, who asks, and why. A repeat with the same `id` gets the first one's reply."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)

    command: Action
    id: _Text = Field(min_length=1, max_length=100, description="unique to this command")
    time: AwareDatetime = Field(description="when it was given, in ISO 8601 with a time zone")
    by: _Text = Field(min_length=1, max_length=100, description="who gives it")
    reason: _Text | None = Field(None, max_length=500)
    station: Name | None = None
    test: Name | None = None
    electrode: int | None = Field(None, ge=1, description="the first cycle of the electrode meant")
    cycle: int | None = Field(None, ge=1, lt=2**62)
    first_cycle: int | None = Field(None, ge=2, lt=2**62, description="of a new electrode that is in use")
    failed: bool | None = None
    again: bool | None = None
    same_electrode: bool | None = None
    replacement: bool | None = None
    count: int | None = Field(None, ge=3, le=1000)
    mode: Name | None = None
    program: Name | None = None
    like: Name | None = None
    enter: Literal["now", "next-electrode"] | None = None
    event: _Text | None = Field(None, max_length=200, description="the id of the correction to undo")
    reference: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, optional = _KEYS[self.command]
        given = {key for key, value in self if value not in (None, "")}
        if missing := needed - given:
            raise ValueError(f"{self.command} needs {', '.join(sorted(missing))}")
        if extra := given - needed - optional - _ALWAYS:
            raise ValueError(f"{self.command} takes no {', '.join(sorted(extra))}")
        return self

    @classmethod
    def parse(cls, fields: dict[str, Any]) -> Self:
        """From a JSON object. Raises `InputError` with every fault in it."""
        try:
            return cls.model_validate_json(json.dumps(fields))
        except ValidationError as error:
            raise InputError(" ".join(explain(error, cls))) from error

    @property
    def digest(self) -> str:
        """The same for a repeat, whenever it is given."""
        content = self.model_dump_json(exclude={"time"}, exclude_none=True)
        return hashlib.sha256(content.encode()).hexdigest()[:16]

    def check_fresh(self) -> None:
        """A command that was held up somewhere may mean another electrode than the one in place now."""
        age = (datetime.now(UTC) - self.time).total_seconds()
        if abs(age) > MAX_COMMAND_AGE:
            raise InputError(
                f"the command is stale: its time is {abs(age):.0f} s {'behind' if age > 0 else 'ahead of'} "
                f"the daemon's clock, and {MAX_COMMAND_AGE:.0f} s are allowed."
            )


def decode_fields(payload: bytes | str) -> dict[str, Any]:
    """The JSON object of a command that came over the network."""
    if len(payload) > MAX_COMMAND_BYTES:
        raise InputError(f"the command has {len(payload)} bytes; at most {MAX_COMMAND_BYTES} are allowed.")
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the command is not JSON: {error}.") from error
    if not isinstance(fields, dict):
        raise InputError("the command must be a JSON object.")
    return fields


@dataclass(frozen=True, slots=True)
class Reply:
    id: str | None
    ok: bool
    message: str
    events: list[str] = field(default_factory=list)  # ids of what it journalled


class RateLimit:
    """Commands from the network: far more than people give, and too few to keep the journal busy."""

    def __init__(self, per_second: float = 5, burst: float = 20) -> None:
        self._per_second, self._burst = per_second, burst
        self._allowance, self._at = burst, 0.0

    def take(self, now: float) -> None:
        """`now` is in seconds, by a clock that never steps."""
        self._allowance = min(self._burst, self._allowance + (now - self._at) * self._per_second)
        self._at = now
        if self._allowance < 1:
            raise InputError(f"too many commands: at most {self._per_second:g} a second are taken.")
        self._allowance -= 1
