"""What the outputs and the live page see of a running service, and their way of asking it something."""

import asyncio
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol

from daq.journal import JournalReader, Kind, Lane, Row
from daq.model.commands import Command, Reply
from daq.model.events import DecisionEvent, iso, moment
from daq.model.states import Health, LotTestState, StationState
from daq.problems import Problems

if TYPE_CHECKING:
    from analysis.signal import Comparison


@dataclass(slots=True)
class Update:
    """What a commit changed."""

    head: int = 0
    stations: dict[str, StationState] = field(default_factory=dict)
    tests: dict[str, LotTestState] = field(default_factory=dict)
    curves: dict[str, "Comparison"] = field(default_factory=dict)


class Writer(Protocol):
    """The thread that owns the journal."""

    def submit(self, command: Command) -> Future[Reply]: ...

    def note_retained(self, decision: DecisionEvent) -> None: ...

    def store(self, kind: Kind, name: str, value: object) -> None: ...


class Output(Protocol):
    """Delivers what the journal has committed to somewhere else."""

    async def run(self) -> None:
        """Deliver until cancelled. Trouble on the way is reported as a problem, and never raised."""

    @property
    def caught_up(self) -> bool: ...


class ServiceView:
    """Belongs to the event loop's thread. It only ever shows what the journal has committed."""

    def __init__(
        self, name: str, role: Literal["daemon", "fleet"], folder: Path, writer: Writer, problems: Problems
    ) -> None:
        self.name, self.role, self.folder, self.problems = name, role, folder, problems
        self.stations: dict[str, StationState] = {}  # a state is replaced when it changes, never edited
        self.tests: dict[str, LotTestState] = {}
        self.curves: dict[str, Comparison] = {}  # each station's latest judged cycle
        self.journal = JournalReader.open(folder)  # for short reads; a thread opens its own for long ones
        self.head = self.journal.head()
        self._writer = writer
        self._cursors: dict[str, int] = {}
        self._watchers: set[asyncio.Event] = set()
        self._began = time.monotonic()

    def update(self, update: Update) -> None:
        self.head = update.head
        self.stations |= update.stations
        self.tests |= update.tests
        self.curves |= update.curves
        for watcher in self._watchers:
            watcher.set()

    @contextmanager
    def watch(self) -> Iterator[asyncio.Event]:
        """An event that is set after every commit. Its owner clears it."""
        changed = asyncio.Event()
        self._watchers.add(changed)
        try:
            yield changed
        finally:
            self._watchers.discard(changed)

    async def submit(self, command: Command) -> Reply:
        """Run an operator's command. The reply comes once its events are committed."""
        return await asyncio.shield(asyncio.wrap_future(self._writer.submit(command)))

    def note_retained(self, decision: DecisionEvent) -> None:
        """The broker holds a decision that the journal doesn't. A `verdict_lost` event follows."""
        self._writer.note_retained(decision)

    def pending(self, cursor: str, limit: int, lane: Lane | None = None) -> list[Row]:
        """The next events that the output with this cursor has not delivered."""
        position = self.position(cursor)
        if position >= self.head:
            return []
        rows = [row for row in self.journal.rows(position, limit, lane) if row.position <= self.head]
        if not rows:
            self.advance(cursor, self.head)
        return rows

    def position(self, cursor: str) -> int:
        if cursor not in self._cursors:
            self._cursors[cursor] = self.journal.record(Kind.CURSOR, cursor) or 0
        return self._cursors[cursor]

    def advance(self, cursor: str, position: int) -> None:
        """Note a delivery. It is stored with the next commit, so a crash can only cause repeats."""
        self._cursors[cursor] = position
        self._writer.store(Kind.CURSOR, cursor, position)

    def health(self) -> Health:
        problems = self.problems.current()
        backlog: dict[str, int] = {}
        for cursor, position in self._cursors.items():
            output = cursor.partition(":")[0]
            backlog[output] = max(backlog.get(output, 0), self.head - position)
        return Health(
            daemon=self.name,
            role=self.role,
            time=iso(moment(time.time())),
            healthy=not problems,
            problems=problems,
            uptime=round(time.monotonic() - self._began, 1),
            events=self.head,
            backlog=backlog,
        )
