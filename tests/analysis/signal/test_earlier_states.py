"""States that release 0.1.0 saved go on where they stopped.

`tests/formats/v1/signal-states.json.gz` holds what that release's `state()` gave at the stops below.
"""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from analysis.signal import CutSettings, CycleCutter, Detector, identity
from tests.streams import cycles, stream
from tests.welding import Welder

SAMPLE = Path(__file__).parents[2] / "formats" / "v1" / "signal-states.json.gz"
CUTTER_STOPS = {"learning": 3_001, "in a cycle": 26_250, "in a fault": 30_900, "trigger": 26_250}
DETECTOR_STOPS = {"teaching": 17, "in a bad run": 63, "recovering": 74}


def cutter_input(stop):
    made = stream(count=16, rate=3000)
    made.samples[30_300:31_200] = np.nan
    return made.samples, made.trigger() if stop == "trigger" else None


def feed(cutter, channels, part):
    return cutter.feed(*(None if each is None else each[part] for each in channels))


def new_cutter():
    return CycleCutter(3000, CutSettings(), identity(), (-5000, 5000))


def welds():
    return list(enumerate(Welder().sized([1] * 60, [0.8] * 10, [1] * 15), 1))


@pytest.fixture(scope="module")
def states():
    def array(value):
        return np.array(value["array"], value["dtype"]) if "array" in value else value

    return json.loads(gzip.decompress(SAMPLE.read_bytes()), object_hook=array)


@pytest.mark.parametrize(("stop", "at"), CUTTER_STOPS.items())
def test_a_cutter_goes_on_as_if_it_had_never_stopped(states, stop, at):
    channels, steady, restored = cutter_input(stop), new_cutter(), new_cutter()
    before = feed(steady, channels, slice(at))
    restored.restore(states[stop])
    assert restored.state()["samples"] == at
    after = feed(restored, channels, slice(at, None))
    assert after == feed(steady, channels, slice(at, None))
    assert len(cycles(before + after + restored.interrupt())) == 16


@pytest.mark.parametrize(("stop", "at"), DETECTOR_STOPS.items())
def test_a_detector_dates_the_failure_and_the_new_electrode(states, stop, at):
    detector = Detector()
    detector.restore(states[stop])
    assert detector.taught_so_far == (17 if stop == "teaching" else None)
    findings = [detector.observe(number, cycle) for number, cycle in welds()[at:]]
    assert [each.failed_at for each in findings if each.failed_at] == ([] if stop == "recovering" else [61])
    assert [each.renewed_at for each in findings if each.renewed_at] == [71]
