"""What a good cycle looks like."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from analysis.checkpoints import Converter
from analysis.errors import InputError
from analysis.signal.arguments import flag, label, number, whole
from analysis.signal.curve import LARGEST, POINTS, SMALLEST, Floats

FORMAT = 1
_KIND = "weldwatch-reference"

# A cycle's offset from the reference is a vector: its points, then these two, all as shares.
LEVEL, DURATION = POINTS, POINTS + 1
FEATURES = POINTS + 2


@dataclass(frozen=True, slots=True, kw_only=True)
class Reference:
    """The mean and the scatter of good cycles, on a time axis that runs from a cycle's start to its end."""

    version: int = 1
    """Counts the references of one program."""
    peak: float
    duration: float
    """Seconds."""
    centre: tuple[float, ...]
    """The mean curve, in the signal's unit."""
    spread: tuple[float, ...]
    """Its standard deviation at each point."""
    level_spread: float
    """The standard deviation of the curve's size, as a share."""
    duration_spread: float
    """The standard deviation of the duration's logarithm."""
    samples: int
    """In a typical taught cycle."""
    cycles: int
    """How many cycles it rests on."""
    left_out: int = 0
    """How many more were shown, and were unlike those."""
    mixed: bool = False
    """Whether the taught cycles differed too much to be trusted."""
    modes: tuple[tuple[str, tuple[float, ...]], ...] = ()
    """The name of each taught failure mode, and its offset from good cycles."""

    def __post_init__(self) -> None:
        checked = {
            "version": whole("version", self.version, 1),
            "peak": number("peak", self.peak),
            "duration": number("duration", self.duration, SMALLEST, LARGEST),
            "centre": _numbers("centre", self.centre, POINTS, -LARGEST),
            "spread": _numbers("spread", self.spread, POINTS, 0),
            "level_spread": number("level_spread", self.level_spread, 0, LARGEST),
            "duration_spread": number("duration_spread", self.duration_spread, 0, 10),
            "samples": whole("samples", self.samples, 1),
            "cycles": whole("cycles", self.cycles, 2),
            "left_out": whole("left_out", self.left_out, 0),
            "mixed": flag("mixed", self.mixed),
            "modes": tuple(
                (label("a failure mode", name), _numbers(f"modes.{name}", offset, FEATURES, -LARGEST))
                for name, offset in self.modes
            ),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.height < SMALLEST:
            raise InputError("centre is zero throughout; expected the curve of a weld.")

    @property
    def points(self) -> Floats:
        return np.array(self.centre)

    @property
    def height(self) -> float:
        """The mean curve's largest size. Unlike the peak, it doesn't grow with the noise."""
        return max(map(abs, self.centre))

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values."""
        content = {field.name: getattr(self, field.name) for field in fields(self)}
        content["centre"], content["spread"] = list(self.centre), list(self.spread)
        content["modes"] = {name: list(offset) for name, offset in self.modes}
        return {"kind": _KIND, "format": FORMAT} | content

    @classmethod
    def from_dict(cls, content: object) -> Self:
        """The inverse of `to_dict`. Raises `InputError` for anything else."""
        if not isinstance(content, Mapping) or content.get("kind") != _KIND:
            raise InputError(f'this is not a reference; expected an object with "kind": "{_KIND}".')
        found = content.get("format")
        if isinstance(found, bool) or found != FORMAT:
            raise InputError(
                f"the reference's format is {found!r:.40}; this Weldwatch reads format {FORMAT}."
            )
        names = [field.name for field in fields(cls)]
        if missing := [name for name in names if name not in content]:
            raise InputError(f"the reference lacks {', '.join(missing)}; export it again.")
        if unknown := [str(name) for name in content if name not in (*names, "kind", "format")]:
            raise InputError(
                f"the reference has the unknown key {unknown[0]!r:.40}; expected {', '.join(names)}."
            )
        if not isinstance(content["modes"], Mapping):
            raise InputError("the reference's modes must be an object, with a list of numbers for each name.")
        values = {name: content[name] for name in names}
        values["modes"] = tuple(values["modes"].items())
        try:
            return cls(**values)
        except InputError as error:
            raise InputError(f"in the reference, {error}") from error


# A checkpoint holds the modes as pairs, because their names are a user's text.
STORED_REFERENCE = Converter(
    "reference",
    lambda reference: reference.to_dict() | {"modes": [[name, list(at)] for name, at in reference.modes]},
    lambda data: Reference.from_dict(data | {"modes": dict(data["modes"])}),
)


def _numbers(name: str, values: object, count: int, least: float) -> tuple[float, ...]:
    if not isinstance(values, list | tuple) or len(values) != count:
        found = f"has {len(values)} entries" if isinstance(values, list | tuple) else f"is {values!r:.40}"
        raise InputError(f"{name} {found}; expected a list of {count} numbers.")
    return tuple(number(f"{name}[{index}]", value, least, LARGEST) for index, value in enumerate(values))
