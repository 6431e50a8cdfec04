"""Follows the journal into InfluxDB, and adds the states of the moment."""

import asyncio
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

from daq.config.outputs import InfluxConfig
from daq.journal import Lane, Row
from daq.model.states import LotTestState
from daq.outputs.base import Output
from daq.outputs.influx import points
from daq.outputs.influx.delivery import Delivery
from daq.outputs.influx.server import Server
from daq.outputs.service_view import ServiceView

_STATE_SECONDS = 10.0  # between states, unless one of them has changed in kind


class _Batch(NamedTuple):
    """What is on its way. It stays as it is until the server has taken it."""

    rows: list[Row]
    gist: object  # of the states that go with it, or that went before


class InfluxOutput(Output[InfluxConfig]):
    cursor = "{name}"
    batch = 2000
    gather_seconds = 0.5

    def __init__(self, config: InfluxConfig, view: ServiceView) -> None:
        super().__init__(config, view)
        self._server = Server(config)
        self._delivery = Delivery(self._server, view.folder)
        # The fleet service only mirrors its stations: their points come from their own daemons.
        self._own_stations = view.role == "daemon"
        self.lanes = [None if self._own_stations else Lane.TEST]
        self._batch: _Batch | None = None
        self._delivered_gist: object = None
        self._states_at = -math.inf

    @staticmethod
    def check(config: InfluxConfig) -> None:
        Server(config).close()

    def close(self) -> None:
        self._server.close()

    @property
    def states_sent(self) -> bool:
        return self._delivered_gist == self._gist()

    async def write(self, lane: Lane | None, rows: list[Row]) -> list[Row]:
        if self._batch is None:
            gist, states = self._gist(), self._due_states()
            if not rows and not states:
                return []
            await _aside(partial(self._prepare, rows, states))
            self._batch = _Batch(rows, gist)
        await _aside(self._delivery.send)
        (rows, self._delivered_gist), self._batch = self._batch, None
        self.view.problems.report("influxdb points", self._delivery.problem)
        return rows

    def _prepare(self, rows: list[Row], states: list[points.Point]) -> None:
        self._delivery.add([*(state.line() for state in states), *points.event_lines(rows, self.view.folder)])

    def _gist(self) -> object:
        """What a dashboard should show at once when it changes."""
        stations = self.view.stations.values() if self._own_stations else ()
        return (
            [(test.status, test.failures, _held_by(test)) for test in self.view.tests.values()],
            [(s.condition, s.electrode, s.ended, len(s.doubts)) for s in stations],
        )

    def _due_states(self) -> list[points.Point]:
        view, now = self.view, time.time_ns()
        if self._gist() == self._delivered_gist and time.monotonic() - self._states_at < _STATE_SECONDS:
            return []
        self._states_at = time.monotonic()
        states = [points.progress_point(state, now) for state in view.tests.values()]
        states += [point for state in view.tests.values() for point in points.member_points(state, now)]
        if self._own_stations:
            states += [points.station_point(state, now) for state in view.stations.values()]
            states += [each for state in view.stations.values() for each in points.program_points(state, now)]
        if not view.replay:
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
