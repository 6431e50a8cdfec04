"""The `[tests.NAME]` tables."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from daq.validation.section import ConfigPath, Section

if TYPE_CHECKING:
    from analysis.sequential import Plan

Risk = Annotated[float, Field(gt=0, lt=0.5)]


class QualificationConfig(Section):
    """A sequential test of the mean life, over one station or several."""

    stations: list[str] = Field(min_length=1, description="names of stations")
    mtbf: float = Field(gt=0, description="the promised mean life")
    unit: Literal["cycles", "hours"] = "cycles"
    ratio: float = Field(gt=1, description="the promised mean life over the one that must be rejected")
    shape: float = Field(1.0, gt=0, description="Weibull shape of the lives")
    producer_risk: Risk = 0.1
    consumer_risk: Risk = 0.1
    method: Literal["standard", "exact", "fixed", "table"] = "standard"
    boundaries: ConfigPath | None = None
    exposure: Literal["renewal", "minimal-repair"] = "renewal"
    start: Literal["auto", "manual"] = "auto"
    enter: Literal["now", "next-electrode"] = "now"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.stations)) < len(self.stations):
            raise ValueError("a station is listed twice, and would count twice")
        if (self.method == "table") != (self.boundaries is not None):
            raise ValueError('method = "table" and boundaries = "FILE" go together')
        return self

    def plan(self) -> "Plan":
        from analysis.sequential import make_plan, table_plan

        terms = self.model_dump(include={"mtbf", "ratio", "shape", "producer_risk", "consumer_risk"})
        if self.boundaries is None:
            return make_plan(self.method, **terms)
        from daq.files.tables.boundaries import read_boundaries

        return table_plan(read_boundaries(self.boundaries), **terms)
