"""A component as every model takes it: a number, a life law, or lives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from analysis.life import Exponential, Law, LawName, LifeData, fit
from analysis.life.data import LONGEST
from analysis.life.laws import law_type
from daq.errors import InputError
from daq.files.tables.lives import LivesRead
from daq.validation.section import ConfigPath, Section

Positive = Annotated[float, Field(gt=0)]

_PARAMETERS = {
    LawName.WEIBULL: ("shape", "scale"),
    LawName.POWER: ("shape", "scale"),
    LawName.LOGNORMAL: ("sigma", "median"),
    LawName.EXPONENTIAL: ("scale",),
}


class Lifetime(Section):
    """A constant rate, a law with its parameters, or the lives to which a law is fitted."""

    rate: Positive | None = None
    law: Literal["weibull", "power", "lognormal", "exponential"] | None = None
    shape: Positive | None = None
    scale: Positive | None = None
    sigma: Positive | None = None
    median: Positive | None = None
    station: Annotated[str, Field(min_length=1)] | None = None
    lives: ConfigPath | None = None

    @property
    def has_lives(self) -> bool:
        return self.station is not None or self.lives is not None

    @property
    def law_name(self) -> LawName:
        return LawName(self.law or LawName.WEIBULL)

    @property
    def known_shape(self) -> float | None:
        return 1.0 if self.law == "exponential" else self.shape

    @property
    def origin(self) -> str:
        """A short name for where the lives come from."""
        return self.lives.name if self.lives and not self.station else str(self.station)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        keys = [key for key in Component.model_fields if getattr(self, key, None) is not None]
        if not keys:
            plain = "a reliability" if isinstance(self, Component) else "a rate"
            raise ValueError(f"expected {plain}, a shape and a scale, a station, or lives")
        title = law_type(self.law_name).title
        needed: tuple[str, ...] = ()
        if "reliability" in keys or "rate" in keys:
            form = "reliability" if "reliability" in keys else "rate"
            allowed = [form]
        elif self.has_lives:
            form, allowed = f"the {title} law fitted to lives", ["station", "lives", "law"]
            allowed += {"shape"}.intersection(_PARAMETERS[self.law_name])
        else:
            needed = _PARAMETERS[self.law_name]
            form, allowed = f"the {title} law", ["law", *needed]
        if extra := [key for key in keys if key not in allowed]:
            raise ValueError(f"{extra[0]} does not go with {form}; give one or the other")
        if missing := [key for key in needed if key not in keys]:
            raise ValueError(f"{missing[0]} is missing; {form} needs {' and '.join(needed)}")
        return self


class Component(Lifetime):
    """A lifetime, or a reliability that holds at all times."""

    reliability: Annotated[float, Field(ge=0, le=1)] | None = None


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put the file, row or key before the message of an error that doesn't know them."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


class Evaluator(ABC):
    """Works out the law and the reliability of components. Lives are read once, and fitted once."""

    def __init__(self, time: float | None, data_dir: Path | None, unit: str | None) -> None:
        if time is not None and not 0 <= time <= LONGEST:
            raise InputError(f"--time is {time:g}; expected 0 to {LONGEST:g}.")
        self.time = time
        self.unit = unit and str(unit)  # as asked for, or else that of the first lives
        self.data_dir, self._asked_unit = data_dir, unit
        self._warnings: list[str] = []
        self._lives: dict[tuple[Path, str | None], LifeData] = {}
        self._laws: dict[tuple[LifeData, LawName, float | None], Law] = {}

    @abstractmethod
    def warn(self, message: str) -> None: ...

    @abstractmethod
    def _read_lives(self, path: Path, station: str | None) -> LivesRead: ...

    def mission(self) -> float:
        if self.time is None:
            raise InputError("its reliability depends on time, so give --time.")
        return self.time

    def lives(self, part: Lifetime) -> LifeData:
        path = part.lives or self.data_dir
        if path is None:
            raise InputError(f"give --data-dir, the data folder of the station {part.station!r}.")
        if (path, part.station) not in self._lives:
            read = self._read_lives(path, part.station)
            if self.unit and read.unit and read.unit != self.unit:
                raise InputError(
                    f"{path} has lives in {read.unit}, but others are in {self.unit}; a model has one unit "
                    "of time. --unit sets that of a data folder."
                )
            if len(read.stations) > 1:
                self.warn(f"{path}: the lives of {', '.join(read.stations)} are pooled; a station picks one.")
            self.unit = self.unit or read.unit
            self._lives[path, part.station] = read.data
        return self._lives[path, part.station]

    def law(self, part: Lifetime) -> Law:
        if part.rate is not None:
            return Exponential(1 / part.rate)
        if not part.has_lives:
            return law_type(part.law_name)(**{key: getattr(part, key) for key in _PARAMETERS[part.law_name]})
        lives = self.lives(part)
        key = lives, part.law_name, part.shape
        if key not in self._laws:
            result = fit(lives, part.law_name, shape=part.shape)
            for doubt in result.warnings:
                self.warn(f"{part.origin}: {doubt}")
            self._laws[key] = result.law
        return self._laws[key]

    def reliability(self, part: Component) -> float:
        return self.law(part).reliability(self.mission()) if part.reliability is None else part.reliability
