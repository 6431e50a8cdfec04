"""When single cycles add up to a failed electrode, or to a new one."""

import math
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from analysis.checkpoints import Stored
from analysis.signal.curve import Floats
from analysis.signal.reference import FEATURES

PATIENCE = 10  # a run is decided within this many times the cycles that it needs at least
NEAR_EDGE = 0.7  # a score that good cycles seldom reach

_RELIEF, _RELIEF_NEAR_EDGE = 0.5, 0.2  # what a good cycle takes off a run, in which a bad one counts 1
_NEW_IS_CLEAR = 0.97  # the share of a new electrode's cycles that are clearly good
_MOST_FAILED_IS_CLEAR = 0.7  # and of a failed one's
_ODDS = 8000.0
_MEMORY = 400  # cycles of a failed electrode
_LEANING = 0.7  # of the sustained limit; a cycle nearer to the centre ends a shift

_Counts = NDArray[np.int64]


@dataclass(slots=True)
class FailingRun:
    """A cumulative sum over the verdicts, open from a bad cycle until good ones have outweighed it."""

    first: Annotated[int | None, Stored("first")] = None
    weight: Annotated[float, Stored("weight")] = 0.0
    bad: Annotated[int, Stored("bad")] = 0
    good: Annotated[int, Stored("good")] = 0  # well inside the band
    judged: Annotated[int, Stored("judged")] = 0

    def add_bad(self, number: int) -> None:
        if self.first is None:
            self.first = number
        self.weight += 1
        self.bad += 1
        self.judged += 1

    def add_good(self, score: float) -> None:
        self.weight -= _RELIEF if score <= NEAR_EDGE else _RELIEF_NEAR_EDGE
        self.good += score <= NEAR_EDGE
        self.judged += 1

    @property
    def outweighed(self) -> bool:
        return self.weight < 1e-9

    def confirmed(self, needed: int) -> bool:
        """Heavy enough, or bad so often that good cycles have not closed it in a long time."""
        return self.weight > needed - 1e-9 or self.judged >= PATIENCE * needed


@dataclass(slots=True)
class Shift:
    """Cycles that keep to one side of the band. Each could be chance, but not all of them.

    Every feature has a run of its own. The arrays are replaced, never changed in place.
    """

    votes: Annotated[_Counts, Stored("votes")] = field(default_factory=lambda: np.zeros(FEATURES, np.int64))
    """Signed by side."""
    firsts: Annotated[_Counts, Stored("firsts")] = field(default_factory=lambda: np.zeros(FEATURES, np.int64))
    mean: Annotated[Floats, Stored("mean")] = field(default_factory=lambda: np.zeros(FEATURES))
    """The offset of the longest run's cycles."""

    @property
    def length(self) -> int:
        return int(np.abs(self.votes).max())

    @property
    def first(self) -> int:
        """Where the earliest of the runs began."""
        return int(self.firsts[self.votes != 0].min())

    def add(self, number: int, offset: Floats, lean: Floats) -> None:
        """`lean` is the cycle's distance from where good ones lie, as a share of the sustained limit."""
        going = lean * np.sign(self.votes) > _LEANING
        self.firsts = np.where(going, self.firsts, number)
        self.votes = self.votes * going + (lean > 1) - (lean < -1)
        self.mean = self.mean + (offset - self.mean) / max(self.length, 1)


@dataclass(slots=True)
class Recovery:
    """Weighs "a new electrode" against "the failed one, which makes a good weld now and then".

    The more good welds the failed one has made, the longer a run it takes to believe in a new one.
    """

    bad: Annotated[float, Stored("bad")] = 0.0  # the failed electrode's cycles before the open run
    good: Annotated[float, Stored("good")] = 0.0
    first: Annotated[int | None, Stored("first")] = None
    log_odds: Annotated[float, Stored("log_odds")] = 0.0
    run_bad: Annotated[int, Stored("run_bad")] = 0
    run_good: Annotated[int, Stored("run_good")] = 0

    def add(self, number: int, clear: bool) -> None:
        good, bad = self.good + self.run_good, self.bad + self.run_bad
        expected = min((good + 1) / (good + bad + 2), _MOST_FAILED_IS_CLEAR)  # Laplace's rule
        if clear:
            if self.first is None:
                self.first = number
            self.log_odds += math.log(_NEW_IS_CLEAR / expected)
            self.run_good += 1
        else:
            self.log_odds += math.log((1 - _NEW_IS_CLEAR) / (1 - expected))
            self.run_bad += 1
            if self.log_odds <= 0:
                self.close()

    def close(self) -> None:
        """Put the open run down to the failed electrode."""
        good, bad = self.good + self.run_good, self.bad + self.run_bad
        fading = _MEMORY / max(good + bad, _MEMORY)
        self.good, self.bad = good * fading, bad * fading
        self.first, self.log_odds, self.run_bad, self.run_good = None, 0.0, 0, 0

    def confirmed(self, needed: int) -> bool:
        # Each good weld was another chance for a lucky run, so the odds asked for grow with their number.
        return self.run_good >= needed and self.log_odds >= math.log(_ODDS * (1 + self.good) ** 2)


@dataclass(slots=True)
class ReturnRun:
    """Cycles that have jumped from a worn electrode's curve back to a new one's."""

    first: Annotated[int | None, Stored("first")] = None
    cycles: Annotated[int, Stored("cycles")] = 0
    scores: Annotated[float, Stored("scores")] = 0.0  # their sum, against the worn curve

    def add(self, number: int, score: float) -> None:
        if self.first is None:
            self.first = number
        self.cycles += 1
        self.scores += score
