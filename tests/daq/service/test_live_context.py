"""Context that comes over the network: bound to the moment at which it came, and answered once in force."""

import json
import queue
from contextlib import suppress

import numpy as np
import pytest

from daq.model.context import Context
from daq.model.stream import Block, Gap
from daq.service import acquisition
from daq.service.acquisition import Acquisition, Told
from tests.configs import journalled, lot, write_config
from tests.support import wait_for
from tests.web import ENGINEER, OPERATOR, Daemon, ask, two_tokens

RATE = 1000


class Instrument:
    """A live source whose blocks come when the test says, by a clock that the test sets."""

    live = True

    def __init__(self):
        self.now, self._items = 100.0, queue.Queue()
        self.reader = Acquisition("rig", self, lambda _: None)

    def monotonic(self):
        return self.now

    def read(self, _bookmarks, stop):
        while not stop.is_set():
            with suppress(queue.Empty):
                yield self._items.get(timeout=0.02)
                self._items.task_done()

    def deliver(self, at, item=None):
        self.now = 100 + at
        self._items.put(item or Block(np.zeros((1, 100)), RATE, 0.0))
        self._items.join()

    def tell(self, at):
        self.now = 100 + at
        self.reader.tell(Told("gun", Context(part="A"), 0.0, lambda: None))

    def samples_before_context(self):
        messages = list(iter(self.reader.take, None))
        if (
            place := next((i for i, each in enumerate(messages) if isinstance(each, Told)), None)
        ) is not None:
            return sum(each.samples.shape[1] for each in messages[:place])
        return None


@pytest.fixture
def instrument(monkeypatch):
    monkeypatch.setattr(acquisition, "time", made := Instrument())
    made.reader.start(lambda: None)
    yield made
    made.reader.request_stop()
    made.reader.join(5)


def test_late_blocks_do_not_move_the_context(instrument):
    instrument.deliver(0.1)
    instrument.deliver(0.2)
    instrument.deliver(1.0)  # the first of a backlog
    instrument.tell(1.05)
    for _ in range(9):
        instrument.deliver(1.2)
    assert 1000 <= instrument.samples_before_context() <= 1050


def test_context_is_not_in_force_before_its_samples_are_in(instrument):
    instrument.deliver(0.1)
    instrument.tell(0.35)
    instrument.deliver(0.4)
    assert instrument.samples_before_context() is None
    instrument.deliver(0.5, Gap(0.0, None, "overflow"))
    assert instrument.samples_before_context() == 0


def post(daemon, body, station="press", token=ENGINEER):
    headers = {"Content-Type": "application/json", "Authorization": f"Bearer {token}"}
    return ask(daemon.port, f"/api/v1/stations/{station}/context", json.dumps(body), headers)


def test_the_api_takes_context_from_the_engineers_token_and_refuses_what_is_wrong(tmp_path):
    with Daemon(tmp_path, web=two_tokens(tmp_path)) as daemon:
        assert post(daemon, {"program": 3, "part": "A-1", "request": 5}).json["ok"]
        assert daemon.get("stations/press")["request"] == 5
        refusals = [
            post(daemon, {"program": "4"}, token=OPERATOR),
            post(daemon, {"program": "4"}, station="gun"),
            post(daemon, {"programm": "4"}),
            post(daemon, {"program": "4", "stroke": "polish"}),
            post(daemon, {"program": "4", "time": "2020-01-01T00:00:00Z"}),
            post(daemon, ["4"]),
        ]
        assert [answer.status for answer in refusals] == [403, 404, 400, 400, 400, 400]
        assert "Did you mean program" in refusals[2].json["message"]
        daemon.weld(2)
        assert post(daemon, {"event": ["finished", "dressed"]}).json["ok"]
        events = journalled(daemon.config.data_dir)
        assert [event["type"] for event in events] == ["cycle", "cycle", "part", "dressing"]
        assert [events[1][key] for key in ("program", "part", "request")] == ["3", "A-1", 5]


def test_mqtt_takes_context_and_keeps_the_cycle_topic_to_welds(tmp_path, mosquitto):
    client, topic = mosquitto.start().client(), "weldwatch/stations/press/context"
    client.send(topic, {"event": "changed"}, retain=True)
    with Daemon(tmp_path, mosquitto.table("context = true")) as daemon:
        assert "retained" in client.first("press/reply")["message"]
        for number, said in enumerate([{"part": "A"}, {"stroke": "dry"}, {"stroke": "weld", "part": "B"}], 2):
            client.send(topic, said | {"id": str(number)})
            wait_for(lambda number=number: len(client.bodies("press/reply")) == number)
            daemon.weld(1)
        wait_for(lambda: len(client.bodies("press/cycle")) == 2 == len(client.bodies("press/event")))
    assert [cycle["part"] for cycle in client.bodies("press/cycle")] == ["A", "B"]
    assert [event["type"] for event in client.bodies("press/event")] == ["stroke", "part"]


@pytest.mark.soak
def test_the_fleet_service_reaches_the_daemons_verdict_on_a_cell(tmp_path, mosquitto, spawn):
    source = 'kind = "cell"\nspeed = 0\nrate = 500\nstrokes = 700\nprograms = 3\nspots = 3\nmean_life = 120'
    broker, station = mosquitto.start().table(), f"[sources.robot]\n{source}\nlongest = 1\n[stations.gun]"
    fleet = write_config(tmp_path, broker, lot(["gun"], "all", count_from="first-cycle"), name="fleet")
    spawn("fleet", fleet)
    spawn("run", write_config(tmp_path, station, broker, lot(["gun"])))
    (theirs,), (ours,) = (
        wait_for(lambda name=name: journalled(tmp_path / name, "decision")) for name in ("fleet", "plant")
    )
    keys = ("decision", "failures", "cycle", "exposure", "simulated")
    assert [theirs[key] for key in keys] == [ours[key] for key in keys]
    assert (ours["decision"], ours["simulated"]) == ("reject", True)
    mirrored = journalled(tmp_path / "fleet", station="gun")
    assert mirrored == journalled(tmp_path / "plant", station="gun")[: len(mirrored)]
    assert {"stroke", "dressing", "part"} <= {event["type"] for event in mirrored}
