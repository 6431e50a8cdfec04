"""Averages a source's blocks on its own thread, and joins those that wait for the stations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.signal.cutting.averaging import Raw, average, group_size, joined
from daq.model.stream import Block

_NOTHING = np.empty((0, 0))
_LEAST_GROUP = 8  # samples: the figures of a smaller group take more room than it does
_SAME_TIME = 1e-5  # seconds


class BlockAverager:
    """Follows one source. Without `keep_samples`, a block at 50 kS/s shrinks to a tenth."""

    def __init__(self, *, keep_samples: bool) -> None:
        self._keep_samples = keep_samples
        self._rate = 0.0
        self._rest: Raw = _NOTHING

    def interrupt(self) -> None:
        """The next block begins a new stream, as it will for the stations."""
        self._rest = _NOTHING

    def averaged(self, block: Block) -> Block:
        if block.whole_cycle or block.rate != self._rate:
            self._rate, self._rest = block.rate, _NOTHING
        size = group_size(block.rate)
        if block.whole_cycle or size < _LEAST_GROUP:
            return block
        averages = average(block.samples, size, self._rest)
        self._rest = averages.rest
        if self._keep_samples:
            return replace(block, averages=averages)
        return replace(
            block, samples=_placeholder(*block.samples.shape), averages=averages, only_averages=True
        )


def _placeholder(rows: int, samples: int) -> Raw:
    return np.broadcast_to(np.nan, (rows, samples))


def memory_of(block: Block) -> int:
    """In bytes."""
    figures = block.averages.figures.nbytes if block.averages else 0
    return figures + (0 if block.only_averages else block.samples.nbytes)


def follows(earlier: Block, later: Block) -> bool:
    """Whether a station would make the same of the two as of one block with the samples of both."""
    plain = not any(each.whole_cycle or each.contexts or each.bookmark for each in (earlier, later))
    alike = len({(each.rate, each.rails, each.samples.dtype) for each in (earlier, later)}) == 1
    return plain and alike and abs(later.time - earlier.end_time) < _SAME_TIME


def as_one(blocks: Sequence[Block]) -> Block:
    """Of blocks that each `follows` the one before. A station pays more for a block than for its samples."""
    first = blocks[0]
    if len(blocks) == 1:
        return first
    averages = first.averages and joined([block.averages for block in blocks if block.averages])
    if first.only_averages:
        samples = _placeholder(len(first.samples), sum(block.samples.shape[1] for block in blocks))
    else:
        samples = np.concatenate([block.samples for block in blocks], axis=1)
    return replace(first, samples=samples, averages=averages)
