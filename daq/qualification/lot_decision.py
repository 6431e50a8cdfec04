"""Where a lot is decided: station events in, a decision out. No I/O and no clock."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any, NamedTuple, Self

from analysis.checkpoints import Data, Stored, checkpoint, load, read
from analysis.sequential import Decision, mean_life_limits, shape_conflict, true_risks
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
from daq.model.lives import open_doubts, position, standing
from daq.model.states import Status
from daq.qualification.count import Count, Crossing, Terms
from daq.qualification.migrations import qualification_from_1
from daq.qualification.station_count import DoubtReading, Start, StationCount, reservations
from daq.version import __version__

CONFIDENCE = 0.9  # of the limits on the mean life
_EVENTS_AT_ONCE = 100  # that a recount reads before the stations have their turn again


class _Correction(NamedTuple):
    """The event for whose sake a test is being counted again."""

    id: Annotated[str, Stored("id")]
    time: Annotated[float, Stored("time")]


@checkpoint("test", migrations=[qualification_from_1])
class Qualification:
    """A test decides only when it would decide the same, however its open doubts are settled.

    So while there are any, it keeps two more counts beside that of the record: one with every doubt against
    the lot, and one with every doubt for it. A failure more, or an earlier one, never helps a lot, so any mix
    of answers lies between the two.

    Give it events with `observe`, then call `advance`, and again for as long as it is `busy`.
    """

    terms: Annotated[Terms, Stored("terms")]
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
    shape_warning: Annotated[str | None, Stored("shape_warning")] = None
    _announced: Annotated[bool, Stored("announced")] = True

    def __init__(self, name: str, terms: Terms, history: History, seq: int = 0) -> None:
        self.name, self.terms, self.seq, self._history = name, terms, seq, history
        self.record, self._counted_to = Count(terms, history), {}
        self.bounds: list[Count] = []
        self.doubts: list[Doubt] = []  # the open ones about this lot's electrodes
        self._shape_checked_at = 0  # so many failures
        self._latest: datetime | None = None  # the time of the first event, for as long as it is unannounced

    @classmethod
    def from_checkpoint(cls, name: str, data: Data, history: History) -> Self:
        """What waits to be counted is read from the history again."""
        test = load(cls(name, read(cls, data, "terms"), history), data)
        test._shape_checked_at, test.doubts = len(test.record.failures), test._open_doubts()
        if test.counting:
            test.record.read_life_events(test.by_station)
            test._bound_from_start()
        return test

    @property
    def by_station(self) -> dict[str, StationCount]:
        return self.record.by_station

    @property
    def counts(self) -> list[Count]:
        return [self.record, *self.bounds]

    @property
    def counting(self) -> bool:
        """A decided test counts too, while it checks its decision against a correction."""
        return self.status is Status.RUNNING or self._correction is not None

    @property
    def busy(self) -> bool:
        return self.counting and any(count.busy for count in self.counts)

    @property
    def held_by_doubts(self) -> bool:
        """Whether some way of settling the doubts would have decided the test by now."""
        crossed = [count.crossing and count.crossing.decision for count in self.counts]
        return self.status is Status.RUNNING and len(set(crossed)) > 1

    def start(self, starts: Mapping[str, Start]) -> None:
        """Begin at these places. It is announced, and begins to count, with the first event of a station."""
        self.status, self.shape_warning, self._announced = Status.RUNNING, None, False
        self.record = Count(self.terms, self._history).begin(self._entering(starts))
        self.doubts = self._open_doubts()
        self._bound_from_start()

    def rebase(self, station: str, start: Start) -> None:
        """Set where a station enters, once it is first heard of. Nothing can have been counted before."""
        if self.status is Status.RUNNING and self.by_station[station].counted.last is None:
            for count in self.counts:
                count.begin(self._entering({station: start}))
            self._review_doubts(station)

    def _entering(self, starts: Mapping[str, Start]) -> dict[str, Start]:
        waits = self.terms.settings.get("enter") == "next-electrode"
        return {station: start._replace(next_electrode=waits) for station, start in starts.items()}

    def announce(self, time: datetime, by: str | None = None, reason: str | None = None) -> list[Event]:
        if self._announced:
            return []
        self._announced = True
        stations = {station: station_count.start.cycles for station, station_count in self.by_station.items()}
        return [Started(**self._head(time), stations=stations, by=by, reason=reason)]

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
            self._correction = _Correction(event.id, event.time.timestamp())
            self.record, self.doubts = (
                self.record.restarted(DoubtReading.AS_RECORDED, ()),
                self._open_doubts(),
            )
            self._bound_from_start()
            return
        if self.counting:
            for count in self.counts:
                count.observe(event)
        if isinstance(event, Doubt | DoubtSettled | Retraction | Replacement):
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
        if (
            not isinstance(event, Failure | Replacement | Retraction | Doubt)
            or not event.station
            or not event.cycle
        ):
            return False
        if self.counting:
            if isinstance(
                event, Retraction | Doubt
            ):  # the count of the record is the same, whatever is doubted
                return isinstance(event, Retraction) and event.what != DoubtSettled.type
            if all(self._fits_at_end(count, event) for count in self.counts):
                return False
        return self.has_counted(event.station, event.cycle)

    def _fits_at_end(self, count: Count, event: Failure | Replacement) -> bool:
        """Whether nothing that comes after the event has been counted."""
        assert event.station is not None
        own = count.by_station[event.station].counted
        if own.cycles < event.cycle:
            return True
        others = (
            station_count.counted for name, station_count in count.by_station.items() if name != event.station
        )
        latest = isinstance(event, Failure) and own.cycles == event.cycle and own.mark < position(event)
        return latest and all(other.time < own.time for other in others)

    def has_counted(self, station: str, cycle: int) -> bool:
        """Whether a change to what happened in that cycle could change the outcome so far."""
        if self.status in (Status.READY, Status.ABORTED) or station not in self.by_station or self._kept:
            return False
        return cycle <= (self._furthest(station) if self.counting else self._counted_to[station])

    def _furthest(self, station: str) -> int:
        return max(count.by_station[station].counted.cycles for count in self.counts)

    def _open_doubts(self) -> list[Doubt]:
        return [doubt for station in self.by_station for doubt in self._open_doubts_of(station)]

    def _open_doubts_of(self, station: str) -> list[Doubt]:
        station_count, events = self.by_station[station], self._history.life_events(station)
        if not (doubts := open_doubts(events)):
            return []
        start, last = (
            station_count.start,
            station_count.counted.last if self.counting else self._counted_to.get(station, 0),
        )
        firsts = [start.born_cycles + 1, *(e.cycle for e in standing(events) if isinstance(e, Replacement))]
        if start.next_electrode:
            first = min((cycle for cycle in firsts if cycle > start.cycles), default=None)
        else:
            first = max(cycle for cycle in firsts if cycle <= start.cycles + 1)
        return [
            d for d in doubts if first is not None and first <= d.cycle and (last is None or d.cycle <= last)
        ]

    def _review_doubts(self, station: str) -> None:
        """A new doubt beyond what is counted joins the counts. Any other change starts them over."""
        old, own = self.doubts, self._open_doubts_of(station)
        self.doubts = [doubt for doubt in old if doubt.station != station] + own
        new = [doubt for doubt in own if doubt not in old]
        if not self.counting or (not new and len(old) == len(self.doubts)):
            return
        if len(old) + len(new) > len(self.doubts) or any(self.has_counted(station, d.cycle) for d in new):
            self._bound_from_start()
        elif self.bounds:
            for doubt in new:
                for count in self.bounds:
                    count.doubt(doubt)
        else:
            self.bounds = [self.record.forked(reading, self.doubts) for reading in _BOUNDS]

    def _bound_from_start(self) -> None:
        self.bounds = [self.record.restarted(reading, self.doubts) for reading in _BOUNDS if self.doubts]

    def advance(self) -> list[Event]:
        """Count a slice of what waits, and return what the test has to say."""
        if not self.counting:
            return []
        for count in self.counts:
            count.advance(_EVENTS_AT_ONCE // len(self.counts))
        events = self.announce(self._latest) if self._latest else []
        self._latest = None
        if self.busy:
            return events
        if self._correction or len(self.record.failures) != self._shape_checked_at:
            events += self._check_shape()
        correction, self._correction = self._correction, None
        crossings = [count.crossing for count in self.counts]
        agreed = self.record.crossing if len({each and each.decision for each in crossings}) == 1 else None
        if agreed and self.lost and self.lost.decision != agreed.decision:
            agreed = None
        if self.decision and agreed and self._confirms(self.decision, agreed):
            self._conclude(self.decision)
        elif agreed:
            time = correction.time if correction else max(each.time for each in crossings if each)
            events += self._decide(agreed, moment(time))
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

    def _confirms(self, old: DecisionEvent, crossing: Crossing) -> bool:
        record = self.record
        same_end = (old.decision, old.failures) == (crossing.decision, len(record.failures))
        return same_end and abs(old.exposure_theta1 - record.exposure) <= 1e-9 * record.exposure

    def _decide(self, crossing: Crossing, time: datetime) -> list[Event]:
        plan, failures, exposure = self.terms.plan, len(self.record.failures), self.record.exposure
        risks = true_risks(plan)
        limits = mean_life_limits(plan, failures, exposure, crossing.decision, CONFIDENCE)
        events, earlier = self.announce(time), self.lost or self.decision
        decision = DecisionEvent(
            **self._head(time),
            decision=crossing.decision.value,
            failures=failures,
            exposure=exposure * plan.theta1,
            exposure_theta1=exposure,
            unit=self.terms.unit,
            decided_by=crossing.station,
            cycle=self.by_station[crossing.station].counted.cycles,
            mtbf=plan.mtbf,
            true_producer_risk=risks.producer,
            true_consumer_risk=risks.consumer,
            mean_life={
                "estimate": limits.estimate,
                "lower": limits.lower,
                "upper": limits.upper,
                "confidence": CONFIDENCE,
            },
            warnings=self.reservations,
            weldwatch=__version__,
            supersedes=earlier.id if earlier else self._withdrawn,
            doubts=[doubt.id for doubt in self.doubts if doubt.cycle <= self._furthest(doubt.station or "")],
            simulated=self.simulated,
        )
        self._conclude(decision)
        return [*events, decision]

    @property
    def reservations(self) -> list[str]:
        simulated = ["The signal is simulated, so the verdict says nothing of a real lot."] * self.simulated
        return [*reservations(self.by_station), *simulated]

    def _conclude(self, decision: DecisionEvent) -> None:
        self.decision, self.lost = decision, None
        self._counted_to = {station: self._furthest(station) for station in self.by_station}
        self._stop(Status.ACCEPTED if decision.decision == Decision.ACCEPT else Status.REJECTED)
        self.doubts = self._open_doubts()

    def _stop(self, status: Status) -> None:
        self.status, self.bounds, self._correction = status, [], None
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
            self.record, self.doubts = (
                self.record.restarted(DoubtReading.AS_RECORDED, ()),
                self._open_doubts(),
            )
            self._bound_from_start()
            self._correction = _Correction(events[0].id, time.timestamp())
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
        record = self.record
        running = (station_count.running for station_count in self.by_station.values())
        watched = [part for part in (*record.stretches, *running) if part and part.exit > part.entry]
        warned, self.shape_warning, self._shape_checked_at = self.shape_warning, None, len(record.failures)
        if record.failures and watched:
            entries, exits, failed = zip(*watched, strict=True)
            self.shape_warning = shape_conflict(self.terms.plan, exits, failed, entries)
        if warned or not self.shape_warning:
            return []
        time = moment(max(station_count.counted.time for station_count in self.by_station.values()))
        return self.warn(time, "shape_conflict", self.shape_warning)

    def _head(self, time: datetime) -> dict[str, Any]:
        self.seq += 1
        return {"test": self.name, "seq": self.seq, "time": time}


_BOUNDS = (DoubtReading.AGAINST_THE_LOT, DoubtReading.FOR_THE_LOT)
