"""Takes the port of an output that others connect to."""

import errno
import socket

from daq.config.outputs import ServerConfig
from daq.errors import ServiceError


def listen(config: ServerConfig, server: str, table: str) -> socket.socket:
    """`server` and `table` are for the message of the `ServiceError`."""
    host = config.address[0]
    try:
        return socket.create_server(
            config.address,
            family=socket.AF_INET6 if ":" in host else socket.AF_INET,
            dualstack_ipv6=host == "::" and socket.has_dualstack_ipv6(),
        )
    except (OSError, TypeError, UnicodeError) as error:
        cause = {
            errno.EADDRINUSE: "the port is in use",
            errno.EACCES: "this user may not take that port",
            errno.EADDRNOTAVAIL: "that is no address of this machine",
        }.get(getattr(error, "errno", 0), str(error))
        raise ServiceError(
            f"{server} can't listen on {config.listen}: {cause}. Give {table}.listen another address."
        ) from error
