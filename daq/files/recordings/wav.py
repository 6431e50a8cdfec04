"""WAV files, also in their 64-bit form RF64. Integer samples stay counts.

SciPy's reader is not used, since it can't stream 24-bit samples or a file that was cut short.
"""

import re
import struct
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from daq.errors import InputError
from daq.files.recordings.arrays import ArrayRecording, ColumnReader, Strided
from daq.files.recordings.base import Column
from daq.files.text.decoding import open_file
from daq.files.text.dialect import MAX_COLUMNS

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZE = 0xFFFFFFFF
_NEXT_CHUNK = re.compile(rb"\0?(?:[\w ]{4}|ID3|TAG)")
_TYPES = {
    (_PCM, 1): "u1",
    (_PCM, 2): "i2",
    (_PCM, 3): "i4",
    (_PCM, 4): "i4",
    (_FLOAT, 4): "f4",
    (_FLOAT, 8): "f8",
}


class WavRecording(ArrayRecording):
    format = "WAV"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with open_file(path) as file:
            order = ">" if file.read(12).startswith(b"RIFX") else "<"
            try:
                form, size = _find_data(file, order)
                code, count, rate, byte_rate, frame, bits = struct.unpack_from(f"{order}HHIIHH", form)
                code = struct.unpack_from(f"{order}I", form, 24)[0] if code == _EXTENSIBLE else code
            except struct.error:
                raise InputError(f"{path}: the header of this WAV file is damaged or cut short.") from None
            offset = file.tell()
            present = path.stat().st_size - offset
            file.seek(offset + min(size, present))
            after = file.read(9)
        if not 0 < count <= MAX_COLUMNS or frame % count or (code, frame // count) not in _TYPES:
            raise InputError(
                f"{path}: this WAV file is compressed or damaged; expected PCM of 8 to 32 bits, or floats."
            )
        width = frame // count
        # A sample fills its bytes, except that 24 bits may be stored in four.
        if (bits + 7) // 8 != width and (bits, width, byte_rate) != (24, 4, rate * frame):
            raise InputError(
                f"{path}: the header of this WAV file contradicts itself: {count} × {bits} bits don't make "
                f"a block of {frame} bytes. Export it again."
            )
        if byte_rate != rate * frame:
            self.note(f"the header gives two rates, {rate} and {byte_rate / frame:g}; the first is used.")
        if size > present or (size == 0 and present):  # the writer never came back to fill in the size
            self.note("the file was cut short or not closed; it is read to its end.")
            size = present
        elif len(after) > 8 and not _NEXT_CHUNK.match(after):
            self.note(f"the header leaves out the last {present - size} bytes, which are not read.")
        # Three bytes are read as four, with a byte from before them that is then shifted out.
        self._packed = width == 3
        self._big_endian = order == ">"
        dtype = np.dtype(order + _TYPES[code, width])
        self._lines = [Strided(offset + i * width - self._packed, frame, dtype) for i in range(count)]
        half = 2.0 ** (8 * width - 1)
        rails = None if code == _FLOAT else (0.0, 255.0) if width == 1 else (-half, half - 1)
        unit = None if code == _FLOAT else "counts"
        self.columns = [
            Column(index, f"channel{index}", unit, float(rate) or None, size // frame, rails=rails)
            for index in range(count)
        ]

    def _reader(self, file: BinaryIO, column: int) -> ColumnReader:
        read = partial(self._lines[column].read, file)
        if not self._packed:
            return read
        return lambda start, count: read(start, count).view(np.int32) << 8 * self._big_endian >> 8


def _find_data(file: BinaryIO, order: str) -> tuple[bytes, int]:
    """The format chunk and the size of the data, at whose start the file is left."""
    form, long_size = b"", None
    for _ in range(1000):
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        if name == b"data":
            return form, long_size if size == _UNKNOWN_SIZE and long_size is not None else size
        end = file.tell() + size + size % 2
        if name == b"fmt ":
            form = file.read(min(size, 40))
        elif name == b"ds64":
            long_size = struct.unpack("<8xQ", file.read(16))[0]
        file.seek(end)
    return b"", 0
