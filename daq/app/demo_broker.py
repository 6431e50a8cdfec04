"""A broker for the demo alone. It is not fit for a plant."""

import logging
import socket
import warnings
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from daq.errors import ServiceError


def usable_port(wanted: int) -> int:
    """This loopback port, or a free one where it is taken."""
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", wanted))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@asynccontextmanager
async def embedded_broker() -> AsyncIterator[str]:
    """Yields its URL. It speaks MQTT 3.1.1 only, and listens on loopback."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            from amqtt.broker import Broker
    except ImportError as error:
        raise ServiceError(
            'the embedded broker is not installed. Install the demo extra (pip install ".[demo]" in the '
            "checkout), or name a broker with --broker mqtt://HOST:PORT."
        ) from error
    address = f"127.0.0.1:{usable_port(1883)}"
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": address}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield f"mqtt://{address}"
    finally:
        await broker.shutdown()
