"""Simulates a net by firing it at random. It uses neither the reachability graph nor any integral."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InputError
from analysis.system.net import Net, Tokens, check_time, incidence, meets, transition_numbers

_MAX_RUNS = 1_000_000
_MAX_CELLS = 30_000_000  # runs times places and transitions, which are held at once
_MAX_FIRINGS = 100_000_000
_ROUND_COST = 1000  # one round takes about as long as this many firings, however few runs are left


@dataclass(frozen=True, slots=True)
class Simulated:
    hits: int
    runs: int

    @property
    def probability(self) -> float:
        return self.hits / self.runs

    @property
    def standard_error(self) -> float:
        return math.sqrt(self.probability * (1 - self.probability) / self.runs)


def simulate_reach(
    net: Net, target: Sequence[Tokens] | None, time: float, *, runs: int, seed: int
) -> Simulated:
    """Of `runs` runs of `net`, drawn from `seed`, count those that meet `target` (None: dead) by `time`."""
    state, hits = _Runs(net, time, runs, seed), 0
    while len(state.markings):
        met = meets(net, state.markings, target)
        hits += int(met.sum())
        state.keep(~met)
        state.fire()
    return Simulated(hits, runs)


def simulate_sequence(net: Net, sequence: Sequence[str], time: float, *, runs: int, seed: int) -> Simulated:
    """Of `runs` runs of `net`, drawn from `seed`, count those that begin with `sequence`, all by `time`."""
    state = _Runs(net, time, runs, seed)
    for transition in transition_numbers(net, sequence):
        state.keep(state.fire() == transition)
    return Simulated(len(state.markings), runs)


class _Runs:
    """Many runs side by side, one a row."""

    def __init__(self, net: Net, time: float, runs: int, seed: int) -> None:
        check_time(time)
        most = min(_MAX_RUNS, _MAX_CELLS // (len(net.places) + len(net.transitions)))
        if not 1 <= runs <= most:
            raise InputError(f"runs is {runs}; expected 1 to {most} for a net of this size.")
        if seed < 0:
            raise InputError(f"seed is {seed}; expected 0 or more.")
        self.markings = np.tile(list(net.places.values()), (runs, 1))
        self._left = np.full(runs, float(time))
        self._net, self._random, self._work = net, np.random.default_rng(seed), 0
        self._takes, self._changes = incidence(net)

    def keep(self, runs: NDArray[np.bool_]) -> None:
        self.markings, self._left = self.markings[runs], self._left[runs]

    def fire(self) -> NDArray[np.intp]:
        """Fire once in every run, drop those that are dead or out of time, and return the others' winners."""
        self._work += max(len(self._left), _ROUND_COST)
        if self._work > _MAX_FIRINGS:
            raise InputError("the net fires too often to simulate. Ask for fewer runs or a shorter time.")
        waits = np.full((len(self._takes), len(self._left)), math.inf)
        for row, transition, takes in zip(waits, self._net.transitions, self._takes, strict=True):
            places = np.flatnonzero(takes)
            enabled = (self.markings[:, places] >= takes[places]).all(axis=1)
            row[enabled] = transition.location + transition.law.quantile(self._random.random(enabled.sum()))
        winners: NDArray[np.intp] = waits.argmin(axis=0)
        self.markings += self._changes[winners]
        self._left -= waits.min(axis=0)
        in_time = self._left >= 0
        self.keep(in_time)
        return winners[in_time]
