"""The test over a list of lives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError
from analysis.sequential.plan import Decision, ExposureModel, Plan
from analysis.sequential.poisson import Floats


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


def decide(
    plan: Plan,
    times: ArrayLike,
    failed: ArrayLike | None = None,
    model: ExposureModel = ExposureModel.RENEWAL,
) -> Progress:
    """Run the `plan` over the lives `times`, in the order in which they happened, up to its decision.

    A life with `failed` false adds exposure and no failure; by default all failed. Under the `model` of
    minimal repair the times are those between the failures of one machine.

    >>> from analysis.sequential import standard_plan
    >>> plan = standard_plan(mtbf=600, ratio=2, shape=0.86, producer_risk=0.2, consumer_risk=0.2)
    >>> progress = decide(plan, [2000])
    >>> progress.decision.value, progress.failures, round(progress.time, 2)
    ('accept', 0, 1030.15)
    """
    lives, flags = check_lives(times, failed)
    if model not in tuple(ExposureModel):
        raise InputError(f"the exposure model is '{model}'; expected {' or '.join(ExposureModel)}.")
    decision, failures, exposure, time, age = Decision.CONTINUE, 0, 0.0, 0.0, 0.0
    path = [(exposure, failures)]
    for life, is_failure in zip(lives.tolist(), flags.tolist(), strict=True):
        earlier_parts, entry = (exposure, 0.0) if model == ExposureModel.RENEWAL else (0.0, age)
        age = entry + life
        exposure = earlier_parts + plan.exposure_of(age)
        if exposure >= plan.accept_at(failures):
            decision, exposure = Decision.ACCEPT, plan.accept_at(failures)
            age = min(plan.time_of(exposure - earlier_parts), age)
        elif is_failure:
            failures += 1
            if plan.rejects(failures, exposure):
                decision = Decision.REJECT
        time += age - entry
        path.append((exposure, failures))
        if decision is not Decision.CONTINUE:
            break
    return Progress(decision, failures, exposure, len(path) - 1, time, age, tuple(path))
