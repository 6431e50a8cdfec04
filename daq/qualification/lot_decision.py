"""Where a lot is decided: station events in, a decision out. No I/O and no clock."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any, NamedTuple, Self

from analysis.checkpoints import Data, Stored, checkpoint, load, read
from analysis.sequential import Decision
from daq.model.events import (
    AS_JSON,
    Aborted,
    DecisionEvent,
    Doubt,
    DoubtSettled,
    Dropped,
    Event,
    Failure,
    Replacement,
    Retraction,
    Started,
    VerdictLost,
    WarningEvent,
    moment,
)
from daq.model.history import History
from daq.model.states import Status
from daq.qualification.alternatives import Alternatives
from daq.qualification.count import Count
from daq.qualification.migrations import qualification_from_1
from daq.qualification.outcome import confirms, decision_figures, in_words, reservations, shape_warning
from daq.qualification.readings import doubts_about_the_lot
from daq.qualification.start import Start
from daq.qualification.station_count import StationCount
from daq.qualification.terms import Terms
from daq.version import __version__

_EVENTS_AT_ONCE = 100  # that a recount reads before the stations have their turn again


class _Correction(NamedTuple):
    """The event for whose sake a test is being counted again."""

    id: Annotated[str, Stored("id")]
    time: Annotated[float, Stored("time")]


@checkpoint("test", migrations=[qualification_from_1])
class Qualification:
    """A test decides only when it would decide the same, however its open doubts are settled.

    So while there are any, it counts alternatives beside the record; `readings` says which.

    Give it events with `observe`, then call `advance`, and again for as long as it is `busy`.
    """

    terms: Annotated[Terms, Stored("terms")]
    labels: Annotated[dict[str, str], Stored("labels")]
    seq: Annotated[int, Stored("seq")]
    status: Annotated[Status, Stored("status")] = Status.READY
    record: Annotated[Count, Stored("record")]
    decision: Annotated[DecisionEvent | None, Stored("decision"), AS_JSON] = None
    _counted_to: Annotated[dict[str, int], Stored("counted_to")]
    """Once decided: each station's last cycle that any of the counts needed."""
    _correction: Annotated[_Correction | None, Stored("correction")] = None
    _withdrawn: Annotated[str | None, Stored("withdrawn")] = None
    """The id of the decision that the next one supersedes."""
    lost: Annotated[DecisionEvent | None, Stored("lost"), AS_JSON] = None
    """A published decision that the journal doesn't hold, and that nobody has kept or superseded."""
    _kept: Annotated[bool, Stored("kept")] = False
    """The decision is a lost one that a person kept. Its evidence is gone, so no recount can check it."""
    simulated: Annotated[bool, Stored("simulated")] = False
    faces: Annotated[bool, Stored("faces")] = False
    """At some station each dressing ends a life."""
    shape_warning: Annotated[str | None, Stored("shape_warning")] = None
    _announced: Annotated[bool, Stored("announced")] = True

    def __init__(self, name: str, terms: Terms, history: History, seq: int = 0) -> None:
        self.name, self.terms, self.seq, self._history = name, terms, seq, history
        self.record, self._counted_to, self.labels = Count(terms, history), {}, terms.labels
        self._alternatives = Alternatives(history)
        self._shape_checked_at = 0  # so many failures
        self._latest: datetime | None = None  # the time of the first event, for as long as it is unannounced

    @classmethod
    def from_checkpoint(cls, name: str, data: Data, history: History) -> Self:
        """What waits to be counted is read from the history again."""
        test = load(cls(name, read(cls, data, "terms"), history), data)
        test._shape_checked_at = len(test.record.failures)
        if test.counting:
            test._alternatives.restart(test.record.read_life_events(test.by_station), test._open_doubts())
        else:
            test._alternatives.stop(test._open_doubts())
        return test

    @property
    def by_station(self) -> dict[str, StationCount]:
        return self.record.by_station

    @property
    def counts(self) -> list[Count]:
        return [self.record, *self._alternatives.counts]

    @property
    def counting(self) -> bool:
        """A decided test counts too, while it checks its decision against a correction."""
        return self.status is Status.RUNNING or self._correction is not None

    @property
    def busy(self) -> bool:
        return self.counting and any(count.busy for count in self.counts)

    @property
    def doubts(self) -> list[Doubt]:
        """The open ones about this lot's electrodes."""
        return self._alternatives.doubts

    @property
    def counted_doubts(self) -> list[Doubt]:
        return self._alternatives.reached(self.record, self.doubts)

    @property
    def held_by_doubts(self) -> bool:
        """Whether some way of settling the doubts would have decided the test by now."""
        crossed = any(count.crossing for count in self.counts)
        return self.status is Status.RUNNING and crossed and not self._alternatives.agreed(self.record)

    def start(self, starts: Mapping[str, Start]) -> None:
        """Begin at these places. It is announced, and begins to count, with the first event of a station."""
        self.status, self.shape_warning, self._announced = Status.RUNNING, None, False
        self.record = Count(self.terms, self._history).begin(self._entering(starts))
        self._alternatives.restart(self.record, self._open_doubts())

    def rebase(self, station: str, start: Start) -> None:
        """Set where a station enters, once it is first heard of. Nothing can have been counted before."""
        if self.status is Status.RUNNING and self.by_station[station].counted.last is None:
            for count in self.counts:
                count.begin(self._entering({station: start}))
            self._review_doubts(station)

    def _entering(self, starts: Mapping[str, Start]) -> dict[str, Start]:
        waits = self.terms.enter == "next-electrode"
        return {station: start._replace(next_electrode=waits) for station, start in starts.items()}

    def announce(self, time: datetime, by: str | None = None, reason: str | None = None) -> list[Event]:
        if self._announced:
            return []
        self._announced = True
        stations = {station: station_count.start.cycles for station, station_count in self.by_station.items()}
        return [Started(**self._head(time), stations=stations, labels=self.labels, by=by, reason=reason)]

    def abort(self, time: datetime, by: str, reason: str | None) -> list[Event]:
        self._stop(Status.ABORTED)
        return [*self.announce(time), Aborted(**self._head(time), by=by, reason=reason)]

    def warn(self, time: datetime, code: str, reason: str) -> list[Event]:
        return [*self.announce(time), WarningEvent(**self._head(time), code=code, reason=reason)]

    def drop(self, station: str, time: datetime, by: str, reason: str | None) -> list[Event]:
        """Stop waiting for a station. What it has reported and settled still counts."""
        each = [count.by_station[station].counted for count in self.counts]
        last = max(max(counted.settled, counted.cycles) for counted in each)
        for count in self.counts:
            count.drop(station, last)
        self._review_doubts(station)
        events = self.announce(time)
        return [*events, Dropped(**self._head(time), dropped=station, cycle=last, by=by, reason=reason)]

    def observe(self, event: Event) -> None:
        """Take a station's next event. The history must hold it already."""
        assert event.station is not None
        if self.status in (Status.READY, Status.ABORTED):
            return
        self._latest = self._latest or event.time
        if self.is_corrected_by(event):
            self._count_again(event)
            return
        if self.counting:
            for count in self.counts:
                count.observe(event)
        elif isinstance(event, Failure | Replacement):
            return  # it lies after the decision
        if isinstance(event, Doubt | DoubtSettled | Retraction | Failure | Replacement):
            self._review_doubts(event.station)
        if isinstance(event, DoubtSettled) and self.status is Status.RUNNING:
            self._correction = self._correction or _Correction(event.id, event.time.timestamp())

    def hear(self, station: str, until: float) -> None:
        """Learn that all cycles of the station that ended by `until` have been observed."""
        if station in self.by_station:
            for count in self.counts:
                count.hear(station, until)

    def is_corrected_by(self, event: Event) -> bool:
        """Whether the event changes what has been counted."""
        if not isinstance(event, Failure | Replacement | Retraction | Doubt):
            return False
        if self.counting:
            if isinstance(event, Retraction | Doubt):  # a doubt leaves the count of the record as it is
                return isinstance(event, Retraction) and event.what != DoubtSettled.type
            if all(count.fits_at_end(event) for count in self.counts):
                return False
        return bool(event.station and event.cycle and self.has_counted(event.station, event.cycle))

    def has_counted(self, station: str, cycle: int) -> bool:
        """Whether a change to what happened in that cycle could change the outcome so far."""
        if self.status in (Status.READY, Status.ABORTED) or station not in self.by_station or self._kept:
            return False
        if self.counting:
            return cycle <= self._alternatives.furthest(self.record, station)
        return cycle <= self._counted_to[station]

    def _open_doubts(self) -> list[Doubt]:
        return [doubt for station in self.by_station for doubt in self._open_doubts_of(station)]

    def _open_doubts_of(self, station: str) -> list[Doubt]:
        station_count = self.by_station[station]
        last = station_count.counted.last if self.counting else self._counted_to.get(station, 0)
        return doubts_about_the_lot(self._history.life_events(station), station_count.start, last)

    def _review_doubts(self, station: str) -> None:
        doubts = [doubt for doubt in self.doubts if doubt.station != station] + self._open_doubts_of(station)
        if self.counting:
            self._alternatives.update(self.record, doubts)
        else:
            self._alternatives.stop(doubts)

    def _count_again(self, cause: Event) -> None:
        self._correction, self.record = _Correction(cause.id, cause.time.timestamp()), self.record.restarted()
        self._alternatives.restart(self.record, self._open_doubts())

    def advance(self) -> list[Event]:
        """Count a slice of what waits, and return what the test has to say."""
        if not self.counting:
            return []
        most_events = _EVENTS_AT_ONCE
        for count in self.counts:
            most_events = count.advance(most_events)
        events = self.announce(self._latest) if self._latest else []
        self._latest = None
        if self.busy:
            return events
        if self._correction or len(self.record.failures) != self._shape_checked_at:
            events += self._check_shape()
        correction, self._correction = self._correction, None
        agreed = self._alternatives.agreed(self.record)
        if self.lost and self.lost.decision != agreed:
            agreed = None
        if self.decision and agreed and confirms(self.record, self.summary, self.decision):
            self._conclude(self.decision)
        elif agreed:
            last = max(count.crossing.time for count in self.counts if count.crossing)
            events += self._decide(moment(correction.time if correction else last))
        elif self.decision and correction:
            reason = f"the {self.decision.decision} no longer holds after {correction.id}; the test goes on"
            events.append(self._withdraw(self.decision, moment(correction.time), reason))
        return events

    def _withdraw(
        self, old: DecisionEvent, time: datetime, reason: str | None, by: str | None = None
    ) -> Event:
        self.decision, self._withdrawn = None, old.id
        if self.status in (Status.ACCEPTED, Status.REJECTED):
            self.status = Status.RUNNING
        head = self._head(time)
        return Retraction(**head, what=old.type, reason=reason, by=by, retracts=[old.id], supersedes=old.id)

    def _decide(self, time: datetime) -> list[Event]:
        events, earlier = self.announce(time), self.lost or self.decision
        decision = DecisionEvent(
            **self._head(time),
            **decision_figures(self.record),
            labels=self.labels,
            evidence=self.summary,
            warnings=self.reservations,
            weldwatch=__version__,
            supersedes=earlier.id if earlier else self._withdrawn,
            doubts=[doubt.id for doubt in self.counted_doubts],
            simulated=self.simulated,
        )
        self._conclude(decision)
        return [*events, decision]

    @property
    def summary(self) -> str:
        return in_words(self.record, "face" if self.faces else "electrode")

    @property
    def reservations(self) -> list[str]:
        simulated = ["The signal is simulated, so the verdict says nothing of a real lot."] * self.simulated
        return [*reservations(self.record), *simulated]

    def _conclude(self, decision: DecisionEvent) -> None:
        self.decision, self.lost = decision, None
        self._counted_to = {name: self._alternatives.furthest(self.record, name) for name in self.by_station}
        self._stop(Status.ACCEPTED if decision.decision == Decision.ACCEPT else Status.REJECTED)

    def _stop(self, status: Status) -> None:
        self.status, self._correction = status, None
        self._alternatives.stop(self._open_doubts() if self.decision else self.doubts)
        for station_count in self.by_station.values():
            station_count.forget_pending()

    def note_lost(self, lost: DecisionEvent, time: datetime) -> list[Event]:
        """The broker retains a decision that the journal doesn't hold. No other may follow it unasked."""
        reason = (
            f"the broker retains a {lost.decision} ({lost.id}) that this journal doesn't hold, "
            "as after restoring a backup"
        )
        events: list[Event] = [VerdictLost(**self._head(time), lost=lost.to_json(), reason=reason)]
        self.lost, self._kept = lost, False
        if self.decision:
            events.append(self._withdraw(self.decision, time, "another verdict was published before it"))
            self._count_again(events[0])
        return events

    def keep_lost(self, time: datetime, by: str, reason: str | None) -> list[Event]:
        """The lost decision holds, and becomes this journal's."""
        assert self.lost is not None
        note = f"The journal had lost this verdict with its evidence. {by} kept it: {reason}"
        events = self.announce(time)
        kept = replace(
            self.lost, **self._head(time), supersedes=self.lost.id, warnings=[*self.lost.warnings, note]
        )
        self._conclude(kept)
        self._kept = True
        return [*events, kept]

    def supersede_lost(self, time: datetime, by: str, reason: str | None) -> list[Event]:
        """The lost decision is withdrawn, and the test decides from what the journal holds."""
        assert self.lost is not None
        event, self.lost = self._withdraw(self.lost, time, reason, by), None
        if self.status is Status.RUNNING:
            self._correction = _Correction(event.id, time.timestamp())
        return [event]

    def _check_shape(self) -> list[Event]:
        warned, self.shape_warning = self.shape_warning, shape_warning(self.record)
        self._shape_checked_at = len(self.record.failures)
        if warned or not self.shape_warning:
            return []
        time = moment(max(station_count.counted.time for station_count in self.by_station.values()))
        return self.warn(time, "shape_conflict", self.shape_warning)

    def _head(self, time: datetime) -> dict[str, Any]:
        self.seq += 1
        return {"test": self.name, "seq": self.seq, "time": time}
