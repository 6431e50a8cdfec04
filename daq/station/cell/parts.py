"""Gathers the welds of a part into its verdict."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from analysis.checkpoints import Stored
from daq.model.events import CycleEvent, PartEvent
from daq.model.wording import plural

_LISTED = 100  # bad cycles that a part's event names


@dataclass(slots=True)
class PartTally:
    part: Annotated[str | None, Stored("part")] = None
    announced: Annotated[bool, Stored("announced")] = False
    """The cell has named the part, so it gets a verdict even if no weld is seen."""
    expected: Annotated[int | None, Stored("expected")] = None
    unseen: Annotated[bool, Stored("unseen")] = False
    """The signal was lost for a while, so that welds may have gone uncounted."""
    welds: Annotated[int, Stored("welds")] = 0
    last_cycle: Annotated[int | None, Stored("last_cycle")] = None
    bad: Annotated[int, Stored("bad")] = 0
    bad_cycles: Annotated[list[int], Stored("bad_cycles")] = field(default_factory=list)
    unjudged: Annotated[int, Stored("unjudged")] = 0

    def add(self, weld: CycleEvent) -> None:
        self.welds, self.last_cycle = self.welds + 1, weld.number
        self.unjudged += weld.verdict not in ("ok", "nok")
        if weld.verdict == "nok":
            self.bad += 1
            self.bad_cycles = [*self.bad_cycles, weld.number][:_LISTED]

    def _verdict(self) -> tuple[str, str | None]:
        if self.bad:
            return "nok", f"{plural(self.bad, 'bad weld')} of {self.welds}"
        if self.expected not in (None, self.welds):
            if self.unseen and self.welds < (self.expected or 0):
                return (
                    "not_judged",
                    f"the signal was lost, and {self.welds} of {self.expected} welds were seen",
                )
            return "nok", f"{plural(self.welds, 'weld')} in place of {self.expected}"
        if self.unjudged:
            return "not_judged", f"{plural(self.unjudged, 'weld')} of {self.welds} without a verdict"
        if not self.welds:
            return "not_judged", "no weld was seen"
        if self.unseen and self.expected is None:
            return "not_judged", "the signal was lost for a while, so welds may be missing"
        return "ok", None

    def event(self, head: dict[str, Any]) -> PartEvent:
        verdict, reason = self._verdict()
        return PartEvent(
            **head,
            part=self.part,
            welds=self.welds,
            verdict=verdict,
            expected=self.expected,
            first_cycle=self.last_cycle and self.last_cycle - self.welds + 1,
            last_cycle=self.last_cycle,
            bad_cycles=self.bad_cycles,
            reason=reason,
        )
