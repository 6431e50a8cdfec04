"""Puts the rows of a context table among the samples of a replay."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from daq.model.context import Context
from daq.model.stream import Block, ContextChange, Gap, Item
from daq.model.wording import plural

TimedRows = Sequence[tuple[float, Context]]
"""In the order of their times, which are those of `RecordedTime`."""

_ROUNDING = 1e-3  # of a sample, within which a row's time is that sample's


class RecordedTime:
    """Seconds from the first sample. It runs on from file to file, and over gaps of known length."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def advance(self, item: Item) -> float:
        """Returns the time at which the item begins."""
        began = self.seconds
        if isinstance(item, Block):
            self.seconds += item.samples.shape[1] / item.rate
        elif isinstance(item, Gap) and began:
            self.seconds += item.seconds or 0.0
        return began


class TimedContext:
    """One pass through the rows. It must see every item from the start, even those that are not played."""

    def __init__(self, rows: TimedRows, notify: Callable[[str], None]) -> None:
        self._rows, self._notify, self._time = deque(rows), notify, RecordedTime()
        self._names_parts = any(context.part or context.finished for _, context in rows)

    def attach(self, item: Item) -> Item:
        """A block gets the rows that fall within it, and a whole cycle those up to its start."""
        began = self._time.advance(item)
        if not isinstance(item, Block):
            return item
        contexts, length = [], 1 if item.whole_cycle else item.samples.shape[1]
        while self._rows and (sample := (self._rows[0][0] - began) * item.rate - _ROUNDING) <= length - 1:
            contexts.append((math.ceil(max(sample, 0)), self._rows.popleft()[1]))
        return replace(item, contexts=tuple(contexts))

    def conclude(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items that are played, then the rows for the very end, which finishes the last part."""
        end = None
        for item in items:
            end = item.end_time if isinstance(item, Block) else end
            yield item
        if end is None:
            return
        while self._rows and self._rows[0][0] <= self._time.seconds:
            yield ContextChange(end, self._rows.popleft()[1])
        if self._names_parts:
            yield ContextChange(end, Context(finished=True))
        if self._rows:
            self._notify(
                f"the recording ends after {self._time.seconds:g} s, which leaves "
                f"{plural(len(self._rows), 'row')} of the context unused, from {self._rows[0][0]:g} s on."
            )
