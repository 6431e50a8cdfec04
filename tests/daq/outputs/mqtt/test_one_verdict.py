"""One verdict for a test on the broker, and one kind of history for a station."""

import asyncio
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import AsyncMock, Mock

import pytest

from daq.journal import Kind
from daq.model.events import parse_event
from daq.outputs.mqtt.link import Message
from daq.outputs.mqtt.verdicts import RetainedVerdicts
from tests.configs import file_station, journalled, lot, of_type, record, state_of, stop, write_config
from tests.shift import lost_reject
from tests.support import wait_for

TOPIC = "weldwatch/tests/lot/decision"
SIMULATED = """
    [sources.rack]
    kind = "simulator"
    speed = 0
    rate = 200
    cycles = 100
    mean_life = 5000
    [stations.press]
    source = "rack"
"""


def retained(mosquitto):
    return mosquitto.client(TOPIC).first("/decision")


@pytest.fixture
def rejected(cli, mosquitto, tmp_path):
    """A daemon's config, whose run has left a reject on the broker. `good.npy` would be accepted."""
    record(tmp_path / "bad.npy", 400)
    record(tmp_path / "good.npy", 320, mean_life=5000)
    config = write_config(tmp_path, file_station("press", "bad.npy"), lot(), mosquitto.start().table())
    assert cli("run", config, "--until-end").code == 0
    assert retained(mosquitto)["decision"] == "reject"
    return config


@pytest.mark.parametrize("online", [True, False])
def test_a_replay_never_overwrites_a_daemons_verdict(cli, spawn, mosquitto, rejected, tmp_path, online):
    client = mosquitto.client()
    if online:
        spawn("run", rejected)
        wait_for(lambda: client.on("/status")[-1:] and client.on("/status")[-1].payload == b"online")
    outcome = cli("replay", tmp_path / "good.npy", "--config", rejected, "--publish")
    assert outcome.code == 1
    assert ("is online" if online else "retains a reject") in outcome.err
    assert {body["decision"] for body in client.bodies("/decision")} == {"reject"}
    assert all(message.payload for message in client.on("/decision"))
    assert mosquitto.client("weldwatch/tests/lot/state").first("/state")["status"] == "rejected"


@pytest.mark.parametrize("choice", ["keep", "supersede"])
def test_a_verdict_that_the_journal_has_lost_is_named_and_waits_for_a_person(
    cli, mosquitto, rejected, tmp_path, choice
):
    lost, client = retained(mosquitto), mosquitto.client("weldwatch/tests/#")
    shutil.rmtree(tmp_path / "plant")  # as with a backup from before the first weld
    config = write_config(tmp_path, file_station("press", "good.npy"), lot(), mosquitto.table())
    for _ in range(2):
        assert cli("run", config, "--until-end").code == 0
    state = state_of(tmp_path / "plant", Kind.TEST_STATE, "lot")
    assert (state["status"], state["lost_verdict"]) == ("running", lost)
    assert state["waiting_for"] == [{"station": "press", "why": "lost_verdict"}]
    assert [event["lost"]["id"] for event in journalled(tmp_path / "plant", "verdict_lost")] == [lost["id"]]
    assert of_type(client.bodies("/event"), "verdict_lost")
    assert [message.payload != b"" for message in client.on("/decision")] == [True]
    assert "test keep lot" in cli("status", "--config", config).out

    assert cli("test", choice, "lot", "--reason", "checked", "--config", config).code == 0
    assert cli("run", config, "--until-end").code == 0
    now = retained(mosquitto)
    assert (now["decision"], now["supersedes"]) == (
        {"keep": "reject", "supersede": "accept"}[choice],
        lost["id"],
    )


def test_a_daemon_puts_right_a_verdict_that_someone_else_publishes(spawn, mosquitto, rejected):
    ours, client = retained(mosquitto), mosquitto.client()
    daemon = spawn("run", rejected)
    wait_for(lambda: len(client.on("/decision")) == 2)
    client.publish(TOPIC, ours | {"decision": "accept", "seq": 77}, retain=True)
    wait_for(lambda: len(client.on("/decision")) == 4)
    assert retained(mosquitto) == ours
    assert "someone else published" in stop(daemon)


def test_a_verdict_that_is_overwritten_before_the_broker_has_answered_is_sent_again():
    ours = parse_event(lost_reject("2026-01-01T00:00:00Z"))
    theirs = Message("tests/lot/decision", json.dumps(ours.to_json() | {"decision": "accept", "seq": 77}))
    view = Mock(tests={"lot": Mock(decided=ours, lost_verdict=None, stations=["press"])})
    view.journal.notable.return_value = [ours]
    verdicts, sent = RetainedVerdicts(view), []

    async def send(messages):
        sent.extend(message.payload for message in messages)
        verdicts.receive(theirs)
        return len(messages)

    async def run():
        await verdicts.check_new_tests(Mock(retained=AsyncMock(return_value={})))
        for _ in range(3):
            await verdicts.send_owed(send)

    with ThreadPoolExecutor() as thread:  # a browser's test may have left its event loop in this one
        thread.submit(asyncio.run, run()).result()
    assert sent == [ours.text] * 2


def test_a_simulated_verdict_is_marked_and_a_real_source_never_joins_it(cli, mosquitto, tmp_path):
    config = write_config(tmp_path, SIMULATED, lot(mtbf=60), mosquitto.start().table())
    assert cli("run", config, "--until-end").code == 0
    assert retained(mosquitto)["simulated"]
    assert "ACCEPTED (simulated)" in cli("status", "--config", config).out
    assert [life["source"] for life in cli("lives", "--config", config, "--json").json["lives"]] == [
        "simulator"
    ]

    record(tmp_path / "real.npy", 100, mean_life=5000)
    real = '[sources.rack]\nkind = "file"\npath = "real.npy"\nrate = 1000\nspeed = 0\n[stations.press]'
    config = write_config(tmp_path, real, lot(mtbf=60), mosquitto.table())
    replay = ("replay", tmp_path / "real.npy", "--data-dir", tmp_path / "plant", "--config")
    for command in (("check",), ("run", "--until-end"), replay):
        assert "are simulated" in cli(*command, config).err

    shutil.rmtree(tmp_path / "plant")
    assert cli("run", config, "--until-end").code == 0
    assert not retained(mosquitto)["simulated"]
    assert "are real" in cli("check", write_config(tmp_path, SIMULATED, lot(mtbf=60))).err


def test_a_test_never_pools_simulated_and_real_stations(cli, tmp_path):
    record(tmp_path / "real.npy", 5)
    config = write_config(tmp_path, SIMULATED, file_station("other", "real.npy"), lot(["press", "other"]))
    assert "pools other, which is real, with press" in cli("run", config, "--until-end").err
