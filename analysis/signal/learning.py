"""The wear limit, the examples and the band's allowance that a set of marked welds gives."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analysis.signal.band import MANY_POINTS, pooled
from analysis.signal.criteria import DetectorSettings
from analysis.signal.curve import POINTS, Floats
from analysis.signal.drift_table import NEIGHBOURS, DriftTable, Rows
from analysis.signal.learnt import Examples, WearLimit
from analysis.signal.reference import DURATION, FEATURES, LEVEL
from analysis.signal.stored import Welds

Flags = NDArray[np.bool_]

_RIDGE = 0.2  # of the band's width: smaller details of a few marked welds are not relied on
_MOST_NEIGHBOURHOODS = 300  # that are searched for the scatter
_PERSISTING = 60  # welds
_AXES = 7  # principal components of the curve, beside the duration
_MOST_EXAMPLES = 160  # of each class, since every weld is compared with all of them
_DIGITS = 3  # of a coordinate, whose unit is the scatter of good welds; more would only swell the files
_REACH = 2.0  # times the usual distance between marked welds
_BEYOND = 2.0  # how far the band follows, in times the drift of good welds and of the wear limit


class MarkedWelds:
    def __init__(
        self, welds: Welds, table: DriftTable, rows: Rows, bad: Flags, settings: DetectorSettings
    ) -> None:
        self.bad, self.absolute = bad, welds.rows(rows)
        self._table, self._rows, self._settings = table, rows, settings
        self._width = table.bands[0].width
        self._changes = table.changes[rows]
        self._local = np.array([np.median(table.changes[table.around(row)], axis=0) for row in rows])
        good = np.flatnonzero(~bad)
        good = good[:: -(-len(good) // _MOST_NEIGHBOURHOODS)]
        scatter = np.vstack([table.changes[table.around(rows[at])] - self._local[at] for at in good])
        sizes = np.square(scatter / self._width).sum(axis=1)
        scatter = scatter[sizes <= np.quantile(sizes, 0.9)]  # the neighbours are not known to be good
        self._covariance = scatter.T @ scatter / len(scatter) + np.diag(np.square(_RIDGE * self._width))

    @property
    def bad_welds_persist(self) -> bool:
        """Whether the welds after a bad one mostly stay like it, as with wear, and don't turn good again."""
        changes, rows = self._table.changes, self._rows[self.bad]
        later = np.array(
            [np.median(changes[self._table.around(row, 0, _PERSISTING)], axis=0) for row in rows]
        )
        usual = np.median(self._changes[~self.bad], axis=0)
        own, later = ((each - usual) / self._width for each in (changes[rows], later))
        way = own.mean(axis=0)
        return bool(np.median(later @ way) > 0.6 * np.median(own @ way))

    def _with_those_between(self, used: Flags) -> tuple[Rows, Flags]:
        """Wear is steady, so the unmarked welds between two like marks are taken to be like them too."""
        results = np.full(len(self._table.changes), -1)
        results[self._rows[used]] = self.bad[used]
        for rows in self._table.series:
            marked = np.flatnonzero(results[rows] >= 0)
            for one, other in pairwise(marked.tolist()):
                if results[rows[one]] == results[rows[other]]:
                    results[rows[one:other]] = results[rows[one]]
        results[self._rows[~used]] = -1
        rows = np.flatnonzero(results >= 0)
        return rows, results[rows] == 1

    def wear(self, limit: WearLimit) -> Floats:
        wear: Floats = self._table.wear(limit)[self._rows]
        return wear

    def scatter_of_wear(self, false_alarm_cost: float) -> float:
        """From weld to weld, as a share of the limit."""
        limit = self.wear_limit(np.ones(len(self.bad), dtype=bool), 1, false_alarm_cost)
        return float(np.sqrt(limit.weights @ self._covariance @ limit.weights)) if limit else 0.0

    def wear_limit(self, used: Flags, span: int, false_alarm_cost: float) -> WearLimit | None:
        """Fisher's discriminant against the scatter from weld to weld, cut where it errs least."""
        rows, bad = self._with_those_between(used)
        changes = self._table.changes[rows]
        way = changes[bad].mean(axis=0) - changes[~bad].mean(axis=0)
        weights = np.linalg.solve(self._covariance, way)
        along = self._table.wear(WearLimit(weights, way, span))[rows]
        order = np.argsort(along)
        along, bad = along[order], bad[order]
        cost = (bad.cumsum() / bad.sum() + false_alarm_cost * (1 - (~bad).cumsum() / (~bad).sum()))[:-1]
        # A median shows a step only after half its span, so each face's first bad welds look like good
        # ones. The cut that catches most of those lies at the good welds' edge, and is no better for it.
        late = span // 2 * self._table.series_among(rows[order][bad]) / bad.sum()
        gaps = np.where(cost <= cost.min() + late + 1e-9, np.diff(along), -1.0)
        gaps[: cost.argmin()] = -1.0
        cut = along[gaps.argmax() :][:2].mean()
        if cut <= 0 or not way.any():  # a new electrode would be beyond it
            return None
        return WearLimit(weights / cut, way * cut / (way @ weights), span)

    def examples(self, used: Flags) -> Examples | None:
        rows, bad = self.absolute[used], self.bad[used]
        if bad.sum() < 2:
            return None
        centre = rows[~bad].mean(axis=0)
        # The curve as a whole and the duration count alike, each in units of how good welds vary.
        band = self._table.bands[0]
        least = _RIDGE * np.array(
            [band.reference.height * np.linalg.norm(band.width[:POINTS]), band.width[DURATION]]
        )
        variances = rows[~bad].var(axis=0)
        units = np.maximum(np.sqrt([variances[:POINTS].sum(), variances[POINTS]]), least)
        axes = np.zeros((_AXES + 1, POINTS + 1))
        components = np.linalg.svd(rows[:, :POINTS] - centre[:POINTS], full_matrices=False)[2][:_AXES]
        axes[: len(components), :POINTS], axes[-1, -1] = components / units[0], 1 / units[1]
        places = (rows - centre) @ axes.T
        good_places, bad_places = _thinned(places[~bad], places[bad]), _thinned(places[bad], places[~bad])
        between = _distances(bad_places, np.vstack((bad_places, good_places)))
        to_bad = np.sort(between[:, : len(bad_places)], axis=1)[:, 1]
        to_good = between[:, len(bad_places) :].min(axis=1)
        reach = max(_REACH * float(np.quantile(to_bad, 0.9)), float(np.median(to_good)), _REACH)
        return Examples(centre, axes, good_places.round(_DIGITS), bad_places.round(_DIGITS), reach)

    def allowance(self, wear: WearLimit | None) -> tuple[Floats, Floats]:
        """The least width and drift of a band that passes the good welds, and leaves wear to its limit."""
        scatter = self._table.in_band_terms((self._changes - self._local)[~self.bad])
        spread = np.sqrt(np.square(scatter).mean(axis=0))
        spread[:POINTS] = MANY_POINTS * pooled(spread[:POINTS])
        drifts = self._local[~self.bad] if wear is None else np.vstack((self._local[~self.bad], wear.worn))
        farthest = np.abs(self._table.in_band_terms(drifts)).max(axis=0)
        # Another electrode wears at other points of the curve, so all of them get the same room.
        drift = np.full(FEATURES, farthest[:POINTS].max())
        drift[LEVEL:] = farthest[LEVEL:]
        # The band follows a step or a quickening trend only after some welds, and must pass those too.
        changes, around = self._table.changes, self._table.around
        earlier = [
            np.median(changes[around(row, 2 * NEIGHBOURS, 0)], axis=0) for row in self._rows[~self.bad]
        ]
        lag = np.quantile(np.abs(self._table.in_band_terms(self._local[~self.bad] - earlier)), 0.98, axis=0)
        return np.maximum(self._settings.sigmas * spread, lag), _BEYOND * drift if wear else drift


def _distances(places: Floats, others: Floats) -> Floats:
    squares = np.square(places).sum(axis=1)[:, None] - 2 * places @ others.T + np.square(others).sum(axis=1)
    distances: Floats = np.sqrt(np.maximum(squares, 0))
    return distances


def _thinned(places: Floats, others: Floats) -> Floats:
    """Those nearest to the other class, which decide the border, and an even choice of the rest."""
    if len(places) <= _MOST_EXAMPLES:
        return places
    order = np.argsort(_distances(places, others[:: -(-len(others) // 1000)]).min(axis=1), kind="stable")
    half = _MOST_EXAMPLES // 2
    rest = order[np.linspace(half, len(order) - 1, half).astype(int)]
    kept: Floats = places[np.concatenate((order[:half], rest))]
    return kept
