"""The output of `weldwatch system series`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from analysis.system import Rule, SeriesLimit, Unit, series_limit
from daq.cli.output import number, print_facts, print_table
from daq.cli.system.context import CommandContext, chance
from daq.files.models.series_file import Basis, MissionTest, Parts

_RULES = {
    Rule.DROP: "set aside, no failure",
    Rule.SR: "merge by SR",
    Rule.MML: "combine by MML",
    Rule.LINDSTROM_MADDEN: "scale to the fewest trials",
    Rule.NO_FAILURE: "no failure: the least tested stands for all",
    Rule.NO_SUCCESS: "no success: the limit is zero",
}

_Key = tuple[str, ...]


def show_series(
    parts: Parts, context: CommandContext, *, confidence: float, method: str, as_json: bool, plot: Path | None
) -> None:
    limit = series_limit(parts.top, confidence=confidence, method=method)
    tree = dict(_walk(limit, ()))
    bases = {key: _describe(basis, tree[key], context) for key, basis in parts.basis.items()}
    unit = limit.weakest
    weakest = next("/".join(key) for key, part in tree.items() if part is unit)
    for key, part in tree.items():
        if part.overstated:
            context.warn(
                f"the limit of {'/'.join(key) or 'the system'}, {chance(part.lower_limit)}, is above that of "
                f"its unit {part.weakest.name} alone, {chance(part.weakest.lower_limit)}. "
                "Use --method sr or lindstrom-madden."
            )
    if limit.equivalent is None:
        context.warn(
            "no unit has test results, so this is a product of given values and no confidence limit."
        )
    if plot:
        from daq.plots.figure import save
        from daq.plots.system import series_chart

        save(series_chart(limit, confidence), plot)
    if as_json:
        head = {"method": method, "confidence": confidence, "weakest": weakest}
        context.print_json(head | _json(limit, (), bases))
        return

    print_table(
        ["Unit", ">Trials", ">Successes", ">Estimate", ">Own limit", "From"],
        (
            [
                "  " * (len(key) - 1) + part.name,
                *(number(count) for count in _counts(part.equivalent).values()),
                chance(part.estimate),
                chance(part.lower_limit),
                bases.get(key, "subsystem"),
            ]
            for key, part in tree.items()
            if key
        ),
    )
    if steps := list(_step_rows(limit)):
        print_table(["In", "Step", "Units (trials, successes)", "Result"], steps, "Reduction")
    mission = "" if context.time is None else f" for {context.when}"
    facts = [
        (
            "Lower limit",
            f"{chance(limit.lower_limit)}{mission} at {100 * confidence:g} % confidence ({method})",
        ),
        ("Estimate", chance(limit.estimate)),
    ]
    if limit.equivalent:
        trials, successes = map(number, _counts(limit.equivalent).values())
        certain = "" if limit.known_factor == 1 else f", times {chance(limit.known_factor)} taken as certain"
        facts.append(("Equivalent test", f"{successes} successes in {trials} trials{certain}"))
    print_facts([*facts, ("Held down by", f"{weakest}, whose own limit is {chance(unit.lower_limit)}")])


def _describe(basis: Basis, unit: SeriesLimit, context: CommandContext) -> str:
    if basis is None:
        return "pass/fail"
    if isinstance(basis, MissionTest):
        added = "" if basis.ended_at_failure else " + 1"
        return f"exponential: {number(basis.missions)} missions, {basis.failures:g}{added} failed"
    if unit.equivalent is None:
        return f"{context.describe(basis)} (taken as certain)"
    if basis.known_shape is not None:
        return f"{context.describe_lives(basis)}, shape {basis.known_shape:g}"
    trials = unit.equivalent.trials
    counted = f"{trials:.0f} of " if trials < context.lives(basis).units else ""
    return f"{counted}{context.describe_lives(basis)}, each a trial"


def _walk(limit: SeriesLimit, key: _Key) -> Iterator[tuple[_Key, SeriesLimit]]:
    yield key, limit
    for part in limit.parts:
        yield from _walk(part, (*key, part.name))


def _step_rows(limit: SeriesLimit) -> Iterator[list[str]]:
    for part in limit.parts:
        yield from _step_rows(part)
    for step in limit.steps:
        result = _label(step.result) if step.result else "-"
        yield [limit.name, _RULES[step.rule], "\n".join(map(_label, step.units)), result]


def _label(unit: Unit) -> str:
    return f"{unit.name} ({number(unit.trials)}, {number(unit.successes)})"


def _counts(unit: Unit | None) -> dict[str, float | None]:
    return {"trials": unit.trials if unit else None, "successes": unit.successes if unit else None}


def _unit_json(unit: Unit) -> dict[str, Any]:
    return {"name": unit.name, **_counts(unit)}


def _json(limit: SeriesLimit, key: _Key, bases: dict[_Key, str]) -> dict[str, Any]:
    body = {
        "name": limit.name,
        "lower_limit": limit.lower_limit,
        "estimate": limit.estimate,
        **_counts(limit.equivalent),
        "known_factor": limit.known_factor,
    }
    if not limit.parts:
        return body | {"basis": bases[key]}
    steps = [
        {
            "rule": step.rule,
            "units": list(map(_unit_json, step.units)),
            "result": _unit_json(step.result) if step.result else None,
        }
        for step in limit.steps
    ]
    inner = [_json(part, (*key, part.name), bases) for part in limit.parts]
    return body | {"overstated": limit.overstated, "steps": steps, "parts": inner}
