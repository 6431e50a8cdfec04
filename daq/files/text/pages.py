"""A text file of any length, a page of whole lines at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daq.errors import InputError
from daq.files.text.decoding import detect_encoding, open_file

MAX_LINE_BYTES = 4 << 20
PAGE_BYTES = 1 << 20  # so that NumPy's calls are few: at each, the threads hand the interpreter to each other


@dataclass(frozen=True, slots=True)
class Page:
    text: str  # every line ends with a line feed
    offset: int  # in bytes
    row: int  # of the first line, from 1
    share: float  # of the file, up to the end of this page
    unfinished: bool  # this is the last line, and the file has no line end after it

    @property
    def lines(self) -> list[str]:
        return self.text.split("\n")[:-1]


class Pages:
    """Bytes that the encoding can't decode become U+FFFD: they spoil a cell, and not the file."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        with open_file(path) as file:
            head = file.read(1 << 16)
        self.encoding = detect_encoding(head, encoding)
        self._feed, self._return = "\n".encode(self.encoding), "\r".encode(self.encoding)

    def read(self, offset: int = 0, row: int = 1) -> Iterator[Page]:
        # Once it has freed a block this large, glibc keeps the memory of each page's arrays for the next.
        # Otherwise it returns them to the system every time, and a third of the reading goes to page faults.
        np.empty(16 * PAGE_BYTES, np.uint8)
        with open_file(self.path) as file:
            size = max(1, self.path.stat().st_size)
            file.seek(offset)
            data = b""
            while more := file.read(min(max(PAGE_BYTES, len(data)), MAX_LINE_BYTES + 4 - len(data))):
                data += more
                if end := self._last_line_end(data):
                    text = self._decode(data[:end])
                    yield Page(text, offset, row, min(1.0, (offset + end) / size), False)
                    data, offset, row = data[end:], offset + end, row + _count_lines(text)
                elif len(data) > MAX_LINE_BYTES:
                    raise InputError(
                        f"{self.path}, row {row}: the line is longer than the limit of "
                        f"{MAX_LINE_BYTES >> 20} MiB. Save the samples one to a line."
                    )
            text = self._decode(data).rstrip("\x1a\0")  # DOS ends with ^Z, and a power loss leaves zeros
            if text.strip():
                yield Page(text.removesuffix("\n") + "\n", offset, row, 1.0, not text.endswith("\n"))

    def head(self, lines: int) -> tuple[list[str], bool]:
        """The first lines, of which very long ones count for many, and whether they are all."""
        found: list[str] = []
        size = 0
        for page in self.read():
            if len(found) >= lines or size > MAX_LINE_BYTES // 4:
                return found[:lines], False
            found += page.lines
            size += len(page.text)
        return found[:lines], len(found) <= lines

    def _last_line_end(self, data: bytes) -> int:
        unit = len(self._feed)
        # A return at the very end may be the first half of a line end.
        for mark, stop in ((self._feed, len(data)), (self._return, len(data) - 2 * unit)):
            at = data.rfind(mark, 0, max(stop, 0))
            while at > 0 and at % unit:
                at = data.rfind(mark, 0, at + unit - 1)
            if at >= 0:
                return at + unit
        return 0

    def _decode(self, data: bytes) -> str:
        text = data.decode(self.encoding, "replace").replace("\ufeff", "")
        if "\r" in text:
            text = text.replace("\r\n", "\n")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        return text


def _count_lines(text: str) -> int:
    """Several times as fast as `str.count`."""
    return int(np.count_nonzero(np.frombuffer(text.encode(errors="replace"), np.uint8) == ord("\n")))
