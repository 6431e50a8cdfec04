"""The options that state a test plan, and how a plan's terms are shown. `plan` and `decide` share them."""

from pathlib import Path
from typing import Annotated

import typer

from analysis.sequential import ExposureModel, Method, Plan, RangePlan, true_risks
from daq.app.lot_decision import shape_range_of
from daq.cli.figures import percent, quantity
from daq.cli.life_input import open_lives
from daq.errors import InputError
from daq.files.options import ReadOptions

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
ShapeRange = Annotated[
    str | None,
    _option(
        "--shape-range", "LOW:HIGH", "Keep the risks for all these Weibull shapes. For electrodes, 3:12."
    ),
]
ShapeFrom = Annotated[
    Path | None, _option("--shape-from", "LIVES", "Take that range from the lives of earlier lots.")
]
Shape = Annotated[
    float | None,
    _option("--shape", "X", "One Weibull shape, taken as known, in place of a range. Default 1."),
]
MethodOption = Annotated[
    Method | None,
    _option(
        "--method",
        None,
        "With one shape: standard (the default) has Wald's lines; exact keeps both risks; "
        "fixed has a fixed length; table goes with --boundaries. range goes with --shape-range.",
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


def shapes_given(text: str | None, earlier: Path | None, options: ReadOptions) -> tuple[float, float] | None:
    """The range of --shape-range, or that of the lives of --shape-from."""
    if earlier is not None:
        if text is not None:
            raise InputError("give --shape-range or --shape-from, not both.")
        read = open_lives(earlier, station=None, unit=None, options=options, late_or_interval=True)
        return shape_range_of(read, earlier)
    if text is None:
        return None
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--shape-range is {text!r}; expected LOW:HIGH, such as 3:12.") from None
    return low, high


def plan_terms(plan: Plan | RangePlan, model: ExposureModel, unit: str | None) -> dict[str, object]:
    """The JSON keys that say which plan it is. Exposures are in time**shape unless their name says θ1."""
    terms = {
        "method": plan.method,
        "mtbf": plan.mtbf,
        "ratio": plan.ratio,
        "unit": unit,
        "exposure_model": model,
        "producer_risk": plan.producer_risk,
        "consumer_risk": plan.consumer_risk,
    }
    if isinstance(plan, RangePlan):
        return terms | {
            "shape": None,
            "shape_range": plan.shape_range,
            "true_producer_risk": plan.producer_risk,  # the proved bounds: the risks vary with the shape
            "true_consumer_risk": plan.consumer_risk,
            "evidence_to_accept": plan.evidence_to_accept,
            "evidence_to_reject": plan.evidence_to_reject,
        }
    risks = true_risks(plan)
    return terms | {
        "shape": plan.shape,
        "true_producer_risk": risks.producer,
        "true_consumer_risk": risks.consumer,
        "theta0": plan.theta0,
        "theta1": plan.theta1,
        "max_failures": plan.max_failures,
        "max_exposure": plan.max_exposure * plan.theta1,
        "max_exposure_theta1": plan.max_exposure,
    }


def plan_facts(plan: Plan | RangePlan, unit: str | None) -> list[tuple[str, str]]:
    lives = f"mean life {quantity(plan.mtbf, None)} against {quantity(plan.mtbf / plan.ratio, unit)}"
    if isinstance(plan, RangePlan):
        low, high = plan.shape_range
        return [
            ("Plan", f"{plan.method}: {lives}, any shape from {low:g} to {high:g}"),
            ("Producer's risk", f"at most {percent(plan.producer_risk)}"),
            ("Consumer's risk", f"at most {percent(plan.consumer_risk)}"),
        ]
    risks = true_risks(plan)
    return [
        ("Plan", f"{plan.method}: {lives}, shape {plan.shape:g}"),
        ("Producer's risk", f"{percent(risks.producer)} (nominal {percent(plan.producer_risk)})"),
        ("Consumer's risk", f"{percent(risks.consumer)} (nominal {percent(plan.consumer_risk)})"),
    ]
