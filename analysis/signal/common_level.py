"""Lets the first welds of a dressed face show its level for all programs at once.

Until a kind of weld has come five times on a face, its band may lie wherever a sound face could. Among twenty
programs that takes a hundred welds, which is about as long as a face lasts. So each weld's level is split in
two: what all kinds have in common, and what is its kind's own. Only the first changes with the face.
"""

from dataclasses import dataclass
from typing import Annotated

from analysis.checkpoints import Stored
from analysis.signal.band import MEMORY
from analysis.signal.kind_model import SETTLING, KindModel

_LEAST_OWN_WELDS = 3  # for a kind's own level that one stray weld can't spoil


@dataclass(slots=True)
class CommonLevel:
    level: Annotated[float, Stored("level")] = 0.0
    welds: Annotated[int, Stored("welds")] = 0  # good ones, on the present face

    def expected_of(self, kind: KindModel) -> float | None:
        """The level of a good weld of this kind, or None while that is not known."""
        known = self.welds >= SETTLING and kind.own_level_welds >= _LEAST_OWN_WELDS
        return self.level + kind.own_level if known else None

    def follow(self, kind: KindModel, level: float) -> None:
        """Take in a good weld. The common level has a short memory, to keep up with a gun that warms."""
        self.welds += 1
        if kind.own_level_welds:
            self.level += (level - kind.own_level - self.level) / min(self.welds, SETTLING)
        if self.welds > SETTLING:
            kind.own_level_welds += 1
            kind.own_level += (level - self.level - kind.own_level) / min(kind.own_level_welds, MEMORY)
