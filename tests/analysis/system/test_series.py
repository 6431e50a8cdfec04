import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analysis.errors import InputError, NoEstimateError
from analysis.life import life_data
from analysis.system import (
    KnownUnit,
    Rule,
    SeriesMethod,
    Subsystem,
    Unit,
    exponential_unit,
    series_limit,
    unit_from_lives,
)

every_method = pytest.mark.parametrize("method", SeriesMethod)


def units(*tests):
    return [Unit(f"u{index}", n, x) for index, (n, x) in enumerate(tests)]


def limit(*tests, method="cmsr"):
    return series_limit(units(*tests), confidence=0.9, method=method)


def counts(unit):
    return unit.trials, unit.successes


HYDRAULICS = (105, 104), (103, 103), (102, 101), (96, 96), (95, 94)
some_tests = st.lists(
    st.integers(1, 500).flatmap(
        lambda n: st.tuples(st.just(n), st.integers(0, n) | st.integers(max(n - 2, 0), n))
    ),
    min_size=1,
    max_size=7,
)


def test_cmsr_reduces_the_hydraulic_example_as_yu_et_al_do():
    result = limit(*HYDRAULICS)
    drop, merge, mml = result.steps
    assert (drop.rule, merge.rule, mml.rule) == (Rule.DROP, Rule.SR, Rule.MML)
    assert [counts(unit) for unit in drop.units] == [(103, 103)]
    assert [counts(unit) for unit in merge.units] == [(102, 101), (96, 96)]
    assert counts(merge.result) == pytest.approx((96.95, 96), abs=5e-3)
    assert counts(result.equivalent) == pytest.approx((99.641, 96.696), abs=5e-4)
    assert counts(result.weakest.equivalent) == (95, 94)


@pytest.mark.parametrize(
    ("method", "expected"), [("cmsr", 0.93490), ("mml", 0.93532), ("lindstrom-madden", 0.93366)]
)
def test_the_hydraulic_limits(method, expected):
    assert limit(*HYDRAULICS, method=method).lower_limit == pytest.approx(expected, abs=5e-6)


def test_the_papers_rounded_units_give_the_papers_limits():
    assert limit((99.65, 96.65)).lower_limit == pytest.approx(0.9342, abs=5e-5)
    assert limit((100.4, 96.4)).lower_limit == pytest.approx(0.92196, abs=5e-6)


def test_an_exponential_unit_gains_a_failure_unless_the_test_ended_at_one():
    at_failure = exponential_unit("u", missions=99, failures=1, ended_at_failure=True)
    assert counts(at_failure) == pytest.approx((99.50, 98.50), abs=5e-3)
    assert exponential_unit("u", missions=99, failures=0) == at_failure


def test_sr_shrinks_the_larger_test_or_the_smaller_one():
    assert counts(limit((100, 80), (40, 30), method="sr").equivalent) == pytest.approx((50, 30))
    assert counts(limit((100, 80), (90, 45), method="sr").equivalent) == pytest.approx((100, 40))


def test_cmsr_takes_the_nearest_smaller_unit_where_no_larger_one_failed():
    merge = limit((200, 200), (50, 48), (20, 19)).steps[0]
    assert [counts(unit) for unit in merge.units] == [(50, 48), (200, 200)]
    assert counts(merge.result) == (50, 48)


@every_method
def test_with_no_failure_the_least_tested_unit_gives_the_exact_limit(method):
    assert limit((50, 50), (22, 22), (90, 90), method=method).lower_limit == pytest.approx(0.1 ** (1 / 22))


@every_method
def test_a_unit_with_no_success_makes_the_limit_zero(method):
    result = limit((50, 49), (5, 0), (90, 90), method=method)
    assert (result.lower_limit, result.estimate, result.weakest.name) == (0, 0, "u1")


def test_a_limit_above_a_units_own_is_flagged():
    tests = (10, 10), (1000, 999), (1000, 990)
    flagged = {method for method in SeriesMethod if limit(*tests, method=method).overstated}
    assert flagged == {"cmsr", "mml"}


def test_a_known_reliability_multiplies_the_limit():
    parts = [Subsystem("frame", [KnownUnit("weld", 0.9)]), Unit("u", 22, 22)]
    assert series_limit(parts, confidence=0.9).lower_limit == pytest.approx(0.9 * 0.1 ** (1 / 22))


@given(st.integers(1, 300), st.data(), st.floats(0.5, 0.999))
def test_one_unit_gets_the_clopper_pearson_limit(n, data, confidence):
    x = data.draw(st.integers(0, n))
    expected = stats.binomtest(x, n, alternative="greater").proportion_ci(confidence).low
    assert series_limit(units((n, x)), confidence=confidence).lower_limit == pytest.approx(expected, abs=1e-9)


@every_method
@given(some_tests, st.randoms())
def test_the_estimate_is_the_product_and_the_order_does_not_matter(method, tests, random):
    result = limit(*tests, method=method)
    assert result.estimate == pytest.approx(math.prod(x / n for n, x in tests))
    assert 0 <= result.lower_limit <= result.estimate
    assert limit(*random.sample(tests, len(tests)), method=method).lower_limit == result.lower_limit


@pytest.mark.parametrize("method", ["sr", "lindstrom-madden"])
@given(some_tests)
def test_the_cautious_methods_never_claim_more_than_the_weakest_unit(method, tests):
    assert not limit(*tests, method=method).overstated


@pytest.mark.parametrize("method", ["mml", "lindstrom-madden"])
@given(some_tests, some_tests)
def test_grouping_into_subsystems_leaves_these_limits_unchanged(method, first, second):
    machine = [Subsystem("a", units(*first)), Subsystem("b", units(*second))]
    result = series_limit(machine, confidence=0.9, method=method)
    assert result.lower_limit == pytest.approx(limit(*first, *second, method=method).lower_limit)
    assert result.parts[0].lower_limit == limit(*first, method=method).lower_limit


def test_lives_are_trials_of_the_mission_unless_removed_before_its_end():
    lives = life_data(
        [50, 100, 80, 100, 150], censored=[False, False, True, True, False], counts=[1, 2, 4, 8, 16]
    )
    assert counts(unit_from_lives("u", lives, mission=100)) == (27, 24)
    with pytest.raises(NoEstimateError, match="no part has failed or reached"):
        unit_from_lives("u", life_data([50], censored=[True]), mission=100)


def test_lives_of_known_shape_come_close_to_the_chi_square_limit():
    unit = unit_from_lives("u", life_data([400, 500, 600]), mission=100, shape=3, ended_at_failure=True)
    # The beta limit allows for one more failure than were seen: 2 * 3 + 2 degrees of freedom.
    expected = stats.chi2.ppf(0.9, 8) / 2 / (4**3 + 5**3 + 6**3)
    assert -math.log(series_limit([unit], confidence=0.9).lower_limit) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Unit("u", 5, 6), "successes is 6"),
        (lambda: Unit("u", 0, 0), "trials is 0"),
        (lambda: Unit("u", 5, math.nan), "successes is nan"),
        (lambda: KnownUnit("u", 99), "reliability is 99"),
        (lambda: exponential_unit("u", missions=9, failures=0, ended_at_failure=True), "can't have ended"),
        (lambda: exponential_unit("u", missions=9, failures=0.5), "whole number"),
        (lambda: exponential_unit("u", missions=1e-4, failures=1), "too near zero"),
        (lambda: series_limit([], confidence=0.9), "no units"),
        (lambda: series_limit(units((5, 5)), confidence=90), "Did you mean 0.9"),
        (lambda: series_limit(units((5, 5)) * 2, confidence=0.9), "2 parts are named 'u0'"),
        (lambda: limit((1e300, 1e299)), "too many"),
        (lambda: limit((5, 5), method="best"), "expected cmsr"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call()
