"""The life laws."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import ClassVar, Self, TypeVar, cast

import numpy as np

from analysis.errors import InputError
from analysis.life.checks import check_positive, choose
from analysis.life.data import Floats
from analysis.life.families import Bounded, Family, Normal, SmallestExtreme

Values = TypeVar("Values", float, Floats)


class LawName(StrEnum):
    WEIBULL = "weibull"
    POWER = "power"
    LOGNORMAL = "lognormal"
    EXPONENTIAL = "exponential"


@dataclass(frozen=True, slots=True)
class Law(ABC):
    """A distribution of lives. Its functions take a number or an array, and give the same back."""

    name: ClassVar[LawName]
    title: ClassVar[str]  # the name in a sentence
    family: ClassVar[Family]

    def __post_init__(self) -> None:
        for name, value in self.parameters.items():
            check_positive(name, value)

    @classmethod
    @abstractmethod
    def from_line(cls, slope: float, scale: float) -> Self:
        """The law that is this line on its probability paper."""

    @property
    @abstractmethod
    def line(self) -> tuple[float, float]:
        """Slope and scale: on the law's probability paper it is the line slope * ln(t / scale)."""

    @property
    def parameters(self) -> dict[str, float]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def mean(self) -> float:
        """The mean life; infinite where it is too large for a float."""
        slope, scale = self.line
        return safe_exp(math.log(scale) + self.family.log_mean(slope))

    @np.errstate(all="ignore")
    def cdf(self, time: Values) -> Values:
        """The chance of failing by `time`."""
        return shaped_like(time, self.family.cdf(self._z(time)))

    @np.errstate(all="ignore")
    def reliability(self, time: Values) -> Values:
        """The chance of outliving `time`."""
        return shaped_like(time, np.exp(self.family.log_reliability(self._z(time))))

    @np.errstate(all="ignore")
    def pdf(self, time: Values) -> Values:
        z = self._z(time)
        log_density = np.where(z == np.inf, -np.inf, self.family.log_density(z))
        return shaped_like(time, self._per_time(time, log_density))

    @np.errstate(all="ignore")
    def failure_rate(self, time: Values) -> Values:
        """Failures per unit of time among the parts that have reached the age `time`."""
        return shaped_like(time, self._per_time(time, self.family.log_hazard(self._z(time))))

    @np.errstate(all="ignore")
    def quantile(self, probability: Values) -> Values:
        """The age by which this share of the parts has failed: 0.1 gives the B10 life."""
        shares = np.asarray(probability, dtype=float)
        if not np.all((shares >= 0) & (shares <= 1)):
            raise InputError(f"probability is {probability}; expected 0 to 1.")
        slope, scale = self.line
        return shaped_like(probability, scale * np.exp(self.family.quantile(shares) / slope))

    @np.errstate(all="ignore")
    def mean_service(self, time: Values) -> Values:
        """The mean service of a part that is changed at the age `time` if it has not failed by then."""
        z = self._z(time)
        reliability = np.exp(self.family.log_reliability(z))
        survivors = np.where(reliability == 0, 0, np.maximum(time, 0) * reliability)
        return shaped_like(time, self.mean * self.family.share_of_mean(z, self.line[0]) + survivors)

    def _z(self, time: float | Floats) -> Floats:
        slope, scale = self.line
        return np.asarray(slope * np.log(np.maximum(time, 0) / scale))

    def _per_time(self, time: float | Floats, log_per_z: Floats) -> Floats:
        slope, scale = self.line
        times = np.asarray(time, dtype=float)
        at_zero = 0.0 if slope > 1 or isinstance(self.family, Normal) else 1 / scale if slope == 1 else np.inf
        above_zero = slope * np.exp(log_per_z - np.log(times))
        return np.where(times < 0, 0, np.where(times == 0, at_zero, above_zero))


@dataclass(frozen=True, slots=True)
class _ShapeAndScale(Law):
    shape: float
    scale: float

    @classmethod
    def from_line(cls, slope: float, scale: float) -> Self:
        return cls(slope, scale)

    @property
    def line(self) -> tuple[float, float]:
        return self.shape, self.scale


@dataclass(frozen=True, slots=True)
class Weibull(_ShapeAndScale):
    """F(t) = 1 - exp(-(t / scale)^shape).

    >>> round(Weibull(shape=2.5, scale=1000).quantile(0.1), 1)
    406.5
    """

    name = LawName.WEIBULL
    title = "Weibull"
    family = SmallestExtreme()


@dataclass(frozen=True, slots=True)
class PowerLaw(_ShapeAndScale):
    """F(t) = (t / scale)^shape up to `scale`, which no part outlives."""

    name = LawName.POWER
    title = "power"
    family = Bounded()


@dataclass(frozen=True, slots=True)
class Lognormal(Law):
    """ln t is normal, with the standard deviation `sigma` and the mean ln(median)."""

    name = LawName.LOGNORMAL
    title = "lognormal"
    family = Normal()

    sigma: float
    median: float

    @classmethod
    def from_line(cls, slope: float, scale: float) -> Self:
        return cls(1 / slope, scale)

    @property
    def line(self) -> tuple[float, float]:
        return 1 / self.sigma, self.median


@dataclass(frozen=True, slots=True)
class Exponential(Law):
    """F(t) = 1 - exp(-t / scale): a constant failure rate, with the mean life `scale`."""

    name = LawName.EXPONENTIAL
    title = "exponential"
    family = SmallestExtreme()

    scale: float

    @classmethod
    def from_line(cls, slope: float, scale: float) -> Self:
        return cls(scale)

    @property
    def line(self) -> tuple[float, float]:
        return 1.0, self.scale


def law_type(name: str) -> type[Law]:
    laws: dict[LawName, type[Law]] = {law.name: law for law in (Weibull, PowerLaw, Lognormal, Exponential)}
    return laws[choose("law", name, LawName)]


def safe_exp(value: float) -> float:
    """exp, with infinity in place of an overflow."""
    return math.inf if value > 709.78 else math.exp(value)


def shaped_like(given: Values, result: Floats) -> Values:
    """`result` as a float if `given` is a single number, and otherwise as an array."""
    return cast(Values, float(result) if np.ndim(given) == 0 else result)
