"""Simulated lots, as station events through the daemon's tests, against the stated risks."""

import math
from itertools import count

import numpy as np
import pytest

from daq.config import load_config
from daq.journal import Journal
from daq.model.events import CycleEvent, Failure, Replacement, moment
from daq.qualification.manager import Qualifications
from daq.qualification.start import Start
from daq.qualification.terms import terms_of
from tests.configs import lot, write_config
from tests.lives import terms

STATIONS = ("press-1", "press-2", "press-3")
CHANGE_AT = 900


def events_of(random, mean, shape):
    """Each "cycle" lasts until a part somewhere fails or is changed, which keeps the events few."""
    scale = mean / math.gamma(1 + 1 / shape)
    ages, lives = np.zeros(len(STATIONS)), scale * random.weibull(shape, len(STATIONS))
    seqs, hours = {station: count(1) for station in STATIONS}, 0.0
    for cycle in count(1):
        left = np.minimum(lives, CHANGE_AT) - ages
        ending = int(left.argmin())
        ages, hours = ages + left[ending], hours + float(left[ending])

        def head(index, cycle=cycle, hours=hours, ending=ending):
            time = moment(10 * cycle + (index == ending))
            station = STATIONS[index]
            return {
                "time": time,
                "station": station,
                "seq": next(seqs[station]),
                "hours": hours,
                "settled": cycle,
            }

        for index in range(len(STATIONS)):
            yield CycleEvent(**head(index), number=cycle, peak=1, duration=1, verdict="ok", score=0)
        life, failed = {"life": 1, "life_hours": float(ages[ending])}, bool(lives[ending] < CHANGE_AT)
        if failed:
            yield Failure(**head(ending), cycle=cycle, **life)
        yield Replacement(**head(ending), cycle=cycle + 1, failed=failed, **life)
        ages[ending], lives[ending] = 0, scale * random.weibull(shape)


def share_accepted(folder, lots, mean, true_shape, plan):
    """Each lot goes through a daemon's tests, from their table in the config to the journalled decision."""
    random, accepted = np.random.default_rng(0), 0
    config = load_config(
        write_config(folder, *(f"[stations.{name}]" for name in STATIONS), lot(STATIONS, **plan))
    )
    agreed = terms_of("lot", config.tests["lot"])
    for _ in range(lots):
        with Journal.rehearsal() as journal:
            tests = Qualifications(journal, {}, lambda *_: Start())
            tests.start(test := tests.add("lot", agreed))
            events = events_of(random, mean, true_shape)
            while test.decision is None:
                tests.record([next(events)])
                tests.advance()
            accepted += test.decision.decision == "accept"
    return accepted / lots


def lots(quick, long):
    return pytest.mark.parametrize("lots", [quick, pytest.param(long, marks=pytest.mark.soak)])


@lots(60, 5000)
@pytest.mark.parametrize(("mean", "acceptance"), [(1000, 0.8), (1000 / 1.3, 0.2)])
def test_pooled_stations_with_preventive_changes_meet_the_computed_risks(tmp_path, mean, acceptance, lots):
    plan = terms(1.3, 0.2, unit="hours", method="exact", shape=3)
    share = share_accepted(tmp_path, lots, mean, 3, plan)
    assert share == pytest.approx(acceptance, abs=3 * math.sqrt(0.2 * 0.8 / lots))


@lots(40, 2000)
@pytest.mark.parametrize("shape", [3, 12])
@pytest.mark.parametrize("good", [True, False])
def test_a_range_keeps_both_risks_at_both_ends(tmp_path, good, shape, lots):
    plan = terms(1.3, 0.1, unit="hours", shape_range=[3, 12])
    share = share_accepted(tmp_path, lots, 1000 if good else 1000 / 1.3, shape, plan)
    assert abs(good - share) <= 0.1


def test_a_plan_for_one_shape_fails_that_check(tmp_path):
    plan = terms(1.3, 0.1, unit="hours", method="exact", shape=8)
    assert share_accepted(tmp_path, 80, 1000 / 1.3, 3, plan) > 0.15
