"""What cycle cutting delivers: weld cycles, and changes in the sensor's health."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray


class SensorFault(StrEnum):
    """Why a signal, or one cycle of it, says nothing about the electrode."""

    RAILED = "railed"
    """The signal is clipped at the end of the input range."""
    OPEN = "open"
    """The signal has left its usual range and stays away, as with a broken lead."""
    FLAT = "flat"
    """The signal has lost its noise and stands still."""
    NON_FINITE = "non_finite"
    """The samples are NaN or infinite."""
    TRUNCATED = "truncated"
    """Cycles only: a gap, or an end of the stream, took a part of the cycle."""
    TOO_LONG = "too_long"
    """Cycles only: the signal did not come back to idle within the longest duration."""
    WRONG_RATE = "wrong_rate"
    """Cycles only: the sample rate was changed, and the cycle's length shows that the old one was right."""


@dataclass(frozen=True, eq=False)
class Cycle:
    """One weld cycle. Cycles are equal when all their fields but `unfiltered` are, bit for bit."""

    start: float
    """Seconds since the stream's first sample."""
    duration: float
    """Seconds."""
    values: NDArray[np.float64]
    """The converted signal less its zero, evenly spaced over the duration."""
    peak: float
    """The value farthest from zero, with its sign."""
    fault: SensorFault | None = None
    """Set when the cycle can't be judged."""
    unfiltered: NDArray[np.float64] | None = field(default=None, repr=False)
    """Like `values`, but single samples with no averaging or median, in which a brief ringing survives."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Cycle):
            return NotImplemented
        return self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return self.start, self.duration, self.values.tobytes(), self.peak, self.fault


@dataclass(frozen=True)
class HealthChange:
    """The sensor has failed, or has recovered."""

    at: float
    """Seconds since the stream's first sample."""
    fault: SensorFault | None
    """None when the sensor has recovered."""
