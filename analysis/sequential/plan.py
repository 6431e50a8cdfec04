"""A test plan: the promise under test, and the boundaries that decide it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Self

from analysis.errors import InputError

MAX_FAILURES = 5000
_FORMAT = 1
_LEAST_RISK = 1e-6
SHAPES = (0.05, 100.0)
_LARGEST_EXPOSURE = 1e300


class Decision(StrEnum):
    ACCEPT = "accept"
    REJECT = "reject"
    CONTINUE = "continue"


class ExposureModel(StrEnum):
    """What a failure does to the age: a new part starts at zero, a repaired machine goes on as old."""

    RENEWAL = "renewal"
    MINIMAL_REPAIR = "minimal-repair"


class Method(StrEnum):
    STANDARD = "standard"
    EXACT = "exact"
    FIXED = "fixed"
    TABLE = "table"
    RANGE = "range"


class Boundary(NamedTuple):
    """A row of a plan's table, in multiples of θ1.

    With this many failures the test accepts once the exposure reaches `accept`. The failure of this number
    rejects if it comes at or before `reject`. None stands for "never".
    """

    failures: int
    accept: float | None
    reject: float | None


@dataclass(frozen=True, slots=True)
class Plan:
    """A truncated test of the mean life `mtbf` against `mtbf / ratio`, for Weibull lives of known shape.

    Exposures are in multiples of θ1. The risks are those asked for; `true_risks` gives the plan's own.
    """

    mtbf: float
    ratio: float
    shape: float
    producer_risk: float
    consumer_risk: float
    method: Method
    boundaries: tuple[Boundary, ...] = field(repr=False)  # a row for each of 0 to max_failures
    _scale: float = field(init=False, repr=False, compare=False)  # the Weibull scale of a bad lot

    def __post_init__(self) -> None:
        check_terms(self.mtbf, self.ratio, self.shape, self.producer_risk, self.consumer_risk)
        check_boundaries(self.boundaries)
        object.__setattr__(self, "_scale", self.mtbf / self.ratio / math.gamma(1 + 1 / self.shape))
        if self.max_exposure * self.theta1 > _LARGEST_EXPOSURE:
            raise InputError(
                f"a boundary of {self.max_exposure:g} is out of range; expected multiples of θ1."
            )

    @property
    def theta0(self) -> float:
        """The mean of life**shape in a lot that keeps the promise."""
        return math.pow(self._scale * self.ratio, self.shape)

    @property
    def theta1(self) -> float:
        """The mean of life**shape in a bad lot. An exposure times this is in the raw unit, time**shape."""
        return math.pow(self._scale, self.shape)

    @property
    def max_failures(self) -> int:
        """The failure that rejects whenever it comes."""
        return len(self.boundaries) - 1

    @property
    def max_exposure(self) -> float:
        """Where the test is truncated."""
        return max(self.accept_at(self.max_failures - 1), self.boundaries[-1].reject or 0.0)

    def accept_at(self, failures: int) -> float:
        """The exposure that accepts with so many failures: infinite from `max_failures` on."""
        accept = self._row(failures).accept
        return math.inf if accept is None or failures >= self.max_failures else accept

    def rejects(self, failures: int, exposure: float) -> bool:
        """Whether the failure of this number, coming at this exposure, rejects."""
        reject = self._row(failures).reject
        return failures >= self.max_failures or (failures > 0 and reject is not None and exposure <= reject)

    def exposure_of(self, time: float) -> float:
        """What one part adds between new and the age `time`. It levels off at 1e300."""
        if not time >= 0:
            raise InputError(f"time is {time:g}; expected zero or more.")
        return _power(float(time) / self._scale, self.shape)

    def time_of(self, exposure: float) -> float:
        """The age at which one part alone has added this exposure."""
        if not exposure >= 0:
            raise InputError(f"exposure is {exposure:g}; expected zero or more.")
        return self._scale * _power(exposure, 1 / self.shape)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON, from which `from_dict` makes an equal plan without designing it again."""
        return {
            "v": _FORMAT,
            "mtbf": self.mtbf,
            "ratio": self.ratio,
            "shape": self.shape,
            "producer_risk": self.producer_risk,
            "consumer_risk": self.consumer_risk,
            "method": self.method.value,
            "boundaries": [list(row) for row in self.boundaries],
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        if stored.get("v") != _FORMAT:
            raise InputError(f"the stored plan has format {stored.get('v')}; this version reads {_FORMAT}.")
        try:
            terms = {key: stored[key] for key in ("mtbf", "ratio", "shape", "producer_risk", "consumer_risk")}
            rows = tuple(Boundary(*row) for row in stored["boundaries"])
            return cls(**terms, method=Method(stored["method"]), boundaries=rows)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the stored plan is damaged: {error}") from error

    def _row(self, failures: int) -> Boundary:
        if failures < 0:
            raise InputError(f"failures is {failures}; expected zero or more.")
        return self.boundaries[min(failures, self.max_failures)]


def _power(base: float, exponent: float) -> float:
    try:
        return min(math.pow(base, exponent), _LARGEST_EXPOSURE)
    except OverflowError:
        return _LARGEST_EXPOSURE


def check_shape(shape: float) -> None:
    if not SHAPES[0] <= shape <= SHAPES[1]:
        raise InputError(f"shape is {shape:g}; expected {SHAPES[0]:g} to {SHAPES[1]:g}.")


def check_terms(mtbf: float, ratio: float, shape: float, producer_risk: float, consumer_risk: float) -> None:
    if not 0 < mtbf < math.inf:
        raise InputError(f"mtbf is {mtbf:g}; expected a number above zero.")
    if not 1 < ratio < math.inf:
        raise InputError(
            f"ratio is {ratio:g}; expected a number above 1: the promised mean life over that of a bad lot."
        )
    check_shape(shape)
    for name, risk in (("producer", producer_risk), ("consumer", consumer_risk)):
        if not _LEAST_RISK <= risk <= 0.5:
            hint = f" For {risk:g} %, write {risk / 100:g}." if 1 <= risk <= 50 else ""
            raise InputError(f"the {name} risk is {risk:g}; expected {_LEAST_RISK:f} to 0.5.{hint}")
    if producer_risk + consumer_risk >= 1:
        raise InputError("both risks are 0.5, which tossing a coin achieves; lower at least one.")
    if shape * math.log10(ratio) > 100:
        raise InputError(f"ratio {ratio:g} to the power of shape {shape:g} is above 1e100; lower either.")
    # Exposures are also published as time**shape, which has to fit a float.
    digits = shape * (math.log10(mtbf) - math.log10(math.gamma(1 + 1 / shape)))
    if digits > 290 or digits - shape * math.log10(ratio) < -290 or not 1e-100 < mtbf < 1e100:
        raise InputError(
            f"mtbf {mtbf:g} to the power of shape {shape:g} is out of range; "
            "use a unit of time that brings mtbf nearer to 1."
        )


def check_boundaries(rows: tuple[Boundary, ...]) -> None:
    """Refuse a table that leaves some sequence of failures undecided, or both accepts and rejects it."""
    if len(rows) < 2:
        raise InputError("a boundary table needs at least two rows, for 0 failures and for 1.")
    if len(rows) - 1 > 2 * MAX_FAILURES:
        raise InputError(f"the boundary table has {len(rows)} rows; the limit is {2 * MAX_FAILURES + 1}.")
    last_accept = last_reject = 0.0
    for due, (failures, accept, reject) in enumerate(rows):
        if failures != due:
            raise InputError(f"failures is {failures:g} where {due} is due; rows must count 0, 1, 2 and on.")
        where = f"at {due} failure{'s' * (due != 1)},"
        for name, value in (("accept", accept), ("reject", reject)):
            if value is not None and not 0 <= value < 1e150:
                raise InputError(f"{where} {name} is {value:g}; expected a multiple of θ1, zero or more.")
        if due == len(rows) - 1:
            if (accept is not None or reject is not None) and (reject or 0.0) < last_accept:
                raise InputError(
                    f"{where} the table ends with the test still open. Its last row is the failure that "
                    f"always rejects: no accept, and reject empty or at least {last_accept:g}."
                )
            return
        if not accept:
            raise InputError(f"{where} accept is missing or zero; only the last row goes without one.")
        if reject is not None and reject > accept:
            raise InputError(f"{where} reject {reject:g} is above accept {accept:g}. Are the two swapped?")
        if due == 0 and reject:
            raise InputError(f"{where} reject is {reject:g}; leave it empty, since only a failure rejects.")
        if accept < last_accept:
            raise InputError(f"{where} accept falls from {last_accept:g} to {accept:g}; it may only rise.")
        if (reject or 0.0) < last_reject:
            raise InputError(
                f"{where} reject is empty or below the {last_reject:g} before; it may only rise."
            )
        last_accept, last_reject = accept, reject or 0.0
