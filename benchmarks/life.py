"""Life data against SurPyval, reliability and RePyability: `python -m benchmarks.life`.

Needs `pip install -e '.[peers]'`. Both sides start from the same arrays and end with the same figures, and
the run stops if those disagree. Exits with 1 if a ratio misses its target.
"""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np
import surpyval
from reliability.Fitters import Fit_Weibull_2P
from repyability import NonRepairable, RepairableRBD
from scipy.optimize import minimize_scalar
from surpyval.diagnostics.univariate import bootstrap

from analysis import life

SHAPE, SCALE, COST_RATIO, RESAMPLES = 2.5, 1000.0, 0.2, 499
Figures = Sequence[float]


@dataclass(frozen=True)
class Case:
    name: str
    peer: str
    ours: Callable[[], Figures]
    theirs: Callable[[], Figures]
    target: float | None
    tolerance: float = 1e-3


def draw(size: int, censored_share: float) -> tuple[np.ndarray, np.ndarray]:
    """Weibull lives, of which exactly this share is cut short at random."""
    random = np.random.default_rng(size)
    times = SCALE * random.weibull(SHAPE, size)
    censored = random.permutation(size) < censored_share * size
    return np.where(censored, times * random.uniform(0.2, 1, size), times), censored


def fitting_cases(size: int) -> Iterator[Case]:
    times, censored = draw(size, 0.3)

    def ours() -> Figures:
        result = life.fit(life.life_data(times, censored))
        return *result.law.parameters.values(), *result.standard_errors.values(), result.log_likelihood

    def by_surpyval() -> Figures:
        model = surpyval.Weibull.fit(times, c=censored.astype(int))
        return *model.params[::-1], *np.sqrt(np.diag(model.hess_inv))[::-1], -model.neg_ll()

    def by_reliability() -> Figures:
        model = Fit_Weibull_2P(
            failures=times[~censored],
            right_censored=times[censored],
            show_probability_plot=False,
            print_results=False,
        )
        return model.beta, model.alpha, model.beta_SE, model.alpha_SE, model.loglik

    def our_limits() -> Figures:
        limits = life.fit(life.life_data(times, censored)).limits
        return [end for estimate in limits.values() for end in (estimate.lower, estimate.upper)]

    def their_limits() -> Figures:
        model = surpyval.Weibull.fit(times, c=censored.astype(int))
        return [end for name in ("beta", "alpha") for end in model.param_cb(name, 0.1, method="lr")]

    name = f"Weibull MLE and standard errors, n = {size:,}"
    yield Case(name, "surpyval", ours, by_surpyval, 10)
    yield Case(name, "reliability", ours, by_reliability, 10)
    yield Case(f"MLE and likelihood-ratio limits, n = {size:,}", "surpyval", our_limits, their_limits, None)


def late_and_interval_case(size: int, inspected: bool) -> Case:
    """Half of the parts enter late. If `inspected`, failures are known only to intervals of their own."""
    times, censored = draw(size, 0.3)
    random = np.random.default_rng(0)
    sound = np.where(censored | (not inspected), times, times * random.uniform(0.7, 0.95, size))
    entry = sound * random.uniform(0, 0.9, size) * (random.random(size) < 0.5)

    def ours() -> Figures:
        result = life.fit(life.life_data(times, censored, entry=entry, last_inspected=sound))
        return *result.law.parameters.values(), *result.standard_errors.values(), result.log_likelihood

    def theirs() -> Figures:
        ages = np.column_stack([sound, times]) if inspected else times
        model = surpyval.Weibull.fit(ages, c=np.where(sound < times, 2, censored), tl=entry)
        return *model.params[::-1], *np.sqrt(np.diag(model.hess_inv))[::-1], -model.neg_ll()

    return Case(
        f"MLE, late entry{' and intervals' * inspected}, n = {size:,}", "surpyval", ours, theirs, None
    )


def bootstrap_case(censored_share: float) -> Case:
    times, censored = draw(20, censored_share)
    return Case(
        f"Bootstrap p-value, n = 20, {censored_share:.0%} censored",
        "surpyval",
        lambda: [life.bootstrap_p_value(life.fit(life.life_data(times, censored)), RESAMPLES)],
        lambda: [bootstrap(surpyval.Weibull.fit(times, c=censored.astype(int)), RESAMPLES, 0)["p"]["KS"]],
        20,
        tolerance=0.25,  # two simulations
    )


def policy_cases() -> Iterator[Case]:
    law, their_law = life.Weibull(SHAPE, SCALE), surpyval.Weibull.from_params([SCALE, SHAPE])

    def figures(policy: life.Policy) -> Figures:
        return policy.interval, policy.cost_rate

    def their_age() -> Figures:
        unit = NonRepairable(their_law)
        unit.set_costs_planned_and_unplanned(cp=COST_RATIO, cu=1)
        return figures(unit.optimal_replacement_policy())

    def their_block_cost(interval: float) -> float:
        part = {
            "reliability": their_law,
            "repairability": "instant",
            "replace_cost": 1.0,
            "preventive": {"interval": interval, "policy": "block", "cost": COST_RATIO},
        }
        return RepairableRBD([("in", "part"), ("part", "out")], {"part": part}).expected_cost_rate()

    def their_block() -> Figures:
        # RePyability prices a block interval but doesn't choose one, so SciPy searches, with a good bracket.
        best = minimize_scalar(their_block_cost, bounds=(0.2 * SCALE, SCALE), options={"xatol": 0.1})
        return best.x, best.fun

    yield Case(
        "Age optimum", "repyability", lambda: figures(life.age_replacement(law, COST_RATIO)), their_age, 3
    )
    yield Case(
        "Block optimum",
        "repyability",
        lambda: figures(life.block_replacement(law, COST_RATIO)),
        their_block,
        3,
    )


def best_seconds(work: Callable[[], Figures]) -> float:
    """The least processor time of one call, from at least three calls and half a second."""
    spent: list[float] = []
    while len(spent) < 3 or sum(spent) < 0.5:
        start = time.process_time()
        work()
        spent.append(time.process_time() - start)
    return min(spent)


def main() -> int:
    cases = [case for size in (20, 1_000, 100_000) for case in fitting_cases(size)]
    cases += [late_and_interval_case(size, inspected) for inspected in (False, True) for size in (20, 1_000)]
    cases += [bootstrap_case(0), bootstrap_case(0.3), *policy_cases()]
    print(f"{'':46}{'peer':19}{'ours ms':>9}{'peer ms':>10}{'ratio':>8}{'target':>8}")
    missed = False
    for case in cases:
        np.testing.assert_allclose(case.ours(), case.theirs(), case.tolerance, err_msg=case.name)
        ours, theirs = best_seconds(case.ours), best_seconds(case.theirs)
        short = case.target is not None and theirs / ours < case.target
        missed |= short
        print(
            f"{case.name:46}{case.peer + ' ' + version(case.peer):19}{1e3 * ours:9.2f}{1e3 * theirs:10.2f}"
            f"{theirs / ours:8.1f}{case.target or '-':>8}{'  MISSED' if short else ''}",
            flush=True,
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
