"""The options that state a test plan, and how a plan's terms are shown. `plan` and `decide` share them."""

from pathlib import Path
from typing import Annotated

import typer

from analysis.sequential import ExposureModel, Method, Plan, true_risks
from daq.cli.figures import percent, quantity

_PANEL = "The plan"


def _option(name: str, metavar: str | None, help: str) -> object:
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel=_PANEL)


Mtbf = Annotated[float, _option("--mtbf", "X", "The promised mean life.")]
Ratio = Annotated[float, _option("--ratio", "X", "The promised mean life over that of a bad lot; above 1.")]
ProducerRisk = Annotated[
    float, _option("--producer-risk", "X", "The chance of rejecting a good lot, such as 0.1.")
]
ConsumerRisk = Annotated[
    float, _option("--consumer-risk", "X", "The chance of accepting a bad lot, such as 0.1.")
]
Shape = Annotated[float, _option("--shape", "X", "The Weibull shape of the lives, taken as known.")]
MethodOption = Annotated[
    Method | None,
    _option(
        "--method",
        None,
        "standard (the default) has Wald's lines; exact keeps both risks; fixed has a fixed length; "
        "table goes with --boundaries.",
    ),
]
Boundaries = Annotated[
    Path | None,
    _option("--boundaries", "FILE", "Your own table: failures, accept, reject, in multiples of θ1."),
]
TableName = Annotated[str | None, _option("--table", "NAME", "Which plan, if that file has a plan column.")]
Exposure = Annotated[
    ExposureModel, _option("--exposure", None, "Whether a failure brings a new part, or a repair as old.")
]


def plan_terms(plan: Plan, model: ExposureModel, unit: str | None) -> dict[str, object]:
    """The JSON keys that say which plan it is. Exposures are in time**shape unless their name says θ1."""
    risks = true_risks(plan)
    return {
        "method": plan.method,
        "mtbf": plan.mtbf,
        "ratio": plan.ratio,
        "shape": plan.shape,
        "unit": unit,
        "exposure_model": model,
        "producer_risk": plan.producer_risk,
        "consumer_risk": plan.consumer_risk,
        "true_producer_risk": risks.producer,
        "true_consumer_risk": risks.consumer,
        "theta0": plan.theta0,
        "theta1": plan.theta1,
        "max_failures": plan.max_failures,
        "max_exposure": plan.max_exposure * plan.theta1,
        "max_exposure_theta1": plan.max_exposure,
    }


def plan_facts(plan: Plan, unit: str | None) -> list[tuple[str, str]]:
    risks = true_risks(plan)
    lives = f"mean life {quantity(plan.mtbf, None)} against {quantity(plan.mtbf / plan.ratio, unit)}"
    return [
        ("Plan", f"{plan.method}: {lives}, shape {plan.shape:g}"),
        ("Producer's risk", f"{percent(risks.producer)} (nominal {percent(plan.producer_risk)})"),
        ("Consumer's risk", f"{percent(risks.consumer)} (nominal {percent(plan.consumer_risk)})"),
    ]
