"""The chance that a net has reached a marking, or fired a sequence, by a time.

Clocks restart at each marking, so the waits along a path add up independently and their Laplace
transforms multiply. Over all paths, loops included, that is one sparse linear system. Its solution is
turned back into time by Abate and Whitt's Fourier series with Euler summation. Unlike steps in time,
this costs no more when a repair takes minutes and a life takes years.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import spsolve
from scipy.special import bdtrc

from analysis.errors import InputError
from analysis.system.net import Reachability, Tokens, Transition, check_time, meets, transition_numbers
from analysis.system.race import Race, races_of, win_times

_DAMPING = 20.0  # later times leak in by exp(-20), and rounding errors grow by exp(10)
_TOLERANCE = 1e-6
_SAFETY = 5  # at a kink, doubling the terms removes only a part of the error
_ROUNDING = 3e-14  # of the probability, for each firing on the way
_FEWEST_TERMS, _MOST_TERMS = 64, 1024
_CURVE_POINTS = 101
_GOAL = -1


@dataclass(frozen=True, slots=True, eq=False)
class Passage:
    """The chance of having got there by the time asked for, and a curve up to it that is fit for a plot."""

    probability: float
    error: float  # an estimate of the numerical error in `probability`
    times: NDArray[np.float64]  # from the earliest possible arrival
    curve: NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class _Move:
    state: int
    successor: int
    race: Race


def reach_probability(graph: Reachability, target: Sequence[Tokens] | None, time: float) -> Passage:
    """The chance that the net has been in a marking that meets `target`, by `time`.

    `graph` comes from `reachability`. A target of None stands for the markings in which nothing can fire.

    >>> from analysis.life import Weibull
    >>> from analysis.system import Net, reachability
    >>> wear = Transition("wear", {"good": 1}, {"worn": 1}, Weibull(shape=1, scale=100))
    >>> graph = reachability(Net({"good": 2, "worn": 0}, [wear]))
    >>> round(reach_probability(graph, [Tokens("worn", at_least=2)], 100).probability, 6)  # 1 - 2/e
    0.264241
    """
    check_time(time)
    met = meets(graph.net, np.array(graph.markings), target)
    if met[0]:
        return _certain(1.0, time)
    firings = [firing for firing in graph.firings if not met[firing.marking]]
    moves = [
        _Move(marking, _GOAL if met[successor] else successor, race)
        for (marking, _, successor), race in zip(firings, races_of(graph, firings), strict=True)
    ]
    return _passage(graph.net.transitions, moves, time)


def sequence_probability(graph: Reachability, sequence: Sequence[str], time: float) -> Passage:
    """The chance that the first firings in `graph` are the transitions named in `sequence`, all by `time`."""
    check_time(time)
    by_start = {firing[:2]: firing for firing in graph.firings}
    marking, firings = 0, []
    for step, transition in enumerate(transition_numbers(graph.net, sequence)):
        if (marking, transition) not in by_start:
            when = f"after {', '.join(sequence[:step])}" if step else "at the start"
            raise InputError(f"the sequence can't occur: {sequence[step]!r} is not enabled {when}.")
        firings.append(by_start[marking, transition])
        marking = firings[-1].successor
    moves = [
        _Move(step, step + 1 if step + 1 < len(firings) else _GOAL, race)
        for step, race in enumerate(races_of(graph, firings))
    ]
    return _passage(graph.net.transitions, moves, time)


def _certain(probability: float, time: float) -> Passage:
    return Passage(probability, 0.0, np.linspace(0, time, _CURVE_POINTS), np.full(_CURVE_POINTS, probability))


def _passage(transitions: Sequence[Transition], moves: list[_Move], time: float) -> Passage:
    """The distribution of the time from state 0 to the goal."""
    routes: nx.MultiDiGraph[int] = nx.MultiDiGraph()
    routes.add_nodes_from([0, _GOAL])
    routes.add_weighted_edges_from((m.state, m.successor, transitions[m.race[0]].location) for m in moves)
    earliest = nx.single_source_dijkstra_path_length(routes, 0)
    delay = earliest.get(_GOAL, math.inf)
    if delay >= time:
        return _certain(0.0, time)
    useful = (nx.ancestors(routes, _GOAL) | {_GOAL}) & earliest.keys()
    moves = [move for move in moves if move.state in useful and move.successor in useful]

    # The series converges slowly near a kink, and the sharpest one is at the earliest arrival. So time is
    # counted from there, and each move keeps only the part of its location by which it is a detour.
    span = time - delay
    lags = np.array(
        [earliest[m.state] + transitions[m.race[0]].location - earliest[m.successor] for m in moves]
    )

    needed, blur = _resolution([transitions[number] for number in {move.race[0] for move in moves}], span)
    terms = _FEWEST_TERMS
    while terms < min(needed, _MOST_TERMS):
        terms *= 2
    spectrum, fractions, rounding = np.empty(0, dtype=complex), np.linspace(0, 1, _CURVE_POINTS), 0.0
    while True:
        more, firings = _spectrum(transitions, moves, lags, span, range(len(spectrum), terms))
        spectrum, rounding = np.append(spectrum, more), max(rounding, _ROUNDING * firings)
        curve = _invert(spectrum, fractions)
        coarser = [_invert(spectrum[:count], fractions[-1:])[0] for count in (terms // 2, terms * 3 // 4)]
        error = _SAFETY * max(abs(curve[-1] - value) for value in coarser)
        if error < _TOLERANCE or terms >= _MOST_TERMS:
            break
        terms *= 2
    curve = np.clip(np.append(0, curve[1:]), 0, 1)
    error = max(error, math.exp(-_DAMPING) + rounding, blur if needed > terms else 0)
    return Passage(float(curve[-1]), float(error), np.linspace(delay, time, _CURVE_POINTS), curve)


def _resolution(transitions: list[Transition], time: float) -> tuple[float, float]:
    """The number of terms needed for a loop of nearly constant period, and the error if it is not reached.

    Such a loop makes the probability rise in steps. Too few terms give a smooth ramp that looks converged.
    """
    needed, blur = 0.0, 0.0
    for transition in transitions:
        early, middle, late = transition.law.quantile(np.array([0.16, 0.5, 0.84])).tolist()
        period, jitter = transition.location + middle, (late - early) / 2
        # Jitter adds up over the rounds; once it passes a period, the steps are smoothed away.
        if period < time and jitter * math.sqrt(time / period) < period:
            terms = 8 * time / period
            needed = max(needed, terms)
            if terms > _MOST_TERMS:
                blur = max(blur, period / time)
    return needed, blur


def _spectrum(
    transitions: Sequence[Transition],
    moves: list[_Move],
    lags: NDArray[np.float64],
    time: float,
    terms: range,
) -> tuple[NDArray[np.complex128], float]:
    """The transform of the passage time's distribution function, with `time` as the unit of time.

    Also the expected number of firings, each discounted by the damping.
    """
    points = _DAMPING / 2 + 1j * math.pi * np.array(terms)
    # One panel for each turn of the fastest wave. Waits beyond twice the time can't matter.
    breaks = np.linspace(0, 2 * time, terms.stop + 1)
    transforms: dict[Race, NDArray[np.complex128]] = {}
    for group, waits, weights in win_times(transitions, [move.race for move in moves], lambda _: breaks):
        blocks = []
        for block in np.array_split(points, len(points) // 32):
            waves = np.exp(np.outer(waits / time, -block))
            blocks.append(weights @ waves.real + 1j * (weights @ waves.imag))
        transforms.update(zip(group, np.hstack(blocks), strict=True))

    states = {state: index for index, state in enumerate([*sorted({move.state for move in moves}), _GOAL])}
    ends = [states[move.state] for move in moves], [states[move.successor] for move in moves]
    rows, columns = np.array(ends, dtype=np.int32)
    identity, rewards = eye_array(len(states), format="csc"), np.ones((len(states), 2))
    rewards[:-1, 0] = 0  # the first column counts only the goal, and the second every state
    moving = np.array([transforms[move.race] for move in moves]) * np.exp(np.outer(lags / time, -points))
    solutions = [
        spsolve(
            identity - csc_array((entries, (rows, columns)), shape=identity.shape), rewards, "MMD_AT_PLUS_A"
        )[0]
        for entries in moving.T
    ]
    arrivals, visits = np.array(solutions).T
    firings = float(abs(visits).max())
    if not _ROUNDING * firings < 0.01:
        raise InputError("the net fires too often within the time to compute it. Ask for a shorter time.")
    return arrivals / points, firings


def _invert(spectrum: NDArray[np.complex128], fractions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sum the series at `fractions` of the time, fading its second half out with Euler's weights."""
    index, half = np.arange(len(spectrum)), len(spectrum) // 2
    weights = np.ones(len(spectrum))
    weights[0] = 0.5
    weights[half:] = bdtrc(index[half:] - half, len(spectrum) - half, 0.5)
    waves = np.exp(np.outer(fractions, _DAMPING / 2 + 1j * math.pi * index))
    return np.asarray((waves @ (weights * spectrum)).real)
