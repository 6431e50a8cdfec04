"""SIGHUP takes a changed config without a gap, in a real daemon."""

import signal

import pytest

from daq.config import load_config
from daq.config.changes import plan_reload
from daq.journal import Kind
from tests.configs import RIG, cycles_of, journalled, lot, of_type, state_of, stop, write_config
from tests.support import free_port, listening, wait_for
from tests.web import ask

SOURCE = '[sources.rack]\nkind = "simulator"\nrate = 1000\nspeed = 40\nmean_life = 1e6\nseed = 1'


def station(extra="", name="press"):
    return f'[stations.{name}]\nsource = "rack"\n{RIG}\n{extra}'


def page(port):
    return f'[web]\nlisten = "127.0.0.1:{port}"'


@pytest.mark.posix
def test_a_reload_takes_what_it_can_refuses_a_bad_file_and_loses_no_weld(tmp_path, spawn, cli):
    data, (first, second) = tmp_path / "plant", (free_port(), free_port())
    daemon = spawn("run", write_config(tmp_path, SOURCE, station(), lot(mtbf=1e5), page(first)))
    wait_for(lambda: cycles_of(data) > 50 and listening(first))

    def note():
        return state_of(data, Kind.DAEMON, "health").get("config") or ""

    def reload(*tables):
        write_config(tmp_path, *tables)
        daemon.send_signal(signal.SIGHUP)

    reload(SOURCE, station("reference = { tolerence = 0.1 }"), lot(mtbf=1e5), page(second))
    wait_for(lambda: "refused" in note() and "Did you mean" in note())
    assert state_of(data, Kind.DAEMON, "health")["healthy"]

    reload(SOURCE, station(), lot(mtbf=2e5), lot(name="next"), page(second))
    wait_for(lambda: "mtbf changed" in note())
    assert listening(first)
    assert not state_of(data, Kind.TEST_STATE, "next")

    limit = 'limits = [{ check = "duration", high = 0.01 }]\nrecording = {}'
    reload(SOURCE, station(limit), lot(mtbf=1e5), lot(name="next", mtbf=1e5), page(second))
    wait_for(lambda: note() == "these changes need a restart: stations.press.recording")
    wait_for(lambda: listening(second) and not listening(first))
    assert "stations.press.recording" in cli("status", "--data-dir", data).out
    wait_for(lambda: journalled(data, "cycle")[-1]["verdict"] == "nok")
    assert state_of(data, Kind.TEST_STATE, "next")["status"] == "running"
    stop(daemon)

    events = journalled(data, station="press")
    (change,) = (event for event in events if event.get("code") == "config_changed")
    cycles = of_type(events, "cycle")
    assert not of_type(events, "gap")
    assert {cycle["verdict"] for cycle in cycles if cycle["seq"] < change["seq"]} == {"teach", "ok"}
    assert next(cycle["verdict"] for cycle in cycles if cycle["seq"] > change["seq"]) == "nok"

    # The same press, never reloaded, has the same welds.
    whole = SOURCE.replace("speed = 40", f"speed = 0\ncycles = {len(cycles) + 1}")
    twin = cli("run", write_config(tmp_path, whole, station(), name="twin"), "--until-end", "--json").events
    for key in ("peak", "duration"):
        expected = [cycle[key] for cycle in of_type(twin, "cycle")[: len(cycles)]]
        assert [cycle[key] for cycle in cycles] == pytest.approx(expected)


@pytest.mark.posix
def test_a_reload_withdraws_a_token_whose_file_has_changed(tmp_path, spawn):
    port, old, new = free_port(), "o" * 32, "n" * 32
    (tmp_path / "token").write_text(old)
    daemon = spawn("run", write_config(tmp_path, SOURCE, station(), page(port), 'token_file = "token"'))

    def is_refused(token):
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        return ask(port, "/api/v1/commands", "{}", headers).status == 401

    wait_for(lambda: listening(port))
    assert (is_refused(old), is_refused(new)) == (False, True)
    (tmp_path / "token").write_text(new)
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: "was reloaded" in daemon.stderr.readline())
    assert (is_refused(old), is_refused(new)) == (True, False)


@pytest.mark.posix
def test_the_fleet_service_takes_a_new_test(tmp_path, spawn):
    mqtt = f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"'
    fleet = spawn("fleet", write_config(tmp_path, mqtt, lot()))
    wait_for(lambda: state_of(tmp_path / "plant", Kind.TEST_STATE, "lot"))
    write_config(tmp_path, mqtt, lot(), lot(name="next"))
    fleet.send_signal(signal.SIGHUP)
    wait_for(lambda: state_of(tmp_path / "plant", Kind.TEST_STATE, "next"))
    assert "the config was reloaded" in stop(fleet)


def test_what_changes_how_the_signal_is_read_waits_for_a_restart_and_the_rest_does_not(tmp_path):
    running = load_config(write_config(tmp_path, SOURCE, station(), station("channel = 1", "old")))
    changed = station(
        "reference = { failure_run = 9 }\ncutting = { min_duration = 0.1 }\ncell.dress_after = 80"
    )
    tables = (
        SOURCE.replace("1000", "2000"),
        changed,
        station("channel = 1", "new"),
        lot(["new"]),
        lot(name="b"),
    )
    config, held = plan_reload(
        running, load_config(write_config(tmp_path, "keep_days = 7", *tables, name="x"))
    )
    assert held == [
        *("name", "data_dir", "sources.rack", "stations.press.cutting"),
        *("stations.old", "stations.new", "tests.lot"),
    ]
    assert (config.keep_days, config.stations["press"].reference.failure_run, list(config.tests)) == (
        7,
        9,
        ["b"],
    )
    assert (config.data_dir, config.sources, list(config.stations)) == (
        running.data_dir,
        running.sources,
        ["press", "old"],
    )
    assert config.stations["press"].cell.dress_after == 80
    assert config.stations["press"].cutting == running.stations["press"].cutting
