"""Reduced curves as they are kept for every weld, and many of them as one table."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InputError
from analysis.signal.curve import POINTS, Curve, Floats

Numbers = NDArray[np.int64]

_FORMAT = 1
_STEPS = 65535  # from a curve's lowest point to its highest, so that a large offset costs no precision
_RECORD = np.dtype(
    [
        ("format", "u1"),
        ("samples", "<u4"),
        ("duration", "<f8"),
        ("peak", "<f8"),
        ("lowest", "<f8"),
        ("step", "<f8"),
        ("points", "<u2", POINTS),
    ]
)
_HEAD = struct.Struct("<BIdddd")
PACKED_BYTES = _RECORD.itemsize


def pack(curve: Curve) -> bytes:
    """A curve in `PACKED_BYTES` bytes, which begin with the format's version."""
    lowest = float(np.minimum.reduce(curve.points))
    step = (float(np.maximum.reduce(curve.points)) - lowest) / _STEPS or 1.0
    steps = ((curve.points - (lowest - step / 2)) / step).clip(0, _STEPS).astype("<u2")
    head = _HEAD.pack(_FORMAT, min(curve.samples, 2**32 - 1), curve.duration, curve.peak, lowest, step)
    return head + steps.tobytes()


@dataclass(frozen=True, slots=True, eq=False)
class Welds:
    """The reduced curves of one program's welds, a row each, in the order of their numbers."""

    numbers: Numbers
    points: Floats
    durations: Floats
    peaks: Floats
    samples: Numbers

    @classmethod
    def of(cls, numbers: Sequence[int], curves: Sequence[Curve]) -> Self:
        points = np.array([curve.points for curve in curves]).reshape(-1, POINTS)
        durations, peaks, samples = (np.array([curve[part] for curve in curves]) for part in (1, 2, 3))
        return cls(np.array(numbers, np.int64), points, durations, peaks, samples)

    @classmethod
    def unpack(cls, numbers: Sequence[int], packed: Sequence[bytes]) -> Self:
        if any(len(each) != PACKED_BYTES or each[0] != _FORMAT for each in packed):
            raise InputError(
                f"a stored curve is damaged, or not of format {_FORMAT}, which this release reads."
            )
        rows = np.frombuffer(b"".join(packed), _RECORD)
        points = rows["lowest"][:, None] + rows["step"][:, None] * rows["points"]
        durations, peaks, samples = rows["duration"].copy(), rows["peak"].copy(), rows["samples"]
        return cls(np.array(numbers, np.int64), points, durations, peaks, samples.astype(np.int64))

    def __len__(self) -> int:
        return len(self.numbers)

    def curve(self, row: int) -> Curve:
        return Curve(
            self.points[row], float(self.durations[row]), float(self.peaks[row]), int(self.samples[row])
        )

    def rows(self, which: NDArray[np.intp] | slice) -> Floats:
        """The points, and then the log of the duration."""
        return np.column_stack((self.points[which], np.log(self.durations[which])))
