"""Tells the dips inside a cycle of several pulses from the gaps between cycles."""

import numpy as np
from numpy.typing import NDArray

from analysis.signal.cutting.points import middle

Spans = NDArray[np.intp]  # a row for each stretch: its first frame, and the one after its last

_LONE_DIP, _LONGEST_DIP = 0.3, 0.35  # the most that a dip takes: of a pulse if alone, else of a cycle
_WHOLE = 0.85  # of the longest cycle: a shorter first or last one has lost a pulse to the end of the stretch
_USUAL = 0.15  # the share by which a length may differ from the median and be a usual one
_LEAST_EVEN, _EVEN = 0.5, 0.8  # shares of usual lengths: what joining must give, and all it need give
_MOST_PULSES = 4  # that are taken for a single cycle when there is no other to compare it with


def joined(spans: Spans, dip: float) -> Spans:
    if len(spans) < 2:
        return spans
    apart = spans[1:, 0] - spans[:-1, 1] > dip
    return np.column_stack((spans[np.append(True, apart), 0], spans[np.append(apart, True), 1]))


def longest_dip(spans: Spans, end: int) -> int:
    """Returns to idle are dips if they are under half of the others, and joining them makes like cycles."""
    gaps = np.sort(spans[1:, 0] - spans[:-1, 1])
    if len(gaps) == 1:
        dip = int(gaps[0])
        return dip if dip <= min(_LONE_DIP * np.diff(spans).min(), (end - spans[1, 1]) / 2) else 0
    best, longest = _evenness(np.diff(spans).ravel()), 0
    for dip in gaps[:-1][gaps[1:] >= 2 * gaps[:-1] + 2].tolist():
        lengths = np.diff(joined(spans, dip)).ravel()
        whole = _WHOLE * lengths.max()
        inner = lengths[int(lengths[0] < whole and len(lengths) > 2) : -1 if lengths[-1] < whole else None]
        evenness = _EVEN if len(inner) == 1 and len(spans) <= _MOST_PULSES else _evenness(inner)
        if dip <= _LONGEST_DIP * lengths.max() and evenness >= max(best, _LEAST_EVEN):
            best, longest = evenness, dip
    return longest


def short_dip(spans: Spans, most: float) -> int:
    """The longest return to idle under `most` and a third of the longer ones, where cycles are not alike."""
    gaps = np.sort(spans[1:, 0] - spans[:-1, 1])
    return int(gaps[gaps < min(most, gaps[len(gaps) * 3 // 4] / 3)].max(initial=0)) if len(gaps) else 0


def _evenness(lengths: NDArray[np.intp]) -> float:
    """The share of the time away from idle that goes to stretches of the usual length."""
    if len(lengths) < 2:
        return 0.0
    usual = np.abs(lengths - middle(lengths)) <= _USUAL * lengths + 1
    return min(float(lengths[usual].sum() / lengths.sum()), _EVEN) if usual.sum() > 1 else 0.0
