"""The daemon's core: its stations, the sources that feed them, and its tests."""

from collections.abc import Callable, Mapping
from datetime import datetime

from analysis.checkpoints import save
from daq.config.qualifications import QualificationConfig
from daq.config.stations import StationConfig
from daq.errors import InputError
from daq.hub import Problems, Update
from daq.journal import Journal, Kind
from daq.monitor.commands import Command
from daq.monitor.condition import published_state
from daq.monitor.events import SIMULATOR, Event
from daq.monitor.operating import operate
from daq.monitor.qualification import Qualification, Status
from daq.monitor.station import Station
from daq.monitor.track import Start
from daq.service.line import Line
from daq.service.pipeline import SourceFailedError
from daq.service.qualifications import Qualifications
from daq.service.stations import restore_station, stored_config
from daq.stream import Source


class Plant:
    """Stations and tests that are only in the journal stay on the books, and take commands."""

    def __init__(
        self,
        journal: Journal,
        stations: Mapping[str, StationConfig],
        tests: Mapping[str, QualificationConfig],
        problems: Problems,
        *,
        reteach: str | None = None,
        sources: Mapping[str, str] | None = None,
    ) -> None:
        """`sources` has the kind of source for each station that is about to be fed."""
        journal.claim("daemon")
        self._journal, self._problems = journal, problems
        self.prompt = True
        self.stations: dict[str, Station] = {}
        self._lines: list[Line] = []
        self._line_of: dict[str, Line] = {}
        retired = {name: stored_config(s) for name, s in journal.records(Kind.STATION).items()}
        opening: list[Event] = []
        for name, config in {**retired, **stations}.items():
            source = (sources or {}).get(name)
            self.stations[name], events = restore_station(
                journal, name, config, source, reteach=name == reteach
            )
            opening += events
        self._changed = set(self.stations)
        self.tests = Qualifications(journal, tests, self._start_of)
        self._mark_simulated()
        self.tests.record(opening)

    def _mark_simulated(self) -> None:
        kinds = {name: station.log.source for name, station in self.stations.items()}
        for test in self.tests.tests.values():
            simulated = [name for name in test.terms.stations if kinds[name] == SIMULATOR]
            real = [name for name in test.terms.stations if kinds[name] not in (SIMULATOR, None)]
            if simulated and real and test.status in (Status.READY, Status.RUNNING):
                raise InputError(
                    f"tests.{test.name} pools {real[0]}, which is real, with {simulated[0]}, which is "
                    "simulated. "
                    "Take one of them out of the test, or abort it."
                )
        self.tests.set_simulated({name for name, kind in kinds.items() if kind == SIMULATOR})

    def connect(self, name: str, source: Source, stations: list[str]) -> None:
        """The source must give the stations' channels, in this order."""
        members = [self.stations[station] for station in stations]
        self._lines.append(line := Line(name, source, members, self._journal, self.tests, self._problems))
        self._line_of |= dict.fromkeys(stations, line)

    def _start_of(self, _test: Qualification, station: str) -> Start:
        log = self.stations[station].log
        return Start(log.seq, *log.now)

    @property
    def finished(self) -> bool:
        return all(line.ended for line in self._lines)

    def start(self, wake: Callable[[], None]) -> None:
        for line in self._lines:
            line.start(wake)

    def step(self, *, only_live: bool) -> bool:
        busy = False
        for line in self._lines:
            if line.source.live or not only_live:
                busy |= line.step()
        errors = [line.error for line in self._lines if line.error]
        if errors and all(line.ended or line.error for line in self._lines):
            raise SourceFailedError(errors[0])
        return busy

    def stop(self) -> None:
        for line in self._lines:
            line.request_stop()
        for line in self._lines:
            line.stop()

    def execute(self, command: Command, now: datetime) -> tuple[str, list[Event]]:
        if command.test is not None:
            return self.tests.execute(command, now)
        if command.station not in self.stations:
            raise InputError(f"there is no station {command.station}; known: {', '.join(self.stations)}.")
        station = self.stations[command.station]
        decisions = [(test, test.decision) for test in self.tests.of_station(station.name)]
        message, events = operate(station, command, now, self._journal, self.tests.check_correctable)
        self._changed.add(station.name)
        self.tests.record_together(events)
        if line := self._line_of.get(station.name):
            line.notice(station, events)
        for test, before in decisions:
            if test.busy:
                message += f" Test {test.name} is being counted again."
            elif test.decision is not before:
                message += f" Test {test.name} is now {test.status}{'' if test.decision else ' again'}."
        return message, events

    def checkpoint(self, update: Update, *, everything: bool) -> None:
        names, self._changed = self._changed, set()
        for line in self._lines:
            line.stage_bookmarks()
            names |= {station.name for station in line.stations} if everything else line.changed
            line.changed.clear()
        for name in sorted(names):
            station, line_of = self.stations[name], self._line_of.get(name)
            if line_of:
                state = published_state(
                    station, silence=line_of.silence, clear_until=line_of.clear_until(station)
                )
            else:
                silence = "no source is being read for it"
                state = published_state(station, silence=silence, clear_until=station.input.clear_until)
            self._journal.put(Kind.STATION, name, save(station))
            self._journal.put(Kind.STATION_STATE, name, state)
            update.stations[name] = state
            if curve := station.detector.comparison():
                update.curves[name] = curve
