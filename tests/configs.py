"""Small set-ups for tests: recordings with a known truth, their configs, and readers of the journal."""

import json
from dataclasses import replace
from functools import cache

import numpy as np

from daq import read_events
from daq.errors import InputError
from daq.journal import JournalReader, Kind
from simulators import Press, PressSettings

RATE = 1000
SHORT_LIVES = PressSettings(rate=RATE, mean_life=150, seed=1)
RIG = 'conversion = { kind = "indicator", gauge_factor = 2.06, indicator_gauge_factor = 1.95, microvolts_per_microstrain = 440 }'  # noqa: E501


@cache
def press(index=0, **changes):
    return Press(replace(SHORT_LIVES, **changes), index)


def record(path, cycles, index=0, **changes):
    """Save so many cycles of a press as an NPY file, and return their truth."""
    source = press(index, **changes)
    np.save(path, source.volts(0, source.samples_in(cycles)))
    return source.truth(cycles)


def file_station(name, path, speed=0, extra=""):
    return f"""
        [sources.{name}-file]
        kind = "file"
        path = "{path}"
        rate = {RATE}
        speed = {speed}
        [stations.{name}]
        source = "{name}-file"
        {RIG}
        {extra}
    """


def lot(stations=("press",), name="lot", **terms):
    """By default, a test that the short lives fail within a few electrodes."""
    shape = {} if "shape_range" in terms else {"shape": 6}
    terms = {"mtbf": 260, "ratio": 1.3, **shape, "producer_risk": 0.05, "consumer_risk": 0.05} | terms
    keys = "\n".join(f"{key} = {json.dumps(value)}" for key, value in terms.items())
    return f"[tests.{name}]\nstations = {json.dumps(list(stations))}\n{keys}\n"


def write_config(folder, *tables, name="plant"):
    """A config whose data folder is `folder / name`."""
    path = folder / f"{name}.toml"
    path.write_text("\n".join([f'name = "{name}"', f'data_dir = "{name}"', *tables]), encoding="utf-8")
    return path


def journalled(folder, type=None, station=None):
    """The events so far; none while the daemon is still starting."""
    try:
        return list(read_events(folder, type=type, station=station))
    except InputError:
        return []


def state_of(folder, kind, name):
    try:
        with JournalReader.open(folder) as journal:
            return journal.record(kind, name) or {}
    except InputError:
        return {}


def cycles_of(folder, station="press"):
    return state_of(folder, Kind.STATION_STATE, station).get("cycles", 0)


def of_type(events, *types):
    return [event for event in events if event["type"] in types]


def stop(process):
    """End a daemon as systemd would, and return its log."""
    process.terminate()
    _, log = process.communicate(timeout=60)
    assert process.returncode == 0, log
    assert "Traceback" not in log
    return log
