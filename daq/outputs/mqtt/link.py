"""One connection to the broker, on which a publish counts only once the broker has taken it."""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import compress, takewhile
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from daq.config.outputs import MqttConfig
from daq.errors import InputError
from daq.outputs.mqtt.client import BrokerClient, BrokerLimits

_TIMEOUT = 10.0  # seconds for the broker to answer
_FILTERS = 8  # in one SUBSCRIBE: AWS IoT takes no more
_INCOMING = 20_000  # messages that may wait to be handled

_library_log = logging.Logger("aiomqtt", logging.CRITICAL)  # its faults all reach us as exceptions


class Message(NamedTuple):
    topic: str  # below the prefix
    payload: bytes | str
    retain: bool = False


class DeniedError(Exception):
    """The broker refused a message. `accepted` of those before it, in order, were taken."""

    def __init__(self, topic: str, why: object, accepted: int) -> None:
        super().__init__(f"the broker refused {topic}: {why}")
        self.accepted = accepted


def tls_context(config: MqttConfig) -> ssl.SSLContext | None:
    if not config.tls:
        return None
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
        if config.cert_file:
            key = "cert_file" + (" or key_file" if config.key_file else "")
            context.load_cert_chain(config.cert_file, config.key_file, password="")  # never prompts
    except OSError as error:
        raise InputError(f"mqtt.{key} can't be used: {error}. Expected PEM without a passphrase.") from error
    return context


class Link:
    def __init__(self, client: BrokerClient, prefix: str, *, version_5: bool) -> None:
        self._client, self._prefix, self._version_5 = client, prefix + "/", version_5
        # aiomqtt drops the reason code of an acknowledgement, and so calls a denied publish a success.
        # Publishing therefore goes straight to the paho client inside it.
        self._paho = client._client
        self._paho.on_publish = self._acknowledged
        self._waiting: dict[int, asyncio.Future[ReasonCode]] = {}
        self._acknowledgements = 0
        self.limits: BrokerLimits = client.limits

    def _acknowledged(self, _client: object, _data: object, mid: int, code: ReasonCode, _more: Any) -> None:
        self._acknowledgements += 1
        future = self._waiting.pop(mid, None)
        if future and not future.done():
            future.set_result(code)

    def room(self, topic: str) -> int:
        """The most bytes of payload that the broker takes on this topic."""
        return self.limits.payload_bytes(self._prefix + topic)

    def fits(self, message: Message) -> bool:
        payload = message.payload
        return len(payload.encode() if isinstance(payload, str) else payload) <= self.room(message.topic)

    async def publish(self, messages: Sequence[Message]) -> None:
        """Send in order, and wait until the broker has them all. Raises `DeniedError` if it refuses one."""
        fitting = list(takewhile(self.fits, messages))
        futures = []
        for topic, payload, retain in fitting:
            sent = self._paho.publish(
                self._prefix + topic, payload, self.limits.qos, retain and self.limits.retains
            )
            if sent.rc:
                raise aiomqtt.MqttError("the connection is lost")
            if self.limits.qos:
                futures.append(asyncio.get_running_loop().create_future())
                self._waiting[sent.mid] = futures[-1]
        if futures:
            await self._await_acknowledgements(futures)
        elif fitting:  # QoS 0 has none, but a broker reads its requests in order
            await self._round_trip()
        for index, future in enumerate(futures):
            if future.result().is_failure:
                raise DeniedError(self._prefix + messages[index].topic, future.result(), index)
        if len(fitting) < len(messages):
            why = f"it takes no packet above {self.limits.packet_bytes} bytes"
            raise DeniedError(self._prefix + messages[len(fitting)].topic, why, len(fitting))

    async def _await_acknowledgements(self, futures: list[asyncio.Future[ReasonCode]]) -> None:
        """A long queue may take its time, as long as the broker keeps answering."""
        while True:
            before = self._acknowledgements
            with suppress(TimeoutError):
                async with asyncio.timeout(_TIMEOUT):
                    await asyncio.wait(futures)
                    return
            if self._acknowledgements == before:
                raise aiomqtt.MqttError(f"no acknowledgement came within {_TIMEOUT:.0f} s")

    async def _round_trip(self) -> None:
        await self._client.unsubscribe(self._prefix + "nothing")

    async def subscribe(self, topics: Sequence[str], qos: int = 1) -> list[str]:
        """Returns those that the broker refused."""
        # Otherwise a message that is retained while we listen would arrive without its flag.
        how = SubscribeOptions(qos=qos, retainAsPublished=True) if self._version_5 else qos
        refused = [] if self.limits.wildcards else [topic for topic in topics if "+" in topic]
        wanted = [topic for topic in topics if topic not in refused]
        for start in range(0, len(wanted), _FILTERS):
            some = wanted[start : start + _FILTERS]
            codes = await self._client.subscribe([(self._prefix + topic, how) for topic in some])  # type: ignore[arg-type]
            refused += compress(
                some, (c.is_failure if isinstance(c, ReasonCode) else c == 0x80 for c in codes)
            )
        return refused

    async def retained(self, topics: Sequence[str]) -> dict[str, bytes]:
        """Subscribe, and return what the broker retains on these topics. Those that it refuses seem empty."""
        found: dict[str, bytes] = {}

        def take(_client: object, _data: object, message: MQTTMessage) -> None:
            if message.retain and message.payload:
                found[message.topic.removeprefix(self._prefix)] = bytes(message.payload)

        filters = [self._prefix + topic for topic in topics]
        for name in filters:
            self._paho.message_callback_add(name, take)
        try:
            # A broker sends them before it answers the next request, as long as no acknowledgement is due.
            await self.subscribe(topics, qos=0)
            await self._round_trip()
        finally:
            for name in filters:
                self._paho.message_callback_remove(name)
        return found

    async def messages(self) -> AsyncIterator[Message]:
        """Raises `MqttError` when the connection is lost, also on an idle link."""
        queue = self._client._queue
        async for first in self._client.messages:
            # aiomqtt hands messages out more slowly than it reads them in, and so would overflow in a burst.
            for message in [first, *(queue.get_nowait() for _ in range(queue.qsize()))]:
                if (topic := message.topic.value).startswith(self._prefix):
                    yield Message(topic.removeprefix(self._prefix), message.payload, message.retain)


@asynccontextmanager
async def connect(
    config: MqttConfig, *, client_id: str | None, will: Message | None, version_5: bool, will_qos: int = 1
) -> AsyncIterator[Link]:
    """Secrets and certificates are read anew each time, so that they can be renewed without a restart."""
    client = BrokerClient(
        *config.address,
        identifier=client_id,
        username=config.username,
        password=config.password(),
        protocol=aiomqtt.ProtocolVersion.V5 if version_5 else aiomqtt.ProtocolVersion.V311,
        will=will and aiomqtt.Will(f"{config.prefix}/{will.topic}", will.payload, will_qos, will.retain),
        tls_context=tls_context(config),
        keepalive=config.keepalive,
        timeout=_TIMEOUT,
        max_queued_incoming_messages=_INCOMING,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_library_log,
    )
    try:
        await client.__aenter__()
        try:
            yield Link(client, config.prefix, version_5=version_5)
        except asyncio.CancelledError:  # our own stop; on any other way out, the broker is to send the will
            with suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(1):
                    await client.__aexit__(None, None, None)
            raise
    finally:
        client.abandon()
