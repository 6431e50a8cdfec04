"""The runs of bad, invalid and good welds at the end of a station's record."""

from dataclasses import dataclass
from typing import Annotated

from analysis.checkpoints import Stored
from analysis.signal import Verdict
from daq.model.lives import LONG_BLIND


@dataclass(slots=True)
class RecentVerdicts:
    unsound_since: Annotated[int | None, Stored("unsound_since")] = None
    """The first of the latest cycles, as far back as none of them was good."""
    bad: Annotated[int, Stored("bad")] = 0
    """How many of those were nok."""
    invalid: Annotated[int, Stored("invalid")] = 0
    """Invalid cycles in a row."""
    missed: Annotated[float, Stored("missed")] = 0.0
    """Welds that a sensor fault would have hidden at the usual pace, since the last valid one."""
    good: Annotated[int, Stored("good")] = 0
    """Good cycles in a row."""
    bad_explained: Annotated[bool, Stored("bad_explained")] = False
    """A failure or a doubt stands for the bad welds, and they have not turned good since."""

    @property
    def are_bad(self) -> bool:
        return self.bad > 0 or self.invalid > 1

    def count(self, number: int, verdict: Verdict, good_run: int) -> int | None:
        """Take a cycle's verdict. If it makes a blind stretch long, returns the cycle at which that began.

        After `good_run` good welds, earlier failures and doubts no longer stand for bad ones.
        """
        if verdict is Verdict.INVALID:
            self.unsound_since, self.invalid = self.unsound_since or number, self.invalid + 1
            return number - self.invalid + 1 if self.invalid == LONG_BLIND else None
        blind_since = (
            number - self.invalid if self.invalid < LONG_BLIND <= self.invalid + self.missed else None
        )
        self.invalid, self.missed = 0, 0.0
        if verdict is Verdict.NOK:
            self.unsound_since, self.bad, self.good = self.unsound_since or number, self.bad + 1, 0
        else:
            self.unsound_since, self.bad = None, 0
            self.good += verdict is Verdict.OK
            self.bad_explained &= self.good < good_run
        return blind_since

    def forget(self) -> None:
        self.unsound_since, self.bad, self.invalid, self.bad_explained = None, 0, 0, False
