"""How far each of many stored welds lies from its own electrode's first ones."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from analysis.signal.band import Band
from analysis.signal.criteria import DetectorSettings
from analysis.signal.curve import POINTS, Floats
from analysis.signal.kind_model import ORIGIN_CYCLES, SETTLING
from analysis.signal.learnt import WearLimit
from analysis.signal.reference import LEVEL, Reference
from analysis.signal.stored import Numbers, Welds

Rows = NDArray[np.intp]

NEIGHBOURS = 8  # welds on either side, whose median is where the process stood


class DriftTable:
    """The same plain offsets as the detector's, for all welds at once."""

    def __init__(
        self,
        welds: Welds,
        starts: Sequence[int],
        dressings: Sequence[int],
        reference: Reference,
        settings: DetectorSettings,
    ) -> None:
        """`starts` are the cycles from which drift counts afresh, such as each electrode's first."""
        self.bands = [Band(kind, settings) for kind in reference.kinds]
        offsets = np.array([band.offsets(welds.points, welds.durations) for band in self.bands])
        distances = [
            np.abs(each / band.width).sum(axis=1) for each, band in zip(offsets, self.bands, strict=True)
        ]
        kinds = np.argmin(distances, axis=0)
        for each, band in zip(offsets, self.bands, strict=True):
            each[:, :POINTS] += each[:, LEVEL, None] * band.pedestal
        self.changes: Floats = offsets[kinds, np.arange(len(welds))]
        """A row for each weld."""
        for rows in _series(welds.numbers, starts, kinds):
            taught = reference.kinds[kinds[rows[0]]].cycles
            self.changes[rows] -= np.median(
                self.changes[rows[: min(max(taught, SETTLING), ORIGIN_CYCLES)]], axis=0
            )
        self.series = _series(welds.numbers, [*starts, *dressings], kinds)
        """The rows of each face and kind. A dressing undoes the wear, which still counts from the start."""
        self._series_of = np.empty(len(welds), np.intp)
        for index, rows in enumerate(self.series):
            self._series_of[rows] = index

    def around(self, row: int, before: int = NEIGHBOURS, after: int = NEIGHBOURS) -> Rows:
        """A weld and its neighbours, of the same face and the same kind."""
        rows: Rows = self.series[self._series_of[row]]
        at = int(np.searchsorted(rows, row))
        return rows[max(at - before, 0) : at + after + 1]

    def series_among(self, rows: Rows) -> int:
        return len(np.unique(self._series_of[rows]))

    def wear(self, limit: WearLimit) -> Floats:
        """Of every weld, as a share of the limit."""
        wear: Floats = self.changes @ limit.weights
        if limit.span > 1:
            for rows in self.series:
                # Until there are enough, the detector takes the lower median of those that there are.
                padding = np.where(np.arange(limit.span - 1, 0, -1) % 2, -np.inf, np.inf)
                padded = np.concatenate((padding, wear[rows]))
                wear[rows] = np.median(sliding_window_view(padded, limit.span), axis=1)
        return wear

    def in_band_terms(self, plain: Floats) -> Floats:
        """Rows of plain offsets, without what their level does to the curve's pedestal."""
        rows = plain.copy()
        rows[:, :POINTS] -= rows[:, LEVEL, None] * self.bands[0].pedestal
        return rows


def _series(numbers: Numbers, starts: Sequence[int], kinds: Rows) -> list[Rows]:
    labels = np.searchsorted(np.sort(starts), numbers, side="right") * (kinds.max() + 1) + kinds
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
