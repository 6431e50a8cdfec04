"""The time by which stored cycles age: the wall clock, less the jumps that can't be believed."""

import time
from typing import Any

DAY = 86_400.0
_FORMAT = 1
_LONGEST_STOP = 5 * DAY  # a long weekend
_USUAL_KEEP = 90 * DAY  # until a daemon has run on the folder


class ExpiryClock:
    """A stop looks just like a clock that was set ahead. So a short one counts, and a long one doesn't.

    Time in which the process runs always counts, and only then does the journal grow. So its size stays
    bounded whatever the wall clock does.
    """

    def __init__(self, state: dict[str, Any] | None, latest: tuple[int, float] | None) -> None:
        """`latest` is the position and time of the last event, from which a journal of 0.1.0 goes on."""
        position, written = latest or (0, time.time())
        state = state or {"wall": written, "unchecked": [position, written]}
        self.keep_seconds: float = state.get("keep_seconds", _USUAL_KEEP)
        self._wall: float = state["wall"]  # when it was last read
        self._monotonic = time.monotonic()
        self._ignored: float = state.get("ignored", 0.0)  # the sum of the jumps
        self._untold: float | None = state.get("untold")
        self._unchecked_through, self._unchecked_until = state["unchecked"]

    def state(self) -> dict[str, Any]:
        return {
            "v": _FORMAT,
            "keep_seconds": self.keep_seconds,
            "wall": self._wall,
            "ignored": self._ignored,
            "untold": self._untold,
            "unchecked": [self._unchecked_through, self._unchecked_until],
        }

    @property
    def _largest_step(self) -> float:
        """What is believed, and so the most by which one wrong setting can shorten the keeping."""
        return min(_LONGEST_STOP, self.keep_seconds / 2)

    def now(self) -> float:
        wall, monotonic = time.time(), time.monotonic()
        step = (wall - self._wall) - (monotonic - self._monotonic)
        self._wall, self._monotonic = wall, monotonic
        if abs(step) > self._largest_step:
            self._ignored += step
            self._untold = step
        return wall - self._ignored

    def take_jump(self) -> float | None:
        """The seconds of the latest jump that was ignored, once."""
        self.now()
        jump, self._untold = self._untold, None
        return jump

    def time_of(self, position: int, written: float) -> float:
        """When an event was stored. 0.1.0 noted the wall clock, whatever it said.

        Where that is after its last event, or so early that it would have removed the cycle itself, the
        event counts as being as young as that last one.
        """
        earliest = self._unchecked_until - self.keep_seconds - self._largest_step
        if position <= self._unchecked_through and not earliest <= written <= self._unchecked_until:
            return float(self._unchecked_until)
        return written
