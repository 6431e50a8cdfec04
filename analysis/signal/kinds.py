"""Whether taught cycles are of several kinds, as when a machine works in both directions.

Teaching is also shown bad cycles, and those may resemble each other. A group counts as a kind of good cycle
only if it stands clearly apart, keeps coming back, and either takes regular turns with the others or is too
unlike them to be a spoilt version of one.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from analysis.signal.criteria import LEAST_TAUGHT, DetectorSettings
from analysis.signal.curve import POINTS, SMALLEST, Curve, Floats
from analysis.signal.reference import MOST_KINDS

Indices = NDArray[np.intp]

_GAP = 3.0  # between groups, in usual distances from a cycle to its nearest neighbour
_WIDER = (1, 1.5, 2.25, 3.5, 5)  # further gaps to try, since a kind may have small gaps within it
_UNLIKE = 0.25  # of the larger curve: a fault seldom changes the whole curve by more
_LEAST_SHARE = 0.2  # of the cycles, for a kind that comes irregularly
_REGULAR = 0.9  # of the cycles are of the same kind as one period earlier


def distances_between(curves: Sequence[Curve]) -> Floats:
    """For every pair: the root mean square along the curve as a share of the height, and the duration."""
    points = np.array([curve.points for curve in curves])
    points /= max(np.median(np.abs(points).max(axis=1)), SMALLEST) * np.sqrt(POINTS)
    places = np.column_stack((points, np.log([curve.duration for curve in curves])))
    return np.sqrt([np.square(places - place).sum(axis=1) for place in places])


def kinds_among(curves: Sequence[Curve], settings: DetectorSettings) -> list[Indices]:
    """The cycles of each kind, the commonest first. One that is of no kind goes with the nearest."""
    distances = distances_between(curves)
    nearest = np.sort(distances, axis=1)[:, 1]
    least_gap = max(_GAP * np.quantile(nearest, 0.75), settings.tolerance)
    tried = (_kinds(curves, _groups(distances <= wider * least_gap), settings.kinds) for wider in _WIDER)
    kinds = max(tried, key=len)
    if len(kinds) < 2:
        return [np.arange(len(curves))]
    labels = np.array([distances[kind].min(axis=0) for kind in kinds]).argmin(axis=0)
    return [np.flatnonzero(labels == label) for label in range(len(kinds))]


def _kinds(curves: Sequence[Curve], labels: Indices, told: int | None) -> list[Indices]:
    """Those of the groups that count as kinds. Together they must hold most of the cycles."""
    count = len(curves)
    groups = sorted((np.flatnonzero(labels == label) for label in np.unique(labels)), key=len, reverse=True)
    groups = [group for group in groups if len(group) >= LEAST_TAUGHT and (told or _recurs(group, count))]
    if not told and not _take_turns(labels, groups):
        common, groups = [group for group in groups if len(group) > _LEAST_SHARE * count], []
        for group in common:
            if all(are_unlike(_mean(curves, group), _mean(curves, other)) for other in groups):
                groups.append(group)
    groups = groups[: told or MOST_KINDS]
    return groups if 2 * sum(map(len, groups)) > count else []


def are_unlike(one: tuple[Floats, float], other: tuple[Floats, float]) -> bool:
    """Each is a mean curve and its duration."""
    size = max(float(np.linalg.norm(one[0])), float(np.linalg.norm(other[0])), SMALLEST)
    apart = np.linalg.norm(one[0] - other[0]) / size
    return bool(max(apart, abs(one[1] - other[1]) / max(one[1], other[1])) > _UNLIKE)


def _mean(curves: Sequence[Curve], group: Indices) -> tuple[Floats, float]:
    points, durations = ([curves[index][part] for index in group] for part in (0, 1))
    return np.mean(np.array(points), axis=0), float(np.mean(np.array(durations)))


def _groups(near: NDArray[np.bool_]) -> Indices:
    """A label for each cycle, shared by all that a chain of near neighbours joins (single linkage)."""
    labels = np.arange(len(near))
    while ((joined := np.where(near, labels, len(near)).min(axis=1)) != labels).any():
        labels = joined[joined]
    return labels


def _recurs(group: Indices, count: int) -> bool:
    """In both halves of the teaching, and in three stretches or more: a failure makes just one."""
    return bool(group[0] < count / 2 <= group[-1] and np.count_nonzero(np.diff(group) > 1) >= 2)


def _take_turns(labels: Indices, groups: Sequence[Indices]) -> bool:
    """Whether the order of the groups repeats, for the cycles of each one."""
    if len(groups) < 2:
        return False
    return any(
        all(
            np.mean(labels[early + period] == labels[early]) >= _REGULAR
            if len(early := group[group + period < len(labels)]) > 1
            else False
            for group in groups
        )
        for period in range(2, len(labels) // 3 + 1)
    )
