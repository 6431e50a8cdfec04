"""What a good cycle looks like."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from analysis.checkpoints import Converter
from analysis.errors import InputError
from analysis.signal.arguments import flag, label, number, whole
from analysis.signal.curve import LARGEST, POINTS, SMALLEST, Floats

FORMAT = 2
MOST_KINDS = 6
_SINCE_FORMAT_2 = ("trend", "slope", "wanders", "other_kinds")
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
    """Its standard deviation at each point, about the trend if there was one."""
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
    trend: tuple[float, ...] = ()
    """How the offset changed from the first taught cycle to the last. Empty if they only scattered."""
    slope: tuple[float, ...] = ()
    """Its change in one cycle, as far as that was still going on when the teaching ended."""
    wanders: bool = False
    """Whether the signal's zero moved by far more than the curve varies, as with a loose gauge."""
    other_kinds: tuple["Reference", ...] = ()
    """Further kinds of good cycle, such as strokes in the other direction."""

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
            "trend": _numbers("trend", self.trend, FEATURES, -LARGEST, optional=True),
            "slope": _numbers("slope", self.slope, FEATURES, -LARGEST, optional=True),
            "wanders": flag("wanders", self.wanders),
            "other_kinds": _kinds(self.other_kinds),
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

    @property
    def kinds(self) -> tuple["Reference", ...]:
        """One reference for each kind of good cycle, beginning with this one."""
        return self, *self.other_kinds

    def one_kind(self) -> "Reference":
        """The first kind alone, with only what its band's width depends on."""
        return replace(self, version=1, modes=(), trend=(), slope=(), other_kinds=())

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, in the oldest format that holds them, which the most releases can read."""
        content = {field.name: getattr(self, field.name) for field in fields(self)}
        content["centre"], content["spread"] = list(self.centre), list(self.spread)
        content["modes"] = {name: list(offset) for name, offset in self.modes}
        content["trend"], content["slope"] = list(self.trend), list(self.slope)
        content["other_kinds"] = [kind.to_dict() for kind in self.other_kinds]
        if any(content[name] for name in _SINCE_FORMAT_2):
            return {"kind": _KIND, "format": FORMAT} | content
        return {"kind": _KIND, "format": 1} | {name: content[name] for name in _names(1)}

    @classmethod
    def from_dict(cls, content: object) -> Self:
        """The inverse of `to_dict`. Raises `InputError` for anything else."""
        if not isinstance(content, Mapping) or content.get("kind") != _KIND:
            raise InputError(f'this is not a reference; expected an object with "kind": "{_KIND}".')
        found = content.get("format")
        if isinstance(found, bool) or found not in (1, FORMAT):
            raise InputError(
                f"the reference's format is {found!r:.40}; this Weldwatch reads formats 1 and {FORMAT}."
            )
        names = _names(found)
        if missing := [name for name in names if name not in content]:
            raise InputError(
                f"the reference's format is {found}, but it lacks {', '.join(missing)}; export it again."
            )
        if unknown := [str(name) for name in content if name not in (*names, "kind", "format")]:
            raise InputError(
                f"the reference has the unknown key {unknown[0]!r:.40}; expected {', '.join(names)}."
            )
        if not isinstance(content["modes"], Mapping):
            raise InputError("the reference's modes must be an object, with a list of numbers for each name.")
        values = {name: content[name] for name in names}
        values["modes"] = tuple(values["modes"].items())
        try:
            if isinstance(kinds := values.get("other_kinds"), list):
                if any(isinstance(kind, Mapping) and kind.get("other_kinds") for kind in kinds):
                    raise InputError("other_kinds has further kinds within it; expected one flat list.")
                values["other_kinds"] = tuple(map(cls.from_dict, kinds))
            return cls(**values)
        except InputError as error:
            raise InputError(f"in the reference, {error}") from error


# A checkpoint holds the modes as pairs, because their names are a user's text.
STORED_REFERENCE = Converter(
    "reference",
    lambda reference: reference.to_dict() | {"modes": [[name, list(at)] for name, at in reference.modes]},
    lambda data: Reference.from_dict(data | {"modes": dict(data["modes"])}),
)


def _names(format_number: int) -> list[str]:
    return [
        field.name for field in fields(Reference) if format_number > 1 or field.name not in _SINCE_FORMAT_2
    ]


def _kinds(kinds: object) -> tuple[Reference, ...]:
    if isinstance(kinds, list | tuple) and len(kinds) < MOST_KINDS:  # noqa: SIM102
        if all(isinstance(kind, Reference) and not kind.other_kinds for kind in kinds):
            return tuple(kinds)
    raise InputError(f"other_kinds is {kinds!r:.40}; expected up to {MOST_KINDS - 1} references of one kind.")


def _numbers(
    name: str, values: object, count: int, least: float, *, optional: bool = False
) -> tuple[float, ...]:
    if optional and isinstance(values, list | tuple) and not values:
        return ()
    if not isinstance(values, list | tuple) or len(values) != count:
        found = f"has {len(values)} entries" if isinstance(values, list | tuple) else f"is {values!r:.40}"
        raise InputError(f"{name} {found}; expected a list of {count} numbers.")
    return tuple(number(f"{name}[{index}]", value, least, LARGEST) for index, value in enumerate(values))
