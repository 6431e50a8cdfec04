"""What other tolerances and limits would have made of stored welds."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from analysis.signal.band import Band
from analysis.signal.criteria import DetectorSettings
from analysis.signal.curve import POINTS, Floats
from analysis.signal.findings import Trait
from analysis.signal.limits import Limit
from analysis.signal.program_model import ProgramModel
from analysis.signal.reference import Reference
from analysis.signal.stored import StoredWelds, Welds
from analysis.signal.transients import TRANSIENT

Flags = NDArray[np.bool_]


def would_be_nok(stored: StoredWelds, program: str, settings: DetectorSettings) -> Flags:
    """Each weld is held against a band of the new width, at the place where the band stood on its day.

    What learnt limits said of a weld stands. A window is held against the 64 stored points.
    """
    welds, old = stored.welds, stored.band
    assert old is not None, "a taught weld is not judged"
    band, nok = Band(old.reference, settings, old.allowance), stored.have(Trait.BROKE_LEARNT_LIMIT)
    if np.array_equal(band.width, old.width):
        nok |= stored.have(Trait.OUTSIDE_BAND)
    else:
        nok |= (np.abs(band.offsets(welds.points, welds.durations) - stored.centres) > band.width).any(axis=1)
    for limit in settings.limits:
        if limit.applies_to(program):
            nok |= stored.have(Trait.TRANSIENT) if limit.check == TRANSIENT else _breaking(welds, limit)
    return nok


def limits_against(references: Mapping[str, Reference], settings: DetectorSettings) -> list[str]:
    """A warning for each limit that a program's reference itself breaks."""
    return [
        f"The reference of program {name} itself breaks {limit}: its welds are nok, but make no failure."
        for name, reference in references.items()
        for limit in ProgramModel(name, reference, None, settings).limits_against_reference
    ]


def _breaking(welds: Welds, limit: Limit) -> Flags:
    lowest, highest = _extremes(welds, limit)
    bounds = -np.inf if limit.low is None else limit.low, np.inf if limit.high is None else limit.high
    with np.errstate(over="ignore"):  # rounded as peaks and durations are stored, so that equal stays equal
        low, high = np.array(bounds).astype(np.float32)
    broken: Flags = (lowest < low) | (highest > high)
    return broken


def _extremes(welds: Welds, limit: Limit) -> tuple[Floats, Floats]:
    if limit.start is None or limit.end is None:
        values = welds.peaks if limit.check == "peak" else welds.durations
        return values, values
    steps, index = welds.durations[:, None] / POINTS, np.arange(POINTS)
    inside = (index >= np.floor(limit.start / steps)) & (index < np.ceil(limit.end / steps))
    ends_early = limit.end > welds.durations * (1 + 1e-6)  # after its end a cycle counts as zero
    lowest = np.where(inside, welds.points, np.inf).min(axis=1)
    highest = np.where(inside, welds.points, -np.inf).max(axis=1)
    lowest[ends_early], highest[ends_early] = (
        np.minimum(lowest[ends_early], 0),
        np.maximum(highest[ends_early], 0),
    )
    return lowest, highest
