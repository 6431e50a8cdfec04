"""Reduced curves as they are kept for every weld, with the band's place on that day, and as tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InputError
from analysis.signal.band import Allowance, Band
from analysis.signal.criteria import DetectorSettings
from analysis.signal.curve import PHASES, POINTS, Curve, Floats
from analysis.signal.findings import Comparison, SeenWeld, Trait
from analysis.signal.reference import DURATION, FEATURES, LEVEL, Reference

Numbers = NDArray[np.int64]

_FORMAT = 1
_STEPS = 127  # of a signed byte
_PER_OCTAVE = 8  # a step's size is stored as a power of two, in such parts of an exponent
_NO_STEP = 1e-200
_RECORD = np.dtype(
    [
        ("format", "u1"),
        ("traits", "u1"),
        ("duration", "<f4"),
        ("peak", "<f4"),
        ("centre_tail", "<f2", 2),  # the level and the duration of the band's centre
        ("steps", "<i2", 2),
        ("coarse", "i1", POINTS),  # the band's centre less the reference; for a taught weld, the weld
        ("fine", "i1", POINTS),  # the weld less all that
    ]
)
PACKED_BYTES = _RECORD.itemsize


@dataclass(frozen=True, slots=True, eq=False)
class Welds:
    """The reduced curves of one program's welds, a row each, in the order of their numbers."""

    numbers: Numbers
    points: Floats
    durations: Floats
    peaks: Floats

    @classmethod
    def of(cls, numbers: Sequence[int], curves: Sequence[Curve]) -> Self:
        points = np.array([curve.points for curve in curves]).reshape(-1, POINTS)
        durations, peaks = np.array([[curve.duration, curve.peak] for curve in curves]).reshape(-1, 2).T
        return cls(np.array(numbers, np.int64), points, durations, peaks)

    def __len__(self) -> int:
        return len(self.numbers)

    def rows(self, which: NDArray[np.intp] | slice) -> Floats:
        """The points, and then the log of the duration."""
        return np.column_stack((self.points[which], np.log(self.durations[which])))


def joined(tables: Sequence[Welds]) -> Welds:
    order = np.argsort(np.concatenate([table.numbers for table in tables]))
    names = ("numbers", "points", "durations", "peaks")
    return Welds(*(np.concatenate([getattr(table, name) for table in tables])[order] for name in names))


class StoredWelds(NamedTuple):
    """Welds that one band judged. Taught ones have no band."""

    welds: Welds
    band: Band | None
    centres: Floats
    """Of the band at each weld, as offsets."""
    traits: NDArray[np.uint8]

    def have(self, trait: Trait) -> NDArray[np.bool_]:
        return (self.traits & trait.value).astype(bool)

    def comparison(self, row: int) -> Comparison:
        if self.band is None:
            return Comparison(PHASES * self.welds.durations[row], *[self.welds.points[row]] * 4)
        offsets = self.band.offsets(self.welds.points, self.welds.durations)
        return self.band.comparison(offsets[row], self.centres[row])


def pack(welds: Sequence[SeenWeld]) -> list[bytes]:
    """Welds of one band, each in `PACKED_BYTES` bytes that begin with the format's version.

    A point is exact to 0.4 % of the weld's largest distance from the band's centre.
    """
    band, rows = welds[0].band, np.zeros(len(welds), _RECORD)
    points = np.array([weld.curve.points for weld in welds])
    largest = float(np.finfo(np.float32).max)
    rows["format"], rows["traits"] = _FORMAT, [weld.traits for weld in welds]
    rows["duration"] = [min(max(weld.curve.duration, 1 / largest), largest) for weld in welds]
    rows["peak"] = [min(max(weld.curve.peak, -largest), largest) for weld in welds]
    coarse = points
    if band:
        centres = np.array([weld.centre for weld in welds])
        coarse, rows["centre_tail"] = centres[:, :POINTS], centres[:, LEVEL:].clip(-6e4, 6e4)
    rows["steps"][:, 0], rows["coarse"] = _in_steps(coarse)
    rows["steps"][:, 1], rows["fine"] = _in_steps(points - _under_the_weld(rows, band)[0])
    packed = rows.tobytes()
    return [packed[at : at + PACKED_BYTES] for at in range(0, len(packed), PACKED_BYTES)]


def unpack(numbers: Sequence[int], packed: Sequence[bytes], band: Band | None) -> StoredWelds:
    if any(len(each) != PACKED_BYTES or each[0] != _FORMAT for each in packed):
        raise InputError(f"a stored curve is damaged, or not of format {_FORMAT}, which this release reads.")
    rows = np.frombuffer(b"".join(packed), _RECORD)
    under, centres = _under_the_weld(rows, band)
    points = under + rows["fine"] * _step(rows["steps"][:, 1])
    durations, peaks = rows["duration"].astype(np.float64), rows["peak"].astype(np.float64)
    return StoredWelds(
        Welds(np.array(numbers, np.int64), points, durations, peaks), band, centres, rows["traits"]
    )


def _step(exponents: NDArray[Any]) -> Floats:
    steps: Floats = np.exp2(exponents[:, None] / _PER_OCTAVE)
    return steps


def _in_steps(rows: Floats) -> tuple[Floats, Floats]:
    """The exponent of each row's step, and its values in whole steps."""
    exponents = np.ceil(_PER_OCTAVE * np.log2(np.abs(rows).max(axis=1) / _STEPS + _NO_STEP))
    return exponents, np.rint(rows / _step(exponents))


def _under_the_weld(rows: NDArray[Any], band: Band | None) -> tuple[Floats, Floats]:
    """The curves that the fine part is added to, and the band's centres."""
    centres = np.empty((len(rows), FEATURES))
    centres[:, :POINTS] = rows["coarse"] * _step(rows["steps"][:, 0])
    centres[:, LEVEL : DURATION + 1] = rows["centre_tail"]
    return band.curves(centres) if band else centres[:, :POINTS], centres


def describe_band(band: Band) -> dict[str, Any]:
    """Plain JSON values, from which `band_from` makes the same band for showing and judging stored welds."""
    return {
        "reference": band.reference.one_kind().to_dict(),
        "width": band.width.tolist(),
        "least_width": band.allowance and band.allowance.width.tolist(),
    }


def band_from(content: dict[str, Any]) -> Band:
    least = content["least_width"]
    allowance = Allowance(np.array(least), np.zeros(FEATURES)) if least else None
    band = Band(Reference.from_dict(content["reference"]), DetectorSettings(), allowance)
    band.width = np.array(content["width"])
    return band
