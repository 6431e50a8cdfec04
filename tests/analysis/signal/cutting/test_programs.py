"""A cutter that is told the programs cuts strokes of any length and height side by side."""

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.signal import CutSettings, CycleCutter, SensorFault, identity
from tests.streams import changes, cycles, stream, valid

RATE = 500
KINDS = {  # shape, seconds, height
    "short": ("trapezoid", 0.35, -900),
    "long": ("levels", 3.5, -1500),
    "pulses": ("dip", 1.2, -700),
    "dress": ("ripple", 6.0, -200),
    "dry": ("square", 0.15, -250),
}


class Gun:
    """Strokes in the order given, each after a pause in which its program is said."""

    def __init__(self, names, kinds=KINDS, seed=0):
        random, parts, triggers, self.said, self.strokes, at = np.random.default_rng(seed), [], [], [], [], 0
        for number, name in enumerate(names):
            (shape, seconds, height), lead = kinds[name], random.uniform(0.4, 1.2)
            made = stream(
                shape, count=1, rate=RATE, duration=seconds, heights=height, lead=lead, gap=0.4, seed=number
            )
            self.said.append((at / RATE + random.uniform(0, lead), name))
            self.strokes.append((at / RATE + lead, seconds))
            parts.append(made.samples)
            triggers.append(made.trigger())
            at += len(made.samples)
        self.samples, self.trigger = np.concatenate(parts), np.concatenate(triggers)

    def cut(self, way="time"):
        cutter = new()
        for number, (at, name) in enumerate(self.said):
            cutter.select_program(name, **({"after": number} if way == "count" else {"at": at}))
        return cutter.feed(self.samples, self.trigger if way == "trigger" else None) + cutter.interrupt()

    def assert_found(self, results, lost=()):
        """The edges lie at 5 % of the height, which a slow flank takes 1 % of the stroke to reach."""
        wanted = [each for number, each in enumerate(self.strokes) if number not in lost]
        for cycle, (start, seconds) in zip(valid(results), wanted, strict=True):
            assert (cycle.start, cycle.duration) == pytest.approx((start, seconds), abs=0.02 * seconds + 0.01)


def new():
    return CycleCutter(RATE, CutSettings(), identity())


def shuffled(seed, count=30):
    return Gun(np.random.default_rng(seed).choice(list(KINDS), count).tolist(), seed=seed)


@pytest.mark.parametrize("way", ["time", "count", "trigger"])
@pytest.mark.parametrize("seed", range(4))
def test_strokes_of_any_kind_in_any_order_are_cut(way, seed):
    gun = shuffled(seed)
    results = gun.cut(way)
    gun.assert_found(results)
    assert len(results) == 30


@pytest.mark.parametrize(("first", "later"), [("short", "dress"), ("long", "dry")])
def test_a_program_that_appears_late_is_cut_from_its_first_stroke(first, later):
    gun = Gun([first] * 8 + [later, first] * 4)
    gun.assert_found(gun.cut())


@pytest.mark.parametrize("seed", range(4))
def test_neither_blocks_nor_restarts_nor_how_early_it_is_told_change_a_result(seed):
    gun, random, cutter, results, at = shuffled(seed, 20), np.random.default_rng(seed), new(), [], 0
    gun.samples[random.integers(len(gun.samples)) :][:4000] += 2500
    said, triggered = gun.said[:], seed == 3
    while at < len(gun.samples):
        stop = at + int(2000 ** random.random())
        while said and said[0][0] * RATE < stop:
            cutter.select_program(said[0][1], at=said.pop(0)[0])
        results += cutter.feed(gun.samples[at:stop], gun.trigger[at:stop] if triggered else None)
        state, cutter, at = cutter.state(), new(), stop
        cutter.restore(state)
    assert results + cutter.interrupt() == gun.cut("trigger" if triggered else "time")


@pytest.mark.parametrize("way", ["time", "trigger"])
def test_a_broken_lead_is_still_found_and_teaches_no_program(way):
    gun = Gun(["short", "long", "dry"] * 9)
    broken = slice(round(gun.said[12][0] * RATE) + 1, round((gun.strokes[18][0] - 0.35) * RATE))
    gun.samples[broken] = 2500 + 3 * np.random.default_rng(0).standard_normal(broken.stop - broken.start)
    results = gun.cut(way)
    assert changes(results) == [SensorFault.OPEN, None]
    gun.assert_found(results, lost=range(12, 18))


def test_a_program_that_is_made_far_longer_loses_one_stroke():
    gun = Gun(["short"] * 8 + ["long"] * 4)
    gun.said = gun.said[:1]
    assert [cycle.fault for cycle in cycles(gun.cut())] == [None] * 8 + [SensorFault.TOO_LONG] + [None] * 3


def test_the_latest_selection_outlasts_a_gap():
    cutter = new()
    cutter.select_program("short")
    cutter.feed(Gun(["short"] * 8).samples)
    cutter.select_program("long", at=1000)
    cutter.interrupt()
    assert [cycle.fault for cycle in cutter.feed(Gun(["long"] * 2).samples)] == [None, None]


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ({"at": 0.5}, "at is 0.5; expected 1 or more"),
        ({"at": float("nan")}, "at is nan"),
        ({"after": -1}, "after is -1"),
        ({"at": 2, "after": 2}, "both given"),
    ],
)
def test_a_selection_that_cannot_hold_is_refused(when, message):
    cutter = new()
    cutter.feed(np.zeros(RATE))
    with pytest.raises(InputError, match=message):
        cutter.select_program("3", **when)
