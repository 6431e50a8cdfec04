"""What reaches subscribers through a real Mosquitto, and what the daemon takes from it."""

import json
import signal
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from tests.configs import cycles_of, file_station, journalled, lot, of_type, record, stop, write_config
from tests.support import need, wait_for


@pytest.fixture
def plant(tmp_path):
    """Makes the config of a press whose lot is rejected at its second failure."""
    record(tmp_path / "shift.npy", 400)
    return lambda mqtt: write_config(tmp_path, file_station("press", "shift.npy"), lot(), mqtt)


def test_the_decision_on_real_welds_reaches_mosquitto_sub(cli, mosquitto, shared_data, tmp_path):
    config = write_config(tmp_path, "[stations.press]", lot(mtbf=2000, ratio=2), mosquitto.start().table())
    files = [shared_data / "welds" / f"displacement_{kind}.csv" for kind in ("good", "wire_offset")]
    events = cli(
        "replay", *files, "--cycles", "rows", "--rate", 1000, "--config", config, "--publish", "--json"
    ).events
    subscribe = [need("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(mosquitto.port), "-C", "1", "-W", "30"]
    heard = subprocess.run(
        [*subscribe, "-t", "weldwatch/tests/lot/decision"], capture_output=True, check=True
    )
    assert [json.loads(heard.stdout)] == of_type(events, "decision")
    assert json.loads(heard.stdout)["decision"] == "reject"


def test_every_event_arrives_once_on_its_topic(cli, mosquitto, plant):
    listener = mosquitto.start().client()
    events = cli("run", plant(mosquitto.table('prefix = "acme/plant 2"')), "--until-end", "--json").events
    wait_for(lambda: b"offline" in [message.payload for message in listener.on("/status")])
    assert listener.bodies("acme/plant 2/stations/press/cycle") == of_type(events, "cycle")
    assert listener.bodies("stations/press/event") == [
        e for e in events if "station" in e and e["type"] != "cycle"
    ]
    assert listener.bodies("tests/lot/decision") == of_type(events, "decision") != []
    assert {message.qos for message in listener.messages} == {1}

    late = mosquitto.client()
    wait_for(lambda: len(late.messages) >= 5)
    retained = {message.topic.removeprefix("acme/plant 2/") for message in late.messages}
    topics = {"tests/lot/decision", "tests/lot/state", "stations/press/state", "daemons/plant/status"}
    assert retained == topics | {"daemons/plant/health"}
    assert late.first("press/state")["cycles"] == 400
    assert late.first("lot/state")["status"] == "rejected"


@pytest.mark.parametrize(("how", "code"), [("SIGTERM", 0), ("SIGINT", 0), ("SIGKILL", -9)])
def test_the_status_goes_offline_however_the_daemon_ends(spawn, mosquitto, plant, how, code):
    status = mosquitto.start().client("weldwatch/daemons/plant/status")
    daemon = spawn("run", plant(mosquitto.table()))
    wait_for(lambda: status.messages)
    daemon.send_signal(signal.Signals[how])
    assert "Traceback" not in daemon.communicate()[1]
    wait_for(lambda: len(status.messages) == 2)
    assert (daemon.returncode, [message.payload for message in status.messages]) == (
        code,
        [b"online", b"offline"],
    )


def test_a_replay_publishes_only_when_asked(cli, mosquitto, plant, tmp_path):
    listener, config = mosquitto.start().client(), plant(mosquitto.table())
    assert cli("replay", tmp_path / "shift.npy", "--config", config).code == 0
    listener.publish("marker", "1")
    wait_for(lambda: listener.messages)
    assert [message.topic for message in listener.messages] == ["marker"]


def test_a_replay_that_cannot_publish_fails(cli, mosquitto, plant, tmp_path, monkeypatch):
    monkeypatch.setattr("daq.service.runner._PATIENCE", 0.5)
    outcome = cli("replay", tmp_path / "shift.npy", "--config", plant(mosquitto.table()), "--publish")
    assert outcome.code == 1
    assert "not everything could be published" in outcome.err


@pytest.mark.parametrize("replay", [False, True])
def test_a_decision_left_by_another_data_folder_is_cleared(spawn, mosquitto, tmp_path, replay):
    listener = mosquitto.start().client("weldwatch/tests/lot/decision")
    listener.publish(
        "weldwatch/tests/lot/decision", {"decision": "accept", "decided_by": "press"}, retain=True
    )
    record(tmp_path / "shift.npy", 5)
    config = write_config(tmp_path, file_station("press", "shift.npy"), lot(), mosquitto.table())
    spawn(*(["replay", tmp_path / "shift.npy", "--publish", "--config"] if replay else ["run"]), config)
    wait_for(lambda: listener.messages[1:] and not listener.messages[-1].payload)


def test_the_decision_of_a_namesake_test_stays_and_is_a_problem(spawn, mosquitto, tmp_path):
    client, theirs = mosquitto.start().client(), {"decision": "accept", "decided_by": "elsewhere"}
    client.publish("weldwatch/tests/lot/decision", theirs, retain=True)
    record(tmp_path / "shift.npy", 5)
    spawn("run", write_config(tmp_path, file_station("press", "shift.npy"), lot(), mosquitto.table()))
    wait_for(lambda: any("test lot" in health["problems"] for health in client.bodies("/health")))
    assert mosquitto.client().first("/decision") == theirs


def certificates(folder):
    def openssl(words):
        subprocess.run([need("openssl"), *words.split()], cwd=folder, check=True, capture_output=True)

    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    for name in ("ca", "stranger"):
        openssl(f"{new} -subj /CN={name} -addext keyUsage=keyCertSign -keyout {name}.key -out {name}.pem")
    for name in ("server", "client"):
        leaf = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        openssl(f"{new} -subj /CN={name} -CA ca.pem -CAkey ca.key {leaf} -keyout {name}.key -out {name}.pem")


@pytest.mark.filterwarnings("ignore:unclosed <ssl")  # paho leaves it to the garbage collector
def test_tls_with_a_client_certificate_and_a_password_from_a_file(
    cli, mosquitto, plant, tmp_path, monkeypatch
):
    certificates(tmp_path)
    (tmp_path / "password").write_text("pässword\r\n", encoding="utf-8")
    mosquitto.set_password("press", "pässword")
    files = {"cafile": "ca.pem", "certfile": "server.pem", "keyfile": "server.key"}
    mosquitto.settings += [f"{key} {tmp_path / file}" for key, file in files.items()] + [
        "require_certificate true"
    ]
    keys = (
        'cert_file = "client.pem"\nkey_file = "client.key"\nusername = "press"\npassword_file = "password"\n'
    )
    table = mosquitto.start().table(keys).replace("mqtt://", "mqtts://")

    with monkeypatch.context() as patch:
        patch.setattr("daq.service.runner._PATIENCE", 2)
        distrusted = cli("run", plant(table + 'ca_file = "stranger.pem"'), "--until-end")
    assert distrusted.code == 1
    assert "certificate verify failed" in distrusted.err

    assert cli("run", plant(table + 'ca_file = "ca.pem"'), "--until-end").code == 0
    tls = {
        "ca_certs": tmp_path / "ca.pem",
        "certfile": tmp_path / "client.pem",
        "keyfile": tmp_path / "client.key",
    }
    assert mosquitto.client(login=("press", "pässword"), tls=tls).first("/decision")["decision"] == "reject"


def command(action, id="1", age=0, **fields):
    time = datetime.now(UTC) - timedelta(seconds=age)
    return {"command": action, "id": id, "time": time.isoformat(), "by": "line control"} | fields


def ask(client, body, subject="stations/press", retain=False):
    before = len(client.on("/reply"))
    client.publish(f"weldwatch/{subject}/command", body, retain)
    return wait_for(lambda: client.bodies("/reply")[before:], "a reply")[0]


def test_the_retained_decision_follows_a_retraction(spawn, mosquitto, plant, tmp_path):
    client = mosquitto.start().client()
    daemon = spawn("run", plant(mosquitto.table("commands = true")))
    rejected = client.first("/decision")
    retract = command("retract", cycle=rejected["cycle"], reason="wet sheets")
    reply = ask(client, retract)
    assert reply["ok"]
    assert ask(client, retract) == reply
    wait_for(lambda: not client.on("/decision")[-1].payload)
    assert client.bodies("lot/event")[-1]["supersedes"] == rejected["id"]
    assert [event["by"] for event in journalled(tmp_path / "plant", "retraction", "press")] == [
        "line control"
    ]
    assert ask(client, command("abort_test", "2"), "tests/lot")["ok"]
    stop(daemon)
    late = mosquitto.client("weldwatch/tests/#")
    assert late.first("/state")["status"] == "aborted"
    assert not late.on("/decision")


def test_retained_stale_malformed_and_flooding_commands_are_never_executed(spawn, mosquitto, plant, tmp_path):
    client = mosquitto.start().client()
    client.publish("weldwatch/stations/press/command", command("replace", "left over"), retain=True)
    daemon = spawn("run", plant(mosquitto.table("commands = true")))
    assert "retained" in client.first("/reply")["message"]
    refusals = {
        "retained": ask(client, command("replace"), retain=True),
        "stale": ask(client, command("replace", age=600)),
        "time is missing": ask(client, {"command": "replace", "id": "1", "by": "me"}),
        "not JSON": ask(client, b"\xff{"),
        "at most 4096": ask(client, command("replace", reason="x" * 5000)),
        "another station": ask(client, command("replace", station="other")),
        "takes no cycle": ask(client, command("replace", cycle=3)),
    }
    for words, reply in refusals.items():
        assert not reply["ok"]
        assert words in reply["message"]
    for index in range(100):
        client.send(
            "weldwatch/stations/press/command", command("program", f"flood {index}", program="default")
        )
    wait_for(lambda: any("too many commands" in reply["message"] for reply in client.bodies("/reply")))
    stop(daemon)
    assert not [event for event in journalled(tmp_path / "plant") if event.get("by")]


def test_commands_are_off_unless_enabled(spawn, mosquitto, plant, tmp_path):
    client = mosquitto.start().client()
    daemon = spawn("run", plant(mosquitto.table()))
    wait_for(lambda: client.on("/status") and cycles_of(tmp_path / "plant") == 400)
    client.publish("weldwatch/stations/press/command", command("replace"))
    client.publish("weldwatch/stations/press/resend", {"after": 0})
    assert client.first("/history")["events"][0]["seq"] == 1  # so the command would have been answered by now
    stop(daemon)
    assert not client.on("/reply")
