"""Comparing two lots."""

import numpy as np
import pytest
from scipy import special

from analysis.errors import NoEstimateError
from analysis.life import compare, fit, life_data
from benchmarks.compare_coverage import Lot, coverage
from tests.lives import ELECTRODES

OTHER = life_data([1769, 1430, 2045, 1944, 2390, 980, 2210], [0, 0, 0, 1, 0, 0, 0])


@pytest.mark.parametrize(
    ("a", "b"),
    [(Lot(4, 2), Lot(12, 10)), (Lot(20, 3, changed_at=0.3), Lot(8, 6, stopped_by=3))],
    ids=["few", "censored"],
)
def test_the_90_percent_limits_hold_the_true_ratio(a, b):
    assert 0.865 < coverage(a, b, trials=300)[0] < 0.97  # two standard errors below; they may err wide


def test_against_a_lot_known_exactly_the_limits_are_the_exact_ones_of_one_sample():
    """(ln scale estimate - ln scale) * shape estimate is a pivot, simulated here with a fit of its own."""
    x = np.log(np.random.default_rng(0).exponential(size=(20_000, 12)))
    shape = np.ones((len(x), 1))
    for _ in range(60):
        weights = np.exp(shape * x)
        spread = (weights * x).sum(1, keepdims=True) / weights.sum(1, keepdims=True) - x.mean(
            1, keepdims=True
        )
        shape = (shape + 1 / spread) / 2
    log_scale = np.log(np.exp(shape * x).mean(1, keepdims=True)) / shape
    law = fit(ELECTRODES).law
    means = law.scale * np.exp(-log_scale * shape / law.shape) * special.gamma(1 + shape / law.shape)

    known = life_data(ELECTRODES.times, counts=[10**8] * 12)
    result = compare(ELECTRODES, known)
    assert [result.ratio.lower, result.ratio.upper] == pytest.approx(
        np.quantile(means, [0.05, 0.95]) / law.mean, rel=0.005
    )
    shapes = result.shape_ratio
    assert [shapes.lower, shapes.upper] == pytest.approx(np.quantile(1 / shape, [0.05, 0.95]), rel=0.03)


def test_the_ratio_is_that_of_the_fits_and_turns_over_with_the_lots_in_any_unit():
    one = compare(ELECTRODES, OTHER)
    other = compare(*(life_data(lot.times * 1e-7, lot.censored) for lot in (OTHER, ELECTRODES)))
    assert one.ratio.value == pytest.approx(fit(ELECTRODES).law.mean / fit(OTHER).law.mean)
    assert (1 / other.ratio.upper, 1 / other.ratio.lower) == pytest.approx((one.ratio.lower, one.ratio.upper))
    assert other.p_value == pytest.approx(one.p_value)


def test_the_p_value_is_the_level_at_which_a_limit_reaches_one():
    p_value = compare(ELECTRODES, OTHER).p_value
    assert compare(ELECTRODES, OTHER, confidence=1 - p_value).ratio.lower == pytest.approx(1)
    assert compare(OTHER, OTHER).p_value == pytest.approx(1, abs=0.01)


def test_narrow_intervals_give_the_limits_of_exact_times():
    nearly = life_data(OTHER.times, OTHER.censored, last_inspected=OTHER.times * 0.9999)
    ours, expected = compare(ELECTRODES, nearly).ratio, compare(ELECTRODES, OTHER).ratio
    assert (ours.lower, ours.upper) == pytest.approx((expected.lower, expected.upper), rel=0.005)


@pytest.mark.parametrize(
    ("lot", "reason"),
    [
        (life_data([5, 9], [0, 1]), "B has only one failure"),
        (life_data([5, 5]), "in B, all 2 failures are at the same"),
    ],
)
def test_a_lot_that_shows_no_scatter_is_refused_by_name(lot, reason):
    with pytest.raises(NoEstimateError, match=reason):
        compare(ELECTRODES, lot)
