"""How often cycles come, to tell the first one after a break."""

from dataclasses import dataclass
from typing import Annotated

from analysis.checkpoints import Stored

_PAUSE = 20  # usual intervals, in which a machine cools down
_MEMORY = 16  # cycles


@dataclass(slots=True)
class Pace:
    start: Annotated[float, Stored("start")] = 0.0
    """Of the latest cycle, in seconds."""
    interval: Annotated[float, Stored("interval")] = 0.0

    def ends_a_pause(self, start: float) -> bool:
        """Take the next cycle's start. An earlier one than the last means that the stream began anew."""
        since, self.start = start - self.start, start
        if since < 0:
            return True
        longest = _PAUSE * self.interval or since
        self.interval += (min(since, longest) - self.interval) / (_MEMORY if self.interval else 1)
        return since > longest
