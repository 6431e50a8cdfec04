"""The simulator source, its pacing, and the clock of live sources."""

from itertools import pairwise
from threading import Event

import numpy as np
import pytest

from daq.model.stream import Block, End
from daq.sources import pacing
from daq.sources.clock import SampleClock
from simulators import Press, PressSettings
from tests.instruments import joined, source

SIMULATOR = {"kind": "simulator", "rate": 1000, "speed": 2000, "cycles": 250}


def play(instrument, bookmark=None):
    saved = {bookmark.key: bookmark.value} if bookmark else {}
    *blocks, end = instrument.read(saved.get, Event())
    assert isinstance(end, End)
    return blocks


def test_the_simulator_gives_each_press_and_trigger_asked_for():
    samples = joined(play(source([1, "trigger0", None], **SIMULATOR)))
    first, second = (Press(PressSettings(rate=1000), index) for index in range(2))
    expected = [second.volts(0, 250_000), first.trigger(0, 250_000), first.volts(0, 250_000)]
    np.testing.assert_array_equal(samples, expected)


def test_a_simulator_with_other_settings_does_not_resume_at_this_ones_bookmark():
    bookmark = play(source(**SIMULATOR))[0].bookmark
    assert joined(play(source(**SIMULATOR | {"speed": 0}), bookmark)).size < 250_000
    assert joined(play(source(**SIMULATOR | {"seed": 1}), bookmark)).size == 250_000


class FakeTime(Event):
    now = 0.0

    def wait(self, timeout=None):
        self.now += timeout


def test_pacing_keeps_the_speed_and_does_not_race_after_a_long_hold_up(monkeypatch):
    clock, due = FakeTime(), []
    monkeypatch.setattr(pacing.time, "monotonic", lambda: clock.now)
    for _ in pacing.paced([Block(np.zeros((1, 200)), 100, 0)] * 8, 2, clock):
        due.append(clock.now)
        clock.now += 100 if len(due) == 2 else 0.25
        if len(due) == 5:
            clock.set()
    assert due == [1, 2, 102, 103, 104]


def stamps(wall_at, blocks):
    """For blocks of 0.1 s that arrive up to 40 ms late: each one's stamp, and the wall clock at its start."""
    now, late = 0.0, np.random.default_rng(1).uniform(0, 0.04, blocks)
    clock, pairs = SampleClock(lambda: now), []
    for index in range(blocks):
        now = wall_at((index + 1) * 0.1) + late[index]
        pairs.append((clock.stamp(0.1), wall_at(index * 0.1)))
    return np.array(pairs).T


@pytest.mark.parametrize("error", [-0.002, 0, 0.002])
def test_stamps_follow_the_wall_clock_when_the_crystal_is_off(error):
    stamped, wall = stamps(lambda second: second * (1 + error), 36_000)
    assert np.abs(stamped - wall).max() < 0.2


@pytest.mark.parametrize("step", [-100, 3600])
def test_stamps_follow_a_step_of_the_wall_clock_and_never_go_back(step):
    stamped, wall = stamps(lambda second: second + (step if second > 50 else 0), 5000)
    assert all(earlier < later for earlier, later in pairwise(stamped))
    assert stamped[-1] == pytest.approx(wall[-1], abs=0.05)
