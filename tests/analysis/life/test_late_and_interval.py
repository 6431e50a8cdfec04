"""Late entry, and failures known only to an interval."""

import numpy as np
import pytest
from scipy import optimize, stats

from analysis import life
from analysis.errors import InputError, NoEstimateError
from analysis.life import life_data
from analysis.system import unit_from_lives
from tests.lives import LAW_NAMES, SCIPY, in_scipy

INSPECTED = life_data(
    [500, 1000, 1500, 2000, 2000],
    [0, 0, 0, 0, 1],
    [3, 11, 19, 9, 8],
    last_inspected=[0, 500, 1000, 1500, 2000],
)
LATE = life_data([5, 8, 9, 12, 14, 15], [0, 0, 1, 0, 0, 1], entry=[0, 2, 5, 8, 0, 10])


def watched(seed, size=60, late=True, inspected=True):
    """Weibull lives, half of them watched from a later age, and most seen only at inspections."""
    random = np.random.default_rng(seed)
    entry = late * random.uniform(0, 900, size) * (random.random(size) < 0.5)
    lives = 1000 * ((entry / 1000) ** 2.5 + random.exponential(size=size)) ** 0.4
    step, stop = random.uniform(100, 400, size), entry + random.uniform(300, 2500, size)
    sound = entry + (lives - entry) // step * step
    exact = (random.random(size) < 0.3) | (not inspected)
    times = np.where(exact, lives, sound + step)
    censored = lives > stop
    sound = np.where(exact | censored, np.nan, sound)
    return life_data(np.where(censored, stop, times), censored, entry=entry, last_inspected=sound)


def by_scipy(law, data):
    """The log-likelihood, straight from its definition."""
    with np.errstate(all="ignore"):
        between = law.sf(data.sound_until) - law.sf(data.times)
        failed = np.where(data.sound_until < data.times, between, law.pdf(data.times))
        chances = np.where(data.censored, law.sf(data.times), failed) / law.sf(data.entry_ages)
        return np.nan_to_num(data.counts @ np.log(chances), nan=-1e9, neginf=-1e9)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "exponential"])
def test_inspected_lives_give_scipys_censored_fit(name):
    ends = np.where(INSPECTED.censored, np.inf, INSPECTED.times)
    rows = [np.repeat(column, INSPECTED.counts) for column in (INSPECTED.last_inspected, ends)]
    *shape, _, scale = SCIPY[name].fit(stats.CensoredData.interval_censored(*rows), floc=0, scale=1000)
    assert list(life.fit(INSPECTED, name).law.parameters.values()) == pytest.approx([*shape, scale], rel=1e-4)


@pytest.mark.parametrize("name", LAW_NAMES)
@pytest.mark.parametrize(("late", "inspected"), [(True, False), (False, True), (True, True)])
def test_no_law_nearby_is_more_likely(name, late, inspected):
    data = watched(1, late=late, inspected=inspected)
    result = life.fit(data, name)
    assert result.log_likelihood == pytest.approx(by_scipy(in_scipy(result.law), data), abs=1e-7)
    best = np.array(list(result.law.parameters.values()))
    for factors in np.exp(np.random.default_rng(0).normal(0, 1e-3, (6, len(best)))):
        assert by_scipy(in_scipy(type(result.law)(*best * factors)), data) < result.log_likelihood


def test_limits_lie_where_the_profile_likelihood_has_fallen_by_the_chi_squared_quantile():
    data = watched(2)
    result = life.fit(data)
    fallen = result.log_likelihood - stats.chi2.ppf(0.9, 1) / 2

    def profile(law_of, low, high):
        return -optimize.minimize_scalar(lambda free: -by_scipy(law_of(free), data), bounds=(low, high)).fun

    def with_mean(shape, mean):
        return stats.weibull_min(shape, scale=mean / stats.weibull_min.mean(shape))

    shape, mean = result.limits["shape"], result.mean_life
    assert profile(lambda scale: stats.weibull_min(shape.lower, scale=scale), 500, 2000) == pytest.approx(
        fallen
    )
    assert profile(lambda shape: with_mean(shape, mean.upper), 1, 6) == pytest.approx(fallen)


@pytest.mark.parametrize("name", LAW_NAMES)
def test_narrow_intervals_and_early_entries_give_the_plain_fit(name):
    plain = watched(3, 25, late=False, inspected=False)
    nearly = life_data(
        plain.times, plain.censored, entry=plain.times * 1e-9, last_inspected=plain.times * (1 - 1e-5)
    )
    ours, expected = life.fit(nearly, name), life.fit(plain, name)
    assert ours.law.parameters == pytest.approx(expected.law.parameters, rel=1e-3)
    assert (ours.standard_errors or {}) == pytest.approx(expected.standard_errors or {}, rel=0.02)
    limits = ours.b_life(0.1), expected.b_life(0.1)
    assert (limits[0].lower, limits[0].upper) == pytest.approx((limits[1].lower, limits[1].upper), rel=1e-3)


def test_a_limit_that_the_lives_do_not_set_is_unbounded():
    old = life_data([105, 108, 112, 115, 120, 121], [0, 0, 1, 0, 0, 1], entry=[100] * 6)
    result = life.fit(old)
    assert (result.limits["shape"].lower, result.period) == (0, None)
    assert life.fit(old, "lognormal").limits["sigma"].upper == np.inf


def test_a_law_that_mostly_fails_before_the_earliest_entry_is_called_an_extrapolation():
    old = life_data([105, 130, 180, 250], entry=[100] * 4)
    assert "no part was watched before the age of 100" in " ".join(life.fit(old, "exponential").warnings)
    assert life.fit(old, "exponential").law.scale == pytest.approx((5 + 30 + 80 + 150) / 4)
    assert life.lower_limit_law(old, 1).scale == pytest.approx(2 * 265 / stats.chi2.ppf(0.9, 8))


@pytest.mark.parametrize(
    ("data", "law", "reason"),
    [
        (life_data([5, 9], last_inspected=[0, 0]), "exponential", "failed by its first inspection"),
        (life_data([5, 9], last_inspected=[0, 5]), "weibull", "may have come at about 5"),
        (life_data([10.1, 10.2, 900], [0, 0, 1], entry=[10] * 3), "weibull", "falls with age faster"),
    ],
)
def test_lives_without_a_maximum_are_refused_with_the_reason(data, law, reason):
    with pytest.raises(NoEstimateError, match=reason):
        life.fit(data, law)


@pytest.mark.parametrize("data", [INSPECTED, LATE])
@pytest.mark.parametrize(
    "method",
    [
        lambda data: life.fit(data, method="rank"),
        lambda data: life.rank_laws(data, "rank"),
        lambda data: life.correlation_test(life.fit(data)),
        lambda data: life.bootstrap_p_value(life.fit(data)),
        lambda data: life.kolmogorov_smirnov(data, life.Weibull(2, 10)),
        lambda data: unit_from_lives("part", data, mission=5),
        life.plotting_positions,
        life.single_failure_fit,
    ],
)
def test_a_method_that_would_get_them_wrong_refuses(data, method):
    with pytest.raises(NoEstimateError, match=r"can't take (parts that entered late|failures known only)"):
        method(data)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"entry": [0, 7]}, "row 2: entry is 7"),
        ({"entry": [-1, 0]}, "row 1: entry is -1"),
        ({"entry": [np.nan, 0]}, "row 1: entry is nan"),
        ({"last_inspected": [6, 0]}, "row 1: last_inspected is 6"),
        ({"last_inspected": [0]}, "expected 2"),
    ],
)
def test_impossible_ages_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        life_data([5, 7], **given)


def test_columns_that_add_nothing_leave_plain_lives():
    data = life_data([5, 7, 9], [0, 1, 1], entry=[0, 0, 9], last_inspected=[5, 3, 0])
    assert (data.times.tolist(), data.is_late_or_interval) == ([5, 7], False)


def test_a_part_is_at_risk_only_after_its_entry():
    steps = life.kaplan_meier(LATE)
    assert steps.at_risk.tolist() == [3, 3, 3, 2]
    assert steps.reliability == pytest.approx([2 / 3, 4 / 9, 8 / 27, 4 / 27])
    emptied = life_data([5, 9, 12], entry=[0, 6, 6])
    assert (
        life.kaplan_meier(emptied).reliability.tolist() == life.turnbull(emptied).reliability.tolist() == [0]
    )


def test_turnbull_is_kaplan_meier_for_exact_failures_and_the_shares_for_common_inspections():
    data = watched(4, inspected=False)
    assert life.turnbull(data).reliability == pytest.approx(life.kaplan_meier(data).reliability, abs=1e-9)
    assert life.turnbull(INSPECTED).reliability == pytest.approx(np.array([47, 36, 17, 8]) / 50)


def test_turnbull_is_the_isotonic_regression_for_parts_inspected_once():
    random = np.random.default_rng(5)
    ages = np.sort(random.uniform(0, 2, 60))
    failed = random.weibull(2, 60) < ages
    curve = life.turnbull(life_data(ages, ~failed, last_inspected=np.zeros(60)))
    ours = 1 - np.append(1, curve.reliability)[np.searchsorted(curve.ends, ages, "right")]
    assert ours == pytest.approx(optimize.isotonic_regression(failed.astype(float)).x, abs=1e-3)
