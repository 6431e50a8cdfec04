"""Whether the curve is the same after a gap as before it."""

from dataclasses import dataclass, field
from typing import Annotated, Self

import numpy as np

from analysis.checkpoints import Stored
from analysis.signal import Comparison, Detector
from analysis.signal.curve import Floats

_WELDS = 5  # whose median is compared: the first after the gap, or the last of a cold start that has faded
_JUMP = 0.9  # of the distance from the band's centre to its edge; a press's steps from day to day stay below


def _has_kinds(detector: Detector) -> bool:
    return bool(detector.reference and detector.reference.other_kinds)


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

    def add(self, number: int, detector: Detector) -> None:
        """A weld of another program or kind counts as one that lies as far from its band's centre."""
        if (weld := detector.comparison()) is None:
            return
        self.first = self.first or number
        _, centre, room = self.before
        moved = centre + room * (weld.values - weld.centre) / (weld.upper - weld.centre)
        alike = detector.program == self.program and not _has_kinds(detector)
        self.after.append(weld.values if alike else moved)

    def doubted_cycle(self, detector: Detector, *, renewed: bool) -> int | None:
        # A weld that is placed by its own band shows no jump to a new electrode's curve.
        renewed = renewed and (len(detector.references) > 1 or _has_kinds(detector))
        if self.first and (self.suspect_since or renewed or self.jumped):
            return self.suspect_since or self.last
        return None

    @property
    def complete(self) -> bool:
        return len(self.after) >= _WELDS

    @property
    def jumped(self) -> bool:
        """The last weld may have been an odd one, and the band lags a worn curve, so both must be far off."""
        last, centre, room = self.before
        after = np.median(self.after[-_WELDS:], axis=0)
        return all((np.abs(after - earlier) > _JUMP * room).any() for earlier in (last, centre))
