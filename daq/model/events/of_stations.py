"""The events of a station. A test has warnings and retractions too."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NotRequired

from typing_extensions import TypedDict

from daq.model.events.base import Event, Json, OperatorEvent
from daq.model.wording import span

if TYPE_CHECKING:
    from analysis.signal import Comparison
    from analysis.signal.findings import SeenWeld


class Deviation(TypedDict):
    """A weld's figures less those of its reference."""

    peak: float
    duration: float


class Reason(TypedDict):
    """Why a weld is not `ok`. A sensor fault has a `fault`, and any other check the three figures."""

    check: str
    text: str
    plain: NotRequired[str]  # for an operator, without the figures
    where: NotRequired[float | None]
    value: NotRequired[float]
    limit: NotRequired[float]
    fault: NotRequired[str]


@dataclass(frozen=True, kw_only=True)
class CycleEvent(Event):
    type: ClassVar[str] = "cycle"
    routine: ClassVar[bool] = True

    number: int
    peak: float | None  # None where the sensor gave no number
    duration: float
    verdict: str
    score: float | None
    hours: float  # the station's operating hours at the end of this cycle
    settled: int  # cycles up to this one can no longer become the start of a failure or of a life
    unit: str = ""
    program: str = "default"
    part: str | None = None
    request: int | None = None  # the PLC's number for the context of this weld
    wear: float | None = None
    drift: float | None = None
    flags: list[str] = field(default_factory=list)
    deviation: Deviation | None = None
    deformation_um: float | None = None
    reasons: list[Reason] = field(default_factory=list)
    curve: "Comparison | None" = field(default=None, compare=False, metadata={"published": False})
    weld: "SeenWeld | None" = field(default=None, compare=False, repr=False, metadata={"published": False})

    def summary(self) -> str:
        score = "" if self.score is None else f", score {self.score:.2f}"
        why = "".join(f"; {reason['text']}" for reason in self.reasons)
        return f"cycle {self.number} {self.verdict}{score}{why}"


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

    def summary(self) -> str:
        mode = f" ({self.mode})" if self.mode else ""
        return f"electrode failed at cycle {self.cycle}{mode}, after a life of {self.life} cycles"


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

    def summary(self) -> str:
        old = "had failed" if self.failed else f"was still sound after {self.life} cycles"
        return f"new electrode from cycle {self.cycle}; the old one {old}"


@dataclass(frozen=True, kw_only=True)
class Retraction(OperatorEvent):
    """Withdraws a false failure, change or answer to a doubt, or a decision that no longer holds."""

    type: ClassVar[str] = "retraction"

    retracts: list[str]  # event ids
    what: str = "failure"  # or replacement, doubt_settled or decision
    cycle: int | None = None  # of the false failure or change
    supersedes: str | None = None  # the id of the decision

    def summary(self) -> str:
        what = "answer to the doubt" if self.what == DoubtSettled.type else self.what
        if self.cycle:
            return f"{what} at cycle {self.cycle} retracted"
        return "verdict withdrawn" if self.by else str(self.reason)


@dataclass(frozen=True, kw_only=True)
class Doubt(Event):
    """The record can't show whether the electrode failed at this cycle, and a person has to say."""

    type: ClassVar[str] = "doubt"

    cycle: int  # from which the electrode may have been failed, or that of a failure which may be false
    code: str
    reason: str
    advice: str  # what to do about it
    follows: str | None = None  # the id of the doubt about a reference that led to this one
    latest_cycle: int | None = None  # where only a failure's date is in doubt: the last that it may be

    @property
    def about_date(self) -> bool:
        return self.latest_cycle is not None

    def summary(self) -> str:
        return f"doubt at cycle {self.cycle}: {self.reason}"


@dataclass(frozen=True, kw_only=True)
class DoubtSettled(OperatorEvent):
    type: ClassVar[str] = "doubt_settled"

    doubt: str  # its id
    cycle: int
    how: str  # vouch, fail or retract

    def summary(self) -> str:
        answers = {"vouch": "the record stands", "fail": "it had failed", "retract": "it was sound"}
        return f"doubt at cycle {self.cycle} settled: {answers.get(self.how, self.how)}"


@dataclass(frozen=True, kw_only=True)
class GapEvent(Event):
    type: ClassVar[str] = "gap"

    reason: str
    seconds: float | None
    cycle: int  # the last one before the gap

    def summary(self) -> str:
        length = "of unknown length" if self.seconds is None else f"of {span(self.seconds)}"
        return f"gap {length} after cycle {self.cycle}: {self.reason}"


@dataclass(frozen=True, kw_only=True)
class SensorFaultEvent(Event):
    type: ClassVar[str] = "sensor_fault"

    reason: str
    fault: str
    cycle: int  # the last one before the fault

    def summary(self) -> str:
        return f"sensor fault: {self.reason}"


@dataclass(frozen=True, kw_only=True)
class SensorRecovered(Event):
    type: ClassVar[str] = "sensor_recovered"

    seconds: float  # that the fault lasted
    missed: float | None = None  # the welds that it may have hidden, at the station's usual pace

    def summary(self) -> str:
        return f"the sensor has recovered, after {span(self.seconds)}"


@dataclass(frozen=True, kw_only=True)
class WarningEvent(Event):
    type: ClassVar[str] = "warning"

    code: str
    reason: str

    def summary(self) -> str:
        return self.reason


@dataclass(frozen=True, kw_only=True)
class Teaching(OperatorEvent):
    type: ClassVar[str] = "teaching"

    program: str
    mode: str | None = None  # set where a failure's profile was taught, not a reference
    cycle: int | None = None  # the first one that is taught

    def summary(self) -> str:
        return f"failure mode {self.mode} taught" if self.mode else f"teaching program {self.program}"


@dataclass(frozen=True, kw_only=True)
class ReferenceEvent(OperatorEvent):
    type: ClassVar[str] = "reference"

    program: str
    version: int
    unit: str
    profile: Json

    def summary(self) -> str:
        return f"reference {self.version} of program {self.program} in use"


@dataclass(frozen=True, kw_only=True)
class ProgramChange(OperatorEvent):
    type: ClassVar[str] = "program"

    program: str

    def summary(self) -> str:
        return f"program {self.program} chosen"
