"""Takes the wear of the electrode's face out of the cycles that a program is taught from.

Among twenty programs, fifteen welds of one are spread over three hundred, in which the face wears and is
dressed. Taken for scatter, that sawtooth would make the band three times as wide as it need be.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.signal.criteria import DetectorSettings
from analysis.signal.curve import POINTS, SMALLEST, Curve

_LEAST_CYCLES = 6  # for a slope that a stray cycle can't move
_LEAST_SPAN = 2  # times the number of cycles; over fewer welds than that, the reference's own trend does it
_MOST_WEAR = 2.0  # drift limits; a greater change is left in, since it may be a failure


class Unworn(NamedTuple):
    curves: Sequence[Curve]
    """As they would have been on the youngest face among them."""
    latest: Curve | None = None
    """A usual cycle at the face's age of the last one. None where the curves were left as they are."""


def without_wear(curves: Sequence[Curve], face_ages: Sequence[int], settings: DetectorSettings) -> Unworn:
    """Each point's wear is the median of its slopes between all pairs of cycles (Theil and Sen)."""
    ages = np.array(face_ages) - min(face_ages)
    if len(curves) < _LEAST_CYCLES or ages.max() < _LEAST_SPAN * len(curves):
        return Unworn(curves)
    values = np.array([(*curve.points, curve.peak, np.log(curve.duration)) for curve in curves])
    older, younger = np.nonzero(ages[:, None] > ages)
    slopes = np.median((values[older] - values[younger]) / (ages[older] - ages[younger])[:, None], axis=0)
    unworn = values - np.outer(ages, slopes)
    usual = np.median(unworn, axis=0)
    size = max(float(np.linalg.norm(usual[:POINTS])), SMALLEST)
    wear = np.linalg.norm(slopes[:POINTS]) * ages.max() / size
    scatter = np.median(np.linalg.norm((unworn - usual)[:, :POINTS], axis=1)) / size
    if wear > _MOST_WEAR * settings.drift_limit or wear < 2 * scatter:
        return Unworn(curves)
    rows = zip([*unworn, usual + ages[-1] * slopes], [*curves, curves[-1]], strict=True)
    *made, latest = (
        Curve(row[:POINTS], float(np.exp(row[-1])), float(row[-2]), old.samples) for row, old in rows
    )
    return Unworn(made, latest)
