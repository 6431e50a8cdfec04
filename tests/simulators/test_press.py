import math

import numpy as np
import pytest
from scipy import stats

from simulators import MICROSTRAIN_PER_VOLT, RAILS, Press, PressSettings

QUIET = {"rate": 1000, "noise": 0, "hum": 0, "zero_drift": 0, "scatter": 0}


def test_samples_depend_on_the_seed_and_the_press_but_not_on_how_they_are_asked_for():
    settings = PressSettings(rate=1000, spikes=1, bad_welds=0.05)
    whole, press = Press(settings).volts(0, 200_000), Press(settings)
    for start, count in [(150_000, 50_000), (32_760, 20), (0, 70_001), (5, 0)]:
        assert np.array_equal(press.volts(start, count), whole[start : start + count])
    assert not np.array_equal(Press(settings, 1).volts(0, 1000), whole[:1000])
    assert not np.array_equal(Press(PressSettings(rate=1000, seed=1)).volts(0, 1000), whole[:1000])


def test_the_chain_is_the_papers_twelve_bit_board():
    counts = Press().volts(0, 40_000) * 4096 / 10
    assert np.array_equal(counts, np.rint(counts))
    assert pytest.approx(1075.684, abs=0.001) == MICROSTRAIN_PER_VOLT
    assert Press(PressSettings(peak=9000, rate=1000)).volts(0, 1000).min() == RAILS[0] == -5


def test_lives_follow_the_weibull_law_that_was_set():
    lives = Press(PressSettings(mean_life=2200, shape=6)).truth(2_000_000).lives
    assert stats.kstest(lives, stats.weibull_min(6, scale=2200 / math.gamma(1 + 1 / 6)).cdf).pvalue > 0.01


def test_electrodes_follow_each_other_and_stay_in_for_a_while_after_failing():
    electrodes = Press(PressSettings(mean_life=100)).truth(5000).electrodes
    assert [one.first for one in electrodes] == [1] + [one.last + 1 for one in electrodes[:-1]]
    assert all(15 <= one.last - one.failure + 1 <= 30 for one in electrodes)


@pytest.mark.parametrize(
    ("mode", "shows"),
    [
        ("crack", lambda good, failed: failed.min() < 1.1 * good.min()),
        ("mushrooming", lambda good, failed: failed.min() > 0.9 * good.min()),
        ("sticking", lambda good, failed: len(failed) > 1.1 * len(good) and failed.max() > 50),
    ],
)
def test_a_failure_shows_from_its_true_cycle_until_the_replacement(mode, shows):
    press = Press(PressSettings(modes=(mode,), **QUIET))
    electrode, good = press.truth(1).electrodes[0], press.curve(1)
    numbers = electrode.failure - 1, electrode.failure, electrode.last, electrode.last + 1
    assert [bool(shows(good, press.curve(number))) for number in numbers] == [False, True, True, False]


def test_a_wear_out_has_lost_the_set_share_at_its_failure():
    press = Press(PressSettings(modes=("wear_out",), wear_out_level=0.2, **QUIET))
    failure = press.truth(1).electrodes[0].failure
    assert press.curve(failure).min() / press.curve(1).min() == pytest.approx(0.8, abs=0.005)


def test_the_force_drifts_within_its_amplitude():
    press = Press(PressSettings(force_drift=0.04, mean_life=1e9, **QUIET))
    sizes = np.array([press.curve(number).min() for number in range(1, 30_000, 500)]) / -900
    assert np.ptp(sizes) > 0.04
    assert np.abs(sizes - 1).max() < 0.045


def test_bad_welds_are_lone_and_are_the_only_ones_that_differ():
    press = Press(PressSettings(bad_welds=0.05, **QUIET))
    bad = press.truth(400).bad_welds
    areas = np.array([press.curve(number).sum() for number in range(1, 401)])
    assert tuple(np.flatnonzero(areas / areas[0] < 0.9) + 1) == bad
    assert np.diff(bad).min() > 3


def test_each_kind_of_sensor_fault_spoils_its_cycles():
    press = Press(PressSettings(rate=1000, sensor_faults=0.007))
    last_cycles = {
        fault.kind: press.volts((fault.last - 1) * 1000, 1000) for fault in press.truth(4000).faults
    }
    assert (last_cycles["railed"] == -5).all()
    assert last_cycles["open"].min() > 1
    assert np.ptp(last_cycles["flat"]) == 0
    assert np.isnan(last_cycles["non_finite"]).all()


def test_the_trigger_is_high_once_around_each_weld():
    press = Press(PressSettings(**QUIET))
    high = press.trigger(0, 300_000) > 1
    assert (np.diff(high.astype(int)) == 1).sum() == 300
    assert not press.volts(0, 300_000)[~high].any()


@pytest.mark.parametrize(
    "setting",
    [{"rate": math.inf}, {"noise": -1}, {"scatter": 0.5}, {"modes": ("rust",)}, {"replace_after": (9, 3)}],
)
def test_bad_settings_are_refused_by_name(setting):
    with pytest.raises(ValueError, match=f"^{next(iter(setting))} is"):
        PressSettings(**setting)


def heights(numbers, **settings):
    press = Press(PressSettings(wear=0, **QUIET, **settings))
    return (
        np.array([press.curve(number).min() for number in numbers])
        / Press(PressSettings(**QUIET)).curve(1).min()
    )


def test_an_electrode_beds_in_from_its_first_weld():
    assert heights([1, 101], run_in=0.2, mean_life=1000) == pytest.approx([1, 1.2 - 0.2 / math.e], abs=0.005)


def test_a_day_starts_cold_and_keeps_its_own_force():
    assert heights([100, 101, 111, 121], cold_start=0.08, day_cycles=100) == pytest.approx(
        [1, 1.08, 1.04, 1], abs=0.005
    )
    mornings, evenings = (heights(range(at, 200, 10), day_step=0.03, day_cycles=10) for at in (1, 10))
    assert mornings[:-1] == pytest.approx(evenings, abs=0.005)
    assert 0.03 < np.ptp(mornings) < 0.065


def test_electrodes_differ_by_the_set_spread():
    firsts = [one.first for one in Press(PressSettings(mean_life=30)).truth(2500).electrodes]
    assert heights(firsts, electrode_spread=0.05, mean_life=30).std() == pytest.approx(0.05, rel=0.3)


def test_kinds_of_weld_take_turns_and_an_offset_stays_in_the_curve():
    first, second, third = heights([1, 2, 3], kinds=2)
    assert (second < 0.8 * first, third) == (True, pytest.approx(first, abs=0.005))
    assert Press(PressSettings(offset=-3000, **QUIET)).curve(1).max() == pytest.approx(-3000, abs=5)
