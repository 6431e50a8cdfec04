"""The risks and lengths of a test over a range of shapes. benchmarks/shape_range.py has the long runs."""

import math

import numpy as np
import pytest

from analysis.sequential import Evidence, decide, range_plan, simulate_lots

PLAN = range_plan(mtbf=1, ratio=1.2, shape_range=(3, 12), producer_risk=0.1, consumer_risk=0.1)
SHORT = range_plan(mtbf=1, ratio=1.6, shape_range=(2, 6), producer_risk=0.2, consumer_risk=0.1)
SHOPS = [{}, {"stations": 8}, {"change_at": 0.8}, {"stations": 8, "change_at": 0.8, "entry_age": 0.8}]


@pytest.mark.parametrize("shop", SHOPS, ids=str)
@pytest.mark.parametrize("shape", [2, 3.3, 6])
def test_both_risks_hold_across_the_range_in_any_shop(shape, shop):
    good, bad = (simulate_lots(SHORT, mtbf=mtbf, shape=shape, lots=500, **shop) for mtbf in (1, 1 / 1.6))
    assert 1 - good.accepted.mean() <= 0.2
    assert bad.accepted.mean() <= 0.1


@pytest.mark.parametrize(("shape", "lives"), [(3, 22), (6, 11), (8, 8)])
def test_a_good_lot_needs_few_lives(shape, lives):
    good = simulate_lots(PLAN, mtbf=1, shape=shape, lots=800)
    assert good.time.mean() <= lives
    assert good.accepted.mean() >= 0.9


@pytest.mark.parametrize("shape", [2, 6])
def test_a_better_lot_is_accepted_more_often(shape):
    shares = [
        simulate_lots(SHORT, mtbf=mtbf, shape=shape, lots=300).accepted.mean()
        for mtbf in (0.2, 0.5, 0.8, 1.2, 3)
    ]
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == pytest.approx((0, 1), abs=0.02)


@pytest.mark.parametrize("shape", [0.7, 3, 40])
def test_a_borderline_lot_is_decided_even_if_its_shape_is_outside_the_range(shape):
    assert simulate_lots(PLAN, mtbf=0.92, shape=shape, lots=100).failures.max() < 200


def test_the_simulation_agrees_with_deciding_lists_of_lives():
    lots = 0.8 / math.gamma(4 / 3) * np.random.default_rng(5).weibull(3, (400, 50))
    decided = [decide(SHORT, lives) for lives in lots]
    simulated = simulate_lots(SHORT, mtbf=0.8, shape=3)
    assert np.mean([one.decision == "accept" for one in decided]) == pytest.approx(
        simulated.accepted.mean(), abs=0.07
    )
    assert np.mean([one.time for one in decided]) == pytest.approx(simulated.time.mean(), rel=0.1)


def test_the_simulation_agrees_with_stations_that_report_to_one_evidence():
    generator, scale, step, outcomes = np.random.default_rng(6), 0.8 / math.gamma(4 / 3), 0.02, []
    for _ in range(150):
        evidence, time = Evidence(SHORT), 0.0
        ages, lives = [0.0] * 3, list(scale * generator.weibull(3, 3))
        while evidence.decision == "continue":
            for station in range(3):
                end = min(ages[station] + step, lives[station], 0.9)
                evidence.aged(str(station), ages[station], end)
                time, ages[station] = time + end - ages[station], end
                if end == lives[station]:
                    evidence.failed(end)
                if end in (lives[station], 0.9):
                    ages[station], lives[station] = 0.0, scale * generator.weibull(3)
        outcomes.append((evidence.decision == "accept", time))
    accepted, time = np.mean(outcomes, axis=0)
    simulated = simulate_lots(SHORT, mtbf=0.8, shape=3, stations=3, change_at=0.9, lots=1000)
    assert accepted == pytest.approx(simulated.accepted.mean(), abs=0.11)
    assert time == pytest.approx(simulated.time.mean(), rel=0.15)
