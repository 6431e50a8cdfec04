"""Whether the curve is the same after a gap as before it."""

from dataclasses import dataclass, field
from typing import Annotated, Self

import numpy as np

from analysis.checkpoints import Stored
from analysis.signal import Comparison
from analysis.signal.curve import Floats

_WELDS = 5  # after the gap, whose median is compared
_JUMP = 0.9  # of the distance from the band's centre to its edge; a press's steps from day to day stay below


@dataclass(slots=True)
class JumpCheck:
    program: Annotated[str, Stored("program")]
    last: Annotated[int, Stored("last")]
    """The last cycle before the gap. An electrode that was changed during the gap may have failed there."""
    before: Annotated[Floats, Stored("before")]
    """Three rows: the last weld before the gap, its band's centre, and the distance to the band's edge."""
    suspect_since: Annotated[int | None, Stored("suspect_since")]
    """The first of the bad welds that the gap interrupted."""
    first: Annotated[int | None, Stored("first")] = None
    """The first weld that was judged after the gap."""
    after: Annotated[list[Floats], Stored("after")] = field(default_factory=list)

    @classmethod
    def after_weld(cls, program: str, number: int, weld: Comparison, suspect_since: int | None) -> Self:
        return cls(
            program, number, np.array([weld.values, weld.centre, weld.upper - weld.centre]), suspect_since
        )

    def add(self, number: int, program: str, weld: Comparison) -> None:
        """A weld of another program counts as one that lies as far from its band's centre."""
        self.first = self.first or number
        _, centre, room = self.before
        moved = centre + room * (weld.values - weld.centre) / (weld.upper - weld.centre)
        self.after.append(weld.values if program == self.program else moved)

    @property
    def complete(self) -> bool:
        return len(self.after) >= _WELDS

    @property
    def jumped(self) -> bool:
        """The last weld may have been an odd one, and the band lags a worn curve, so both must be far off."""
        last, centre, room = self.before
        after = np.median(self.after, axis=0)
        return all((np.abs(after - earlier) > _JUMP * room).any() for earlier in (last, centre))
