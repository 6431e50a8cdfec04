"""A service's tests: kept in step with the config, fed from the stations, and stored."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime

from analysis.checkpoints import save
from daq.config.qualifications import QualificationConfig
from daq.errors import InputError
from daq.journal import Journal, Kind
from daq.model.commands import Command
from daq.model.events import DecisionEvent, Event
from daq.model.states import LotTestState, Status
from daq.qualification.lot_decision import Qualification
from daq.qualification.start import Start
from daq.qualification.state import published_state
from daq.qualification.terms import Terms, terms_of

_CHECKPOINT_SECONDS = 1.0  # mere cycles can be counted again from the journal, so they needn't hurry
_SLICES_BEFORE_REPLY = 2  # of a recount; a longer one goes on between the stations' turns


class Qualifications:
    """Every station event reaches the journal through `record`, so no test can miss one."""

    def __init__(
        self,
        journal: Journal,
        configs: Mapping[str, QualificationConfig],
        start_of: Callable[[Qualification, str], Start],
    ) -> None:
        """`start_of` gives the place at which a test that starts now takes up a station."""
        self._journal, self._start_of = journal, start_of
        stored = journal.records(Kind.TEST)
        self.tests = {
            name: Qualification.from_checkpoint(name, state, journal) for name, state in stored.items()
        }
        self._of_station: dict[str, list[Qualification]] = defaultdict(list)
        self._heard: dict[str, float] = {}
        self._simulated: set[str] = set()
        self._counting_faces: set[str] = set()
        self._stale: set[str] = set()
        self._urgent: set[str] = set()
        self._waiting: set[str] = set(self.tests)  # tests with something to count
        self._recounting: set[str] = set()  # those of them that did not get through it in one slice
        self.slices_before_reply: float = _SLICES_BEFORE_REPLY
        self._scheduled_at = 0.0
        self.configure(configs)

    def configure(self, configs: Mapping[str, QualificationConfig]) -> None:
        """Only a test that has begun can refuse its terms. Those go first, so that a refusal starts none."""
        begun = {
            name for name, test in self.tests.items() if test.status not in (Status.READY, Status.ABORTED)
        }
        for name in sorted(configs, key=lambda name: name not in begun):
            self._configure(name, configs[name])
        self._urgent.update(self.tests)
        self._index()

    def _configure(self, name: str, config: QualificationConfig) -> None:
        terms, test = terms_of(name, config), self.tests.get(name)
        if test is None or test.status in (Status.READY, Status.ABORTED):
            aborted = test is not None and test.status is Status.ABORTED
            if test and aborted and test.terms.settings == terms.settings:
                return
            lost = test.lost if test else None
            self.tests[name] = test = Qualification(name, terms, self._journal, test.seq if test else 0)
            test.lost = lost
            if config.start == "auto" and not aborted:
                self.start(test)
            elif aborted:
                test.status = Status.ABORTED
            return
        if not test.labels and test.status is Status.RUNNING:  # it may have started before it had any
            test.terms, test.labels = test.terms.with_settings(labels=terms.labels), terms.labels
        if changed := [key for key, old in test.terms.settings.items() if terms.settings.get(key) != old]:
            if "shape_range" in changed:  # the method follows from it
                changed = [key for key in changed if key != "method"]
            way_out = ", or abort the test first" if test.status is Status.RUNNING else ""
            raise InputError(
                f"tests.{name}: {', '.join(changed)} changed, but the test is {test.status} under its old "
                f"terms. Undo the change, or give the new test a new name{way_out}."
            )

    def start(self, test: Qualification) -> None:
        test.start({station: self._start_of(test, station) for station in test.terms.stations})
        for station in test.terms.stations:
            test.hear(station, self._heard.get(station, -math.inf))
        test.simulated = not self._simulated.isdisjoint(test.terms.stations)
        test.faces = not self._counting_faces.isdisjoint(test.terms.stations)
        self._waiting.add(test.name)

    def _index(self) -> None:
        self._of_station.clear()
        for test in self.tests.values():
            for station in test.terms.stations:
                self._of_station[station].append(test)

    def of_station(self, station: str) -> list[Qualification]:
        return self._of_station[station]

    def record(self, events: Iterable[Event]) -> None:
        """Journal a station's events, and let its tests count each."""
        for event in events:
            self._take(event)
            self._advance(include_busy=False)

    def record_together(self, events: Iterable[Event]) -> None:
        """The same for the events of one command, of which no test may count a part alone."""
        for event in events:
            self._take(event)
        slices = 0
        while slices < self.slices_before_reply and self.advance():
            slices += 1

    def _take(self, event: Event) -> None:
        assert event.station is not None
        self._journal.append([event])
        for test in self._of_station[event.station]:
            if event.routine and not test.counting:
                continue  # a station gathers hundreds of finished tests, and each would slow every weld
            if test.is_corrected_by(event) and self._is_final(test):
                reason = f"{event.id} comes too late to be counted: the test's cycles have expired"
                self._note(test, test.warn(event.time, "late_correction", reason))
                continue
            test.observe(event)
            self._waiting.add(test.name)
            if not event.routine:
                self._urgent.add(test.name)

    def hear(self, station: str, until: float) -> None:
        """All cycles of the station that ended by `until` have been recorded."""
        self._heard[station] = until
        for test in self._of_station[station]:
            test.hear(station, until)  # a decided one too, since a correction may set it going again
            if test.counting:
                self._waiting.add(test.name)
        self._advance(include_busy=False)

    def advance(self) -> bool:
        """Do the next slice of any recount. Returns whether more is left."""
        self._advance(include_busy=True)
        return self.busy

    def _advance(self, *, include_busy: bool) -> None:
        for name in sorted(self._waiting):
            test = self.tests[name]
            was_recounting = name in self._recounting
            if was_recounting and not include_busy:
                continue
            if test.counting:
                self._note(test, test.advance())
            if test.busy:
                self._recounting.add(name)
                continue
            self._waiting.discard(name)
            if was_recounting:
                self._recounting.discard(name)
                self._urgent.add(name)

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    def set_simulated(self, stations: set[str]) -> None:
        """A test is simulated if any of its stations is."""
        self._simulated = stations
        for test in self.tests.values():
            if test.simulated == stations.isdisjoint(test.terms.stations):
                test.simulated = not test.simulated
                self._urgent.add(test.name)

    def note_kind_of_life(self, station: str, life: str) -> None:
        """Whether the station's lives are those of a `cap` or of each `face`, for the tests' wording."""
        if life == "face" and station not in self._counting_faces:
            self._counting_faces.add(station)
            for test in self._of_station[station]:
                test.faces |= test.status is Status.RUNNING
                self._urgent.add(test.name)

    def note_retained(self, decision: DecisionEvent, now: datetime) -> None:
        """The broker retains this decision for one of the tests, and the journal doesn't hold it."""
        assert decision.test is not None
        test = self.tests[decision.test]
        if not (test.lost and test.lost.id == decision.id):
            self._note(test, test.note_lost(decision, now))
        self._waiting.add(test.name)
        self._urgent.add(test.name)

    def rebase(self, station: str, start: Start) -> None:
        """A station that tests have been waiting for is first heard of."""
        for test in self._of_station[station]:
            test.rebase(station, start)
            self._waiting.add(test.name)
            self._urgent.add(test.name)

    def warn(self, station: str, at: datetime, code: str, reason: str) -> None:
        for test in self._of_station[station]:
            if test.status is Status.RUNNING:
                self._note(test, test.warn(at, code, reason))

    def _is_final(self, test: Qualification) -> bool:
        """A correction counts a test again from its start, which takes all of its cycles."""
        expired = self._journal.records(Kind.EXPIRED)
        return any(
            expired.get(station, 0) > station_count.start.seq
            for station, station_count in test.by_station.items()
        )

    def _note(self, test: Qualification, events: list[Event]) -> None:
        self._journal.append(events)
        if events:
            self._urgent.add(test.name)
        else:
            self._stale.add(test.name)

    def check_correctable(self, command: Command, station: str, cycle: int) -> None:
        for test in self._of_station[station]:
            if test.decision and test.has_counted(station, cycle):
                command.require_engineer(
                    f"correcting cycle {cycle}, which could overturn the verdict of test {test.name},"
                )
            if test.has_counted(station, cycle) and self._is_final(test):
                raise InputError(
                    f"cycle {cycle} lies before the end of test {test.name}, whose cycles have expired. "
                    "The test can't be counted again, so its record is final."
                )

    def add(self, name: str, terms: Terms) -> Qualification:
        """A test that is in no config, and waits to be started."""
        self.tests[name] = Qualification(name, terms, self._journal)
        self._index()
        return self.tests[name]

    def record_command(self, test: Qualification, events: list[Event]) -> None:
        """Journal what a command did to a test, and let the test count on."""
        self._note(test, events)
        self._waiting.add(test.name)
        self._urgent.add(test.name)
        self.record_together([])

    def schedule_checkpoints(self) -> bool:
        """Make the tests due that have only counted cycles for a while. Returns whether any test is due."""
        if self._stale and time.monotonic() - self._scheduled_at >= _CHECKPOINT_SECONDS:
            self._urgent |= self._stale
            self._stale, self._scheduled_at = set(), time.monotonic()
        return bool(self._urgent)

    def checkpoint(self, *, everything: bool) -> dict[str, LotTestState]:
        """Stage the tests that are due, and return their states for publishing."""
        names, self._urgent = self._urgent, set()
        if everything:
            names, self._stale = names | self._stale, set()
        states = {name: published_state(self.tests[name]) for name in sorted(names)}
        for name, state in states.items():
            self._journal.put(Kind.TEST, name, save(self.tests[name]))
            self._journal.put(Kind.TEST_STATE, name, state.to_json())
        return states
