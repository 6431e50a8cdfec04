"""Remaining life."""

import numpy as np
import pytest

from analysis.signal import Detector
from tests.welding import Watch, Welder


def test_nothing_is_forecast_without_lives_or_a_trend_or_after_the_failure():
    weld = Welder()
    watch = Watch(weld.many(300))
    assert watch.detector.remaining_life(300, [(900, True), (800, False)]) is None
    watch.feed(weld.many(5, 0.8))
    assert watch.detector.remaining_life(305, [(900, True)] * 5) is None


def test_wear_that_has_come_to_a_halt_foretells_nothing():
    watch = Watch(Welder(scatter=0, noise=0).sized([1] * 40, np.linspace(1, 0.95, 100), [0.95] * 200))
    assert watch.findings[-1].wear == pytest.approx(0.5, abs=0.01)
    assert watch.detector.remaining_life(340, []) is None


@pytest.mark.parametrize(("shape", "age"), [(6, 0), (6, 900), (1, 500)])
def test_with_many_lives_the_forecast_is_that_of_their_law(shape, age):
    lives = 1000 * (-np.log1p(-(np.arange(200) + 0.5) / 200)) ** (1 / shape)
    forecast = Detector().remaining_life(age, [(round(life), True) for life in lives])
    expected = 1000 * ((age / 1000) ** shape - np.log([0.9, 0.5, 0.1])) ** (1 / shape) - age
    assert [forecast.lower, forecast.cycles, forecast.upper] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("known", [3, 10])
@pytest.mark.parametrize("shape", [1.5, 6])
def test_the_interval_holds_as_often_as_it_says_with_few_and_censored_lives(known, shape):
    random, hits = np.random.default_rng(known), []
    for _ in range(500):
        *earlier, life = np.ceil(2000 * random.weibull(shape, known + 1)).astype(int)
        lives = [(min(cycles, 2400), cycles <= 2400) for cycles in earlier]
        if life > 800 and (forecast := Detector().remaining_life(800, lives)):
            hits.append(forecast.lower <= life - 800 <= forecast.upper)
    assert np.mean(hits) == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("power", [1, 2, 4])
@pytest.mark.parametrize("lives", [[], [(2500, True), (3000, True), (4000, True), (1900, True)]])
def test_a_wear_trend_foretells_the_failure(power, lives):
    weld, watch, forecasts = Welder(), Watch(), {}
    for age in range(1, 1101):
        watch.feed([weld(1 - 0.1 * (age / 1000) ** power)])
        if age in (800, 900, 950):
            forecasts[age] = watch.detector.remaining_life(age, lives)
    [failure] = watch.failures
    for age, forecast in forecasts.items():
        assert (failure - age) / 2.5 < forecast.cycles < (failure - age) * 2.5
        assert (failure - age) / 5 < forecast.lower < forecast.upper < (failure - age) * 5
    assert forecasts[950].change_soon


def test_a_change_is_advised_near_the_end_of_the_usual_life():
    lives = [(cycles, True) for cycles in (950, 1000, 1020, 1050, 980)]
    assert [Detector().remaining_life(age, lives).change_soon for age in (100, 800, 950)] == [
        False,
        False,
        True,
    ]


@pytest.mark.parametrize(
    "lives", [[(1, True)] * 2, [(5000, True)] * 300, [(0, False), (1, True), (10**9, True)]]
)
@pytest.mark.parametrize("age", [0, 1, 10**4, 10**10])
def test_extreme_lives_give_an_ordered_interval(lives, age):
    forecast = Detector().remaining_life(age, lives)
    assert 0 <= forecast.lower <= forecast.cycles <= forecast.upper
