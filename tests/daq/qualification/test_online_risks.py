"""Simulated lots, as station events through the online test, against the computed risks."""

import math
from itertools import count

import numpy as np
import pytest

from analysis.sequential import exact_plan
from daq.journal import Journal
from daq.model.events import CycleEvent, Failure, Replacement, moment
from daq.qualification.lot_decision import Qualification, Terms
from daq.qualification.station_count import Start
from tests.lives import terms

PLAN = exact_plan(**terms(1.3, 0.2, shape=3))
STATIONS = ("press-1", "press-2", "press-3")
CHANGE_AT = 900


def events_of(random, mean):
    """Each "cycle" lasts until a part somewhere fails or is changed, which keeps the events few."""
    scale = mean / math.gamma(1 + 1 / PLAN.shape)
    ages, lives = np.zeros(len(STATIONS)), scale * random.weibull(PLAN.shape, len(STATIONS))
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
        ages[ending], lives[ending] = 0, scale * random.weibull(PLAN.shape)


def accepts(events, history):
    test = Qualification("lot", Terms(STATIONS, PLAN, "hours", "renewal", {}), history)
    test.start(dict.fromkeys(STATIONS, Start()))
    while test.decision is None:
        test.observe(next(events))
    return test.decision.decision == "accept"


@pytest.mark.parametrize("runs", [300, pytest.param(5000, marks=pytest.mark.soak)])
@pytest.mark.parametrize(("mean", "acceptance"), [(1000, 0.8), (1000 / 1.3, 0.2)])
def test_pooled_stations_with_preventive_changes_meet_the_computed_risks(tmp_path, mean, acceptance, runs):
    random = np.random.default_rng(0)
    with Journal.open(tmp_path) as history:
        share = np.mean([accepts(events_of(random, mean), history) for _ in range(runs)])
    assert share == pytest.approx(acceptance, abs=3 * math.sqrt(0.2 * 0.8 / runs))
