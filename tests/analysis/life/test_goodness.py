import math

import numpy as np
import pytest
from scipy import stats

from analysis.errors import InputError, NoEstimateError
from analysis.life import (
    Exponential,
    Lognormal,
    PowerLaw,
    Weibull,
    bootstrap_p_value,
    correlation_test,
    fit,
    frequency_table,
    kaplan_meier,
    kolmogorov_smirnov,
    life_data,
    trend_test,
)
from tests.lives import ELECTRODES, MACHINE_TOOL, draw, in_scipy


def test_the_machine_tool_gives_the_reference_tests():
    result = fit(MACHINE_TOOL, method="rank")
    correlation = correlation_test(result)
    assert correlation.correlation == pytest.approx(0.95198, abs=5e-6)
    assert correlation.limit == pytest.approx(1.645 / math.sqrt(13), abs=1e-4)
    classical = kolmogorov_smirnov(MACHINE_TOOL, result.law)
    assert (classical.distance, classical.limit) == pytest.approx((0.15299, 0.31417), abs=5e-6)
    assert classical.p_value == pytest.approx(
        stats.kstest(MACHINE_TOOL.times, in_scipy(result.law).cdf).pvalue
    )
    assert correlation.passed
    assert classical.passed


def test_the_electrodes_pass_as_weibull_as_well_as_power():
    weibull = kolmogorov_smirnov(ELECTRODES, fit(ELECTRODES, method="rank").law, significance=0.15)
    assert (weibull.distance, weibull.limit) == pytest.approx((0.1598, 0.3141), abs=5e-5)
    assert weibull.passed
    assert kolmogorov_smirnov(ELECTRODES, PowerLaw(4.43393, 2584.167), significance=0.15).passed
    assert not kolmogorov_smirnov(ELECTRODES, fit(ELECTRODES, "exponential").law).passed


def test_the_bootstrap_rejects_at_the_simulated_limit_where_the_table_would_not():
    # For a Weibull MLE of 20 lives the 5 % limit is 0.191; the table says 0.294.
    fits = (fit(draw(Weibull(2, 100), 20, seed)) for seed in range(1000))
    tests = ((each, kolmogorov_smirnov(each.data, each.law, 0.05)) for each in fits)
    result, classical = next(pair for pair in tests if abs(pair[1].distance - 0.191) < 0.001)
    assert classical.limit == pytest.approx(0.294, abs=5e-4)
    assert bootstrap_p_value(result, 19_999) == pytest.approx(0.05, abs=0.006)


def test_the_bootstrap_agrees_with_scipys():
    peer = stats.goodness_of_fit(stats.norm, np.log(MACHINE_TOOL.times), statistic="ks", n_mc_samples=9999)
    assert bootstrap_p_value(fit(MACHINE_TOOL, "lognormal"), 9999) == pytest.approx(peer.pvalue, abs=0.03)


@pytest.mark.parametrize("method", ["mle", "rank"])
@pytest.mark.parametrize("law", [Weibull(3, 9), PowerLaw(2, 9), Lognormal(0.5, 9), Exponential(9)], ids=repr)
def test_bootstrap_p_values_of_a_true_law_are_uniform_under_censoring(law, method):
    fits = (fit(draw(law, 20, seed, censored=True), law.name, method) for seed in range(150))
    p_values = [bootstrap_p_value(each, 99, seed) for seed, each in enumerate(fits)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.005


def test_the_bootstrap_finds_a_wrong_law_in_censored_lives():
    data = draw(Weibull(4, 100), 60, seed=1, censored=True)
    assert bootstrap_p_value(fit(data, "exponential")) < 0.01
    assert bootstrap_p_value(fit(data, shape=1.5)) < 0.01
    assert kolmogorov_smirnov(data, Weibull(4, 100)).limit is None


def test_the_bootstrap_repeats_with_its_seed_in_any_unit():
    data = draw(Weibull(4, 100), 20, seed=1, censored=True)
    in_seconds = life_data(data.times * 3600, data.censored)
    assert bootstrap_p_value(fit(data), seed=7) == bootstrap_p_value(fit(in_seconds), seed=7)
    assert bootstrap_p_value(fit(data), seed=7) != bootstrap_p_value(fit(data), seed=8)


@pytest.mark.parametrize("test", [bootstrap_p_value, correlation_test])
def test_two_failures_cannot_test_a_law(test):
    with pytest.raises(NoEstimateError, match="three failures"):
        test(fit(life_data([3, 8])))


def test_kaplan_meier_agrees_with_scipy_on_tied_and_counted_lives():
    times, censored, counts = np.array(
        [[6, 6, 7, 9, 10, 13, 20], [0, 1, 0, 1, 0, 0, 1], [3, 1, 1, 2, 1, 2, 4]]
    )
    steps = kaplan_meier(life_data(times, censored, counts), confidence=0.95)
    peer = stats.ecdf(
        stats.CensoredData.right_censored(np.repeat(times, counts), np.repeat(censored, counts))
    ).sf
    limits = peer.confidence_interval(0.95, method="log-log")
    assert steps.at_risk.tolist() == [14, 10, 7, 6]
    assert steps.reliability == pytest.approx(peer.evaluate(steps.times))
    assert steps.lower == pytest.approx(limits.low.evaluate(steps.times))
    assert steps.upper == pytest.approx(limits.high.evaluate(steps.times))


def test_kaplan_meier_has_limits_when_it_falls_to_zero():
    steps = kaplan_meier(ELECTRODES)
    assert steps.lower[-1] == steps.reliability[-1] == 0 < steps.upper[-1] < 1


def test_the_machine_tool_gives_the_papers_frequency_table():
    table = frequency_table(MACHINE_TOOL, 5, (10.45, 690.53))
    assert table.failures.tolist() == [5, 3, 3, 2, 1]
    assert table.cumulative == pytest.approx([0.3571, 0.5714, 0.7857, 0.9286, 1], abs=5e-5)
    assert table.density[0] == pytest.approx(5 / 14 / 136.016)
    assert (
        frequency_table(MACHINE_TOOL).failures.tolist()
        == np.histogram(MACHINE_TOOL.times, "sturges")[0].tolist()
    )


def test_frequencies_allow_for_censored_lives():
    table = frequency_table(life_data([10, 20, 30, 40], [0, 1, 0, 1]), 2, (0, 40))
    assert table.shares == pytest.approx([0.25, 0.375])


def test_a_span_must_hold_every_failure():
    with pytest.raises(InputError, match="must hold every failure"):
        frequency_table(MACHINE_TOOL, 5, (0, 500))


def test_the_trend_of_complete_lives_is_spearmans():
    assert trend_test(ELECTRODES).correlation == pytest.approx(
        stats.spearmanr(ELECTRODES.times, range(12)).statistic
    )


def test_starting_preventive_changes_is_not_mistaken_for_a_trend():
    random = np.random.default_rng(1)
    stops = np.where(np.arange(40) < 20, np.inf, 800)
    samples = 1000 * random.weibull(3, (1000, 40))
    p_values = [trend_test(life_data(np.minimum(lives, stops), lives > stops)).p_value for lives in samples]
    assert 0.02 < np.mean(np.less(p_values, 0.05)) < 0.07


@pytest.mark.parametrize(
    "data", [life_data([5] * 9), life_data([1, 2, 3]), life_data(range(1, 9), None, [2] * 8)]
)
def test_lives_without_an_order_have_no_trend(data):
    assert trend_test(data) is None
