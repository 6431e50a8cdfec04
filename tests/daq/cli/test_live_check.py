"""`devices`, and what `check --live` measures."""

import json

import numpy as np
import pytest

from daq.cli.live_check import check_live
from daq.config import load_config
from daq.errors import InputError, ServiceError
from daq.sources.signal_check import arrival_rate
from simulators import PressSettings
from simulators.ni_device import NiDevice
from simulators.playback import Fault
from simulators.serial_instrument import SerialInstrument
from tests.conftest import ROOT
from tests.instruments import INDICATOR
from tests.support import free_port

EXAMPLES = ROOT / "config"


@pytest.fixture
def check(tmp_path):
    def run(text, seconds=6, plot=None, as_json=True):
        (tmp_path / "live.toml").write_text(text, "utf-8")
        report = check_live(load_config(tmp_path / "live.toml"), seconds, plot, as_json)
        return json.loads(json.dumps(report, allow_nan=False))

    return run


def simulator(keys=""):
    return f'[sources.sim]\nkind = "simulator"\n{keys}\n[stations.press.conversion]\n{INDICATOR}'


def recording(tmp_path, samples):
    np.save(tmp_path / "signal.npy", samples)
    return '[sources.disk]\nkind = "file"\npath = "signal.npy"\nrate = 1000\n[stations.press]\n'


def test_the_zero_noise_and_cycles_are_those_put_into_the_signal(check, tmp_path):
    weld = np.concatenate([np.zeros(300), np.full(400, -900.0), np.zeros(300)])
    signal = np.tile(weld, 9) + np.random.default_rng(0).normal(40, 2, 9000)
    report = check(recording(tmp_path, signal), plot=tmp_path / "live.png")
    (source,), (station,) = report["sources"], report["stations"]
    assert (source["rate"], source["seconds"], source["gaps"]) == (1000, pytest.approx(6), 0)
    assert (station["cycles"], station["clipped"], station["warnings"]) == (6, None, [])
    assert station["zero"] == pytest.approx(40, abs=0.2)
    assert station["noise"] == pytest.approx(2, rel=0.05)
    assert station["peak"] == pytest.approx(-900, abs=8)
    assert station["duration"] == pytest.approx(0.4, abs=0.005)
    assert (tmp_path / "live.png").read_bytes().startswith(b"\x89PNG")


def test_an_idle_press_still_shows_its_zero_and_noise(check, tmp_path):
    (station,) = check(recording(tmp_path, np.random.default_rng(0).normal(-7, 0.5, 6000)))["stations"]
    assert (station["zero"], station["noise"]) == pytest.approx((-7, 0.5), rel=0.05)
    assert "no whole cycle" in station["warnings"][0]


def test_a_signal_of_no_numbers_is_reported_and_drawn(check, tmp_path):
    (station,) = check(recording(tmp_path, np.full(6000, np.nan)), plot=tmp_path / "live.svg")["stations"]
    assert station["zero"] is None
    assert "no numbers" in station["warnings"][0]


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ("peak = 7000", "are clipped"),
        ("peak = 5100", "close to the end"),
        ("noise = 70", "times the noise"),
        ("rate = 100\nperiod = 0.3", "too few for its shape"),
    ],
)
def test_a_poor_setup_is_told_what_to_change(check, keys, warning):
    (station,) = check(simulator(keys))["stations"]
    assert warning in station["warnings"][0]


def test_people_get_a_table_and_a_verdict(check, capsys):
    assert check(simulator(), as_json=False) is None
    out, err = capsys.readouterr()
    assert "noise (rms)" in out
    assert "look sound" in out
    assert not err


def test_the_nidaq_example_runs_on_the_simulated_device_and_shows_a_gap(check):
    with NiDevice(speed=5, faults=[Fault("overflow", 0.5)]) as device:
        text = (EXAMPLES / "nidaq.toml").read_text("utf-8").replace("127.0.0.1:31763", device.address)
        report = check(text, seconds=1.5)
    assert "overflowed" in report["sources"][0]["warnings"][0]
    assert [station["peak"] for station in report["stations"]] == pytest.approx([-900, -900], rel=0.03)


def test_the_serial_example_notices_an_instrument_with_another_rate(check, tmp_path):
    text = (EXAMPLES / "serial.toml").read_text("utf-8").replace("/tmp/weldwatch-tty", str(tmp_path / "tty"))
    with SerialInstrument(tmp_path / "tty", PressSettings(rate=1000), speed=8):
        report = check(text, seconds=1)
    assert any("but rate is 1000" in warning for warning in report["sources"][0]["warnings"])
    assert report["stations"][0]["peak"] == pytest.approx(-900, rel=0.03)


def test_the_measured_rate_ignores_a_large_first_block_and_jitter():
    times = np.arange(100) * 0.05 + np.random.default_rng(0).uniform(0, 0.01, 100)
    assert arrival_rate(list(zip(times, [400] + [40] * 99, strict=True))) == pytest.approx(800, rel=0.002)


def test_a_dead_source_fails_the_check_after_the_others_are_shown(check, capsys, tmp_path):
    text = (
        f'[sources.rig]\nkind = "serial"\nport = "{tmp_path}/none"\nrate = 10\n'
        '[sources.sim]\nkind = "simulator"\n'
        '[stations.dead]\nsource = "rig"\n[stations.alive]\nsource = "sim"\n'
    )
    with pytest.raises(ServiceError, match=r"sources\.rig: .*does not exist"):
        check(text, as_json=False)
    out = capsys.readouterr().out
    assert "alive" in out
    assert "look sound" not in out


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), 1e9])
def test_a_senseless_length_is_refused(check, seconds):
    with pytest.raises(InputError, match="--seconds"):
        check(simulator(), seconds)


def test_devices_lists_what_a_server_has(cli):
    with NiDevice() as device:
        listed = cli("devices", "--server", device.address, "--json").json["nidaq"]
        assert "ai0 to ai15" in cli("devices", "--server", device.address).out
    assert [(each["name"], len(each["channels"]), each["measures"]) for each in listed] == [
        ("Mod1", 16, ["voltage"]),
        ("Mod2", 4, ["strain"]),
    ]


def test_devices_needs_no_driver_but_does_need_the_server_it_was_given(cli):
    assert isinstance(cli("devices", "--json").json["serial"], list)
    outcome = cli("devices", "--server", f"127.0.0.1:{free_port()}")
    assert outcome.code == 1
    assert "does not answer" in outcome.err
