"""Making a plan from a user's terms, and deciding a lot from recorded lives."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from analysis import sequential
from analysis.sequential import ExposureModel, Method, Plan, Progress, make_plan, table_plan
from daq.errors import InputError
from daq.files.options import ReadOptions

if TYPE_CHECKING:
    from daq.files.tables.lives import LivesRead

MAX_LIVES = 200_000
_SEEMS_SORTED = 6  # so many different lives come in order by chance once in 360 times


def build_plan(
    method: Method | None,
    boundaries: Path | None,
    table: str | None,
    options: ReadOptions,
    warn: Callable[[str], None],
    **terms: float,
) -> Plan:
    if boundaries is None:
        if method is Method.TABLE or table is not None:
            raise InputError("a tabled plan needs its table: give --boundaries FILE.")
        return make_plan(method or Method.STANDARD, **terms)
    if method not in (None, Method.TABLE):
        raise InputError(f"--boundaries is a plan of its own; leave out --method {method}.")
    from daq.files.tables.boundaries import read_boundaries

    return table_plan(read_boundaries(boundaries, options, plan=table, note=warn), **terms)


def fixed_length_plan(plan: Plan, terms: dict[str, float]) -> Plan | None:
    """The fixed-length test with the same terms, to compare a sequential plan with."""
    try:
        return None if plan.method is Method.FIXED else sequential.fixed_plan(**terms)
    except InputError:  # a table may claim risks for which no test of the size allowed exists
        return None


def decide_lot(plan: Plan, read: "LivesRead", model: ExposureModel, path: Path) -> tuple[Progress, list[str]]:
    """Where the test stands after the lives read from `path`, and the warnings that go with that."""
    if read.data.units > MAX_LIVES:
        raise InputError(f"{path}: there are {read.data.units} lives; a test takes at most {MAX_LIVES}.")
    repaired = model is ExposureModel.MINIMAL_REPAIR
    if repaired and len(read.stations) > 1:
        names = ", ".join(read.stations)
        raise InputError(f"{path}: minimal repair follows one machine; pick one of {names} with --station.")
    times = np.repeat(read.data.times, read.data.counts)
    failed = np.repeat(~read.data.censored, read.data.counts)
    ages = np.cumsum(times) if repaired else times
    conflict = sequential.shape_conflict(plan, ages, failed, np.append(0, ages[:-1]) if repaired else None)
    warnings = [*sequential.plan_warnings(plan), *_order_warnings(read), *filter(None, [conflict])]
    return sequential.decide(plan, times, failed, model), warnings


def _order_warnings(read: "LivesRead") -> list[str]:
    data, warnings = read.data, []
    steps = np.diff(data.times[~data.censored])
    if np.count_nonzero(steps) >= _SEEMS_SORTED - 1 and (np.all(steps >= 0) or np.all(steps <= 0)):
        way = "rejection" if steps.sum() > 0 else "acceptance"
        warnings.append(
            f"The lives look sorted, which favours {way}. The verdict holds only if they ran one after "
            "another in this order."
        )
    elif 1 < len(data.times) < data.units:
        warnings.append(
            "Rows with a count were taken as parts that ran one after another, in the order of the rows."
        )
    if len(read.stations) > 1:
        warnings.append(
            f"The lives of {len(read.stations)} stations were taken one after another. If they ran side by "
            "side, this favours rejection: a test in the daemon also counts the parts that are still running."
        )
    return warnings
