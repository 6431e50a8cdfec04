"""MATLAB files up to version 7. SciPy loads what is inside structures.

Plain arrays are streamed here, since SciPy loads them whole: an 80 MB file then takes 126 MB, not 31 MB.
"""

import io
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from daq.errors import InputError
from daq.files.recordings.arrays import (
    MAX_LOADED_BYTES,
    ArrayRecording,
    ColumnReader,
    Matrix,
    Strided,
    native,
)
from daq.files.recordings.base import Chunk, Column
from daq.files.recordings.time_columns import is_within, mark_time_columns, rate_of_step, valid_rate
from daq.files.text.decoding import open_file
from daq.files.text.dialect import MAX_COLUMNS

_MATRIX, _COMPRESSED, _COMPLEX = 14, 15, 0x800
_CELL, _STRUCT, _NUMERIC = 1, 2, range(6, 16)
_OBJECTS = (3, 5, 17)  # an old-style object, a sparse array, and a newer object
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_RATES = ("fs", "rate", "samplerate", "samplingrate", "samplingfrequency", "samplefrequency", "srate", "sr")
_STEPS = ("dt", "ts", "deltat", "sampleinterval", "samplingperiod", "tinterval")
_PAGE = 1 << 18


class _Inflated(io.RawIOBase):
    """A compressed variable as a file. Seeking backwards starts it again."""

    def __init__(self, file: BinaryIO, start: int) -> None:
        self._file, self._start, self.name = file, start, file.name
        self._rewind()

    def _rewind(self) -> None:
        self._inflater, self._source, self._at = zlib.decompressobj(), self._start, 0

    def _take(self, size: int) -> bytes:
        data = b""
        while not data and not self._inflater.eof:
            if not (packed := self._inflater.unconsumed_tail):
                self._file.seek(self._source)
                packed = self._file.read(_PAGE // 4)
                self._source += len(packed)
            try:
                data = self._inflater.decompress(packed, min(size, _PAGE))
            except zlib.error:
                raise InputError(f"{self.name}: a compressed variable is damaged.") from None
            if not packed:
                break
        self._at += len(data)
        return data

    def seek(self, offset: int, whence: int = 0) -> int:
        if offset < self._at:
            self._rewind()
        while self._at < offset and self._take(offset - self._at):
            pass
        return self._at

    def readinto(self, buffer: Any) -> int:
        view, filled = memoryview(buffer), 0
        while filled < len(view) and (data := self._take(len(view) - filled)):
            view[filled : filled + len(data)] = data
            filled += len(data)
        return filled


@dataclass(frozen=True, slots=True)
class _Variable:
    name: str
    matrix: Matrix
    compressed_at: int | None = None
    loaded: bytes | None = None

    def open(self, file: BinaryIO) -> BinaryIO | io.RawIOBase:
        if self.loaded is not None:
            return io.BytesIO(self.loaded)
        return file if self.compressed_at is None else _Inflated(file, self.compressed_at)


class MatlabRecording(ArrayRecording):
    """Each vector is a channel, and so is each column of a matrix. A scalar such as `Fs` gives the rate."""

    format = "MATLAB"

    def __init__(self, path: Path, *, rows: bool) -> None:
        super().__init__(path)
        self.in_rows = rows
        self._lines: list[tuple[_Variable, Strided]] = []
        with open_file(path) as file:
            try:
                variables = self._variables(file)
            except (struct.error, LookupError, UnicodeError):
                raise InputError(f"{path}: this MATLAB file is damaged or cut short.") from None
            rates = {_scope(v.name): rate for v in variables if (rate := _stated_rate(v, file))}
        for variable in variables:
            name, matrix = variable.name, variable.matrix
            rate = rates.get(max((s for s in rates if is_within(_scope(name), s)), key=len, default=""))
            if max(matrix.shape) < 2 or min(matrix.shape) < 1 + rows:
                continue
            if rows:
                self._add(variable, matrix.line(1, 0), Column(0, name, rate=rate))
            elif min(matrix.shape) > MAX_COLUMNS:
                self.note(f"skipped {name}, which has over {MAX_COLUMNS} channels; try --cycles rows.")
            else:
                lines = matrix.channels(path)
                for number, line in enumerate(lines, 1):
                    index = f"({number},:)" if matrix.time_axis else f"(:,{number})"
                    shown = name if len(lines) == 1 else name + index
                    self._add(variable, line, Column(0, shown, rate=rate, length=max(matrix.shape)))
        if not rows:
            mark_time_columns(self, table=len({variable.name for variable, _ in self._lines}) == 1)

    def _add(self, variable: _Variable, line: Strided, column: Column) -> None:
        self._lines.append((variable, line))
        self.columns.append(replace(column, index=len(self.columns), group=_scope(variable.name)))

    def _variables(self, file: BinaryIO) -> list[_Variable]:
        head, end = file.read(128), file.seek(0, 2)
        if head[126:] not in (b"IM", b"MI"):  # version 4
            return self._load(None, end)
        order = "<" if head[126:] == b"IM" else ">"
        variables, nested, nested_size, at = [], [], 0, 128
        while at + 8 <= end:
            file.seek(at)
            kind, size = struct.unpack(f"{order}II", file.read(8))
            if at + 8 + size > end or kind not in (_MATRIX, _COMPRESSED):
                raise struct.error
            packed = at + 8 if kind == _COMPRESSED else None
            file.seek(at)
            start = _Inflated(file, packed).read(512) if packed else file.read(min(512, size + 8))
            flags, shape, name, data = _describe(start or b"", order)
            if flags & 0xFF in (_CELL, _STRUCT):
                nested.append(name)
                nested_size += struct.unpack_from(f"{order}I", start or b"", 4)[0]
            elif flags & 0xFF in _NUMERIC and name:
                sides = [side for side in shape if side != 1] if len(shape) > 2 else list(shape)
                if flags & _COMPLEX or len(sides) > 2:
                    self.note(f"skipped {name}, which is complex or has more than two dimensions.")
                elif min(shape) > 0:
                    code, offset, length, _ = _element(start or b"", data, order)
                    height, width = [*sides, 1, 1][:2]
                    dtype = np.dtype(order + _TYPES[code])
                    if height * width * dtype.itemsize != length:
                        raise struct.error
                    matrix = Matrix(offset + (0 if packed else at), dtype, (height, width), by_columns=True)
                    variables.append(_Variable(name, matrix, packed))
            elif flags & 0xFF in _OBJECTS:
                self.note("skipped a sparse array or an object, such as a timeseries. Save it as an array.")
            at += 8 + size
        return variables + (self._load(nested, nested_size) if nested else [])

    def _load(self, names: list[str] | None, size: int) -> list[_Variable]:
        if size > MAX_LOADED_BYTES:
            self.note(
                f"skipped {', '.join(names or ['everything'])}: only plain arrays of version 5 to 7 are read "
                f"beyond {MAX_LOADED_BYTES >> 20} MiB. Save the signal as a variable of its own, with '-v7'."
            )
            return []
        from scipy.io import loadmat

        try:
            with warnings.catch_warnings(action="ignore"):
                content = loadmat(str(self.path), appendmat=False, variable_names=names)
        except Exception:  # SciPy's reader fails in many ways
            raise struct.error from None
        return [
            v
            for name in list(content)
            if not name.startswith("__")
            for v in _flatten(name, content.pop(name), self.note)
        ]

    def _reader(self, file: BinaryIO, column: int) -> ColumnReader:
        variable, line = self._lines[column]
        return partial(line.read, variable.open(file))

    def _matrix_rows(self, file: BinaryIO, column: int, first: int) -> Iterator[Chunk]:
        variable = self._lines[column][0]
        return variable.matrix.row_chunks(variable.open(file), self.path, first)


def _element(data: bytes, at: int, order: str) -> tuple[int, int, int, int]:
    """The type, offset and length of the data element at `at`, and where the next one starts."""
    word, length = struct.unpack_from(f"{order}II", data, at)
    if word >> 16:  # up to four bytes share the tag
        return word & 0xFFFF, at + 4, word >> 16, at + 8
    return word, at + 8, length, at + 8 + (length + 7) // 8 * 8


def _describe(data: bytes, order: str) -> tuple[int, tuple[int, ...], str, int]:
    """A variable's flags, shape and name, and where its values' element starts."""
    flags = struct.unpack_from(f"{order}I", data, 16)[0] if len(data) > 8 else 0
    if flags & 0xFF not in (_CELL, _STRUCT, *_NUMERIC):
        return flags, (), "", 0
    _, offset, length, at = _element(data, 24, order)
    shape = struct.unpack_from(f"{order}{max(1, length // 4)}i", data, offset)
    _, offset, length, at = _element(data, at, order)
    return flags, shape, data[offset : offset + length].decode("latin-1"), at


def _flatten(name: str, value: Any, note: Callable[[str], None], depth: int = 0) -> Iterator[_Variable]:
    if not isinstance(value, np.ndarray) or depth > 8:
        return
    if value.dtype.names or value.dtype.kind == "O":
        for number, entry in enumerate(value.ravel("F")[:MAX_COLUMNS], 1):
            own = name if value.size == 1 and value.dtype.names else f"{name}({number})"
            for field in value.dtype.names or [None]:
                yield from _flatten(
                    f"{own}.{field}" if field else own, entry[field] if field else entry, note, depth + 1
                )
    elif value.dtype.kind == "c" or (value.dtype.kind in "biuf" and value.squeeze().ndim > 2):
        note(f"skipped {name}, which is complex or has more than two dimensions.")
    elif value.dtype.kind in "biuf" and value.size:
        value = value if value.ndim == 2 else np.atleast_2d(value.squeeze())  # Simulink logs 1 by 1 by N
        columns = native(value.T)
        yield _Variable(
            name, Matrix(0, columns.dtype, value.shape, by_columns=True), loaded=columns.tobytes()
        )


def _scope(name: str) -> str:
    return name.rpartition(".")[0]


def _stated_rate(variable: _Variable, file: BinaryIO) -> float | None:
    word = variable.name.rpartition(".")[2].replace("_", "").lower()
    if variable.matrix.shape != (1, 1) or word not in _RATES + _STEPS:
        return None
    value = float(variable.matrix.line(0, 0).read(variable.open(file), 0, 1)[0])
    return valid_rate(value) if word in _RATES else rate_of_step(value)
