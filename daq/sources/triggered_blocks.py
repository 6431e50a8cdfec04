"""Passes the end of a triggered stroke on at once, without the cost of short blocks all the time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daq.model.stream import Block, Item
from daq.sources.pacing import BLOCK_SECONDS

# The cutter looks a few samples ahead, so short blocks go on for this long beyond a trigger's gap.
_SLACK_SECONDS, _SLACK_SAMPLES = 0.005, 8


@dataclass(frozen=True, slots=True)
class Trigger:
    """A row of the blocks that is on during a stroke."""

    row: int
    above: float  # the raw value
    gap: float  # seconds for which it must be off to end the stroke


def gathered(items: Iterable[Item], triggers: Sequence[Trigger]) -> Iterator[Item]:
    """Join short blocks into ones of the usual length, except just after a trigger has fallen."""
    if not triggers:
        yield from items
        return
    held: list[Block] = []
    count = 0  # samples held
    off_for = [np.inf] * len(triggers)  # samples
    try:
        for item in items:
            if not isinstance(item, Block):
                yield from _joined(held)
                count = 0
                yield item
                continue
            held.append(item)
            count += (size := item.samples.shape[1])
            due = count >= BLOCK_SECONDS * item.rate
            for index, trigger in enumerate(triggers):
                on = np.flatnonzero(item.samples[trigger.row] > trigger.above)
                slack = max(_SLACK_SECONDS * item.rate, _SLACK_SAMPLES)
                ending = off_for[index] <= trigger.gap * item.rate + slack or len(on) > 0
                off_for[index] = size - 1 - on[-1] if len(on) else off_for[index] + size
                due |= ending and off_for[index] > 0
            if due:
                yield from _joined(held)
                count = 0
    except Exception:  # what was read up to a fault stands
        yield from _joined(held)
        raise
    yield from _joined(held)


def _joined(held: list[Block]) -> list[Block]:
    """Empties the list."""
    blocks, held[:] = held[:], []
    if len(blocks) < 2:
        return blocks
    return [replace(blocks[0], samples=np.concatenate([block.samples for block in blocks], axis=1))]
