"""The test over a range of shapes, on a list of lives.

It gives what `Evidence` would, but weighs many lives at once.
"""

from dataclasses import dataclass, field

import numpy as np

from analysis.sequential.plan import Decision
from analysis.sequential.poisson import Floats
from analysis.sequential.shape_range.evidence import Evidence, EvidenceState
from analysis.sequential.shape_range.plan import Flags, RangePlan, as_odds, hypotheses

_BLOCK = 50  # lives weighed at once
_LOOKS = np.linspace(0, 1, 13)[1:]  # over the part of a life in which acceptance is possible


@dataclass(frozen=True, slots=True)
class RangeProgress:
    """Where a test over a range of shapes stands, and how it got there."""

    decision: Decision
    failures: int
    lives_used: int  # the last one may have counted only in part
    time: float  # the cycles or hours that counted, over all lives
    age: float  # of the last part that counted, or of the repaired machine
    path: tuple[tuple[float, float, float], ...]  # (time, for, against) at the start and after each life
    evidence: Evidence = field(repr=False, compare=False)


def decide_over_range(plan: RangePlan, entries: Floats, ages: Floats, failed: Flags) -> RangeProgress:
    """Run the test over parts that ran one after another, each from its entry to its age."""
    state = EvidenceState.at_start(plan)
    path, time, age = [(0.0, 1.0, 1.0)], 0.0, 0.0
    for first in range(0, ages.size, _BLOCK):
        lives = slice(first, first + _BLOCK)
        block = _Block(plan, state, entries[lives] / plan.mtbf, ages[lives] / plan.mtbf, failed[lives])
        last, further, state = block.run()
        spans = (ages[lives] - entries[lives])[: last + 1]
        age = float(ages[first + last])
        if further is not None:
            spans[last] = min(further * plan.mtbf, spans[last])
            age = float(entries[first + last] + spans[last])
        times = (time + np.cumsum(spans)).tolist()
        path += zip(times, *(odds[: last + 1].tolist() for odds in block.odds()), strict=True)
        time = times[-1]
        if state.decision is not Decision.CONTINUE:
            break
    evidence = Evidence(plan, state)
    if state.decision is not Decision.CONTINUE:
        path[-1] = (time, evidence.for_lot, evidence.against_lot)
    return RangeProgress(state.decision, evidence.failures, len(path) - 1, time, age, tuple(path), evidence)


class _Block:
    """Some lives in a row, with the test as it would stand at the start, the end and the failure of each."""

    def __init__(
        self, plan: RangePlan, state: EvidenceState, entries: Floats, ages: Floats, failed: Flags
    ) -> None:
        self.good, self.bad = good, bad = hypotheses(plan)
        self.grid = grid = bad.laws.grid
        self.entries, self.ages, self.failed = entries, ages, failed
        survival = grid.survival(ages) - grid.survival(entries)
        # Row i of these is for the start of life i, and so row i + 1 for after its failure.
        self.sums = np.cumsum([state.sums, *(survival + grid.failure(ages) * failed[:, None])], axis=0)
        self.bad_weighing, self.good_evidence = bad.weigh(self.sums), good.weigh(self.sums).evidence
        self.at_end = bad.weigh(self.sums[:-1] + survival).evidence
        bad_out = failed[:, None] & (np.maximum(self.at_end, self.bad_weighing.evidence[1:]) >= bad.limit)
        good_out = failed[:, None] & (self.good_evidence[1:] >= good.limit)
        self.bad_out = np.logical_or.accumulate(np.vstack([state.bad_out, bad_out]))
        self.good_out = np.logical_or.accumulate(np.vstack([state.good_out, good_out]))

    def odds(self) -> tuple[Floats, Floats]:
        """For and against the lot, after each life."""
        return (
            as_odds(self.bad.weakest(self.bad_weighing.evidence, self.bad_out)[1:]),
            as_odds(self.good.weakest(self.good_evidence, self.good_out)[1:]),
        )

    def run(self) -> tuple[int, float | None, EvidenceState]:
        """The last life that counts, how much of it if not all, and the state then."""
        rejects, accepts = (np.asarray(out[1:].all(axis=1)) for out in (self.good_out, self.bad_out))
        decided = np.flatnonzero(rejects | accepts)
        last = int(decided[0]) if decided.size else self.ages.size - 1
        if found := self._acceptance_while_running(last):
            life, span = found
            entry, sums, bad_out = self.entries[life : life + 1], self.sums[life], self.bad_out[life]
            further = self.bad.time_to_rule_out(sums, bad_out, entry, span)
            further = span if further is None else further
            sums = sums + (self.grid.total_survival(entry + further) - self.grid.total_survival(entry))
            return life, further, EvidenceState(Decision.ACCEPT, sums, self.good_out[life], bad_out)
        sums = self.sums[last + 1]
        if not decided.size:
            return last, None, EvidenceState(Decision.CONTINUE, sums, self.good_out[-1], self.bad_out[-1])
        bad_out = self.bad_out[last] | (self.at_end[last] >= self.bad.limit)
        if rejects[last]:
            return last, None, EvidenceState(Decision.REJECT, sums, self.good_out[last], bad_out)
        return last, None, EvidenceState(Decision.ACCEPT, sums, self.good_out[last + 1], bad_out)

    def _acceptance_while_running(self, last: int) -> tuple[int, float] | None:
        """The first life, up to `last`, during which the test accepts, and a time by which it has."""
        bad, grid, lives = self.bad, self.grid, slice(last + 1)
        headroom = np.where(
            self.bad_out[lives], 0, np.maximum(bad.limit - self.bad_weighing.ceiling[lives], 0)
        )
        at_entry = grid.survival(self.entries[lives])
        needed = np.log(grid.split(at_entry).exposure + headroom / bad.laws.rates) / grid.shapes
        earliest = np.maximum(np.exp(np.minimum(needed.max(axis=1), 600)), self.entries[lives])
        possible = np.flatnonzero(earliest <= self.ages[lives])
        looks = earliest[possible, None] + (self.ages[possible] - earliest[possible])[:, None] * _LOOKS
        sums = (self.sums[possible] - at_entry[possible])[:, None] + grid.survival(looks)
        accepts = bad.weakest(bad.weigh(sums).evidence, self.bad_out[possible, None]) >= bad.limit
        if not accepts.any():
            return None
        row, look = np.argwhere(accepts)[0]
        return int(possible[row]), float(looks[row, look] - self.entries[possible[row]])
