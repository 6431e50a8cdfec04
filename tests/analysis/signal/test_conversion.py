"""Conversions against the paper's rig, and against bridges worked out from their resistors."""

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.signal.conversion import (
    HalfBridge,
    bridge,
    deformation_um,
    half_bridge,
    identity,
    indicator,
    linear,
)

RIG = {"gauge_factor": 2.06, "indicator_gauge_factor": 1.95, "microvolts_per_microstrain": 440}
BRIDGE = {"kind": HalfBridge.II, "gauge_factor": 2.1, "excitation_volts": 5}


@pytest.mark.parametrize(
    ("volts_per_count", "microstrain"), [(1, 1075.684), (10 / 4096, 2.62618), (0.0024, 2.58164)]
)
def test_the_papers_rig_has_its_sensitivity(volts_per_count, microstrain):
    assert indicator(**RIG, volts_per_count=volts_per_count)(1) == pytest.approx(microstrain, rel=2e-6)


@pytest.mark.parametrize(
    ("kind", "millivolts_per_volt"), [(HalfBridge.I, -0.68199873), (HalfBridge.II, -1.05)]
)
def test_a_thousand_microstrain_give_the_known_output(kind, millivolts_per_volt):
    assert half_bridge(**BRIDGE | {"kind": kind})(5e-3 * millivolts_per_volt) == pytest.approx(1000, rel=1e-7)


@pytest.mark.parametrize(("kind", "across"), [(HalfBridge.I, 0.28), (HalfBridge.II, 1)])
@pytest.mark.parametrize(("lead", "tolerance"), [(0, 1e-9), (2, 3e-4)])
def test_a_bridge_of_resistors_is_inverted(kind, across, lead, tolerance):
    microstrain = np.linspace(-8000, 8000, 10)
    active, other = (350 * (1 + 2.1e-6 * microstrain * share) + lead for share in (1, -across))
    counts = (5 * (other / (active + other) - 0.5) + 0.003) / 1e-6
    options = {"unstrained_volts": 0.003, "poisson_ratio": 0.28, "gauge_ohms": 350, "volts_per_count": 1e-6}
    convert = half_bridge(**BRIDGE | options | {"kind": kind, "lead_ohms": lead})
    assert convert(counts) == pytest.approx(microstrain, rel=tolerance)


# The share of the strain that R1 to R4 see. R1 and R2 form one divider, and R4 and R3 the other.
ARMS = {
    "quarter-1": (0, 0, 0, 1),
    "quarter-2": (0, 0, 0, 1),
    "half-1": (0, 0, -0.28, 1),
    "half-2": (0, 0, -1, 1),
    "full-1": (-1, 1, -1, 1),
    "full-2": (-0.28, 0.28, -1, 1),
    "full-3": (-0.28, 1, -0.28, 1),
}


@pytest.mark.parametrize("kind", ARMS)
@pytest.mark.parametrize(("lead", "tolerance"), [(0, 1e-9), (2, 3e-4)])
def test_every_type_of_bridge_is_inverted(kind, lead, tolerance):
    microstrain = np.linspace(-8000, 8000, 10)
    r1, r2, r3, r4 = (350 * (1 + 2.1e-6 * microstrain * share) for share in ARMS[kind])
    excitation = 5.0
    if kind.startswith("full"):  # the leads are in series with the whole bridge
        whole = 1 / (1 / (r1 + r2) + 1 / (r3 + r4))
        excitation *= whole / (whole + 2 * lead)
    else:
        r3, r4 = r3 + lead, r4 + lead
    volts = excitation * (r3 / (r3 + r4) - r2 / (r1 + r2))
    convert = bridge(**BRIDGE | {"kind": kind}, poisson_ratio=0.28, gauge_ohms=350, lead_ohms=lead)
    assert convert(volts) == pytest.approx(microstrain, rel=tolerance)


def test_a_conversion_makes_a_new_array_and_keeps_what_is_not_finite():
    raw = np.array([1.0, np.nan, np.inf])
    assert linear(scale=-2, offset=5)(raw) == pytest.approx([3, np.nan, -np.inf], nan_ok=True)
    assert not np.shares_memory(identity()(raw), raw)
    assert linear(scale=1000)(np.int16(32767)) == 32_767_000


def test_deformation_is_strain_times_length():
    assert deformation_um([-1000, 250], length_mm=80) == pytest.approx([-80, 20])


@pytest.mark.parametrize(
    ("make", "good", "bad"),
    [
        (indicator, RIG, {"gauge_factor": 0}),
        (indicator, RIG, {"volts_per_count": np.nan}),
        (half_bridge, BRIDGE, {"kind": "III"}),
        (bridge, BRIDGE, {"kind": "full-4"}),
        (half_bridge, BRIDGE, {"poisson_ratio": 0.6}),
        (half_bridge, BRIDGE, {"lead_ohms": -1}),
        (half_bridge, BRIDGE, {"unstrained_volts": np.inf}),
        (linear, {}, {"scale": 0}),
        (deformation_um, {"microstrain": 1}, {"length_mm": -1}),
    ],
)
def test_a_bad_argument_is_named(make, good, bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))} is .*; expected"):
        make(**good | bad)
