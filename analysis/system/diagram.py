"""A binary decision diagram of "a path leads from source to sink".

Components are decided one at a time. All that the decided ones can mean for the rest is how they connect
the nodes that undecided arcs still touch, so choices that connect those alike share one state. The work
grows with the graph's width, not with its length.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InputError

FAILED, WORKING = 0, 1
"""The two leaves."""

MAX_STATES = 400_000
_CHUNK = 4_000_000  # values held at once while a curve is evaluated


class NumberedArc(NamedTuple):
    """A one-way arc between numbered nodes."""

    tail: int
    head: int
    component: int


class _Connections(NamedTuple):
    """Sets of nodes are bit masks."""

    fed: int  # reached from the source
    draining: int  # reaching the sink
    onward: tuple[tuple[int, int], ...]  # each other node that reaches any others, and those


@dataclass(frozen=True, slots=True)
class Diagram:
    """Node i asks about `component[i]` and goes on to `low[i]` if it failed, else to `high[i]`.

    Children come before their parents, and the nodes of one component lie together.
    """

    component: NDArray[np.intp]
    low: NDArray[np.intp]
    high: NDArray[np.intp]
    root: int

    def _levels(self) -> list[slice]:
        starts = np.flatnonzero(np.diff(self.component)) + 1
        return [slice(*ends) for ends in pairwise([*starts, len(self.component)])]

    def _values(self, working: NDArray[np.float64], leaf: int) -> NDArray[np.float64]:
        """From each node, the chance of ending at `leaf`."""
        values = np.zeros((len(self.component), *working.shape[1:]))
        values[leaf] = 1
        for level in self._levels():
            p = working[self.component[level.start]]
            values[level] = p * values[self.high[level]] + (1 - p) * values[self.low[level]]
        return values

    def reliability(self, working: NDArray[np.float64]) -> NDArray[np.float64]:
        """The system's reliability for each column of `working`, which has one row a component."""
        chunks = np.array_split(working, 1 + working.shape[1] * len(self.component) // _CHUNK, axis=1)
        return np.concatenate([self._values(chunk, WORKING)[self.root].copy() for chunk in chunks])

    def sensitivity(self, working: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        """The chance of failure, and the slope of the reliability in each component's."""
        failing = self._values(working, FAILED)  # not 1 - R, which has no digits left for a good system
        arriving = np.zeros(len(self.component))
        arriving[self.root] = 1
        slopes = np.zeros(len(working))
        for level in reversed(self._levels()):
            component, low, high = self.component[level.start], self.low[level], self.high[level]
            slopes[component] = arriving[level] @ (failing[low] - failing[high])
            np.add.at(arriving, high, arriving[level] * working[component])
            np.add.at(arriving, low, arriving[level] * (1 - working[component]))
        return float(failing[self.root]), np.maximum(slopes, 0)


def build_diagram(links: Sequence[NumberedArc], source: int, sink: int) -> Diagram:
    """The reduced diagram. No one order of components suits all graphs, so several get a growing budget."""
    orders = [_sweep(links, start, deep=deep) for start in (source, sink) for deep in (False, True)]
    orders.append(tuple(dict.fromkeys(link.component for link in links)))
    budget = MAX_STATES // 64
    attempts = {order: _expand(links, order, source, sink) for order in orders}
    layers: dict[tuple[int, ...], list[list[int]]] = {order: [] for order in attempts}
    while True:
        for order, attempt in attempts.items():
            size = sum(map(len, layers[order])) // 2
            for layer in attempt:
                layers[order].append(layer)
                size += len(layer) // 2
                if size > budget:
                    break
            else:
                return _reduce(order, layers[order])
        if budget >= MAX_STATES:
            raise InputError(
                f"the graph is too meshed for an exact answer (over {MAX_STATES} states). "
                "Solve a part of it first, and enter that as one component."
            )
        budget *= 4
        if budget >= MAX_STATES // 4:  # from here on, time goes only to the order that got furthest
            best = max(attempts, key=lambda order: len(layers[order]))
            attempts = {best: attempts[best]}


def _sweep(links: Sequence[NumberedArc], start: int, *, deep: bool) -> tuple[int, ...]:
    """Components in an order that leaves few nodes half done, spreading from `start`."""
    edges = list(dict.fromkeys((min(tail, head), max(tail, head), part) for tail, head, part in links))
    waiting: defaultdict[int, set[int]] = defaultdict(set)
    for index, (one, other, _) in enumerate(edges):
        waiting[one].add(index)
        waiting[other].add(index)
    opened = {start: 0}
    near, left, order = set(waiting[start]), set(range(len(edges))), []

    def cost(index: int) -> tuple[int, int, int]:
        ends = edges[index][:2]
        growth = sum((node not in opened) - (len(waiting[node]) == 1) for node in ends)
        ages = [opened.get(node, len(opened)) for node in ends]
        return growth, -max(ages) if deep else min(ages), index

    while left:
        index = min(near or left, key=cost)
        *ends, component = edges[index]
        order.append(component)
        for node in ends:
            waiting[node].discard(index)
            if node not in opened:
                opened[node] = len(opened)
                near |= waiting[node]
        near.discard(index)
        left.discard(index)
    return tuple(dict.fromkeys(order))


def _expand(
    links: Sequence[NumberedArc], order: Sequence[int], source: int, sink: int
) -> Iterator[list[int]]:
    """For each component, where its states lead: low, high, low, high ... as leaves or 2 + a next state."""
    of_component = defaultdict(list)
    for link in links:
        of_component[link.component].append(link)
    exits, entries = Counter(link.tail for link in links), Counter(link.head for link in links)
    can_leave, can_enter = sum(1 << node for node in exits), sum(1 << node for node in entries)
    states = [_Connections(1 << source, 1 << sink, ())]
    for component in order:
        for tail, head, _ in of_component[component]:
            exits[tail] -= 1
            entries[head] -= 1
            can_leave &= ~((exits[tail] == 0) << tail)
            can_enter &= ~((entries[head] == 0) << head)
        following: dict[_Connections, int] = {}
        layer = []
        for state in states:
            for added in ((), of_component[component]):
                child = _advance(state, added, can_leave, can_enter)
                layer.append(
                    child if isinstance(child, int) else following.setdefault(child, len(following) + 2)
                )
        yield layer
        states = list(following)


def _advance(
    state: _Connections, added: Sequence[NumberedArc], can_leave: int, can_enter: int
) -> _Connections | int:
    """Add working arcs, then forget all that the undecided arcs can't use."""
    fed, draining, onward = state.fed, state.draining, dict(state.onward)
    for tail, head, _ in added:
        tail_bit, head_bit = 1 << tail, 1 << head
        beyond = head_bit | onward.get(head, 0)
        if fed & tail_bit:
            fed |= beyond
            continue
        for node in [tail, *(node for node, reach in onward.items() if reach & tail_bit)]:
            onward[node] = onward.get(node, 0) | beyond
    for node, reach in onward.items():
        if reach & draining:
            draining |= 1 << node
    if fed & draining:
        return WORKING
    if not (fed & can_leave and draining & can_enter):
        return FAILED
    starts, ends = can_enter & ~(fed | draining), can_leave & ~(fed | draining)
    kept = [
        (node, rest)
        for node, reach in onward.items()
        if starts >> node & 1 and (rest := reach & ends & ~(1 << node))
    ]
    return _Connections(fed & can_leave, draining & can_enter, tuple(sorted(kept)))


def _reduce(order: Sequence[int], layers: Sequence[list[int]]) -> Diagram:
    """From the leaves up, skip each question whose answer doesn't matter, and join equal nodes."""
    nodes = [(-1, FAILED, FAILED), (-1, WORKING, WORKING)]
    below = [FAILED, WORKING]
    for component, layer in zip(reversed(order), reversed(layers), strict=True):
        unique: dict[tuple[int, int], int] = {}
        here = [FAILED, WORKING]
        for child_low, child_high in zip(layer[::2], layer[1::2], strict=True):
            low, high = below[child_low], below[child_high]
            here.append(low if low == high else unique.setdefault((low, high), len(nodes) + len(unique)))
        nodes += [(component, low, high) for low, high in unique]
        below = here
    components, lows, highs = np.array(nodes, dtype=np.intp).T
    return Diagram(components, lows, highs, root=below[2])
