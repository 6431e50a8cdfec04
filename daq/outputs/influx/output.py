"""Follows the journal into InfluxDB, and adds the states of the moment."""

import asyncio
import math
import random
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

from daq.config.outputs import InfluxConfig
from daq.journal import Lane, Row
from daq.model.states import LotTestState
from daq.outputs.influx import points
from daq.outputs.influx.delivery import Delivery
from daq.outputs.influx.server import Server, UnavailableError
from daq.outputs.service_view import ServiceView

_CURSOR = "influxdb"
_BATCH = 2000  # events
_GATHER_SECONDS = 0.5  # between writes, unless there is a backlog
_STATE_SECONDS = 10.0  # between states, unless one of them has changed in kind
_FIRST_RETRY, _LAST_RETRY = 0.5, 30.0


class _Batch(NamedTuple):
    """What is on its way. It stays as it is until the server has taken it."""

    rows: list[Row]
    gist: object  # of the states that go with it, or that went before


class InfluxOutput:
    """A run that is no `daemon`, such as a replay, leaves the daemon's health alone."""

    def __init__(self, config: InfluxConfig, view: ServiceView, *, daemon: bool = True) -> None:
        self._url, self._view, self._daemon = config.url, view, daemon
        self._server = Server(config)
        self._delivery = Delivery(self._server, view.folder)
        # The fleet service only mirrors its stations: their points come from their own daemons.
        self._own_stations = view.role == "daemon"
        self._batch: _Batch | None = None
        self._delivered_gist: object = None
        self._states_at = -math.inf

    @property
    def caught_up(self) -> bool:
        return self._view.position(_CURSOR) >= self._view.head and self._delivered_gist == self._gist()

    async def run(self) -> None:
        delay = _FIRST_RETRY
        try:
            while True:
                try:
                    backlog = await self._deliver()
                except Exception as error:  # whatever it is, the stations and the other outputs go on
                    known = isinstance(error, UnavailableError)
                    self._view.problems.report("influxdb", f"{self._url}: {error if known else repr(error)}")
                    await asyncio.sleep(max(getattr(error, "wait", 0.0), delay * random.uniform(0.5, 1)))
                    delay = min(2 * delay, _LAST_RETRY)
                else:
                    delay = _FIRST_RETRY
                    self._view.problems.report("influxdb", None)
                    self._view.problems.report("influxdb points", self._delivery.problem)
                    await asyncio.sleep(0 if backlog else _GATHER_SECONDS)
        finally:
            self._server.close()

    async def _deliver(self) -> bool:
        """Send one batch. Returns whether more is likely to wait."""
        if self._batch is None:
            rows = self._view.pending(_CURSOR, _BATCH, None if self._own_stations else Lane.TEST)
            gist, states = self._gist(), self._due_states()
            if not rows and not states:
                self._delivered_gist = gist
                return False
            await _aside(partial(self._prepare, rows, states))
            self._batch = _Batch(rows, gist)
        await _aside(self._delivery.send)
        (rows, self._delivered_gist), self._batch = self._batch, None
        if rows:
            self._view.advance(_CURSOR, rows[-1].position)
        return len(rows) == _BATCH

    def _prepare(self, rows: list[Row], states: list[points.Point]) -> None:
        self._delivery.add(
            [*(state.line() for state in states), *points.event_lines(rows, self._view.folder)]
        )

    def _gist(self) -> object:
        """What a dashboard should show at once when it changes."""
        stations = self._view.stations.values() if self._own_stations else ()
        return (
            [(test.status, test.failures, _held_by(test)) for test in self._view.tests.values()],
            [(s.condition, s.electrode, s.ended, len(s.doubts)) for s in stations],
        )

    def _due_states(self) -> list[points.Point]:
        view, now = self._view, time.time_ns()
        if self._gist() == self._delivered_gist and time.monotonic() - self._states_at < _STATE_SECONDS:
            return []
        self._states_at = time.monotonic()
        states = [points.progress_point(state, now) for state in view.tests.values()]
        if self._own_stations:
            states += [points.station_point(state, now) for state in view.stations.values()]
        if self._daemon:
            states.append(points.health_point(view.health(), self._delivery.refused, now))
        return states


def _held_by(test: LotTestState) -> object:
    """Without the silent and suspect stations, which come and go with the welds."""
    held = [each for each in test.waiting_for if each.why not in ("silent", "suspect")]
    return held, len(test.doubts)


async def _aside(job: Callable[[], None]) -> None:
    """Run it in a thread that nobody waits for: asyncio's own would hold up the exit while a server hangs."""
    done: Future[None] = Future()
    done.set_running_or_notify_cancel()

    def work() -> None:
        try:
            job()
        except Exception as error:
            done.set_exception(error)
        else:
            done.set_result(None)

    threading.Thread(target=work, name="influxdb", daemon=True).start()
    await asyncio.wrap_future(done)
