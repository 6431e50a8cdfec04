"""The daemon's process and its disk, treated badly."""

import random
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest

from daq.journal import JournalReader, Kind
from tests.configs import (
    RATE,
    cycles_of,
    file_station,
    journalled,
    lot,
    of_type,
    record,
    state_of,
    stop,
    write_config,
)
from tests.support import free_port, listening, quick, wait_for
from tests.web import ask

resource = pytest.importorskip("resource", reason="Windows has no limit on the size of a file")

EVENTFUL = {"bad_welds": 0.02, "sensor_faults": 0.005}


def undisturbed(cli, tmp_path):
    config = write_config(tmp_path, file_station("press", "shift.npy"), lot(mtbf=160, ratio=1.1), name="calm")
    return cli("run", config, "--until-end", "--json").events


def disturbed(tmp_path, speed, *tables):
    return write_config(
        tmp_path, file_station("press", "shift.npy", speed), lot(mtbf=160, ratio=1.1), *tables
    )


@pytest.mark.parametrize("kills", quick(1, [5, 200]))
def test_kill_9_at_random_moments_changes_no_event(cli, spawn, mosquitto, tmp_path, kills):
    cycles, chance, data = 1500 + 110 * kills, random.Random(kills), tmp_path / "plant"
    record(tmp_path / "shift.npy", cycles, **EVENTFUL)
    client = mosquitto.start().client()
    config = disturbed(tmp_path, 400, mosquitto.table())
    for _ in range(kills):
        reached, daemon = cycles_of(data), spawn("run", config)
        if chance.random() < 0.8:  # the others die while starting
            wait_for(lambda reached=reached: cycles_of(data) > reached)
        time.sleep(chance.uniform(0, 0.35))
        daemon.kill()
        daemon.communicate()
    assert 0 < cycles_of(data) < cycles
    assert cli("run", disturbed(tmp_path, 0, mosquitto.table()), "--until-end").code == 0
    expected = undisturbed(cli, tmp_path)
    assert of_type(expected, "decision")
    assert journalled(data) == expected
    wait_for(lambda: len({body["id"] for body in client.bodies("/cycle")}) == len(of_type(expected, "cycle")))


def test_a_full_disk_is_loud_corrupts_nothing_and_heals(cli, spawn, mosquitto, tmp_path):
    data = tmp_path / "plant"
    record(tmp_path / "shift.npy", 3000, **EVENTFUL)
    client = mosquitto.start().client()
    daemon = spawn("run", disturbed(tmp_path, 500, mosquitto.table()))
    wait_for(lambda: cycles_of(data) > 100)
    limits = resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
    wait_for(lambda: "journal" in client.bodies("/health")[-1]["problems"] if client.on("/health") else False)
    assert len(client.on("/cycle")) <= cycles_of(data) < 3000

    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, limits)
    wait_for(lambda: client.bodies("/health")[-1]["healthy"])
    wait_for(lambda: state_of(data, Kind.STATION_STATE, "press")["ended"])
    assert "can't be written" in stop(daemon)
    assert journalled(data) == undisturbed(cli, tmp_path)


def test_a_stop_while_the_disk_is_full_says_what_was_lost(spawn, tmp_path):
    record(tmp_path / "shift.npy", 3000)
    daemon = spawn("run", disturbed(tmp_path, 100))
    wait_for(lambda: cycles_of(tmp_path / "plant"))
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (0, 0))
    wait_for(lambda: "can't be written" in daemon.stderr.readline())
    daemon.terminate()
    assert "were not stored" in daemon.communicate()[1]
    assert daemon.returncode == 1


@pytest.mark.parametrize("heals", [True, False])
def test_a_disk_that_is_full_from_the_start_is_told_of_until_it_heals_or_the_daemon_is_stopped(
    cli, spawn, mosquitto, tmp_path, heals
):
    data, port = tmp_path / "plant", free_port()
    record(tmp_path / "shift.npy", 60)
    assert cli("run", disturbed(tmp_path, 0), "--until-end").code == 0
    record(tmp_path / "shift.npy", 200)
    stored, client = journalled(data), mosquitto.start().client()
    config = disturbed(tmp_path, 0, mosquitto.table(), f'[web]\nlisten = "127.0.0.1:{port}"')

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))

    with JournalReader.open(data):  # SQLite's side files are there, as after a crash
        daemon = spawn("run", config, preexec_fn=fill_disk)
        wait_for(lambda: listening(port) and client.on("/health"), seconds=30)
    health = ask(port, "/health")
    assert health.status == 503
    assert "can't be written" in health.json["problems"]["journal"]
    assert "journal" in client.first("/health")["problems"]
    for state in (ask(port, "/api/v1/stations/press").json, client.first("press/state")):
        assert (state["condition"], state["cycles"]) == ("no_data", 60)
        assert "can't be written" in state["no_data"]
    assert all(body in stored for body in client.bodies("/cycle") + client.bodies("/event"))

    if heals:
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        wait_for(lambda: client.bodies("/cycle")[-1]["number"] == 200)
        assert ask(port, "/health").status == 200
        stop(daemon)
    else:
        daemon.terminate()
        assert "can't be written" in daemon.communicate(timeout=30)[1].splitlines()[-1]
        assert journalled(data) == stored


def overwrite(offset, content):
    def damage(file):
        with file.open("r+b") as opened:
            opened.seek(offset)
            opened.write(content)

    return damage


def newer(file):
    with closing(sqlite3.connect(file)) as db:
        db.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (overwrite(0, b"not a database at all"), "damaged"),
        (overwrite(40_960, np.random.default_rng(0).bytes(40_000)), "damaged"),
        (lambda file: file.write_bytes(file.read_bytes()[:50_000]), "damaged"),
        (lambda file: file.write_bytes(b""), "damaged"),
        (newer, "newer Weldwatch"),
    ],
)
def test_a_damaged_or_newer_journal_is_refused_and_left_untouched(cli, tmp_path, damage, words):
    record(tmp_path / "shift.npy", 300)
    config, file = disturbed(tmp_path, 0), tmp_path / "plant" / "journal.sqlite"
    assert cli("run", config, "--until-end").code == 0
    damage(file)
    before = file.read_bytes()
    for arguments in (
        ("run", config, "--until-end"),
        ("backup", tmp_path / "copy", "--config", config),
        ("replace", "--config", config),
    ):
        outcome = cli(*arguments)
        assert outcome.code == 1
        assert words in outcome.err
    for command in ("status", "events", "lives"):  # these read only a part, which may be sound
        outcome = cli(command, "--config", config)
        assert outcome.code == 0 or words in outcome.err
    assert file.read_bytes() == before


def test_a_running_daemon_keeps_its_folder_and_can_be_backed_up(cli, spawn, tmp_path):
    record(tmp_path / "shift.npy", 1200, **EVENTFUL)
    config = disturbed(tmp_path, 100)
    daemon = spawn("run", config)
    wait_for(lambda: cycles_of(tmp_path / "plant") > 100)
    for second in (
        ("run", config),
        ("replay", tmp_path / "shift.npy", "--rate", RATE, "--data-dir", tmp_path / "plant"),
    ):
        refused = cli(*second)
        assert refused.code == 1
        assert "in use by another Weldwatch process" in refused.err
    assert cli("backup", tmp_path / "restored", "--config", config).code == 0
    assert cli("backup", tmp_path / "restored", "--config", config).code == 2
    stop(daemon)

    tables = file_station("press", "shift.npy"), lot(mtbf=160, ratio=1.1)
    assert cli("run", write_config(tmp_path, *tables, name="restored"), "--until-end").code == 0
    assert journalled(tmp_path / "restored") == undisturbed(cli, tmp_path)
