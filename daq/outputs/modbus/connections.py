"""Modbus TCP connections: who may have one, and how much of the daemon's time they get.

pymodbus reads and writes the frames. Its own server has no list of allowed addresses, and no limit on
connections, requests or unsent answers.
"""

import asyncio
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusIOException
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

MAX_CONNECTIONS = 64
_REQUESTS_PER_SECOND = 2000  # of all clients together, about a third of a core; further ones wait their turn
_BURST_SECONDS = 0.02  # of that rate, which may be used up at once
_UNANSWERED_BYTES = 1 << 14  # several hundred requests; a PLC has at most a few on their way
_FRAME_SECONDS = 5.0  # for the rest of a frame to arrive
_HEADER = struct.Struct(">HHH")  # transaction, protocol (0), and the bytes that follow
_LENGTHS = range(2, 255)  # a unit id, and a function code with up to 252 bytes
_FUNCTIONS = {3: 4, 4: 4, 6: 4, 16: None, 23: None}  # with the bytes of their data, where that is fixed


class _HangUpError(Exception):
    """The client gets no further answer."""


class Connections:
    """`registers` is a pymodbus server context: it has `async_getValues` and `async_setValues`."""

    def __init__(
        self, registers: Any, allows: Callable[[str], bool], complain: Callable[[str, str], None]
    ) -> None:
        self._registers, self._allows, self._complain = registers, allows, complain
        self._framer = FramerSocket(DecodePDU(True))
        self._answered_at: dict[asyncio.StreamWriter, float] = {}  # 0 before the first answer
        self._tasks: set[asyncio.Task[None]] = set()
        self._next_turn = 0.0

    async def serve(self, listening: socket.socket) -> None:
        server = await asyncio.start_server(
            self._accept, sock=listening.dup(), limit=_UNANSWERED_BYTES, start_serving=False
        )
        try:
            await server.start_serving()
            await asyncio.Event().wait()
        finally:
            server.close()
            for writer in self._answered_at:
                writer.transport.abort()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        address = (writer.get_extra_info("peername") or ("",))[0]
        if not (address and self._allows(address)):
            self._complain("address", f"refused a connection from {address}, which is not in modbus.allow")
            writer.transport.abort()
            return
        if len(self._answered_at) >= MAX_CONNECTIONS:
            # The one that has been silent longest makes way, so that dead connections never lock a PLC out.
            silent = min(self._answered_at, key=self._answered_at.__getitem__)
            del self._answered_at[silent]
            silent.transport.abort()
        # asyncio leaves this out for a socket that it did not make, and an answer could then wait 40 ms.
        with suppress(OSError):
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._answered_at[writer] = 0.0
        self._tasks.add(task := asyncio.create_task(self._converse(reader, writer, address)))
        task.add_done_callback(self._tasks.discard)

    async def _converse(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, address: str
    ) -> None:
        received = bytearray()
        try:
            while frame := await _next_frame(reader, received):
                await self._take_turn()
                if writer.is_closing():
                    return
                self._answered_at[writer] = time.monotonic()
                writer.write(await self._answer(frame))
                if writer.transport.get_write_buffer_size() > _UNANSWERED_BYTES:
                    raise _HangUpError("it does not read its answers")
        except _HangUpError as error:
            self._complain("frames", f"closed the connection from {address}: {error}")
        except OSError:
            pass
        finally:
            self._answered_at.pop(writer, None)
            writer.transport.abort()

    async def _take_turn(self) -> None:
        now = time.monotonic()
        self._next_turn = max(self._next_turn, now - _BURST_SECONDS) + 1 / _REQUESTS_PER_SECOND
        await asyncio.sleep(max(self._next_turn - now, 0))

    async def _answer(self, frame: bytes) -> bytes:
        _, unit, transaction, body = self._framer.decode(frame)
        function = body[0]
        answer: ModbusPDU
        if function not in _FUNCTIONS:
            answer = ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        else:
            answer = ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
            if _FUNCTIONS[function] in (None, len(body) - 1):
                with suppress(ModbusIOException):
                    answer = await self._framer.decoder.decode(body).datastore_update(self._registers, unit)
        answer.dev_id, answer.transaction_id = unit, transaction
        return self._framer.buildFrame(answer)


async def _next_frame(reader: asyncio.StreamReader, received: bytearray) -> bytes | None:
    """Takes it off the front of `received`. None once the client has hung up."""
    while True:
        if len(received) >= _HEADER.size:
            _, protocol, length = _HEADER.unpack_from(received)
            if protocol or length not in _LENGTHS:
                raise _HangUpError("it sent something that is no Modbus TCP")
            if len(received) >= (end := _HEADER.size + length):
                frame = bytes(received[:end])
                del received[:end]
                return frame
        try:
            async with asyncio.timeout(_FRAME_SECONDS if received else None):
                data = await reader.read(2 * _UNANSWERED_BYTES)
        except TimeoutError:
            raise _HangUpError("it sent half a frame") from None
        if not data:
            return None
        received += data
        if len(received) > _UNANSWERED_BYTES:
            raise _HangUpError("it sends requests without waiting for the answers")
