"""The true risks and the length of a test over a range of shapes, by simulating many lots at once."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InputError
from analysis.sequential.plan import MAX_FAILURES, ExposureModel, check_shape
from analysis.sequential.poisson import Floats
from analysis.sequential.shape_range.plan import Flags, RangePlan, hypotheses

_BATCH = 500  # lots at a time, whose arrays fit the processor's cache
_SHORTEST_STEP = 0.02  # between two looks at the evidence, in promised lives on each station
_MOST_PARTS = 20 * MAX_FAILURES  # in one lot, beyond which the terms or the changes are unworkable

Indices = NDArray[np.intp]


@dataclass(frozen=True, slots=True, eq=False)
class SimulatedLots:
    """How the test ended for each simulated lot."""

    accepted: Flags
    time: Floats  # in the plan's unit, over all stations
    failures: NDArray[np.int64]


def simulate_lots(
    plan: RangePlan,
    *,
    mtbf: float,
    shape: float,
    lots: int = 2000,
    stations: int = 1,
    change_at: float = math.inf,
    entry_age: float = 0.0,
    model: ExposureModel = ExposureModel.RENEWAL,
    seed: int = 0,
) -> SimulatedLots:
    """Run the `plan` on so many `lots` whose lives have the true mean `mtbf` and the true `shape`.

    The `stations` run side by side at one pace. A part that reaches the age `change_at` is changed. Each
    station's first part has already survived to an age drawn evenly from 0 to `entry_age`.

    `model` says whether a failed part is renewed, or repaired to its old age. The same `seed` gives the same
    lots.
    """
    check_shape(shape)
    if not 0 < mtbf < math.inf:
        raise InputError(f"mtbf is {mtbf:g}; expected a number above zero.")
    if lots < 1 or stations < 1:
        raise InputError(f"there are {lots} lots and {stations} stations; expected at least one of each.")
    if not change_at > 0 or not 0 <= entry_age <= change_at or entry_age == math.inf:
        raise InputError(
            f"parts enter at up to {entry_age:g} and are changed at {change_at:g}; "
            "expected a change above zero, and no later entry."
        )
    scale = mtbf / plan.mtbf / math.gamma(1 + 1 / shape)
    parts = _Parts(np.random.default_rng(seed), scale, shape, change_at / plan.mtbf, ExposureModel(model))
    run = _Lots(plan, parts, parts.generator.uniform(0, entry_age / plan.mtbf, (lots, stations)))
    while (undecided := np.flatnonzero(~(run.accepted | run.rejected))).size:
        run.step(undecided[:_BATCH])
    return SimulatedLots(run.accepted, run.time * plan.mtbf, run.sums[:, -2].astype(np.int64))


@dataclass(frozen=True, slots=True)
class _Parts:
    """How the simulated parts fail and are changed. Ages are in promised lives."""

    generator: "np.random.Generator"  # quoted, so that NumPy loads that module only when it is used
    scale: float
    shape: float
    change_at: float
    model: ExposureModel

    def ends(self, ages: Floats) -> Floats:
        """The ages at which parts that have survived to these ages fail or are changed."""
        hazards = (ages / self.scale) ** self.shape + self.generator.standard_exponential(ages.shape)
        return np.asarray(np.minimum(self.scale * hazards ** (1 / self.shape), self.change_at))


class _Lots:
    """Lots that are stepped together, each to its next failure, change or possible acceptance."""

    def __init__(self, plan: RangePlan, parts: _Parts, ages: Floats) -> None:
        self.good, self.bad = hypotheses(plan)
        self.grid, self.parts = self.bad.laws.grid, parts
        lots = len(ages)
        self.ages, self.ends = ages, parts.ends(ages)
        self.sums = -self.grid.total_survival(ages)  # all but the running parts' survival from new
        self.good_out, self.bad_out = np.zeros((2, lots, self.grid.size), dtype=bool)
        self.accepted, self.rejected = np.zeros((2, lots), dtype=bool)
        self.time, self.headroom = np.zeros((2, lots))
        self.band = np.zeros(lots, dtype=np.intp)  # the one that is furthest from being ruled out
        self.changes = np.zeros(lots, dtype=np.int64)

    def step(self, lots: Indices) -> None:
        left = self.ends[lots] - self.ages[lots]
        station, to_end = left.argmin(axis=1), left.min(axis=1)
        step = np.minimum(to_end, np.maximum(self._time_without_acceptance(lots), _SHORTEST_STEP))
        self.ages[lots] += step[:, None]
        self.time[lots] += step * self.ages.shape[1]
        sums = self.sums[lots] + self.grid.total_survival(self.ages[lots])
        end = self.ends[lots, station]
        fails = (step == to_end) & (end < self.parts.change_at)
        self._look_for_acceptance(lots, sums, at_failure=fails)

        ended = (step == to_end) & ~self.accepted[lots]
        fails &= ended
        failing, failure = lots[fails], self.grid.failure(end[fails])
        self.sums[failing] += failure
        sums = sums[fails] + failure
        self.good_out[failing] |= self.good.weigh(sums).evidence >= self.good.limit
        self.rejected[failing] = rejected = self.good_out[failing].all(axis=1)
        self._look_for_acceptance(failing[~rejected], sums[~rejected], at_failure=np.True_)

        renewed = ended if self.parts.model is ExposureModel.RENEWAL else ended & ~fails
        self.sums[lots[renewed]] += self.grid.survival(end[renewed])
        self.ages[lots[renewed], station[renewed]] = 0
        places = lots[ended], station[ended]
        self.ends[places] = self.parts.ends(self.ages[places])
        self.changes[lots[ended]] += 1
        if self.changes[lots].max() > _MOST_PARTS:
            raise InputError(f"a simulated test is still open after {_MOST_PARTS} parts, which is too long.")

    def _look_for_acceptance(self, lots: Indices, sums: Floats, at_failure: Flags | np.bool_) -> None:
        evidence, ceiling = self.bad.weigh(sums)
        out = self.bad_out[lots] | (evidence >= self.bad.limit)
        self.accepted[lots] = out.all(axis=1)
        self.bad_out[lots] = np.where(np.reshape(at_failure, (-1, 1)), out, self.bad_out[lots])
        headrooms = np.where(self.bad_out[lots], 0, np.maximum(self.bad.limit - ceiling, 0))
        self.band[lots], self.headroom[lots] = headrooms.argmax(axis=1), headrooms.max(axis=1)

    def _time_without_acceptance(self, lots: Indices) -> Floats:
        """A time within which no station can use up its share of the headroom."""
        ages, band = self.ages[lots], self.band[lots, None]
        shape = self.grid.shapes[band]
        share = self.headroom[lots, None] / self.bad.laws.rates[band] / ages.shape[1]
        return np.asarray(((ages**shape + share) ** (1 / shape) - ages).min(axis=1))
