"""Whatever the broker does, everything arrives in the end."""

import signal

import pytest

from daq.journal import Kind
from tests.configs import cycles_of, file_station, journalled, lot, record, state_of, stop, write_config
from tests.support import wait_for


@pytest.fixture
def data(tmp_path):
    return tmp_path / "plant"


@pytest.fixture
def start(spawn, mosquitto, tmp_path):
    def start(cycles=400, speed=0, mqtt="", env=None):
        record(tmp_path / "shift.npy", cycles)
        tables = file_station("press", "shift.npy", speed), lot(), mosquitto.table(mqtt)
        return spawn("run", write_config(tmp_path, *tables), env=env)

    return start


def problems(data):
    return state_of(data, Kind.DAEMON, "health").get("problems", {})


def heard_ids(*clients):
    return {
        body["id"]
        for client in clients
        for topic in ("/cycle", "/event", "/decision")
        for body in client.bodies(topic)
    }


def wait_for_everything(data, cycles, *clients):
    wait_for(lambda: cycles_of(data) == cycles, "the end of the recording")
    ids = {event["id"] for event in journalled(data)}
    wait_for(lambda: heard_ids(*clients) == ids, "every event")


def test_after_an_outage_from_the_start_failures_and_the_decision_overtake_the_backlog(
    start, mosquitto, data
):
    daemon = start(cycles=1200, mqtt='username = "press"\npassword_env = "SECRET"', env={"SECRET": "new"})
    wait_for(lambda: cycles_of(data) == 1200 and "mqtt" in problems(data))

    mosquitto.set_password("reader", "reader")
    mosquitto.set_password("press", "old")
    client = mosquitto.start().client(login=("reader", "reader"))
    wait_for(lambda: "refused the connection" in problems(data)["mqtt"])
    mosquitto.set_password("press", "new")
    mosquitto.reload()

    wait_for_everything(data, 1200, client)
    topics = [message.topic for message in client.messages]
    last_notable = max(index for index, topic in enumerate(topics) if topic.endswith(("/event", "/decision")))
    assert last_notable < 300
    assert [body["number"] for body in client.bodies("/cycle")] == list(range(1, 1201))
    assert stop(daemon).count("mqtt:") <= 6


def test_a_broker_killed_and_restarted_gets_the_rest_and_its_retained_messages_back(start, mosquitto, data):
    before = mosquitto.start().client()
    daemon = start(cycles=900, speed=150)
    decision = before.first("/decision")
    daemon.send_signal(signal.SIGSTOP)  # or the broker might die with what it has just acknowledged
    for count in (1, 2):
        before.publish("marker", "1")
        wait_for(lambda count=count: len(before.on("marker")) == count)
    mosquitto.kill()
    daemon.send_signal(signal.SIGCONT)
    wait_for(lambda: "mqtt" in problems(data))
    daemon.terminate()
    daemon.wait()

    after = mosquitto.start().client()
    daemon = start(cycles=900)
    wait_for_everything(data, 900, before, after)
    mosquitto.kill()
    late = mosquitto.start().client()
    assert late.first("/decision") == decision
    assert late.first("press/state")["cycles"] == 900
    assert late.first("lot/state")["decided"] == decision
    assert wait_for(lambda: late.on("/status"))[-1].payload == b"online"
    stop(daemon)


def test_a_frozen_broker_holds_up_no_detection_and_loses_nothing(start, mosquitto, data):
    client = mosquitto.start().client()
    daemon = start(speed=100, mqtt="keepalive = 2")
    client.first("/cycle")
    mosquitto.freeze()
    wait_for(lambda: cycles_of(data) == 400 and "mqtt" in problems(data))
    mosquitto.thaw()
    wait_for_everything(data, 400, client)
    wait_for(lambda: not problems(data))
    assert client.on("/status")[-1].payload == b"online"
    mosquitto.freeze()
    stop(daemon)


def test_a_publish_that_the_acl_denies_is_not_counted_as_delivered(start, mosquitto, data, tmp_path):
    acl = tmp_path / "acl"
    acl.write_text("topic read #\ntopic write weldwatch/stations/#\ntopic write weldwatch/daemons/#\n")
    mosquitto.settings.append(f"acl_file {acl}")
    client = mosquitto.start().client()
    daemon = start()
    wait_for(lambda: len(client.on("/cycle")) == 400 and "mqtt test" in problems(data))
    assert "Not authorized" in problems(data)["mqtt test"]
    assert not client.on("/decision")

    acl.write_text("topic readwrite #\n")
    mosquitto.reload()
    wait_for_everything(data, 400, client)
    wait_for(lambda: not problems(data))
    assert len(client.on("/cycle")) == 400
    stop(daemon)
