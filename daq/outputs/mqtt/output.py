"""Follows the journal onto MQTT, and keeps the retained topics true."""

import asyncio
import hashlib
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from itertools import starmap, takewhile

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from daq.config.outputs import MqttConfig
from daq.errors import InputError, ServiceError
from daq.journal import Lane, Row
from daq.model.events import DecisionEvent, strict_json
from daq.model.states import Record
from daq.outputs.base import Output, UnavailableError, UnreachableError, until_one_fails
from daq.outputs.mqtt.client import BrokerLimits
from daq.outputs.mqtt.context import ContextListener
from daq.outputs.mqtt.link import DeniedError, Link, Message, connect, tls_context
from daq.outputs.mqtt.requests import CommandListener, Listener, ResendListener
from daq.outputs.mqtt.verdicts import RetainedVerdicts
from daq.outputs.service_view import ServiceView
from daq.problems import log

_DENIED_RETRY = 5.0  # seconds
_STATE_SECONDS = 1.0  # between a topic's retained states, unless an event has changed them
_HEALTH_SECONDS = 10.0
_UNSUPPORTED_VERSION, _UNSUPPORTED_RETAIN, _UNSUPPORTED_QOS = 132, 154, 155  # MQTT 5's reason codes


class MqttOutput(Output[MqttConfig]):
    """Each lane has a sender of its own, so that failures and decisions never queue behind cycles."""

    batch = 10

    def __init__(self, config: MqttConfig, view: ServiceView, listeners: Sequence[Listener] = ()) -> None:
        super().__init__(config, view)
        # The fleet service only mirrors its stations: their topics belong to their daemons.
        self._own_stations = view.role == "daemon"
        self.lanes = list(Lane) if self._own_stations else [Lane.TEST]
        self._listeners = list(listeners)
        if self._own_stations and not view.replay:
            self._listeners.append(ResendListener(view))
        if config.commands and not view.replay:
            self._listeners.append(CommandListener(view))
        if config.context and self._own_stations and not view.replay:
            self._listeners.append(ContextListener(view))
        self._version_5 = config.protocol != "3.1.1"
        self._status = f"daemons/{view.name}/status"
        # The same after a restart, so that the broker ends the old session, and sends its will, at once.
        place = f"{config.prefix} {view.name} {view.folder.resolve()}"
        self._client_id = "weldwatch" + hashlib.sha256(place.encode()).hexdigest()[:14]
        self._link: Link
        self._limits = BrokerLimits()  # as last logged
        self._states: dict[str, Record] = {}  # as retained on this connection
        self._states_due = asyncio.Event()
        self._verdicts = RetainedVerdicts(view)
        self._held_until: dict[str, float] = {}  # lanes that the broker has refused
        self._health: tuple[float, object] = (0.0, None)

    @staticmethod
    def check(config: MqttConfig) -> None:
        config.password()
        tls_context(config)

    @property
    def states_sent(self) -> bool:
        return self._verdicts.all_checked and not self._verdicts.owed() and not self._stale_states()

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[None]:
        self._states, self._verdicts, self._health = {}, RetainedVerdicts(self.view), (0.0, None)
        try:
            async with AsyncExitStack() as stack:
                self._link = await self._open(stack)
                try:
                    await self._greet()
                    yield
                except asyncio.CancelledError:
                    if not self.view.replay:  # a clean disconnect sends no will
                        with suppress(aiomqtt.MqttError, DeniedError, TimeoutError):
                            async with asyncio.timeout(1):
                                await self._link.publish([Message(self._status, "offline", retain=True)])
                    raise
        except MqttConnectError as error:
            raise UnavailableError(f"the broker refused the connection: {error.rc}") from error
        except InputError as error:
            raise UnavailableError(str(error)) from error
        except (aiomqtt.MqttError, OSError) as error:
            lost = "during message iteration" in str(error)
            raise UnreachableError("the connection is lost" if lost else str(error) or repr(error)) from error

    async def _open(self, stack: AsyncExitStack, *, will_qos: int = 1, retain: bool = True) -> Link:
        """A broker states some of its limits only by refusing a connection that asks for more."""
        will = None if self.view.replay else Message(self._status, "offline", retain)
        opening = connect(
            self.config, client_id=self._client_id, will=will, will_qos=will_qos, version_5=self._version_5
        )
        try:
            return await stack.enter_async_context(opening)
        except MqttConnectError as error:
            if error.rc == _UNSUPPORTED_VERSION and self._version_5 and self.config.protocol == "auto":
                log.warning("mqtt: the broker has only MQTT 3.1.1, where a denied publish goes unnoticed")
                self._version_5 = False
            elif error.rc == _UNSUPPORTED_QOS and will_qos:
                will_qos = 0
            elif error.rc == _UNSUPPORTED_RETAIN and retain:
                retain = False
            else:
                raise
        return await self._open(stack, will_qos=will_qos, retain=retain)

    def _tell_of_limits(self, limits: BrokerLimits) -> None:
        if limits.qos < self._limits.qos:
            log.warning("mqtt: the broker has only QoS 0, where a denied publish goes unnoticed")
        if limits.retains < self._limits.retains:
            log.warning("mqtt: the broker retains nothing, so a late subscriber gets no decision or status")
        self._limits = limits

    async def _greet(self) -> None:
        link = self._link
        self._tell_of_limits(link.limits)
        if self.view.replay and await link.retained([self._status]) == {self._status: b"online"}:
            raise ServiceError(
                f"the daemon {self.view.name} is online at {self.config.url}, and publishing would overwrite "
                "its states and verdicts. Stop it, or give this config another mqtt.prefix."
            )
        wanted = [topic for listener in self._listeners for topic in listener.topics]
        refused = await link.subscribe(wanted)
        problem = f"the broker refused a subscription to {', '.join(refused[:5])}" if refused else None
        self.view.problems.report("mqtt subscriptions", problem)
        if not self.view.replay:
            await self._send("status", [Message(self._status, "online", retain=True)])

    async def serve(self) -> None:
        own = (listener.run(self._link) for listener in self._listeners)
        await until_one_fails(self._listen(self._link), self._keep_states(), *own)

    async def _listen(self, link: Link) -> None:
        async for message in link.messages():
            try:
                self._verdicts.receive(message)
                for listener in self._listeners:
                    await listener.receive(link, message)
            except DeniedError as error:
                self.view.problems.report("mqtt replies", str(error))

    async def write(self, lane: Lane | None, rows: list[Row]) -> list[Row]:
        assert lane
        if lane is Lane.TEST:
            if not rows:  # else they are about to say something newer
                await self._verdicts.send_owed(partial(self._send, "decisions"))
            if await self._verdicts.check_new_tests(self._link):
                self._states_due.set()
            rows = list(takewhile(lambda row: self._verdicts.is_checked(row.subject), rows))
        if lane in self._held_until:  # or what follows the refused one would be repeated at every try
            rows = rows[:1]
        routed = [(row, message) for row in rows for message in self._route(lane, row)]
        taken = await self._send(lane, [message for _, message in routed])
        if taken and lane is not Lane.CYCLE:
            self._states_due.set()
        return [row for row in rows if taken == len(routed) or row.position < routed[taken][0].position]

    def _route(self, lane: Lane, row: Row) -> list[Message]:
        if lane is not Lane.TEST:
            return [
                Message(f"stations/{row.subject}/{'cycle' if row.type == 'cycle' else 'event'}", row.body)
            ]
        event = [] if row.type == DecisionEvent.type else [Message(f"tests/{row.subject}/event", row.body)]
        return event + self._verdicts.messages_for(row)

    def _stale_states(self) -> dict[str, Record]:
        """A test's state holds its decision, so it too waits until the broker's is known."""
        states: dict[str, Record] = {
            f"tests/{name}/state": state
            for name, state in self.view.tests.items()
            if self._verdicts.is_checked(name) and not (self.view.replay and state.lost_verdict)
        }
        if self._own_stations:
            states |= {f"stations/{name}/state": state for name, state in self.view.stations.items()}
        return {topic: state for topic, state in states.items() if self._states.get(topic) is not state}

    async def _keep_states(self) -> None:
        while True:
            self._states_due.clear()
            await self._send_states()
            with suppress(TimeoutError):
                async with asyncio.timeout(_STATE_SECONDS):
                    await self._states_due.wait()

    async def _send_states(self) -> None:
        view = self.view
        states = self._stale_states()
        # One that is too large for the broker goes last, so that it holds up no other.
        messages = sorted(starmap(_retained, states.items()), key=self._link.fits, reverse=True)
        taken = await self._send("states", messages)
        self._states |= {message.topic: states[message.topic] for message in messages[:taken]}
        health = view.health()
        due = time.monotonic() - self._health[0] >= _HEALTH_SECONDS or health.problems != self._health[1]
        if due and not view.replay:
            self._health = time.monotonic(), health.problems
            if "status" in self._held_until:
                await self._send("status", [Message(self._status, "online", retain=True)])
            await self._send("health", [_retained(f"daemons/{view.name}/health", health)])

    async def _send(self, lane: str, messages: list[Message]) -> int:
        """Returns how many the broker took. A refusal holds this lane for a while, and no other."""
        if not messages or time.monotonic() < self._held_until.get(lane, 0.0):
            return 0
        try:
            await self._link.publish(messages)
        except DeniedError as error:
            self._held_until[lane] = time.monotonic() + _DENIED_RETRY
            self.view.problems.report(f"mqtt {lane}", str(error))
            return error.accepted
        if self._held_until.pop(lane, None):
            self.view.problems.report(f"mqtt {lane}", None)
        return len(messages)


def _retained(topic: str, body: Record) -> Message:
    return Message(topic, strict_json(body.to_json()), retain=True)
