"""From what an instrument reports (volts or counts) to strain and deformation."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError

MICROSTRAIN = "µε"


class HalfBridge(StrEnum):
    """How the two gauges sit, by NI's names."""

    I = "I"  # noqa: E741 (the bridge's name)
    """One gauge along the load, and one across it."""
    II = "II"
    """Two gauges that see equal and opposite strain."""


class BridgeType(StrEnum):
    """How many arms of a Wheatstone bridge are strained gauges, and how they sit. The numbers are NI's."""

    QUARTER_1 = "quarter-1"
    """One gauge along the load."""
    QUARTER_2 = "quarter-2"
    """The same, beside an unstrained gauge that cancels the temperature."""
    HALF_1 = "half-1"
    """One gauge along the load, and one across it."""
    HALF_2 = "half-2"
    """Two gauges that see equal and opposite strain."""
    FULL_1 = "full-1"
    """Two pairs that see equal and opposite strain, for bending."""
    FULL_2 = "full-2"
    """One such pair, and a gauge across each of its two, for bending."""
    FULL_3 = "full-3"
    """Two gauges along the load in opposite arms, and two across it, for compression."""


@dataclass(frozen=True, slots=True)
class Conversion:
    """Maps a raw value to ``x / (1 + bend * x)``, where ``x = scale * raw + offset``.

    Build one with `indicator`, `bridge`, `half_bridge`, `linear` or `identity`.
    """

    scale: float = 1.0
    offset: float = 0.0
    bend: float = 0.0  # of a bridge whose arms don't change by equal and opposite amounts
    unit: str = ""

    def __call__(self, raw: ArrayLike) -> NDArray[np.float64]:
        """Convert to a new array. What is not finite stays so."""
        values = np.array(raw, dtype=np.float64)
        with np.errstate(all="ignore"):
            values *= self.scale
            if self.offset:
                values += self.offset
            if self.bend:
                values /= 1 + self.bend * values
        return values


def indicator(
    *,
    gauge_factor: float,
    indicator_gauge_factor: float,
    microvolts_per_microstrain: float,
    volts_per_count: float = 1.0,
) -> Conversion:
    """Two active gauges behind a strain indicator that is set to a gauge factor of its own.

    `microvolts_per_microstrain` is the scale of the indicator's output, `indicator_gauge_factor` its setting,
    and `gauge_factor` that of the gauges. `volts_per_count` turns an instrument's raw counts into volts.

    >>> rig = indicator(gauge_factor=2.06, indicator_gauge_factor=1.95, microvolts_per_microstrain=440)
    >>> print(rig(1.0).round(3), rig.unit)
    1075.684 µε
    """
    _require_positive(
        gauge_factor=gauge_factor,
        indicator_gauge_factor=indicator_gauge_factor,
        microvolts_per_microstrain=microvolts_per_microstrain,
        volts_per_count=volts_per_count,
    )
    per_volt = 0.5 * indicator_gauge_factor / gauge_factor * 1e6 / microvolts_per_microstrain
    return Conversion(scale=per_volt * volts_per_count, unit=MICROSTRAIN)


def half_bridge(
    *,
    kind: HalfBridge,
    gauge_factor: float,
    excitation_volts: float,
    unstrained_volts: float = 0.0,
    poisson_ratio: float = 0.3,
    lead_ohms: float = 0.0,
    gauge_ohms: float = 120.0,
    volts_per_count: float = 1.0,
) -> Conversion:
    """`bridge`, for the two kinds of half bridge.

    It takes the same arguments.

    >>> half = half_bridge(kind=HalfBridge.II, gauge_factor=2.1, excitation_volts=5)
    >>> print(half(-0.00525).round(3))
    1000.0
    """
    if kind not in list(HalfBridge):
        raise InputError(f"kind is {kind!r}; expected 'I' or 'II'.")
    return bridge(
        kind=BridgeType.HALF_1 if kind == HalfBridge.I else BridgeType.HALF_2,
        gauge_factor=gauge_factor,
        excitation_volts=excitation_volts,
        unstrained_volts=unstrained_volts,
        poisson_ratio=poisson_ratio,
        lead_ohms=lead_ohms,
        gauge_ohms=gauge_ohms,
        volts_per_count=volts_per_count,
    )


def bridge(
    *,
    kind: BridgeType,
    gauge_factor: float,
    excitation_volts: float,
    unstrained_volts: float = 0.0,
    poisson_ratio: float = 0.3,
    lead_ohms: float = 0.0,
    gauge_ohms: float = 120.0,
    volts_per_count: float = 1.0,
) -> Conversion:
    """A quarter, half or full bridge read directly, in NI's sign convention: tension lowers the output.

    `lead_ohms` is the resistance of one lead. For a full bridge it is that of each of the two leads that
    carry the excitation, and stays 0 where the amplifier senses the excitation at the bridge.

    `unstrained_volts` is the output with no load, `gauge_ohms` the resistance of one gauge, and
    `poisson_ratio` that of the material, for the kinds with a gauge across the strain. `volts_per_count`
    turns an instrument's raw counts into volts.

    >>> full = bridge(kind=BridgeType.FULL_1, gauge_factor=2.1, excitation_volts=5)
    >>> print(full(-0.0105).round(3))
    1000.0
    """
    if kind not in list(BridgeType):
        raise InputError(f"kind is {kind!r}; expected one of {', '.join(BridgeType)}.")
    _require_positive(
        gauge_factor=gauge_factor,
        excitation_volts=excitation_volts,
        gauge_ohms=gauge_ohms,
        volts_per_count=volts_per_count,
    )
    _require_finite(unstrained_volts=unstrained_volts)
    if not 0 <= poisson_ratio <= 0.5:
        raise InputError(f"poisson_ratio is {poisson_ratio:g}; expected 0 to 0.5.")
    if not 0 <= lead_ohms < math.inf:
        raise InputError(f"lead_ohms is {lead_ohms:g}; expected zero or more.")

    # With r the output in V/V, every bridge gives strain = -gain * r / (gauge_factor * (1 + curve * r)).
    across, skew = 1 + poisson_ratio, (1 - poisson_ratio) / (1 + poisson_ratio)
    gain, curve, leads = {
        BridgeType.QUARTER_1: (4.0, 2.0, 1),
        BridgeType.QUARTER_2: (4.0, 2.0, 1),
        BridgeType.HALF_1: (4 / across, 2 * skew, 1),
        BridgeType.HALF_2: (2.0, 0.0, 1),
        BridgeType.FULL_1: (1.0, 0.0, 2),
        BridgeType.FULL_2: (2 / across, 0.0, 2),
        BridgeType.FULL_3: (2 / across, skew, 2),
    }[kind]
    per_ratio = -1e6 * gain / gauge_factor * (1 + leads * lead_ohms / gauge_ohms)  # µε for each V/V
    per_volt, bend = per_ratio / excitation_volts, 0.0 + curve / per_ratio
    return Conversion(per_volt * volts_per_count, 0.0 - per_volt * unstrained_volts, bend, MICROSTRAIN)


def linear(*, scale: float, offset: float = 0.0, unit: str = "") -> Conversion:
    """``scale * raw + offset``, for a sensor with a calibration of its own.

    `unit` names the result in events and plots.
    """
    _require_finite(scale=scale, offset=offset)
    if scale == 0:
        raise InputError("scale is 0, which would erase the signal; expected any other number.")
    return Conversion(scale=float(scale), offset=float(offset), unit=unit)


def identity(unit: str = "") -> Conversion:
    """Take the values as they are.

    `unit` names them in events and plots.
    """
    return Conversion(unit=unit)


def deformation_um(microstrain: ArrayLike, length_mm: float) -> NDArray[np.float64]:
    """How much a part of this length grows, in µm. Compression is negative.

    `microstrain` is its strain, and `length_mm` its length under load.

    >>> print(deformation_um(-500, length_mm=40))
    -20.0
    """
    _require_positive(length_mm=length_mm)
    return np.asarray(microstrain, dtype=np.float64) * length_mm / 1000


def _require_positive(**arguments: float) -> None:
    for name, value in arguments.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} is {value:g}; expected a number above zero.")


def _require_finite(**arguments: float) -> None:
    for name, value in arguments.items():
        if not math.isfinite(value):
            raise InputError(f"{name} is {value:g}; expected a finite number.")
