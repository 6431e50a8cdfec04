"""What the detector says."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from analysis.checkpoints import Stored
from analysis.signal.curve import Floats
from analysis.signal.reference import Reference


class Verdict(StrEnum):
    TEACH = "teach"
    OK = "ok"
    NOK = "nok"
    INVALID = "invalid"


class NoticeCode(StrEnum):
    DRIFT_LIMIT = "drift_limit"
    """The reference follows no further: more wear ends in a failure."""
    MIXED_TEACHING = "mixed_teaching"
    """The taught cycles differ too much for the reference to be trusted."""
    BAD_RUN_IN_TEACHING = "bad_run_in_teaching"
    """Enough taught cycles in a row were bad to have made a failure at any other time."""
    LIMIT_EXCLUDES_REFERENCE = "limit_excludes_reference"
    """The reference itself breaks one of the user's limits."""
    UNANNOUNCED_CHANGE = "unannounced_change"
    """The electrode seems to be new, but only an operator may say so."""
    STILL_FAILED = "still_failed"
    """The cycles are good, but the electrode counts as failed until an operator says otherwise."""


@dataclass(frozen=True, slots=True)
class Notice:
    code: Annotated[NoticeCode, Stored("code")]
    text: Annotated[str, Stored("text")]


@dataclass(frozen=True, slots=True)
class Violation:
    """One reason for a `nok`."""

    check: str
    """`shape`, `level` or `duration`, or a user's `peak_limit`, `duration_limit` or `window_limit`."""
    where: float | None
    """Seconds into the cycle, or None for a check on the whole of it."""
    value: float
    limit: float
    text: str


@dataclass(frozen=True, slots=True)
class Finding:
    """What one cycle has shown."""

    verdict: Verdict
    score: float | None = None
    """Above 1 is outside. None when the cycle was not judged."""
    violations: tuple[Violation, ...] = ()
    wear: float | None = None
    """How far good cycles have drifted: 0 is as taught, and at 1 half of them are outside."""
    failed_at: int | None = None
    """The first cycle of a run that this one confirms as a failure."""
    mode: str | None = None
    """The taught failure mode which that run resembles."""
    renewed_at: int | None = None
    """The first cycle of a new electrode that this one confirms. The old one need not have failed."""
    taught: Reference | None = None
    """The reference that this cycle completes."""
    notices: tuple[Notice, ...] = ()
    changed_in_teaching: int | None = None
    """With `taught`: the first cycle at which the electrode may have broken while it was being taught."""


@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    """A cycle over the band that it was judged by, in the signal's unit."""

    times: Floats
    """Seconds into the cycle."""
    values: Floats
    centre: Floats
    lower: Floats
    upper: Floats
