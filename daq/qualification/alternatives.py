"""The counts that a test keeps beside its record, for the ways in which its open doubts may be settled."""

from collections.abc import Iterable
from itertools import product

from analysis.sequential import Decision
from daq.model.events import Doubt
from daq.model.history import History
from daq.qualification.count import Count
from daq.qualification.readings import EXTREMES, Mix, mixes


class Alternatives:
    """They are not stored: after a restart they are counted again from the journal."""

    def __init__(self, history: History) -> None:
        self._history = history
        self.doubts: list[Doubt] = []  # the open ones about this lot's electrodes
        self.counts: list[Count] = []
        self._mixes: list[Mix] = []  # one for each of the counts

    def restart(self, record: Count, doubts: list[Doubt]) -> None:
        self.doubts, self._mixes = doubts, self._mixes_of(record, doubts)
        self.counts = [record.restarted(mix) for mix in self._mixes]

    def update(self, record: Count, doubts: list[Doubt]) -> None:
        """New doubts beyond what is counted join the counts, where they can. Other changes restart them."""
        old = self.doubts
        new = [doubt for doubt in doubts if doubt not in old]
        if len(old) + len(new) > len(doubts) or self.reached(record, new):
            self.restart(record, doubts)
        elif not old:
            self._mixes = self._mixes_of(record, doubts)
            self.counts = [record.forked(mix) for mix in self._mixes]
        elif record.evidence is None:
            for (count, reading), doubt in product(zip(self.counts, EXTREMES, strict=True), new):
                count.doubt(doubt, reading)
        elif self._mixes_of(record, doubts) != self._mixes:
            self.restart(record, doubts)
        self.doubts = doubts

    def stop(self, doubts: list[Doubt]) -> None:
        """The test has ended, and only lists these."""
        self.doubts, self.counts, self._mixes = doubts, [], []

    def furthest(self, record: Count, station: str) -> int:
        """The station's last cycle that any count has needed."""
        return max(count.by_station[station].counted.cycles for count in (record, *self.counts))

    def reached(self, record: Count, doubts: Iterable[Doubt]) -> list[Doubt]:
        return [doubt for doubt in doubts if doubt.cycle <= self.furthest(record, doubt.station or "")]

    def agreed(self, record: Count) -> Decision | None:
        """The decision that every count has come to. Doubts whose answers can't be tried leave it open."""
        if not self.counts and self.reached(record, self.doubts):
            return None
        decisions = {count.crossing.decision if count.crossing else None for count in (record, *self.counts)}
        return decisions.pop() if len(decisions) == 1 else None

    def _mixes_of(self, record: Count, doubts: list[Doubt]) -> list[Mix]:
        if not doubts:
            return []
        starts = {station: each.start for station, each in record.by_station.items()}
        return mixes(record.terms, doubts, starts, self._history)
