"""The binary frames of ME-Systeme's GSV-8 and GSV-2 amplifiers."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from daq.errors import InputError
from daq.model.stream import Channel, Rails
from daq.sources.serial_runs import Break, Samples, column_of

GSV8_START = bytes.fromhex("AA 90 24 85")

Frames = NDArray[np.uint8]
"""A frame a row."""

_FRAMES_TO_LOCK = 8  # there is no checksum, and the marker bytes also occur in the data


class _FrameDecoder(ABC):
    """Hunts for a row of frames, reads in bulk while they keep coming, and hunts again."""

    rails: Rails | None = None
    _size: int

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._rest = b""
        self._locked = False

    def feed(self, data: bytes) -> list[Samples | Break]:
        data, at = self._rest + data, 0
        pieces: list[Samples | Break] = []
        while True:
            if not self._locked:
                start, self._locked = self._hunt(data, at)
                if start > at:
                    pieces.append(_unreadable(data[at:start]))
                at = start
                if not self._locked:
                    break
            frames = _frames(data, at, self._size, (len(data) - at) // self._size)
            valid = self._valid(frames)
            good = len(frames) if valid.all() else int(valid.argmin())
            if good:
                pieces.append(self._values(frames[:good]))
            at += good * self._size
            if good == len(frames):
                break
            pieces.append(_unreadable(data[at : at + self._size]))
            at, self._locked = at + 1, False
        self._rest = data[at:]
        return pieces

    @abstractmethod
    def _hunt(self, data: bytes, at: int) -> tuple[int, bool]:
        """Where frames begin and True, or from where on more data could still show some, and False."""

    @abstractmethod
    def _valid(self, frames: Frames) -> NDArray[np.bool_]: ...

    @abstractmethod
    def _values(self, frames: Frames) -> Samples: ...


def _frames(data: bytes, at: int, size: int, count: int) -> Frames:
    return np.frombuffer(data, np.uint8, count * size, at).reshape(count, size)


def _unreadable(data: bytes) -> Break:
    return Break(f"bytes that are no frame: {data[:12].hex(' ').upper()}")


class Gsv8Decoder(_FrameDecoder):
    """`AA`, a header with the number of channels, a status, big-endian floats, `85`.

    The status tells that some input is overloaded, but not which. With `blank_overload` all values of such a
    frame are NaN, so that a clipped weld is a sensor fault.
    """

    _START = re.compile(rb"\xAA[\x10-\x1F][\x90-\xBF]")
    _FLOAT = 3  # the status names the type: 1 and 2 are integers of 2 and 3 bytes

    def __init__(self, channels: Sequence[Channel], *, blank_overload: bool = True) -> None:
        super().__init__()
        self._channels = channels
        self._blank_overload = blank_overload
        self._header: int | None = None
        self._columns: list[int] = []

    def _hunt(self, data: bytes, at: int) -> tuple[int, bool]:
        for match in self._START.finditer(data, at):
            _, header, status = match[0]
            if self._header not in (None, header):
                continue
            count, kind = (header & 15) + 1, status >> 4 & 7
            size = 4 + count * (kind + 1)
            if len(data) - match.start() < _FRAMES_TO_LOCK * size:
                return match.start(), False
            if data[match.start() + size - 1] != 0x85:
                continue
            if self._alike(_frames(data, match.start(), size, _FRAMES_TO_LOCK), header, kind).all():
                if kind != self._FLOAT:
                    raise InputError("the GSV-8 sends integers; set its data type to float.")
                example = f"frames of {count} channels"
                self._columns = [column_of(channel, [""] * count, example) for channel in self._channels]
                self._header, self._size = header, size
                return match.start(), True
        return max(at, len(data) - 2), False

    @staticmethod
    def _alike(frames: Frames, header: int | None, kind: int) -> NDArray[np.bool_]:
        ends: NDArray[np.bool_] = (frames[:, 0] == 0xAA) & (frames[:, -1] == 0x85)
        ends &= (frames[:, 1] == header) & (frames[:, 2] >> 4 == 8 + kind)
        return ends

    def _valid(self, frames: Frames) -> NDArray[np.bool_]:
        return self._alike(frames, self._header, self._FLOAT)

    def _values(self, frames: Frames) -> Samples:
        with np.errstate(invalid="ignore"):  # a signalling NaN is a NaN like any other
            values = frames[:, 3:-1].copy().view(">f4").T[self._columns].astype(np.float64)
        if self._blank_overload:
            values[:, frames[:, 2] & 1 == 1] = np.nan
        return values


class Gsv2Decoder(_FrameDecoder):
    """`2C`, a status, and 24 bits that span 105 % of the input range. Values are in mV/V."""

    _size = 5
    _ROW = re.compile(rb"(?=(?:\x2C....){%d})" % _FRAMES_TO_LOCK, re.DOTALL)

    def __init__(self, channels: Sequence[Channel], sensitivity: float) -> None:
        super().__init__()
        self._rows = [column_of(channel, [""], "a GSV-2 has one channel") for channel in channels]
        self._step = 1.05 * sensitivity / 0x7FFFFF
        self.rails = (-0x7FFFFF * self._step, 0x7FFFFF * self._step)

    def _hunt(self, data: bytes, at: int) -> tuple[int, bool]:
        # A steady signal can hold a data byte at 2C too. Wait until only one of the five places fits.
        reach = (_FRAMES_TO_LOCK + 2) * self._size
        for match in self._ROW.finditer(data, at):
            start = match.start()
            if len(data) - start < reach:
                return start, False
            if not any(self._ROW.match(data, start + shift) for shift in range(1, self._size)):
                return start, True
        return max(at, len(data) - reach), False

    def _valid(self, frames: Frames) -> NDArray[np.bool_]:
        valid: NDArray[np.bool_] = frames[:, 0] == 0x2C
        return valid

    def _values(self, frames: Frames) -> Samples:
        counts = frames[:, 2:].astype(np.float64) @ [65536.0, 256.0, 1.0]
        values: Samples = (counts[np.newaxis] - 0x800000) * self._step
        return values[self._rows]
