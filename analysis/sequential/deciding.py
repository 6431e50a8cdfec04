"""The test over a list of lives."""

from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError
from analysis.sequential.plan import Decision, ExposureModel, Plan
from analysis.sequential.poisson import Floats
from analysis.sequential.shape_range.deciding import RangeProgress, decide_over_range
from analysis.sequential.shape_range.plan import RangePlan


@dataclass(frozen=True, slots=True)
class Progress:
    """Where a sequential test stands, and how it got there."""

    decision: Decision
    failures: int
    exposure: float  # in multiples of θ1; after an acceptance, the boundary's value
    lives_used: int  # the last one may have counted only in part
    time: float  # the cycles or hours that counted, over all lives
    age: float  # of the last part that counted, or of the repaired machine
    path: tuple[tuple[float, int], ...]  # (exposure, failures) at the start and after each life


def check_lives(times: ArrayLike, failed: ArrayLike | None) -> tuple[Floats, NDArray[np.bool_]]:
    lives = np.asarray(times, dtype=float)
    flags = np.ones(lives.shape, dtype=bool) if failed is None else np.asarray(failed)
    if lives.ndim != 1 or flags.shape != lives.shape:
        raise InputError("times and failed must be flat lists of the same length.")
    if not np.isin(flags, (0, 1)).all():
        raise InputError("failed may hold only true and false.")
    wrong = np.flatnonzero(~(np.isfinite(lives) & (lives >= 0)))
    if wrong.size:
        raise InputError(f"life {wrong[0] + 1} is {lives[wrong[0]]:g}; expected zero or more.")
    return lives, flags.astype(bool)


def check_entries(entry_ages: ArrayLike | None, ages: Floats) -> Floats:
    entries = np.zeros_like(ages) if entry_ages is None else np.asarray(entry_ages, dtype=float)
    if entries.shape != ages.shape or not np.all((entries >= 0) & (entries <= ages)):
        raise InputError("entry_ages must hold an age for each life, from zero up to that life.")
    return entries


@overload
def decide(
    plan: Plan,
    times: ArrayLike,
    failed: ArrayLike | None = ...,
    model: ExposureModel = ...,
    *,
    entry_ages: ArrayLike | None = ...,
) -> Progress: ...
@overload
def decide(
    plan: RangePlan,
    times: ArrayLike,
    failed: ArrayLike | None = ...,
    model: ExposureModel = ...,
    *,
    entry_ages: ArrayLike | None = ...,
) -> RangeProgress: ...
def decide(
    plan: Plan | RangePlan,
    times: ArrayLike,
    failed: ArrayLike | None = None,
    model: ExposureModel = ExposureModel.RENEWAL,
    *,
    entry_ages: ArrayLike | None = None,
) -> Progress | RangeProgress:
    """Run the `plan` over the lives `times`, in the order in which they happened, up to its decision.

    A life with `failed` false adds exposure and no failure; by default all failed. A part that came under
    test at one of the `entry_ages` counts only from there. Under the `model` of minimal repair the times are
    those between the failures of one machine.

    >>> from analysis.sequential import standard_plan
    >>> plan = standard_plan(mtbf=600, ratio=2, shape=0.86, producer_risk=0.2, consumer_risk=0.2)
    >>> progress = decide(plan, [2000])
    >>> progress.decision.value, progress.failures, round(progress.time, 2)
    ('accept', 0, 1030.15)
    """
    ages, flags = check_lives(times, failed)
    if model not in tuple(ExposureModel):
        raise InputError(f"the exposure model is '{model}'; expected {' or '.join(ExposureModel)}.")
    entries = check_entries(entry_ages, ages)
    if model == ExposureModel.MINIMAL_REPAIR:
        if entries.any():
            raise InputError(
                "under minimal repair the times follow one machine from new, with no entry ages."
            )
        ages = np.cumsum(ages)
        entries = np.append(0.0, ages)[:-1]
    if isinstance(plan, RangePlan):
        return decide_over_range(plan, entries, ages, flags)
    return _decide_at_one_shape(plan, entries, ages, flags)


def _decide_at_one_shape(plan: Plan, entries: Floats, ages: Floats, failed: NDArray[np.bool_]) -> Progress:
    decision, failures, exposure, time, age = Decision.CONTINUE, 0, 0.0, 0.0, 0.0
    path = [(exposure, failures)]
    for entry, age, is_failure in zip(entries.tolist(), ages.tolist(), failed.tolist(), strict=True):
        other_parts = exposure - plan.exposure_of(entry)
        exposure = other_parts + plan.exposure_of(age)
        if exposure >= plan.accept_at(failures):
            decision, exposure = Decision.ACCEPT, plan.accept_at(failures)
            age = min(max(plan.time_of(exposure - other_parts), entry), age)
        elif is_failure:
            failures += 1
            if plan.rejects(failures, exposure):
                decision = Decision.REJECT
        time += age - entry
        path.append((exposure, failures))
        if decision is not Decision.CONTINUE:
            break
    return Progress(decision, failures, exposure, len(path) - 1, time, age, tuple(path))
