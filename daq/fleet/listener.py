"""Hears the plant's stations on the broker, and asks their daemons for what was missed."""

import asyncio
import json
import time

from daq.config.outputs import MqttConfig
from daq.fleet.core import Fleet
from daq.fleet.messages import Resent, read_message
from daq.outputs.base import until_one_fails
from daq.outputs.mqtt import DeniedError, Link, Listener, Message, connect
from daq.problems import Problems
from daq.validation.names import check_name

_TOPICS = ("state", "cycle", "event", "history")
_GRACE = 0.5  # seconds for an event that was only overtaken
_RETRY = 3.0  # seconds until a request is repeated
_AT_ONCE = 20  # requests in one round
_GRUDGE = 60.0  # seconds for which a bad message shows as a problem


class FleetListener(Listener):
    def __init__(self, config: MqttConfig, fleet: Fleet, problems: Problems) -> None:
        self._config, self._fleet, self._problems = config, fleet, problems
        self._due: dict[str, tuple[int, float]] = {}  # for which hole, and when to ask
        self._answered: set[str] = set()
        self._bad_at = 0.0

    async def run(self, link: Link) -> None:
        # The flood gets a connection of its own, so that no decision waits behind it. That one speaks
        # MQTT 3.1.1 unless told otherwise: paho takes three times as long over a message of version 5.
        version_5 = self._config.protocol == "5"
        async with connect(self._config, client_id=None, will=None, version_5=version_5) as intake:
            self._fleet.note_reconnection()
            refused = await intake.subscribe([f"stations/+/{topic}" for topic in _TOPICS])
            problem = f"the broker refused {', '.join(refused)}" if refused else None
            self._problems.report("fleet subscriptions", problem)
            await until_one_fails(self._hear(intake), self._ask(link))

    async def _hear(self, intake: Link) -> None:
        async for message in intake.messages():
            self._take(message)

    def _take(self, message: Message) -> None:
        match message.topic.split("/"):
            case ["stations", name, topic] if topic in _TOPICS and message.payload:
                try:
                    received = read_message(check_name(name), topic, message.payload)
                except ValueError as error:
                    self._bad_at, why = time.monotonic(), " ".join(str(error).split())
                    self._problems.report("fleet", f"ignored a message on {message.topic!r:.100}: {why:.200}")
                    return
                if isinstance(received, Resent):
                    self._answered.add(name)
                self._fleet.offer(name, received)

    async def _ask(self, link: Link) -> None:
        while True:
            await asyncio.sleep(0.05)
            now = time.monotonic()
            if now - self._bad_at > _GRUDGE:
                self._problems.report("fleet", None)
            requests = self._requests(now)
            try:
                await link.publish(requests)
            except DeniedError as error:
                self._problems.report("fleet requests", str(error))
            else:
                if requests:
                    self._problems.report("fleet requests", None)

    def _requests(self, now: float) -> list[Message]:
        wanted = self._fleet.wanted.copy()
        self._answered &= wanted.keys()
        self._due = {
            name: due
            if (due := self._due.get(name)) and due[0] == after
            else (after, now if name in self._answered else now + _GRACE)
            for name, after in wanted.items()
        }
        names = sorted(
            (name for name, (_, at) in self._due.items() if at <= now), key=lambda n: self._due[n][1]
        )
        for name in names[:_AT_ONCE]:
            self._due[name] = wanted[name], now + _RETRY
            self._answered.discard(name)
        return [Message(f"stations/{n}/resend", json.dumps({"after": wanted[n]})) for n in names[:_AT_ONCE]]
