"""Petri nets whose transitions take a random time, and the markings that they can reach."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InputError
from analysis.life import Law

MAX_MARKINGS = 2000
_MAX_TOKENS = 10**9
_LOOK_BACK = 100  # firings searched for a loop that gains tokens; a longer one meets the size limit instead


@dataclass(frozen=True, slots=True)
class Transition:
    """Takes `inputs` and gives `outputs` (tokens by place), after `location` plus a time drawn from `law`."""

    name: str
    inputs: Mapping[str, int]
    outputs: Mapping[str, int]
    law: Law
    location: float = 0.0


@dataclass(frozen=True, slots=True)
class Tokens:
    """A condition on one place. A target is a list of conditions that must all hold."""

    place: str
    at_least: int = 0
    at_most: int | None = None


@dataclass(frozen=True, slots=True)
class Net:
    """Places with their first tokens, and transitions.

    The enabled transitions race, each with one clock however many tokens wait. All clocks restart
    whenever one of them fires.
    """

    places: Mapping[str, int]
    transitions: Sequence[Transition]

    def __post_init__(self) -> None:
        if not self.places or not self.transitions:
            raise InputError("a net needs at least one place and one transition.")
        for place, tokens in self.places.items():
            _check_count(f"place {place!r}", tokens, least=0)
        names = [transition.name for transition in self.transitions]
        for transition in self.transitions:
            label = f"transition {transition.name!r}"
            if names.count(transition.name) > 1:
                raise InputError(f"{label} is defined twice.")
            if not 0 <= transition.location < math.inf:
                raise InputError(f"{label}: location is {transition.location:g}; expected 0 or more.")
            for place, tokens in [*transition.inputs.items(), *transition.outputs.items()]:
                _check_place(self, place, label)
                _check_count(f"{label}, arc of {place!r}", tokens, least=1)


class Firing(NamedTuple):
    """An edge of the reachability graph, by the numbers of its markings and its transition."""

    marking: int
    transition: int
    successor: int


@dataclass(frozen=True, slots=True)
class Reachability:
    """Every marking that can occur, as tokens in the order of the net's places. Number 0 is the first."""

    net: Net
    markings: tuple[tuple[int, ...], ...]
    firings: tuple[Firing, ...]


def reachability(net: Net, *, max_markings: int = MAX_MARKINGS) -> Reachability:
    """The reachability graph of `net`, which is refused if unbounded or larger than `max_markings`."""
    takes, changes = incidence(net)
    markings = [tuple(net.places.values())]
    numbers = {markings[0]: 0}
    firings: list[Firing] = []
    arrivals: dict[int, Firing] = {}
    for number, marking in enumerate(markings):  # the list grows as it is walked
        enabled = np.flatnonzero((takes <= marking).all(axis=1))
        for transition, tokens in zip(enabled.tolist(), (changes[enabled] + marking).tolist(), strict=True):
            successor = tuple(tokens)
            firings.append(Firing(number, transition, numbers.setdefault(successor, len(markings))))
            if len(numbers) > len(markings):
                markings.append(successor)
                arrivals[len(markings) - 1] = firings[-1]
                _refuse_growth(net, markings, arrivals)
                if len(markings) > max_markings:
                    raise InputError(
                        f"the net has more than {max_markings} markings. "
                        "Use fewer tokens or places, or raise the limit on markings."
                    )
    return Reachability(net, tuple(markings), tuple(firings))


def _refuse_growth(net: Net, markings: list[tuple[int, ...]], arrivals: dict[int, Firing]) -> None:
    """If the newest marking covers one on the way to it, those firings can be repeated for ever."""
    number, newest = len(markings) - 1, markings[-1]
    loop: list[str] = []
    while number and len(loop) < _LOOK_BACK:
        number, transition, _ = arrivals[number]
        loop.insert(0, net.transitions[transition].name)
        if all(now >= before for now, before in zip(newest, markings[number], strict=True)):
            gains = zip(net.places, newest, markings[number], strict=True)
            growing = ", ".join(place for place, now, before in gains if now > before)
            raise InputError(
                f"the net is unbounded: firing {', '.join(loop)} over and over piles up tokens in {growing}."
            )


def incidence(net: Net) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The tokens that each transition (a row) needs of each place, and the change that it makes there."""
    takes = np.array([[each.inputs.get(place, 0) for place in net.places] for each in net.transitions])
    gives = np.array([[each.outputs.get(place, 0) for place in net.places] for each in net.transitions])
    return takes, gives - takes


def meets(net: Net, markings: NDArray[np.int64], target: Sequence[Tokens] | None) -> NDArray[np.bool_]:
    """Which rows of `markings` meet the target. None stands for the markings in which nothing can fire."""
    if target is None:
        enabled = [(markings >= takes).all(axis=1) for takes in incidence(net)[0]]
        return np.asarray(~np.any(enabled, axis=0))
    if not target:
        raise InputError("a target needs at least one condition.")
    met = np.ones(len(markings), dtype=bool)
    for condition in target:
        _check_place(net, condition.place, "the target")
        tokens = markings[:, list(net.places).index(condition.place)]
        met &= tokens >= condition.at_least
        if condition.at_most is not None:
            met &= tokens <= condition.at_most
    return met


def transition_numbers(net: Net, sequence: Sequence[str]) -> list[int]:
    names = [transition.name for transition in net.transitions]
    if not sequence:
        raise InputError("a firing sequence needs at least one transition.")
    for name in sequence:
        if name not in names:
            raise InputError(f"the sequence names {name!r}; the transitions are {', '.join(names)}.")
    return [names.index(name) for name in sequence]


def check_time(time: float) -> None:
    if not 0 <= time < math.inf:
        raise InputError(f"time is {time:g}; expected a finite number, 0 or more.")


def _check_place(net: Net, place: str, who: str) -> None:
    if place not in net.places:
        raise InputError(f"{who} names the place {place!r}; the places are {', '.join(net.places)}.")


def _check_count(who: str, tokens: int, *, least: int) -> None:
    if not isinstance(tokens, int | np.integer) or not least <= tokens <= _MAX_TOKENS:
        raise InputError(f"{who} has {tokens} tokens; expected a whole number from {least} to {_MAX_TOKENS}.")
