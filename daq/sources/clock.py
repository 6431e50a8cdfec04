"""Gives a live instrument's samples their time of day."""

import math
import time
from collections.abc import Callable

from daq.model.stream import Gap

_WINDOW_SECONDS = 30.0
_SLEW = 0.5  # the most that a block is moved back, as a share of its length


class SampleClock:
    """Counts samples, and follows the wall clock without ever running backwards.

    An instrument's crystal is off by seconds a day. A block can arrive late but not early, so the least
    delay within a window tells how far the count has strayed.
    """

    def __init__(self, now: Callable[[], float] = time.time) -> None:
        self._now = now
        self._end = -math.inf  # of the last block
        self._restart()

    def _restart(self) -> None:
        self._running = False
        self._window = self._ahead = 0.0
        self._least_delay = math.inf

    def stamp(self, seconds: float) -> float:
        """The time of the first sample of a block, this long, that has just arrived."""
        arrival = self._now() - seconds
        start = self._end if self._running else max(arrival, self._end)
        if self._window >= _WINDOW_SECONDS:
            start += max(0.0, self._least_delay)
            self._ahead = max(0.0, -self._least_delay)
            self._window, self._least_delay = 0.0, math.inf
        slew = min(self._ahead, _SLEW * seconds)
        start -= slew
        self._ahead -= slew
        self._least_delay = min(self._least_delay + slew, arrival - start)
        self._window += seconds
        self._running, self._end = True, start + seconds
        return start

    def interrupt(self) -> None:
        """Samples were lost: the next block is timed afresh."""
        self._restart()

    def gap(self, reason: str, next_seconds: float) -> Gap:
        """The loss between the last block and one, `next_seconds` long, that has just arrived."""
        self._restart()
        resumed = self._now() - next_seconds
        began = self._end if self._end > -math.inf else resumed
        return Gap(began, max(0.0, resumed - began), reason)
