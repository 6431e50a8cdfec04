"""Plays a recording or a simulation at a multiple of real time."""

import time
from collections.abc import Iterable, Iterator
from threading import Event

from daq.model.stream import Block, Item

BLOCK_SECONDS = 0.05
_LONGEST_BLOCK = 1 << 20
_CATCH_UP_SECONDS = 1.0  # after a longer hold-up, go on at the set speed and don't race


def block_length(rate: float, speed: float) -> int:
    """Samples for one block: about 50 ms on the wall clock, or a large block at speed 0."""
    if not speed:
        return _LONGEST_BLOCK
    return max(1, min(round(rate * speed * BLOCK_SECONDS), _LONGEST_BLOCK))


def paced(items: Iterable[Item], speed: float, stop: Event) -> Iterator[Item]:
    """Yield each block when its last sample is due, until `stop` is set. Speed 0 never waits."""
    due = time.monotonic()
    for item in items:
        if speed and isinstance(item, Block):
            now = time.monotonic()
            due = max(due, now - _CATCH_UP_SECONDS) + item.samples.shape[1] / item.rate / speed
            stop.wait(max(0.0, due - now))
        if stop.is_set():
            return
        yield item
