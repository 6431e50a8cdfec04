"""The topics, routes, measurements and JSON keys of a running Weldwatch, taken from outside.

Each function yields `(place, name)`. Nothing of `daq` is imported, so its modules may move freely.
"""

import http.client
import json
import re
import shlex
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from tests.support import free_port, listening, wait_for

_CYCLES = 1240  # enough for a recommended interval; the first press is then in mid-life
_TERMS = "shape = 6\nproducer_risk = 0.05\nconsumer_risk = 0.05"
_PLANT = f"""name = "plant-1"
[sources.rack]
kind = "simulator"
speed = 0
rate = 200
cycles = {_CYCLES}
mean_life = 150
seed = 1
sensor_faults = 0.002
[sources.idle]
kind = "simulator"
seed = 2
rate = 100
period = 600
[stations.press-1]
source = "rack"
length_mm = 20
conversion = {{ kind = "linear", scale = 1075.7, unit = "µε" }}
[stations.press-2]
source = "rack"
channel = 1
[stations.press-3]
source = "idle"
[tests.lot-1]
stations = ["press-1"]
mtbf = 260
ratio = 1.3
{_TERMS}
[tests.lot-2]
stations = ["press-1"]
mtbf = 155
ratio = 1.02
{_TERMS}
[tests.lot-3]
stations = ["press-2", "press-3"]
mtbf = 155
ratio = 1.02
{_TERMS}
"""
_OUR_NAMES = re.compile(r"(press|lot|plant)-\d")
_STATION_ROUTES = [
    "stations/press-1" + end
    for end in (
        *("", "/curve", "/curves/161", "/trend", "/history", "/welds", "/welds.csv", "/counts", "/marks"),
        *("/limits", "/what-if", "/calibration"),
    )
]
_TEST_ROUTES = [f"tests/lot-{number}{end}" for number in (1, 2, 3) for end in ("", "/history")]
_PLAN = "--mtbf 2400 --ratio 1.2 --shape 6 --producer-risk 0.1 --consumer-risk 0.1"
_LIVES = "config/electrode_cycles.csv"
# The command, and the arguments that bring out its keys.
_READING = [
    ("status", ""),
    ("lives", ""),
    ("reference list", "press-1"),
    ("report", "lot-1"),
    ("backup", "copy"),
]
_OPERATING = [
    ("fail", "press-1 --mode crack"),
    ("replace", "press-1"),
    ("retract", "press-1 --cycle 160 --reason mistaken"),
    ("teach", "press-1"),
    ("reference import", "good.json press-1 --program thin"),
    ("program", "thin press-1"),
    ("test start", "lot-4 --like lot-2"),
    ("test abort", "lot-4"),
    ("test drop", "lot-3 press-3"),
]
_STANDING_ALONE = [
    ("init", "starter.toml"),
    ("check", "starter.toml --live --seconds 4"),
    ("check", "one-shape.toml"),
    ("inspect", "holed.csv"),
    ("plan", f"{_PLAN} --true-shape 5"),
    ("decide", f"{_LIVES} {_PLAN}"),
    ("decide", f"young.csv {_PLAN}"),
    ("fit", f"{_LIVES} --resamples 99 --classes 4"),
    ("renew", f"{_LIVES} --cost-ratio 0.35"),
    ("system series", "config/system/hydraulics.csv --confidence 0.9"),
    ("system graph", "config/system/bridge.csv --from in --to out"),
    ("system graph", "config/system/cooling.csv --from tank --to head --time 4000"),
    ("system net", "config/system/electrode-net.toml --time 5000 --simulate 100"),
    ("system loss", "config/system/reliability-loss.toml --time 1500"),
    ("system loss", "config/system/nugget-loss.toml --deviations config/system/nuggets.csv"),
]


def keys(place, value):
    """Every key at every depth. An event has one place, wherever it turns up."""
    if isinstance(value, list):
        for item in value:
            yield from keys(place, item)
    elif isinstance(value, dict):
        is_event = {"type", "seq", "id"} <= value.keys()
        if is_event and "text" in value:  # the page's history adds it
            yield place, "text"
            return
        place = f"event {value['type']}" if is_event else place
        for key, below in value.items():
            key = _OUR_NAMES.sub("NAME", key).replace(" ", "_")
            yield place, key
            if key != "problems":
                yield from keys(f"{place}.{key}", below)


def _answers(cli, commands):
    for command, arguments in commands:
        answer = cli(*command.split(), *shlex.split(arguments), "--json").json
        yield from keys(f"weldwatch {command} --json", answer)


def of_commands_alone(cli):
    """Needs a copy of `config/` in the current folder."""
    times = np.r_[0:300, 500:800] / 100
    signal = 900 * (times % 1 > 0.7) + np.random.default_rng(0).normal(size=times.size)
    np.savetxt("holed.csv", np.c_[times, signal], "%.2f", ",", header="time (s),strain", comments="")
    Path("young.csv").write_text("cycles,failed\n1500,1\n300,0\n", "utf-8")
    terms = '[tests.lot-1]\nstations = ["press-1"]\nmtbf = 2200\nratio = 1.2\nshape = 6'
    Path("one-shape.toml").write_text(
        f'[sources.a]\nkind = "simulator"\n[stations.press-1]\n{terms}', "utf-8"
    )
    yield from _answers(cli, _STANDING_ALONE)
    yield from keys("", cli("replay", "holed.csv", "--json").events)


def _request(port, path, body=None):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"})
        response = connection.getresponse()
        return response.status, response.read()


def _command(id, **fields):
    head = {"command": "program", "program": "default", "by": "a test"}
    return json.dumps(head | {"id": id, "time": datetime.now(UTC).isoformat()} | fields)


def _routes(port):
    api = ["service", "overview", *_STATION_ROUTES, *_TEST_ROUTES, "tests/lot-1/report", "report"]
    for path in ("/", "/health", "/metrics", *(f"/api/v1/{route}" for route in api)):
        status, body = _request(port, path)
        route = _OUR_NAMES.sub("NAME", path).replace("161", "CYCLE")
        if status != 404:
            yield "GET", route
        yield from (("metrics", name.decode()) for name in re.findall(rb"(?m)^# TYPE (\w+)", body))
        if body.startswith(b"{"):
            yield from keys(f"GET {route}", json.loads(body))
    status, body = _request(port, "/api/v1/commands", _command("http", station="press-2"))
    assert status == 200, body
    yield from keys("POST /api/v1/commands", json.loads(body))


def _topics(client):
    for message in list(client.messages):
        topic = _OUR_NAMES.sub("NAME", message.topic)
        if not topic.endswith(("/command", "/resend")):  # ours; the answers show that they are heard
            yield "topics", topic
            if message.payload.startswith(b"{"):
                yield from keys(f"topic {topic}", json.loads(message.payload))


def _measurements(lines):
    for line in lines:
        series, fields, _ = re.sub(r'"(\\.|[^"\\])*"', '""', line).split(" ")
        measurement, *tags = series.split(",")
        yield from ((f"influxdb {measurement} tags", tag.partition("=")[0]) for tag in tags)
        for field in fields.split(","):
            name, _, value = field.partition("=")  # a field whose type changes is refused by the server
            kind = {'"': "text", "i": "integer", "e": "boolean"}.get(value[-1], "float")
            yield f"influxdb {measurement} {kind} fields", name


def of_a_daemon(cli, spawn, broker, database):
    """Runs a plant in the current folder, and gives it each of the operator's commands."""
    port, client = free_port(), broker.client()
    outputs = f'[web]\nlisten = "127.0.0.1:{port}"\n[influxdb]\nurl = "{database.url}"\nbucket = "b"\n'
    Path("weldwatch.toml").write_text(_PLANT + outputs + broker.table("commands = true"), "utf-8")
    daemon = spawn("run", stderr=None)
    wait_for(lambda: listening(port) and any(state["ended"] for state in client.bodies("press-1/state")))
    wait_for(lambda: any(" age=" in line and "change_at=" in line for line in database.stored))
    yield from _routes(port)
    yield from _answers(cli, _READING)

    assert cli("reference", "export", "good.json", "press-1").code == 0
    yield from keys("exported reference", json.loads(Path("good.json").read_text("utf-8")))
    yield from _answers(cli, _OPERATING)
    client.publish("weldwatch/stations/press-2/command", _command("mqtt"))
    client.publish("weldwatch/tests/lot-2/command", _command("test", command="abort_test", program=None))
    client.publish("weldwatch/stations/press-1/resend", {"after": 0})
    for ending in ("press-2/reply", "lot-2/reply", "press-1/history"):
        client.first(ending)
    wait_for(lambda: any("test=lot-2,type=test_aborted" in line for line in database.stored))
    wait_for(lambda: client.on("lot-2/event"))
    daemon.terminate()
    daemon.wait(60)
    Path("changed.toml").write_text(_PLANT.replace("length_mm = 20", "max_pause = 200"), "utf-8")
    assert cli("program", "default", "press-1", "--config", "changed.toml").code == 0  # gives a warning
    yield from keys("", cli("events", "--json").events)
    yield from _topics(client)
    yield from _measurements(database.stored)
