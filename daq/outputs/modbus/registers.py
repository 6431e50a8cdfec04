"""The register map. Addresses count from 0, and a value of two registers has its high word first."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from daq.model.context import Context, Counters, Stroke
from daq.model.states import Condition, Status
from daq.outputs.service_view import Hindrance

WRAP = 1 << 16  # where every counter comes round
UNKNOWN = WRAP - 1  # in place of a number of welds
HOLDING_COUNT = 24
INPUT_COUNT = 64  # those beyond the map read 0, and are kept for later releases
PART_ID = slice(8, 24)


class Holding(IntEnum):
    """What the PLC writes, beside the part's id."""

    HEARTBEAT = 0
    REQUEST = 1
    PROGRAM = 2
    STROKE = 3
    DRESSINGS = 4
    CHANGES = 5
    PARTS = 6
    WELDS = 7


class VerdictCode(IntEnum):
    NONE = 0
    OK = 1
    NOK = 2
    NOT_JUDGED = 3


STROKES = (Stroke.WELD, Stroke.DRESS, Stroke.DRY)
HINDRANCES = {
    None: 0,
    Hindrance.NO_SIGNAL: 1,
    Hindrance.SENSOR_FAULT: 2,
    Hindrance.JOURNAL: 3,
    Hindrance.PLC_SILENT: 4,
}
CONDITIONS = {
    Condition.NO_DATA: 0,
    Condition.GOOD: 1,
    Condition.TEACHING: 2,
    Condition.CHANGE_SOON: 3,
    Condition.CHECK: 4,
    Condition.CHANGE_NOW: 5,
    Condition.SENSOR_FAULT: 6,
}
LOT_STATUSES = {Status.READY: 0, Status.RUNNING: 1, Status.ACCEPTED: 2, Status.REJECTED: 3, Status.ABORTED: 4}

Written = Sequence[int | None]
"""The holding registers. One that the PLC has not written since the server started is None, and not 0."""


class WrongValueError(Exception):
    """A write that makes no sense. None of it is taken."""


def check_values(holding: Written) -> None:
    if (stroke := holding[Holding.STROKE] or 0) >= len(STROKES):
        raise WrongValueError(f"the stroke is {stroke}; expected 0 (weld), 1 (dress) or 2 (dry)")
    if any(byte and not 32 <= byte < 127 for byte in _part_bytes(holding)):
        raise WrongValueError(f"the part id {_part_bytes(holding).rstrip(bytes(1))!r} is not printable ASCII")


def _part_bytes(holding: Written) -> bytes:
    return b"".join((word or 0).to_bytes(2, "big") for word in holding[PART_ID])


def counters_of(holding: Written) -> Counters:
    return Counters(holding[Holding.DRESSINGS], holding[Holding.CHANGES], holding[Holding.PARTS])


def request_of(holding: Written) -> Context:
    """Without the counters, which count also between requests."""
    program, stroke = holding[Holding.PROGRAM], holding[Holding.STROKE]
    part = _part_bytes(holding).rstrip(b"\0")
    if b"\0" in part:
        raise WrongValueError(
            f"the part id {part!r} goes on after a zero; pad it, and put the high byte first"
        )
    return Context(
        request=holding[Holding.REQUEST],
        program=None if program is None else str(program or "default"),
        stroke=None if stroke is None else STROKES[stroke],
        part=None if holding[PART_ID.start] is None else part.decode().strip(),
        welds=holding[Holding.WELDS],
    )


@dataclass(slots=True, kw_only=True)
class InputRegisters:
    """What the PLC reads, in the order of the registers."""

    heartbeat: int
    echo: int
    ready: bool
    results: int
    result_request: int
    verdict: VerdictCode
    condition: int
    hindrance: int
    parts: int
    part_verdict: VerdictCode
    dress_request: bool
    change_request: int
    welds_to_change: int | None
    welds_to_dress: int | None
    lot: int
    transient: bool
    simulated: bool
    score: float | None
    peak: float | None
    cycle: int
    bad_welds: int
    bad_parts: int
    part: str

    def words(self) -> list[int]:
        first = (
            *(self.heartbeat, self.echo, self.ready, self.results, self.result_request, self.verdict),
            *(self.condition, self.hindrance, self.parts, self.part_verdict),
            *(self.dress_request, self.change_request),
            *(_welds(self.welds_to_change), _welds(self.welds_to_dress)),
            *(self.lot, self.transient | self.simulated << 1),
        )
        packed = struct.pack(
            ">16H2fI2H32s",
            *(word % WRAP for word in first),
            *(_float32(self.score), _float32(self.peak), self.cycle % WRAP**2),
            *(self.bad_welds % WRAP, self.bad_parts % WRAP),
            self.part.encode("ascii", errors="replace"),
        )
        return list(struct.unpack(f">{INPUT_COUNT}H", packed.ljust(2 * INPUT_COUNT, b"\0")))


def _welds(count: int | None) -> int:
    return UNKNOWN if count is None else min(max(count, 0), UNKNOWN - 1)


def _float32(value: float | None) -> float:
    """-1 would pass for a good score, and some PLCs stop on a NaN. So none is 0, beside its verdict."""
    largest = 3.4e38
    return 0.0 if value is None or math.isnan(value) else min(max(value, -largest), largest)
