"""The Bayes estimate for one part that was checked several times and then failed (He, Pan and Hu)."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError, NoEstimateError
from analysis.life.data import Floats, LifeData
from analysis.life.laws import Weibull, safe_exp
from analysis.life.ranks import regress

_PRIOR_LIMITS = (1.001, 1000)


@dataclass(frozen=True, slots=True, eq=False)
class SingleFailureFit:
    law: Weibull
    times: Floats  # the checkpoints survived, then the failure
    probabilities: Floats  # the estimate of F at each
    prior_limit: float
    warnings: tuple[str, ...]


def next_failure_probability(previous: float, *, failed: bool, prior_limit: float = 5) -> float:
    """The posterior mean of F at a checkpoint, given its estimate at the checkpoint before.

    The prior is Beta(1, b) stretched over [previous, 1], with b uniform on [1, prior_limit].

    >>> round(next_failure_probability(0.1, failed=True, prior_limit=5), 7)
    0.4643594
    """
    if not 0 <= previous < 1:
        raise InputError(f"previous is {previous}; expected a probability from 0 to below 1.")
    if not _PRIOR_LIMITS[0] <= prior_limit <= _PRIOR_LIMITS[1]:
        raise InputError(
            f"the prior limit is {prior_limit}; expected {_PRIOR_LIMITS[0]} to {_PRIOR_LIMITS[1]}."
        )
    width, survival = prior_limit - 1, 1 - previous
    # The prior's first two moments of the reliability.
    first = survival * (1 - math.log1p(width / 2) / width)
    second = survival**2 * (1 - 2 * math.log1p(width / 3) / width)
    return 1 - ((first - second) / (1 - first) if failed else second / first)


def single_failure_fit(data: LifeData, prior_limit: float = 5) -> SingleFailureFit:
    """A Weibull law from one part: the censored rows are checkpoints that it survived before its failure.

    The line through the estimates is fitted by least squares, with weights in proportion to the times.

    `data` comes from `life_data`.

    >>> from analysis.life import life_data
    >>> single_failure_fit(life_data([200, 400, 650], censored=[1, 1, 0])).probabilities.round(3)
    array([0.205, 0.369, 0.579])
    """
    data.refuse_late_or_interval("the Bayes estimate")
    if data.failures != 1:
        raise NoEstimateError(f"the Bayes estimate is for a single failure, and there are {data.failures}.")
    failure = float(data.times[~data.censored][0])
    times = np.sort(data.times)
    if times[-1] > failure:
        raise NoEstimateError(
            f"a part outlived the failure at {failure:g}, so the rows are not the checkpoints of one part. "
            "Maximum likelihood can fit such lives."
        )
    if len(np.unique(times)) < max(data.units, 2):
        raise NoEstimateError(
            "the Bayes estimate needs the checkpoints that the part survived: one or more censored rows, "
            "each at a time of its own."
        )
    estimates = [0.0]
    for time in times:
        estimates.append(
            next_failure_probability(estimates[-1], failed=time == failure, prior_limit=prior_limit)
        )
        if estimates[-1] > 1 - 1e-9:
            raise NoEstimateError(f"{len(times)} checkpoints drive the estimate of F to 1; use fewer.")
    shares = np.array(estimates[1:])
    slope, offset, _ = regress(Weibull.family, np.log(times / failure), shares, times)
    warning = (
        "one failure can't show a shape: this law mostly reflects the prior and the checkpoints chosen. "
        "Prefer a known shape if you have one."
    )
    law = Weibull(float(slope), failure * safe_exp(float(offset / slope)))
    return SingleFailureFit(law, times, shares, prior_limit, (warning,))
