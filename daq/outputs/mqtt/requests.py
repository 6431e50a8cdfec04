"""What a daemon answers over MQTT: operator commands, and the fleet service's requests for missed events."""

import json
import time
from collections.abc import Sequence
from dataclasses import asdict

from daq.errors import InputError
from daq.model.commands import Command, RateLimit, Reply, decode_fields
from daq.model.context_message import reply_id
from daq.outputs.mqtt.link import Link, Message
from daq.outputs.service_view import ServiceView

_RESEND_EVENTS = 500
_RESEND_BYTES = 100_000  # below the smallest message size that common brokers allow
_WRAPPING_BYTES = 50  # of an answer, around its events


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


class CommandListener(Listener):
    def __init__(self, view: ServiceView) -> None:
        self._view = view
        self._limit, self._refusals = RateLimit(), RateLimit()

    @property
    def topics(self) -> list[str]:
        stations = self._view.stations if self._view.role == "daemon" else ()
        return [*(f"stations/{name}/command" for name in stations), "tests/+/command"]

    async def receive(self, link: Link, message: Message) -> None:
        match message.topic.split("/"):
            case ["stations", name, "command"] if self._view.role == "daemon" and name in self._view.stations:
                subject = {"station": name}
            case ["tests", name, "command"] if self._runs(name, message):
                subject = {"test": name}
            case _:
                return
        if message.payload and (reply := await self._run(subject, message)):
            topic = message.topic.removesuffix("command") + "reply"
            await link.publish([Message(topic, json.dumps(asdict(reply)))])

    def _runs(self, test: str, message: Message) -> bool:
        """Other daemons listen on the same topics. A new test belongs to the one that has its model."""
        try:
            return (
                test in self._view.tests
                or str(decode_fields(message.payload).get("like")) in self._view.tests
            )
        except InputError:
            return False

    async def _run(self, subject: dict[str, str], message: Message) -> Reply | None:
        command_id = None
        try:
            fields = decode_fields(message.payload)
            command_id = reply_id(fields)
            if message.retain:
                raise InputError("a retained command is never executed. Send it without the retain flag.")
            for key, name in subject.items():
                if fields.setdefault(key, name) != name:
                    raise InputError(f"the command names another {key} than its topic.")
            command = Command.parse(fields)
            self._limit.take(time.monotonic())
        except InputError as error:
            try:
                self._refusals.take(time.monotonic())
            except InputError:
                return None  # a flood gets no flood in return
            return Reply(command_id, False, str(error))
        return await self._view.submit(command)


class ResendListener(Listener):
    """Answers `{"after": SEQ}` with the station's next events. It changes nothing, so it is always on."""

    def __init__(self, view: ServiceView) -> None:
        self._view = view
        self._limit = RateLimit(per_second=200, burst=400)

    @property
    def topics(self) -> list[str]:
        return [f"stations/{name}/resend" for name in self._view.stations]

    async def receive(self, link: Link, message: Message) -> None:
        match message.topic.split("/"):
            case ["stations", name, "resend"] if name in self._view.stations and not message.retain:
                try:
                    after = decode_fields(message.payload).get("after")
                    self._limit.take(time.monotonic())
                except InputError:
                    return
                if type(after) is int and 0 <= after < 2**62:
                    topic = f"stations/{name}/history"
                    most = min(_RESEND_BYTES, link.room(topic) - _WRAPPING_BYTES)
                    await link.publish([Message(topic, self._history(name, after, most))])

    def _history(self, station: str, after: int, most_bytes: int) -> str:
        bodies: list[str] = []
        size = 0
        for row in list(self._view.journal.station_rows(station, after, _RESEND_EVENTS)):
            size += len(row.body.encode()) + 1
            if bodies and size > most_bytes:
                break
            bodies.append(row.body)
        return f'{{"after":{after},"events":[{",".join(bodies)}]}}'
