import math

import numpy as np
import pytest
from scipy import stats

from analysis.errors import InputError
from analysis.sequential import (
    chance_of_acceptance,
    decide,
    exact_plan,
    fixed_plan,
    make_plan,
    mean_life_limits,
    operating_point,
    risks_under_shape,
    shape_conflict,
    standard_plan,
    time_to_acceptance,
    true_risks,
)
from tests.lives import ELECTRODES, MACHINE_TOOL, PAPER_PLAN, terms

PAPER = standard_plan(**PAPER_PLAN)
STEEP = exact_plan(**terms(1.2, 0.1, shape=6))
RUNS = 4000


def weibull(random, mean, shape, size):
    return mean / math.gamma(1 + 1 / shape) * random.weibull(shape, size)


def repairs(random, mean, shape, size):
    """The stretches between the failures of a machine that goes on as old."""
    ages = np.cumsum(random.standard_exponential(size), axis=-1) ** (1 / shape)
    return np.diff(mean / math.gamma(1 + 1 / shape) * ages, prepend=0)


def simulate(plan, mean, model="renewal", shape=None, runs=RUNS):
    draw = weibull if model == "renewal" else repairs
    tests = draw(np.random.default_rng(1), mean, shape or plan.shape, (runs, plan.max_failures))
    return [decide(plan, lives, model=model) for lives in tests]


def assert_share(outcomes, chance):
    assert np.mean(outcomes) == pytest.approx(
        chance, abs=3.5 * math.sqrt(chance * (1 - chance) / len(outcomes))
    )


@pytest.mark.parametrize(
    ("lives", "decision", "failures", "exposure"),
    [
        (MACHINE_TOOL.times, "reject", 3, 27.677),
        ([2000], "accept", 0, 390.026),
        ([420] * 12, "accept", 8, 1474.090),
        ([350] * 12, "reject", 9, 1387.206),
        ([350] * 2, "continue", 2, 2 * 350**0.86),
        ([], "continue", 0, 0),
    ],
)
def test_the_papers_plan_gives_the_reference_decisions(lives, decision, failures, exposure):
    progress = decide(PAPER, lives)
    assert (progress.decision, progress.failures) == (decision, failures)
    assert progress.exposure * PAPER.theta1 == pytest.approx(exposure, abs=5e-4)


def test_the_electrodes_fail_a_promise_of_2400_and_keep_one_of_2200():
    rejected, accepted = (
        decide(standard_plan(**terms(1.2, 0.1, mtbf=mtbf, shape=6)), ELECTRODES.times)
        for mtbf in (2400, 2200)
    )
    assert (rejected.decision, rejected.failures) == ("reject", 6)
    assert (accepted.decision, accepted.failures, math.ceil(accepted.age)) == ("accept", 0, 2412)


def test_acceptance_comes_between_failures_and_later_lives_change_nothing():
    progress = decide(PAPER, [2000, 1, 1, 1, 1])
    assert (progress.decision, progress.lives_used) == ("accept", 1)
    assert progress.time == pytest.approx(1030.15, abs=5e-3)


def test_a_removed_part_adds_exposure_and_no_failure():
    progress = decide(PAPER, [100, 200, 50], [False, True, False])
    assert progress.failures == 1
    assert progress.exposure * PAPER.theta1 == pytest.approx(100**0.86 + 200**0.86 + 50**0.86)


def test_a_repaired_machine_goes_on_as_old():
    progress = decide(PAPER, [100, 200, 50], [True, True, False], "minimal-repair")
    assert (progress.failures, progress.exposure * PAPER.theta1) == (2, pytest.approx(350**0.86))


def test_a_life_whose_power_overflows_accepts():
    assert decide(STEEP, [1e99]).decision == "accept"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(([5, -1],), "life 2 is -1"), (([math.nan],), "life 1 is nan"), (([1], [2]), "only true and false")],
)
def test_bad_lives_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        decide(PAPER, *arguments)


@pytest.mark.parametrize("model", ["renewal", "minimal-repair"])
@pytest.mark.parametrize("method", ["standard", "exact", "fixed"])
def test_simulated_lots_meet_the_computed_risks_and_lengths(method, model):
    plan = make_plan(method, **PAPER_PLAN)
    risks = true_risks(plan)
    for mean, acceptance in ((600, 1 - risks.producer), (300, risks.consumer)):
        tests = simulate(plan, mean, model)
        assert_share([test.decision == "accept" for test in tests], acceptance)
        point = operating_point(plan, mean)
        assert np.mean([test.exposure for test in tests]) == pytest.approx(point.expected_exposure, rel=0.04)
        assert np.mean([test.failures for test in tests]) == pytest.approx(point.expected_failures, rel=0.05)


def pooled_test_accepts(plan, random, mean, stations, change_at):
    """Stations that run side by side, with each part changed at an age if it has not failed by then."""
    ages, lives = np.zeros(stations), weibull(random, mean, plan.shape, stations)
    failures, ended = 0, 0.0
    while True:
        left = np.minimum(lives, change_at) - ages
        first = left.argmin()
        ages += left[first]
        exposure = ended + sum(map(plan.exposure_of, ages))
        if exposure >= plan.accept_at(failures):
            return True
        if lives[first] < change_at:
            failures += 1
            if plan.rejects(failures, exposure):
                return False
        ended += plan.exposure_of(ages[first])
        ages[first], lives[first] = 0, weibull(random, mean, plan.shape, None)


def test_pooled_stations_and_preventive_changes_leave_the_risks_as_they_are():
    random = np.random.default_rng(2)
    for mean, acceptance in ((1000, 0.9), (1000 / 1.2, 0.1)):
        assert_share([pooled_test_accepts(STEEP, random, mean, 3, 900) for _ in range(2000)], acceptance)


@pytest.mark.parametrize("model", ["renewal", "minimal-repair"])
def test_the_risks_under_a_wrong_shape_are_those_of_simulated_lots(model):
    risks = risks_under_shape(STEEP, 4, model)
    assert_share([test.decision == "reject" for test in simulate(STEEP, 1000, model, 4)], risks.producer)
    assert_share(
        [test.decision == "accept" for test in simulate(STEEP, 1000 / 1.2, model, 4)], risks.consumer
    )
    right = risks_under_shape(STEEP, 6, model)
    assert (right.producer, right.consumer) == pytest.approx((0.1, 0.1), abs=0.003)


def test_the_chance_of_accepting_from_here_has_its_closed_forms():
    assert chance_of_acceptance(PAPER, 0, 0, 300) == pytest.approx(0.2131, abs=5e-5)
    assert chance_of_acceptance(PAPER, 8, 10, 300) == pytest.approx(math.exp(10 - PAPER.max_exposure))
    assert (chance_of_acceptance(PAPER, 0, 4, 300), chance_of_acceptance(PAPER, 4, 1, 600)) == (1, 0)
    fixed = fixed_plan(**PAPER_PLAN)
    assert chance_of_acceptance(fixed, 3, 5, 300) == pytest.approx(
        stats.poisson.cdf(5, fixed.max_exposure - 5)
    )


@pytest.mark.parametrize("ages", [[0], [700], [0, 0, 0], [100, 650, 900]])
def test_running_for_the_time_to_acceptance_just_reaches_the_line(ages):
    exposure = 1 + sum(age**6 for age in ages) / STEEP.theta1
    further = time_to_acceptance(STEEP, 2, exposure, ages)
    assert 1 + sum((age + further) ** 6 for age in ages) / STEEP.theta1 == pytest.approx(STEEP.accept_at(2))


def test_without_a_running_part_acceptance_never_comes():
    assert (time_to_acceptance(PAPER, 0, 1, []), time_to_acceptance(PAPER, 0, 9, [])) == (math.inf, 0)


def test_the_limits_after_a_fixed_length_test_are_the_chi_squared_ones():
    plan = fixed_plan(**terms(2, 0.1))
    hours = plan.max_exposure * 500
    life = mean_life_limits(plan, 4, plan.max_exposure, "accept")
    expected = hours / 4, 2 * hours / stats.chi2.ppf(0.95, 10), 2 * hours / stats.chi2.ppf(0.05, 8)
    assert (life.estimate, life.lower, life.upper) == pytest.approx(expected)
    life = mean_life_limits(plan, plan.max_failures, 9, "reject")
    assert [life.lower, life.upper] == pytest.approx(
        9000 / stats.chi2.ppf([0.95, 0.05], 2 * plan.max_failures)
    )


def test_acceptance_without_a_failure_gives_only_a_lower_limit():
    life = mean_life_limits(PAPER, 0, PAPER.accept_at(0), "accept")
    assert (life.estimate, life.upper) == (None, None)
    assert life.lower == pytest.approx(300 * (PAPER.accept_at(0) / math.log(20)) ** (1 / 0.86))


@pytest.mark.parametrize("mean", [250, 600])
def test_limits_after_a_sequential_stop_miss_the_truth_no_more_often_than_stated(mean):
    tests = simulate(PAPER, mean, runs=400)
    limits = [mean_life_limits(PAPER, test.failures, test.exposure, test.decision, 0.8) for test in tests]
    misses = np.mean([(life.lower > mean, (life.upper or math.inf) < mean) for life in limits], axis=0)
    assert misses.max() < 0.1 + 3 * 0.015
    assert misses.max() > 0.1 - 3 * 0.015  # nor are they needlessly wide


def test_a_right_shape_is_seldom_doubted_however_often_one_looks():
    tests = weibull(np.random.default_rng(3), 700, 6, (200, 20))
    alarms = [any(shape_conflict(STEEP, lives[:count], None) for count in range(3, 21)) for lives in tests]
    assert np.mean(alarms) <= 0.02


@pytest.mark.parametrize(("shape", "effect"), [(2, "scatter more"), (20, "scatter less")])
def test_a_wrong_shape_is_noticed(shape, effect):
    tests = weibull(np.random.default_rng(4), 1000, shape, (40, 20))
    assert np.mean([effect in (shape_conflict(STEEP, lives, None) or "") for lives in tests]) > 0.9


def test_parts_that_came_under_test_when_old_do_not_seem_to_scatter_less():
    lives = weibull(np.random.default_rng(5), 1000, 6, 400)
    lives = lives[lives > 1100]
    assert shape_conflict(STEEP, lives, None)
    assert not shape_conflict(STEEP, lives, None, np.full(len(lives), 1100))
