"""Gets a batch of lines to the server: each is stored, set aside or kept. The calls block."""

import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from daq.outputs.base import UnavailableError
from daq.outputs.influx.server import RefusedError, Server, TooLargeError

REFUSED_FILE = "influxdb-refused.txt"
_FILE_BYTES = 5 << 20  # of that file, and of the one older copy
_PROBE = b"weld_probe ok=true"  # takes the server's time, so that no retention period refuses it
_REMEMBERED = 3600.0  # seconds for which a refusal counts as a problem


class Delivery:
    def __init__(self, server: Server, folder: Path) -> None:
        self._server, self._file = server, folder / REFUSED_FILE
        self._parts: deque[list[bytes]] = deque()
        self._most_lines: int | None = None  # in a request, once the server has complained of the size
        self._refusal: tuple[float, str] | None = None
        self.refused = 0  # lines

    @property
    def problem(self) -> str | None:
        if self._refusal is None or time.monotonic() - self._refusal[0] > _REMEMBERED:
            return None
        return f"the server refused points, which are set aside in {self._file}. {self._refusal[1]}"

    def add(self, lines: list[bytes]) -> None:
        size = self._most_lines or len(lines) or 1
        self._parts.extend(lines[start : start + size] for start in range(0, len(lines), size))

    def send(self) -> None:
        """Raises `UnavailableError` with lines left over. The next call goes on with the very same lines."""
        while self._parts:
            lines = self._parts[0]
            try:
                self._server.write(lines)
            except RefusedError as refusal:
                self._narrow_down(lines, refusal)
            else:
                self._parts.popleft()

    def _narrow_down(self, lines: list[bytes], refusal: RefusedError) -> None:
        if len(lines) == 1:
            self._require_willing_server()
            self._write_or_set_aside(lines[0])
            self._parts.popleft()
            return
        half = len(lines) // 2
        if isinstance(refusal, TooLargeError):
            self._most_lines = half
        self._parts[0] = lines[half:]
        self._parts.appendleft(lines[:half])

    def _require_willing_server(self) -> None:
        """A wrong org, or http to an https port, gives 400 too. That must not cost a single point."""
        try:
            self._server.write([_PROBE])
        except RefusedError as refusal:
            rest = [line for part in self._parts for line in part]
            self._parts.clear()
            self._most_lines = None
            self.add(rest)
            raise UnavailableError(f"{refusal} (it refuses every write)") from refusal

    def _write_or_set_aside(self, line: bytes) -> None:
        """The server may have turned willing only after it refused the line, so the line is tried again."""
        try:
            self._server.write([line])
        except RefusedError as refusal:
            self._set_aside(line, str(refusal))

    def _set_aside(self, line: bytes, reason: str) -> None:
        self.refused += 1
        self._refusal = time.monotonic(), self._refusal[1] if self._refusal and self.problem else reason
        with suppress(OSError):  # the event is still in the journal, and a full disk is reported from there
            if self._file.exists() and self._file.stat().st_size > _FILE_BYTES:
                self._file.replace(self._file.with_suffix(".old.txt"))
            with self._file.open("ab") as file:
                file.write(b"# %s\n%s\n" % (reason.encode(errors="replace"), line))
