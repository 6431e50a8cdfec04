"""The electrode's face since it was last fitted or dressed: whether that helped, and when to dress it."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from analysis.checkpoints import Stored
from analysis.signal import notices
from analysis.signal.curve import Floats
from analysis.signal.findings import Notice
from analysis.signal.kind_model import SETTLING, KindModel

_NOTICEABLE, _WELL_WORN = 0.25, 0.5  # the wear that a dressing, and a new electrode, must be seen to undo
_RESTORED = 0.6  # of that wear, at most, is left


@dataclass(slots=True)
class Face:
    dressed: Annotated[bool, Stored("dressed")] = False
    """Whether it came from a dressing, and not with a new electrode."""
    wear_before: Annotated[float, Stored("wear_before")] = 0.0
    wear: Annotated[float, Stored("wear")] = 0.0
    """At its latest good cycle."""
    age: Annotated[int, Stored("age")] = 0
    advised: Annotated[bool, Stored("advised")] = False
    """Whether dressing it has been advised."""
    is_compared: Annotated[bool, Stored("is_compared")] = False
    """Whether it is known that the curve has come back, or has not."""
    compared: Annotated[int, Stored("compared")] = 0
    """How many of its first cycles have been compared with the face before."""
    left: Annotated[float, Stored("left")] = 0.0
    """The sum over those of how much of the earlier drift they still show, each weighted by its size."""
    weight: Annotated[float, Stored("weight")] = 0.0

    def watch(
        self, number: int, offset: Floats, kind: KindModel, wear: float, dress_at: float | None
    ) -> Notice | None:
        """Take a good cycle."""
        self.wear = wear
        if not self.is_compared:
            return self._compare(number, offset, kind)
        if self.advised or dress_at is None or wear < dress_at:
            return None
        self.advised = True
        return notices.DRESS_SOON

    def _compare(self, number: int, offset: Floats, kind: KindModel) -> Notice | None:
        """Take one of the first good cycles. The last of them shows whether the curve has come back."""
        self.compared += 1
        self.is_compared = self.compared >= SETTLING
        if kind.former is not None:
            origin, change = (each / kind.band.width for each in kind.former)
            self.left += float(((offset / kind.band.width - origin) * change).sum())
            self.weight += float((change * change).sum())
        if not self.is_compared or kind.former is None:
            return None
        first, unrestored = number - self.age + 1, self.left > _RESTORED * self.weight
        if self.dressed:
            return notices.DRESSING_INEFFECTIVE if unrestored and self.wear_before >= _NOTICEABLE else None
        if unrestored and self.wear_before >= _WELL_WORN:
            return notices.still_worn(first)
        # Each electrode starts from its own first cycles, so the process could creep away life by life.
        was_far, is_far = ((np.abs(at) > kind.band.warning).any() for at in (kind.former[0], kind.origin))
        return notices.far_from_reference(first) if is_far and not was_far else None
