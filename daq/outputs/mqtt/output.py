"""Follows the journal onto MQTT, and keeps the retained topics true."""

import asyncio
import hashlib
import random
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from daq.config.outputs import MqttConfig
from daq.errors import InputError, ServiceError
from daq.journal import Lane, Row
from daq.model.events import DecisionEvent, strict_json
from daq.model.states import Record
from daq.outputs.mqtt.link import DeniedError, Link, Message, connect, tls_context, until_one_fails
from daq.outputs.mqtt.verdicts import RetainedVerdicts
from daq.outputs.service_view import ServiceView
from daq.problems import log

_BATCH = 10  # for each of two senders; brokers allow 20 messages in flight by default
_FIRST_RETRY, _LAST_RETRY = 0.5, 30.0  # seconds
_DENIED_RETRY = 5.0
_STATE_SECONDS = 1.0  # between a topic's retained states, unless an event has changed them
_HEALTH_SECONDS = 10.0
_UNSUPPORTED_VERSION = 132


class DaemonOnlineError(ServiceError):
    """A replay would publish over a daemon that is running."""


class Listener:
    """Something else that uses the connection. It overrides what it needs."""

    @property
    def topics(self) -> Sequence[str]:
        """Filters below the prefix."""
        return ()

    async def receive(self, link: Link, message: Message) -> None:
        """Gets every message that comes in, and passes over those that aren't its own."""

    async def run(self, link: Link) -> None:
        """Whatever it does unasked, for as long as the connection lasts."""


class MqttOutput:
    """A run that is no `daemon`, such as a replay, leaves the daemon's status alone."""

    def __init__(
        self,
        config: MqttConfig,
        view: ServiceView,
        listeners: Sequence[Listener] = (),
        *,
        daemon: bool = True,
    ) -> None:
        config.password()
        tls_context(config)  # a fault in either is the config's, and stops the start
        self._config, self._view, self._listeners, self._daemon = config, view, listeners, daemon
        self._version_5 = config.protocol != "3.1.1"
        self._status = f"daemons/{view.name}/status"
        # The same after a restart, so that the broker ends the old session, and sends its will, at once.
        place = f"{config.prefix} {view.name} {view.folder.resolve()}"
        self._client_id = "weldwatch" + hashlib.sha256(place.encode()).hexdigest()[:14]
        self._states: dict[str, Record] = {}  # as retained on this connection
        self._verdicts = RetainedVerdicts(view)
        self._held_until: dict[str, float] = {}  # lanes that the broker has refused
        self._health: tuple[float, object] = (0.0, None)
        self._connected = False
        # The fleet service only mirrors its stations: their topics belong to their daemons.
        self._own_stations = view.role == "daemon"
        self._lanes = list(Lane) if self._own_stations else [Lane.TEST]

    @property
    def caught_up(self) -> bool:
        delivered = all(self._view.position(f"mqtt:{lane}") >= self._view.head for lane in self._lanes)
        return self._connected and delivered and self._verdicts.all_checked and not self._stale_states()

    async def run(self) -> None:
        delay = _FIRST_RETRY
        will = Message(self._status, "offline", retain=True) if self._daemon else None
        for lane in self._lanes:
            self._view.position(f"mqtt:{lane}")  # so that the backlog shows while the broker is away
        while True:
            began = time.monotonic()
            try:
                async with connect(
                    self._config, client_id=self._client_id, will=will, version_5=self._version_5
                ) as link:
                    await self._serve(link)
            except (aiomqtt.MqttError, OSError, InputError) as error:
                refused = isinstance(error, MqttConnectError) and error.rc == _UNSUPPORTED_VERSION
                if refused and self._version_5 and self._config.protocol == "auto":
                    log.warning("mqtt: the broker has only MQTT 3.1.1, where a denied publish goes unnoticed")
                    self._version_5 = False
                    continue
                self._view.problems.report("mqtt", f"{self._config.url}: {_describe(error)}")
            delay = _FIRST_RETRY if time.monotonic() - began > _LAST_RETRY else delay
            await asyncio.sleep(delay * random.uniform(0.5, 1))
            delay = min(2 * delay, _LAST_RETRY)

    async def _serve(self, link: Link) -> None:
        self._states, self._verdicts, self._health = {}, RetainedVerdicts(self._view), (0.0, None)
        if not self._daemon and await link.retained([self._status]) == {self._status: b"online"}:
            raise DaemonOnlineError(
                f"the daemon {self._view.name} is online at {self._config.url}, and publishing would "
                "overwrite its "
                "states and verdicts. Stop it, or give this config another mqtt.prefix."
            )
        try:
            await self._greet(link)
            self._connected = True
            self._view.problems.report("mqtt", None)
            senders = (self._send_notable(link), self._send_cycles(link), self._listen(link))
            await until_one_fails(*senders, *(listener.run(link) for listener in self._listeners))
        except asyncio.CancelledError:
            if self._daemon:  # a clean disconnect sends no will
                with suppress(aiomqtt.MqttError, DeniedError, TimeoutError):
                    async with asyncio.timeout(1):
                        await link.publish([Message(self._status, "offline", retain=True)])
            raise
        finally:
            self._connected = False

    async def _greet(self, link: Link) -> None:
        wanted = [topic for listener in self._listeners for topic in listener.topics]
        refused = await link.subscribe(wanted)
        problem = f"the broker refused a subscription to {', '.join(refused[:5])}" if refused else None
        self._view.problems.report("mqtt subscriptions", problem)
        if self._daemon:
            await self._send(link, "status", [Message(self._status, "online", retain=True)])

    async def _listen(self, link: Link) -> None:
        async for message in link.messages():
            try:
                self._verdicts.receive(message)
                for listener in self._listeners:
                    await listener.receive(link, message)
            except DeniedError as error:
                self._view.problems.report("mqtt replies", str(error))

    async def _send_cycles(self, link: Link) -> None:
        with self._view.watch() as changed:
            while True:
                changed.clear()
                if not await self._send_lane(link, Lane.CYCLE):
                    await _wait(changed)

    async def _send_notable(self, link: Link) -> None:
        """Failures, decisions and states have a sender of their own, so they never queue behind cycles."""
        states_at = 0.0
        with self._view.watch() as changed:
            while True:
                changed.clear()
                await self._verdicts.check_new_tests(link)
                busy = await self._send_lane(link, Lane.STATION) | await self._send_lane(link, Lane.TEST)
                if busy or time.monotonic() - states_at >= _STATE_SECONDS:
                    states_at = time.monotonic()
                    await self._send_retained(link)
                if not busy:
                    await _wait(changed)

    async def _send_lane(self, link: Link, lane: Lane) -> bool:
        if lane not in self._lanes:
            return False
        # After a refusal, one at a time: or what follows the refused one would be repeated at every try.
        rows = self._view.pending(f"mqtt:{lane}", 1 if lane in self._held_until else _BATCH, lane)
        if lane is Lane.TEST:
            rows = list(takewhile(lambda row: self._verdicts.is_checked(row.subject), rows))
        routed = [(row, message) for row in rows for message in self._route(lane, row)]
        taken = await self._send(link, lane, [message for _, message in routed])
        done = [row for row in rows if taken == len(routed) or row.position < routed[taken][0].position]
        if done:
            self._view.advance(f"mqtt:{lane}", done[-1].position)
        return bool(done)

    def _route(self, lane: Lane, row: Row) -> list[Message]:
        if lane is not Lane.TEST:
            return [Message(f"stations/{row.subject}/{'cycle' if lane is Lane.CYCLE else 'event'}", row.body)]
        event = [] if row.type == DecisionEvent.type else [Message(f"tests/{row.subject}/event", row.body)]
        return event + self._verdicts.messages_for(row)

    def _stale_states(self) -> dict[str, Record]:
        states: dict[str, Record] = {f"tests/{name}/state": state for name, state in self._view.tests.items()}
        if self._own_stations:
            states |= {f"stations/{name}/state": state for name, state in self._view.stations.items()}
        return {topic: state for topic, state in states.items() if self._states.get(topic) is not state}

    async def _send_retained(self, link: Link) -> None:
        view = self._view
        if view.position(f"mqtt:{Lane.TEST}") >= view.head:  # else the lane is about to say something newer
            owed = self._verdicts.owed()
            taken = await self._send(link, "decisions", list(owed.values()))
            self._verdicts.note_sent(list(owed)[:taken])
        states = self._stale_states()
        taken = await self._send(link, "states", [_retained(topic, state) for topic, state in states.items()])
        self._states.update(list(states.items())[:taken])
        health = view.health()
        due = time.monotonic() - self._health[0] >= _HEALTH_SECONDS or health.problems != self._health[1]
        if self._daemon and due:
            self._health = time.monotonic(), health.problems
            if "status" in self._held_until:
                await self._send(link, "status", [Message(self._status, "online", retain=True)])
            await self._send(link, "health", [_retained(f"daemons/{view.name}/health", health)])

    async def _send(self, link: Link, lane: str, messages: list[Message]) -> int:
        """Returns how many the broker took. A refusal holds this lane for a while, and no other."""
        if not messages or time.monotonic() < self._held_until.get(lane, 0.0):
            return 0
        try:
            await link.publish(messages)
        except DeniedError as error:
            self._held_until[lane] = time.monotonic() + _DENIED_RETRY
            self._view.problems.report(f"mqtt {lane}", str(error))
            return error.accepted
        if self._held_until.pop(lane, None):
            self._view.problems.report(f"mqtt {lane}", None)
        return len(messages)


def _retained(topic: str, body: Record) -> Message:
    return Message(topic, strict_json(body.to_json()), retain=True)


async def _wait(changed: asyncio.Event) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(0.25):
            await changed.wait()


def _describe(error: Exception) -> str:
    if isinstance(error, MqttConnectError):
        return f"the broker refused the connection: {error.rc}"
    if "during message iteration" in str(error):
        return "the connection is lost"
    return str(error) or type(error).__name__
