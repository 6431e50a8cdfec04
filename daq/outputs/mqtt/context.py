"""Takes a cell's context from the topic `stations/NAME/context`."""

import asyncio
import json
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict

from daq.errors import InputError
from daq.model.commands import RateLimit, Reply, decode_fields
from daq.model.context_message import IN_FORCE, MESSAGES_PER_SECOND, parse_context, reply_id
from daq.outputs.mqtt.link import DeniedError, Link, Message
from daq.outputs.mqtt.requests import Listener
from daq.outputs.service_view import ServiceView
from daq.problems import log

_MOST_REPLIES = 1000  # that wait to be sent


class ContextListener(Listener):
    """A message with an `id` is answered once it is in force, and one that is refused is answered always."""

    def __init__(self, view: ServiceView) -> None:
        self._view = view
        self._limits = defaultdict[str, RateLimit](
            lambda: RateLimit(MESSAGES_PER_SECOND, MESSAGES_PER_SECOND)
        )
        self._refusals = RateLimit()
        self._replies: asyncio.Queue[Message] = asyncio.Queue(_MOST_REPLIES)

    @property
    def topics(self) -> list[str]:
        return [f"stations/{name}/context" for name in self._view.stations]

    async def receive(self, link: Link, message: Message) -> None:
        match message.topic.split("/"):
            case ["stations", name, "context"] if name in self._view.stations and message.payload:
                self._tell(name, message)

    def _tell(self, station: str, message: Message) -> None:
        """It never waits, since the next message has to be bound to the moment at which it comes."""
        id = None
        try:
            id = reply_id(fields := decode_fields(message.payload, "the context"))
            if message.retain:
                raise InputError("a retained context is never taken. Send it without the retain flag.")
            self._limits[station].take(time.monotonic())
            in_force = self._view.tell(station, parse_context(fields))
        except InputError as error:
            self._refuse(station, id, error)
            return

        def answer(done: asyncio.Future[None]) -> None:
            if error := done.exception():
                self._refuse(station, id, error)
            elif id:
                self._reply(station, Reply(id, True, IN_FORCE))

        in_force.add_done_callback(answer)

    def _refuse(self, station: str, id: str | None, error: BaseException) -> None:
        try:
            self._refusals.take(time.monotonic())
        except InputError:
            return  # a flood gets no flood in return
        log.warning("mqtt: a context for %s was refused: %s", station, error)
        self._reply(station, Reply(id, False, str(error)))

    def _reply(self, station: str, reply: Reply) -> None:
        if not self._replies.full():
            self._replies.put_nowait(Message(f"stations/{station}/reply", json.dumps(asdict(reply))))

    async def run(self, link: Link) -> None:
        while True:
            with suppress(DeniedError):
                await link.publish([await self._replies.get()])
