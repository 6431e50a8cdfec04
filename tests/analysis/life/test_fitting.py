import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from analysis.errors import InputError, NoEstimateError
from analysis.life import (
    Exponential,
    Lognormal,
    Period,
    PowerLaw,
    Weibull,
    fit,
    life_data,
    lower_limit_law,
    next_failure_probability,
    plotting_positions,
    rank_laws,
    single_failure_fit,
)
from tests.lives import ELECTRODES, LAW_NAMES, MACHINE_TOOL, PUBLIC_SETS, SCIPY, draw, in_scipy

TRUE_LAWS = [Weibull(2.5, 1000), PowerLaw(3, 1000), Lognormal(0.6, 1000), Exponential(1000)]


def scipy_log_likelihood(data, name, *parameters):
    law, (*shape, scale) = SCIPY[name], parameters
    with np.errstate(all="ignore"):
        logs = [function(data.times, *shape, scale=scale) for function in (law.logsf, law.logpdf)]
    return data.counts @ np.where(data.censored, *logs)


@pytest.mark.parametrize(
    ("data", "arguments", "shape", "scale"),
    [
        (MACHINE_TOOL, {"method": "rank"}, "0.77185", "291.246"),
        (MACHINE_TOOL, {}, "1.05846", "266.860"),
        (ELECTRODES, {"law": "power", "method": "rank", "positions": "ecdf"}, "4.43393", "2584.167"),
        (ELECTRODES, {}, "8.8456", "2304.94"),
    ],
)
def test_the_papers_lives_give_the_reference_fits_to_the_last_digit(data, arguments, shape, scale):
    for value, expected in zip(fit(data, **arguments).law.parameters.values(), (shape, scale), strict=True):
        assert f"{value:.{len(expected.split('.')[1])}f}" == expected


@pytest.mark.parametrize("name", PUBLIC_SETS)
def test_public_sets_give_the_50_digit_estimates(shared_data, name):
    data = life_data(*np.loadtxt(shared_data / "lives" / f"{name}.csv", delimiter=",", skiprows=1).T)
    law = fit(data).law
    assert (law.shape, law.scale) == pytest.approx(PUBLIC_SETS[name], rel=1e-8)


def test_hard_cases_are_solved_or_refused(shared_data):
    cases = [
        json.loads(line) for line in (shared_data / "lives" / "hard_cases.jsonl").read_text().splitlines()
    ]
    assert len(cases) >= 8
    for case in cases:
        columns = np.transpose(case["rows"])
        if case["weibull_mle"]:
            assert fit(life_data(*columns)).law.parameters == pytest.approx(case["weibull_mle"], rel=1e-9)
        else:
            with pytest.raises(InputError, match="row 1" if columns[0].min() <= 0 else "no "):
                fit(life_data(*columns))


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize("law", TRUE_LAWS, ids=repr)
def test_no_search_finds_a_likelier_law(law, censored):
    data = draw(law, 25, seed=1, censored=censored)
    result = fit(data, law.name)
    parameters = np.array(list(result.law.parameters.values()))
    assert result.log_likelihood == pytest.approx(scipy_log_likelihood(data, law.name, *parameters))
    rival = optimize.minimize(
        lambda logs: min(-scipy_log_likelihood(data, law.name, *np.exp(logs)), 1e9),
        np.log(parameters * 1.2),
        method="Nelder-Mead",
    )
    assert -rival.fun == pytest.approx(result.log_likelihood, abs=0.01)
    assert -rival.fun <= result.log_likelihood + 1e-9


def test_survivors_push_the_end_of_a_power_law_beyond_the_longest_life():
    # Stopped at one time, the estimate has a closed form.
    law = fit(life_data([20, 50, 80, 100], [0, 0, 0, 1], [1, 1, 1, 7]), "power").law
    shape = 3 / math.log(100**3 / (20 * 50 * 80))
    assert (law.shape, law.scale) == pytest.approx((shape, 100 / 0.3 ** (1 / shape)), rel=1e-10)


@pytest.mark.parametrize("law", TRUE_LAWS[:3], ids=repr)
def test_at_every_limit_the_profile_likelihood_has_fallen_by_the_chi_squared_amount(law):
    data = draw(law, 15, seed=2, censored=True)
    result = fit(data, law.name, confidence=0.95)
    peer = SCIPY[law.name]

    def fall(parameters_of, around):
        grid = around * np.geomspace(0.1, 10, 4001)[:, None]
        shape, scale = parameters_of(grid)
        with np.errstate(all="ignore"):
            logs = [function(data.times, shape, scale=scale) for function in (peer.logsf, peer.logpdf)]
        return 2 * (result.log_likelihood - np.where(data.censored, *logs).sum(axis=1).max())

    shape, scale = result.limits.values()
    one, of_time = stats.chi2.ppf(0.95, [1, 2 if law.name == "power" else 1])
    for side in ("lower", "upper"):
        a, b, b10, mean = (
            getattr(each, side) for each in (shape, scale, result.b_life(0.1), result.mean_life)
        )
        assert fall(lambda s, a=a: (a, s), scale.value) == pytest.approx(one, abs=0.05)
        assert fall(lambda s, b10=b10: (s, b10 / peer.ppf(0.1, s)), shape.value) == pytest.approx(
            of_time, abs=0.05
        )
        assert fall(lambda s, mean=mean: (s, mean / peer.mean(s)), shape.value) == pytest.approx(
            of_time, abs=0.05
        )
        if b > data.times.max() or law.name != "power":  # a power law can't end before the longest life
            assert fall(lambda s, b=b: (s, b), shape.value) == pytest.approx(of_time, abs=0.05)


def test_standard_errors_have_their_closed_forms():
    sigma, median = fit(ELECTRODES, "lognormal").law.parameters.values()
    expected = {"sigma": sigma / math.sqrt(24), "median": median * sigma / math.sqrt(12)}
    assert fit(ELECTRODES, "lognormal").standard_errors == pytest.approx(expected)
    assert fit(ELECTRODES, "exponential").standard_errors == pytest.approx(
        {"scale": ELECTRODES.times.mean() / 12**0.5}
    )
    # For large n the Weibull errors tend to 0.780 shape and 1.053 scale / shape, over the root of n.
    errors = fit(draw(Weibull(2, 100), 40_000, seed=3)).standard_errors
    assert errors == pytest.approx({"shape": 0.780 * 2 / 200, "scale": 1.053 * 50 / 200}, rel=0.03)


@pytest.mark.soak
@pytest.mark.parametrize("law", TRUE_LAWS, ids=repr)
def test_limits_of_90_percent_hold_the_truth_about_that_often(law):
    held = []
    for seed in range(400):
        result = fit(draw(law, 30, seed, censored=True), law.name)
        pairs = zip(
            [*result.limits.values(), result.mean_life], [*law.parameters.values(), law.mean], strict=True
        )
        held.append([estimate.lower <= truth <= estimate.upper for estimate, truth in pairs])
    assert np.mean(held, axis=0) == pytest.approx(0.9, abs=0.06)


rows = st.tuples(st.integers(1, 10**6), st.booleans(), st.integers(1, 4))


@given(st.lists(rows, min_size=1, max_size=8), st.sampled_from(LAW_NAMES), st.sampled_from(["mle", "rank"]))
def test_a_fit_depends_neither_on_the_unit_nor_on_how_the_rows_are_written(table, law, method):
    times, censored, counts = map(np.array, zip(*table, strict=True))
    one_a_row = life_data(np.repeat(times, counts)[::-1] * 3.6e9, np.repeat(censored, counts)[::-1])
    try:
        first = fit(life_data(times, censored, counts), law, method)
    except NoEstimateError:
        with pytest.raises(NoEstimateError):
            fit(one_a_row, law, method)
        return
    second = fit(one_a_row, law, method)
    assert second.law.line == pytest.approx((first.law.line[0], first.law.line[1] * 3.6e9), rel=1e-6)
    assert second.b_life(0.1).lower == pytest.approx(first.b_life(0.1).lower * 3.6e9, rel=1e-5)


@pytest.mark.parametrize("law", LAW_NAMES[:3])
@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (life_data([]), "no part has failed"),
        (life_data([100], [1], [10]), "no part has failed"),
        (life_data([40, 40, 30], [0, 0, 1]), "same time"),
        (life_data([40, 40, 30], [0, 1, 1]), "only failure"),
    ],
)
def test_where_no_estimate_exists_the_refusal_says_why(data, reason, law):
    with pytest.raises(NoEstimateError, match=reason):
        fit(data, law)


def test_rank_regression_needs_two_different_failure_times():
    with pytest.raises(NoEstimateError, match="two different times"):
        fit(life_data([7, 7, 7, 90], [0, 0, 0, 1]), method="rank")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"law": "gamma"}, "weibull, power, lognormal, exponential"),
        ({"method": "moments"}, "mle, rank"),
        ({"confidence": 90}, "confidence is 90"),
        ({"law": "lognormal", "shape": 2}, "known shape"),
        ({"shape": 0}, "shape is 0"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        fit(ELECTRODES, **arguments)


def test_ranks_are_adjusted_for_censored_lives():
    # By hand: 1, then 1 + (6 - 1)/(1 + 3), then 2.25 + (6 - 2.25)/(1 + 1).
    data = life_data([5100, 9500, 15000, 22000, 40000], [0, 1, 0, 1, 0])
    assert plotting_positions(data, "mean").probabilities * 6 == pytest.approx([1, 2.25, 4.125])
    assert plotting_positions(data, "hazen").probabilities[0] == pytest.approx(0.1)
    assert plotting_positions(data, "median").probabilities[0] == pytest.approx(1 - 0.5 ** (1 / 5))


def test_ecdf_leaves_the_last_point_off_weibull_paper_and_says_so():
    result = fit(ELECTRODES, method="rank", positions="ecdf")
    line = stats.linregress(
        np.log(np.sort(ELECTRODES.times)[:-1]), np.log(-np.log(1 - np.arange(1, 12) / 12))
    )
    assert result.law.shape == pytest.approx(line.slope)
    assert "off the paper" in result.warnings[0]


def test_a_known_shape_gives_the_closed_form_scale_even_from_equal_lives():
    result = fit(life_data([40, 30], [0, 1], [5, 2]), shape=3)
    assert result.law.line == pytest.approx((3, ((5 * 40**3 + 2 * 30**3) / 5) ** (1 / 3)))
    assert result.period is None


def test_the_lower_limit_with_a_known_shape_is_the_chi_squared_one():
    assert lower_limit_law(life_data([100], [1], [10]), shape=2).scale == pytest.approx(
        208.39733249, rel=1e-9
    )
    complete = lower_limit_law(MACHINE_TOOL, shape=1, confidence=0.8)
    assert complete.scale == pytest.approx(2 * MACHINE_TOOL.times.sum() / stats.chi2.ppf(0.8, 28))


def test_a_period_is_named_only_when_the_limits_support_it():
    assert fit(MACHINE_TOOL).period is None
    assert fit(MACHINE_TOOL, method="rank").period is None  # though its shape is 0.77
    assert fit(ELECTRODES).period is Period.WEAR
    assert fit(life_data([990, 1000, 1010])).period is None  # too few to trust the limits
    assert fit(draw(Weibull(0.5, 9), 40, seed=4)).period is Period.EARLY
    assert fit(draw(Exponential(9), 400, seed=4)).period is Period.RANDOM


def test_warnings_name_the_doubt():
    assert fit(ELECTRODES).warnings == fit(ELECTRODES, "power").warnings == ()
    assert "below the longest life, 2633" in fit(ELECTRODES, "power", "rank", positions="ecdf").warnings[0]
    assert "look sorted" in fit(MACHINE_TOOL).warnings[0]
    assert "get shorter" in fit(life_data([910, 870, 890, 760, 700, 720, 610, 540])).warnings[0]
    few, far = fit(life_data([2, 9, 1000], [0, 0, 1], [1, 1, 50])).warnings
    assert "only 2 failures" in few
    assert "extrapolations" in far


@pytest.mark.parametrize("law", TRUE_LAWS, ids=repr)
def test_the_true_law_ranks_first_on_plenty_of_lives(law):
    assert rank_laws(draw(law, 400, seed=5, censored=True)).fits[0].law.name == law.name


def test_the_exponential_law_does_not_win_a_ranking_by_being_the_only_one():
    with pytest.raises(NoEstimateError, match="same time"):
        rank_laws(life_data([40], counts=[5]))


@pytest.mark.parametrize("failed", [True, False])
@pytest.mark.parametrize(("previous", "limit"), [(0.1, 5), (0, 2), (0.7, 30)])
def test_the_bayes_step_equals_direct_integration(previous, limit, failed):
    def moment(power):
        def integrand(p, b):
            return p**power * (p if failed else 1 - p) * b * (1 - p) ** (b - 1) / (1 - previous) ** b

        return integrate.dblquad(integrand, 1, limit, previous, 1)[0]

    assert next_failure_probability(previous, failed=failed, prior_limit=limit) == pytest.approx(
        moment(1) / moment(0)
    )


def test_the_bayes_step_gives_the_reference_value():
    assert next_failure_probability(0.1, failed=True, prior_limit=5) == pytest.approx(0.4643594, abs=5e-8)


def test_the_single_failure_law_is_the_weighted_line_through_the_estimates():
    result = single_failure_fit(life_data([650, 200, 400], [0, 1, 1]))
    times = np.array([200, 400, 650])
    slope, intercept = np.polyfit(np.log(times), np.log(-np.log(1 - result.probabilities)), 1, w=times**0.5)
    assert result.law.line == pytest.approx((slope, math.exp(-intercept / slope)))
    assert in_scipy(result.law).cdf(650) == pytest.approx(result.probabilities[-1], abs=0.02)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (ELECTRODES, "there are 12"),
        (life_data([650]), "needs the checkpoints"),
        (life_data([100, 650], [1, 0], [3, 1]), "needs the checkpoints"),
        (life_data([650, 900], [0, 1]), "outlived"),
        (life_data(np.arange(1, 400), np.arange(1, 400) < 399), "use fewer"),
    ],
)
def test_the_bayes_estimate_refuses_other_data(data, reason):
    with pytest.raises(NoEstimateError, match=reason):
        single_failure_fit(data)
