"""`weldwatch decide`: a sequential test over recorded lives."""

from dataclasses import asdict

from analysis import sequential
from analysis.sequential import Decision, ExposureModel, MeanLife, Plan, Progress
from daq.app.lot_decision import build_plan, decide_lot
from daq.cli import plan_options as given
from daq.cli.figures import conclude, counted, percent, quantity
from daq.cli.life_input import ColumnOption, Confidence, LivesArgument, StationOption, UnitOption, open_lives
from daq.cli.output import JsonFlag, PlotFile, number, print_facts, warn
from daq.cli.read_options import DecimalOption, EncodingOption, SeparatorOption, SheetOption
from daq.files.options import DETECT, ReadOptions


def decide(
    lives: LivesArgument,
    mtbf: given.Mtbf,
    ratio: given.Ratio,
    producer_risk: given.ProducerRisk,
    consumer_risk: given.ConsumerRisk,
    shape: given.Shape = 1.0,
    method: given.MethodOption = None,
    boundaries: given.Boundaries = None,
    table: given.TableName = None,
    exposure: given.Exposure = ExposureModel.RENEWAL,
    confidence: Confidence = 0.9,
    station: StationOption = None,
    unit: UnitOption = None,
    column: ColumnOption = None,
    plot: PlotFile = None,
    as_json: JsonFlag = False,
    decimal: DecimalOption = None,
    separator: SeparatorOption = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
) -> None:
    """Accept or reject a lot from its lives, taken in their order."""
    options = ReadOptions(decimal, separator, encoding, sheet)
    terms = {"mtbf": mtbf, "ratio": ratio, "shape": shape}
    terms |= {"producer_risk": producer_risk, "consumer_risk": consumer_risk}
    # The read options describe the file of lives, and would garble a table that was saved another way.
    plan = build_plan(method, boundaries, table, DETECT, warn, **terms)
    read = open_lives(lives, station=station, unit=unit, column=column, options=options)
    progress, warnings = decide_lot(plan, read, exposure, lives)
    repaired = exposure is ExposureModel.MINIMAL_REPAIR
    state = plan, progress.failures, progress.exposure
    mean_life = sequential.mean_life_limits(*state, progress.decision, confidence)
    outlook = None
    if progress.decision is Decision.CONTINUE:
        outlook = {
            "time_to_acceptance": sequential.time_to_acceptance(*state, [progress.age if repaired else 0.0]),
            "acceptance_if_good": sequential.chance_of_acceptance(*state, mtbf),
            "acceptance_if_bad": sequential.chance_of_acceptance(*state, mtbf / ratio),
        }
    if plot:
        from daq.plots.figure import save
        from daq.plots.sequential import sequential_chart

        save(sequential_chart(plan, progress.path, read.unit), plot)
    if not as_json:
        facts = _verdict_facts(plan, progress, read.data.units, read.unit)
        facts += _outlook_facts(outlook, repaired, read.unit) if outlook else []
        print_facts([*facts, _mean_life_fact(mean_life, read.unit), *given.plan_facts(plan, read.unit)])
    result = {
        "decision": progress.decision,
        "failures": progress.failures,
        "exposure": progress.exposure * plan.theta1,
        "exposure_theta1": progress.exposure,
        "lives": read.data.units,
        "lives_used": progress.lives_used,
        "time": progress.time,
        "age": progress.age,
        "mean_life": asdict(mean_life),
        "outlook": outlook,
        **given.plan_terms(plan, exposure, read.unit),
    }
    conclude(result, warnings, as_json)


def _verdict_facts(plan: Plan, progress: Progress, lives: int, unit: str | None) -> list[tuple[str, str]]:
    failures = counted(progress.failures, "failure")
    verdict, counted_lives = {
        Decision.ACCEPT: (
            f"ACCEPT with {failures}",
            f"up to an age of {quantity(progress.age, unit)} in life",
        ),
        Decision.REJECT: (f"REJECT at failure {progress.failures}", "up to the end of life"),
        Decision.CONTINUE: (f"CONTINUE: no decision yet, after {failures}", "up to the end of life"),
    }[progress.decision]
    row = plan.boundaries[progress.failures]
    if progress.decision is not Decision.REJECT:
        line = f"acceptance from {number(row.accept)}"
    elif progress.failures < plan.max_failures:
        line = f"rejection up to {number(row.reject)}"
    else:
        line = "this failure always rejects"
    return [
        ("Decision", verdict),
        ("Counted", f"{quantity(progress.time, unit)}, {counted_lives} {progress.lives_used} of {lives}"),
        ("Exposure", f"{number(progress.exposure)} θ1 ({line})"),
    ]


def _outlook_facts(outlook: dict[str, float], repaired: bool, unit: str | None) -> list[tuple[str, str]]:
    who = "the machine runs a further" if repaired else "a new part lasts"
    good, bad = percent(outlook["acceptance_if_good"]), percent(outlook["acceptance_if_bad"])
    return [
        ("Accepts if", f"{who} {quantity(outlook['time_to_acceptance'], unit)}"),
        ("Chance of accepting", f"{good} for a good lot, {bad} for a bad one"),
    ]


def _mean_life_fact(life: MeanLife, unit: str | None) -> tuple[str, str]:
    if life.lower is None:
        return "Mean life", "no estimate"
    if life.estimate is None:
        return (
            "Mean life",
            f"above {quantity(life.lower, unit)} ({percent((1 + life.confidence) / 2)}, one-sided)",
        )
    limits = f"{quantity(life.lower, None)} to {quantity(life.upper, None)}"
    return "Mean life", f"{quantity(life.estimate, unit)} ({percent(life.confidence)} limits: {limits})"
