"""What the detector says."""

from dataclasses import dataclass, field
from enum import IntFlag, StrEnum
from typing import TYPE_CHECKING, Annotated, NamedTuple

from analysis.checkpoints import Stored
from analysis.signal.curve import Curve, Floats
from analysis.signal.reference import Reference

if TYPE_CHECKING:
    from analysis.signal.band import Band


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
    PROCESS_CHANGED = "process_changed"
    """The curve has stepped or moved for good, and the cause is unknown. It is no failure."""
    FAILURE_FADED = "failure_faded"
    """What was taken for a failure has faded by itself. A station then retracts it, and opens a doubt."""
    SEVERAL_KINDS = "several_kinds"
    """The taught cycles were of a few distinct kinds, and all of those count as good."""
    TREND_IN_TEACHING = "trend_in_teaching"
    """The taught cycles alone drifted beyond the drift limit, so that limit doesn't suit the signal."""
    DRESS_SOON = "dress_soon"
    """The electrode's face has worn enough to be dressed."""
    DRESSING_INEFFECTIVE = "dressing_ineffective"
    """A dressing did not bring the curve back."""


@dataclass(frozen=True, slots=True)
class Notice:
    code: Annotated[NoticeCode, Stored("code")]
    text: Annotated[str, Stored("text")]
    doubt_from: Annotated[int | None, Stored("doubt_from")] = None
    """The cycle from which the record may be wrong about the electrode, if that could be so."""


@dataclass(frozen=True, slots=True)
class Violation:
    """One reason for a `nok`."""

    check: str
    """`shape`, `level` or `duration`; a user's `peak_limit`, `duration_limit`, `window_limit` or
    `transient_limit`; or the learnt `wear_limit` or `like_bad_weld`."""
    where: float | None
    """Seconds into the cycle, or None for a check on the whole of it."""
    value: float
    limit: float
    text: str
    """With the figures."""
    plain: str = ""
    """For an operator, as in "force 18 % too low in mid-weld"."""


class Trait(IntFlag):
    """What the detector found in a weld. The values are stored with its curve."""

    NOK = 1
    OUTSIDE_BAND = 2
    BROKE_LEARNT_LIMIT = 4
    TRANSIENT = 8


class SeenWeld(NamedTuple):
    """What is kept of a weld. One that was taught has no band."""

    curve: Curve
    traits: int = 0
    band: "Band | None" = None
    centre: Floats | None = None


@dataclass(frozen=True, slots=True)
class Finding:
    """What one cycle has shown."""

    verdict: Verdict
    score: float | None = None
    """Above 1 is outside. None when the cycle was not judged."""
    violations: tuple[Violation, ...] = ()
    wear: float | None = None
    """The share of the way to the wear limit: 0 on a new electrode, and at 1 half of its cycles are bad."""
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
    drift: float | None = None
    """How far the latest cycles lie from the electrode's first ones, as a share. No limit affects it."""
    flags: tuple[str, ...] = ()
    """`transient`, for a brief ringing or drop such as expulsion makes."""
    weld: SeenWeld | None = field(default=None, compare=False, repr=False)
    """None for an invalid cycle."""


@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    """A cycle over the band that it was judged by, in the signal's unit."""

    times: Floats
    """Seconds into the cycle."""
    values: Floats
    centre: Floats
    lower: Floats
    upper: Floats
