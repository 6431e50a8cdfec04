import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.errors import InputError, NoEstimateError
from analysis.life import (
    Exponential,
    Lognormal,
    Policy,
    PowerLaw,
    Weibull,
    age_cost,
    age_replacement,
    block_cost,
    block_replacement,
    failure_replacement,
    life_data,
    recommended_interval,
    renewal_function,
)
from tests.lives import ELECTRODES, MACHINE_TOOL, draw, in_scipy

PAPER = PowerLaw(4.43393, 2584.167)


@pytest.mark.parametrize(
    ("law", "ratio", "age", "block", "on_failure"),
    [
        (
            PAPER,
            0.35,
            (pytest.approx(1644.26, abs=0.01), 2.72879e-4),
            (pytest.approx(1543, abs=0.5), 2.92748e-4),
            4.74247e-4,
        ),
        (
            Weibull(2.5, 1000),
            0.2,
            (pytest.approx(493.047, abs=5e-4), 6.92409e-4),
            (pytest.approx(478.413, abs=1e-3), 7.28705e-4),
            1.12706e-3,
        ),
    ],
)
def test_the_policies_give_the_reference_values(law, ratio, age, block, on_failure):
    for policy, (interval, cost) in [
        (age_replacement(law, ratio), age),
        (block_replacement(law, ratio), block),
    ]:
        assert policy.interval == interval
        assert policy.cost_rate == pytest.approx(cost, rel=2e-6)
        assert policy.saving == pytest.approx(1 - cost / on_failure, rel=1e-4)
    assert failure_replacement(law) == Policy(None, pytest.approx(on_failure, rel=5e-6), 0)


def test_the_papers_interval_costs_a_little_more_than_the_optimum():
    assert age_cost(PAPER, 0.35, 1624) / age_replacement(PAPER, 0.35).cost_rate == pytest.approx(
        1.0003, abs=5e-5
    )
    assert PAPER.reliability(1624) == pytest.approx(0.87, abs=0.005)


def test_the_renewal_function_gives_the_reference_value_and_the_closed_forms():
    assert renewal_function(Weibull(2.5, 1000), 3000) == pytest.approx(2.9727857, abs=1e-7)
    times = np.array([0, 1e-4, 0.3, 5, 2000])
    assert renewal_function(Exponential(2), times) == pytest.approx(times / 2, rel=1e-6)
    assert renewal_function(PowerLaw(1, 1), 0.9) == pytest.approx(math.exp(0.9) - 1)
    assert renewal_function(PowerLaw(1, 1), 1.5) == pytest.approx(math.exp(1.5) - 1 - 0.5 * math.exp(0.5))


@pytest.mark.parametrize(
    "law", [Weibull(0.6, 5), Weibull(9, 5), Lognormal(0.5, 5), PowerLaw(0.4, 5)], ids=repr
)
def test_the_renewal_function_reaches_its_asymptote(law):
    expected = 200 + (in_scipy(law).var() / law.mean**2 - 1) / 2
    assert renewal_function(law, 200 * law.mean) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("law", [Weibull(4, 100), Lognormal(0.3, 100), PowerLaw(2, 100)], ids=repr)
def test_simulated_maintenance_costs_what_the_policies_say(law):
    lives = in_scipy(law).rvs((100_000, 6), random_state=1)
    age, block = age_replacement(law, 0.25), block_replacement(law, 0.25)
    spent = np.where(lives < age.interval, 1, 0.25).sum()
    assert spent / np.minimum(lives, age.interval).sum() == pytest.approx(age.cost_rate, rel=0.005)
    failures = (lives.cumsum(axis=1) < block.interval).sum(axis=1).mean()
    assert (0.25 + failures) / block.interval == pytest.approx(block.cost_rate, rel=0.01)


laws = st.one_of(
    st.builds(Weibull, st.floats(0.3, 60), st.just(1.0)),
    st.builds(PowerLaw, st.floats(0.2, 60), st.just(1.0)),
    st.builds(Lognormal, st.floats(0.02, 2), st.just(1.0)),
)


@given(laws, st.floats(0.001, 0.99))
def test_no_interval_beats_the_optimum_in_any_unit(law, ratio):
    intervals = law.mean * np.geomspace(1e-3, 6, 2000)
    scaled = type(law)(next(iter(law.parameters.values())), 3.6e9)
    for optimum, cost in [(age_replacement, age_cost), (block_replacement, block_cost)]:
        policy = optimum(law, ratio)
        assert policy.cost_rate <= cost(law, ratio, intervals).min() * (1 + 1e-5)
        assert optimum(scaled, ratio).cost_rate * 3.6e9 == pytest.approx(policy.cost_rate)
        if policy.interval:
            assert cost(law, ratio, policy.interval) == pytest.approx(policy.cost_rate, rel=1e-5)


@pytest.mark.parametrize(
    "law", [Weibull(0.4, 50), Weibull(1, 50), Weibull(1.01, 50), Exponential(50)], ids=repr
)
def test_without_wear_preventive_work_never_pays(law):
    assert age_replacement(law, 0.2) == block_replacement(law, 0.2) == Policy(None, 1 / law.mean, 0)


def test_blocks_stop_paying_before_ages_do():
    assert age_replacement(Weibull(2.5, 1000), 0.6).interval is not None
    assert block_replacement(Weibull(2.5, 1000), 0.6).interval is None


@pytest.mark.parametrize("ratio", [0, 1, 5, -0.2, math.nan])
def test_the_cost_ratio_lies_between_0_and_1(ratio):
    with pytest.raises(InputError, match="planned change over that of a failure"):
        age_replacement(PAPER, ratio)


def test_a_mean_life_beyond_floats_is_refused():
    with pytest.raises(NoEstimateError, match="mean life"):
        failure_replacement(Weibull(0.001, 1))


def test_wear_gives_a_recommended_interval():
    expected = age_replacement(Weibull(8.8456, 2304.94), 0.35)
    assert recommended_interval(ELECTRODES, 0.35).interval == pytest.approx(expected.interval, rel=1e-5)


@pytest.mark.parametrize(
    "data",
    [
        life_data([]),
        life_data([9], [1]),
        life_data([40] * 9),
        life_data([990, 1000, 1010, 1020]),
        MACHINE_TOOL,
    ],
)
def test_nothing_is_recommended_without_evidence_of_wear(data):
    assert recommended_interval(data, 0.35) is None


def test_random_failures_seldom_get_a_recommendation():
    advised = [recommended_interval(draw(Exponential(9), 8, seed), 0.2) is not None for seed in range(400)]
    assert np.mean(advised) < 0.08
