"""The exact chances of acceptance and rejection, for failures that come as a Poisson process in exposure.

Between two corners of the boundaries the same counts of failures keep the test going, so the law of the
count moves from corner to corner by a convolution with Poisson terms. Only positive terms are ever added,
which keeps small risks accurate.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.sequential import poisson
from analysis.sequential.plan import Plan
from analysis.sequential.poisson import Floats


@dataclass(frozen=True, slots=True)
class Risks:
    producer: float  # of rejecting a lot whose mean life is mtbf
    consumer: float  # of accepting one whose mean life is mtbf / ratio


@dataclass(frozen=True, slots=True)
class Outcome:
    """The chances that a test has accepted, has rejected or still runs, by the number of failures."""

    accepted: Floats
    rejected: Floats
    running: Floats

    @property
    def mean_failures(self) -> float:
        return float((self.accepted + self.rejected + self.running) @ np.arange(self.accepted.size))


@dataclass(frozen=True, slots=True)
class ContinuationRegion:
    """The two boundaries for 0 to max_failures - 1 failures. Neither falls; a reject of 0 means never."""

    accept: Floats
    reject: Floats

    @classmethod
    def of(cls, plan: Plan) -> Self:
        rows = plan.boundaries[:-1]
        return cls(np.array([row.accept for row in rows]), np.array([row.reject or 0.0 for row in rows]))

    def risks(self, good_rate: float) -> Risks:
        return Risks(float(self.outcome(good_rate).rejected.sum()), float(self.outcome(1).accepted.sum()))

    def outcome(self, rate: float, failures: int = 0, start: float = 0.0, stop: float = math.inf) -> Outcome:
        """Follow an undecided test from the exposure `start` to `stop`, at `rate` failures per θ1."""
        stop = min(stop, self.accept[-1])
        corners = np.unique(np.concatenate([self.accept, self.reject, [stop]]))
        corners = corners[(corners > start) & (corners <= stop)]
        # On the way to a corner, counts from `ceiling` on reject. There, counts below `floor` accept.
        ceilings = np.searchsorted(self.reject, corners, side="left")
        floors = np.searchsorted(self.accept, corners, side="right")
        widest = int(np.max(ceilings - np.append(failures, floors)[:-1], initial=1))
        widths, width_ids = np.unique(np.diff(corners, prepend=start), return_inverse=True)
        jumps = [_jump(min(rate * width, 1e100), widest) for width in widths.tolist()]

        accepted, rejected, running = np.zeros((3, self.accept.size + 1))
        lowest, chances = failures, np.ones(1)
        for step, ceiling, floor in zip(width_ids.tolist(), ceilings.tolist(), floors.tolist(), strict=True):
            chances = np.convolve(chances, jumps[step])
            rejected[ceiling] += chances[ceiling - lowest :].sum()
            chances = chances[: ceiling - lowest]
            if floor > lowest:
                leaving, chances = chances[: floor - lowest], chances[floor - lowest :]
                accepted[lowest : lowest + leaving.size] = leaving
                lowest = floor
            if not chances.size:
                break
        running[lowest : lowest + chances.size] = chances
        return Outcome(accepted, rejected, running)


def _jump(mean: float, most: int) -> Floats:
    """The chances of 0, 1, 2 ... failures between two corners. The last term is that many or more."""
    last = min(poisson.largest_count(mean), most)
    terms = poisson.chances(mean, 0, last + 1)
    terms[-1] = poisson.at_least(last, mean)
    return terms
