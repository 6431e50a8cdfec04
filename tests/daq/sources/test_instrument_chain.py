"""From a simulated device, through the real drivers and the daemon, to a decision. Each is a process."""

import json
import subprocess
import sys
from contextlib import contextmanager
from itertools import takewhile

import pytest

from simulators import Press, PressSettings
from tests.conftest import ROOT
from tests.instruments import INDICATOR
from tests.support import wait_for

PRESS = ["--mean-life", "100", "--seed", "3", "--speed", "30"]
TRUTH = Press(PressSettings(mean_life=100, seed=3)).truth(5000)
REST_OF_CONFIG = f"""
[stations.press]
reference = {{ teach = 20 }}
[stations.press.conversion]
{INDICATOR}
[tests.lot]
stations = ["press"]
mtbf = 400
ratio = 2
shape = 2
"""


pytestmark = pytest.mark.posix


@contextmanager
def simulated(module, *arguments):
    """Start a simulated device, and give the source table that it prints."""
    command = [sys.executable, "-m", f"simulators.{module}", *PRESS, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as device:
        try:
            yield "".join(takewhile(str.strip, device.stdout))
        finally:
            device.terminate()
    assert device.returncode == 0


@pytest.fixture
def run_until(tmp_path, spawn):
    """Start the daemon, and give it once it has printed an event of this type."""

    def run(table, kind):
        config, printed = tmp_path / "weldwatch.toml", tmp_path / "printed"
        config.write_text(table + REST_OF_CONFIG, "utf-8")
        with printed.open("w") as out:
            daemon = spawn("run", config, "--json", stdout=out)

        def seen():
            assert daemon.poll() is None, daemon.stderr.read()
            return any(json.loads(line)["type"] == kind for line in printed.read_text().split("\n")[:-1])

        wait_for(seen, f"a {kind} event")
        return daemon

    return run


@pytest.fixture
def journal(tmp_path, cli):
    """Stop the daemon, and give a function that picks the journal's events by type."""

    def read(daemon):
        daemon.terminate()
        assert daemon.wait() == 0
        events = cli("events", "--data-dir", tmp_path / "data", "--json").events
        return lambda kind: [event for event in events if event["type"] == kind]

    return read


def assert_true_failures_reject_the_lot(events):
    """The faults all strike the first electrode, whose life they shorten by the few welds that they hide."""
    first, *later = [failure["life"] for failure in events("failure")]
    assert TRUTH.lives[0] - 20 <= first <= TRUTH.lives[0]
    assert later
    assert later == TRUTH.lives[1 : 1 + len(later)]
    assert min(cycle["number"] for cycle in events("cycle") if cycle["verdict"] == "nok") == first
    assert not events("sensor_fault")
    assert [event["decision"] for event in events("decision")] == ["reject"]


def test_an_ni_device_leads_to_a_decision_through_an_overflow_and_an_unplug(run_until, journal):
    with simulated(
        "ni_device", "--port", 0, "--fault", "overflow@30.4+2", "--fault", "unplug@50.4+3"
    ) as table:
        events = journal(run_until(table + "rate = 2000\n", "decision"))
    assert_true_failures_reject_the_lot(events)
    overflow, unplug = (gap["reason"] for gap in events("gap"))
    assert "overflowed" in overflow
    assert "unplugged" in unplug


@pytest.mark.parametrize("protocol", ["text", pytest.param("gsv8", marks=pytest.mark.soak)])
def test_a_serial_instrument_leads_to_a_decision_through_garbage_and_an_unplug(
    run_until, journal, tmp_path, protocol
):
    faults = ["--fault", "garbage@30.4+2", "--fault", "unplug@50.4+3"]
    with simulated("serial_instrument", tmp_path / "tty", "--protocol", protocol, *faults) as table:
        events = journal(run_until(table, "decision"))
    assert_true_failures_reject_the_lot(events)
    garbage, unplug = (gap["reason"] for gap in events("gap"))
    assert "broken by" in garbage
    assert "unplugged" in unplug


@pytest.mark.soak
def test_a_killed_daemon_gets_its_device_back_from_the_server(run_until, journal):
    with simulated("ni_device", "--port", 0, "--speed", 5) as table:
        killed = run_until(table, "cycle")
        killed.kill()
        killed.wait()
        events = journal(run_until(table, "gap"))
    assert not events("failure")
