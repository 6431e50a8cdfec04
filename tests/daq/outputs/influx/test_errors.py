"""The InfluxDB output against a scripted server."""

import base64
import itertools
import json
import re
import time
from contextlib import suppress
from email.utils import formatdate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.config.outputs import InfluxConfig
from daq.errors import InputError
from daq.outputs.base import UnavailableError
from daq.outputs.influx import Server
from daq.outputs.influx.delivery import Delivery
from daq.outputs.influx.server import RefusedError, TooLargeError
from tests.configs import cycles_of, file_station, lot, record, stop, write_config
from tests.databases import Scripted, publish, publishing
from tests.shift import Shift
from tests.support import wait_for

CYCLES = 40


@pytest.fixture
def config(tmp_path, monkeypatch):
    for name in ("runner._FIRST_RETRY", "runner._LAST_RETRY", "influx.InfluxOutput.gather_seconds"):
        monkeypatch.setattr(f"daq.outputs.{name}", 0.02)
    with Shift(tmp_path) as shift:
        shift.weld(CYCLES)
    return shift.config


def numbers(server):
    return [int(re.search(r"number=(\d+)i", line)[1]) for line in server.cycles()]


def fault(status, message, *headers):
    return status, json.dumps({"message": message}), *headers


@pytest.mark.parametrize(
    ("answer", "told"),
    [
        (fault(401, "unauthorized access"), "HTTP 401: unauthorized access (check token"),
        (fault(403, "insufficient permissions"), "may not write"),
        (fault(404, "bucket not found"), 'api = "v1"'),
        (fault(429, "slow down"), "HTTP 429"),
        (fault(500, "engine\nclosed"), "HTTP 500: engine closed"),
        ((502, b"\xff\xfe"), "made no sense"),
        ((503, "[1]"), "HTTP 503"),
        ((302, "", ("Location", "/login")), "HTTP 302"),
        ((200, "<html>Please log in</html>"), "this is not InfluxDB"),
        (fault(400, "Please provide either orgID or org"), "refuses every write"),
        (fault(413, "too large"), "refuses every write"),
    ],
)
def test_points_are_kept_through_a_refusal_that_is_not_their_fault(config, answer, told):
    with Scripted(lambda request: answer) as server, publishing(config, server.url) as (view, output):
        wait_for(lambda: told in view.problems.current().get("influxdb", ""), told)
        assert view.backlog("influxdb") == view.head
        server.answer = lambda request: None
        wait_for(lambda: output.caught_up and not view.problems.current(), "the recovery")
    assert numbers(server) == list(range(1, CYCLES + 1))
    assert set(server.requests[0].lines) <= set(server.stored)  # to the letter
    assert not (config.data_dir / "influxdb-refused.txt").exists()


@pytest.mark.parametrize("refusal", [RefusedError, TooLargeError])
def test_no_point_is_set_aside_whenever_a_refusal_of_every_write_begins_and_ends(tmp_path, refusal):
    lines = [b"m v=%d" % number for number in range(8)]

    class Unwilling:
        def __init__(self, requests):
            self.requests, self.count, self.stored = requests, itertools.count(), []

        def write(self, sent):
            if next(self.count) in self.requests:
                raise refusal("not now")
            self.stored += [line for line in sent if line in lines]

    for first, end in itertools.combinations(range(16), 2):
        delivery = Delivery(server := Unwilling(range(first, end)), tmp_path)
        for batch in (lines[:1], lines[1:2], lines[2:]):
            delivery.add(batch)
        for _ in range(end):
            with suppress(UnavailableError):
                delivery.send()
        assert (server.stored, delivery.refused) == (lines, 0), (first, end)


def test_no_request_comes_before_retry_after_is_over(config):
    answers = iter([fault(429, "slow down", ("Retry-After", "1"))])
    with Scripted(lambda request: next(answers, None)) as server:
        publish(config, server.url)
    assert server.requests[1].time - server.requests[0].time >= 1


def test_retry_after_may_be_a_date_or_nonsense():
    def wait_after(value):
        with (
            Scripted(lambda request: fault(503, "busy", ("Retry-After", value))) as server,
            pytest.raises(UnavailableError) as error,
        ):
            Server(InfluxConfig(url=server.url)).write([b"m v=1"])
        return error.value.wait

    assert 500 < wait_after(formatdate(time.time() + 600, usegmt=True)) <= 600
    assert (wait_after("soon"), wait_after("99999999")) == (0, 3600)


def test_a_batch_that_is_too_large_is_split(config):
    with Scripted(lambda request: fault(413, "too large") if len(request.lines) > 7 else None) as server:
        assert publish(config, server.url) == {}
    assert numbers(server) == list(range(1, CYCLES + 1))


@pytest.mark.parametrize("status", [400, 422])
def test_only_the_bad_lines_are_set_aside(config, status):
    def answer(request):
        bad = any(re.search(r"number=(7|31)i", line) for line in request.lines)
        return fault(status, "field type conflict") if bad else None

    with Scripted(answer) as server:
        problems = publish(config, server.url)
    assert numbers(server) == [number for number in range(1, CYCLES + 1) if number not in (7, 31)]
    aside = (config.data_dir / "influxdb-refused.txt").read_text()
    assert re.findall(r"number=(\d+)i", aside) == ["7", "31"]
    assert "field type conflict" in problems["influxdb points"]


@given(st.sets(st.integers(0, 29)), st.integers(1, 40), st.sets(st.integers(0, 100)))
def test_every_line_ends_stored_or_set_aside_whatever_the_server_does(tmp_path_factory, bad, most, outages):
    lines, stored, calls = [b"m v=%d" % number for number in range(30)], [], iter(range(10_000))

    class Moody:
        def write(self, sent):
            if next(calls) in outages:
                raise UnavailableError("down")
            if len(sent) > most:
                raise TooLargeError("large")
            if set(sent) & {lines[number] for number in bad}:
                raise RefusedError("bad")
            stored.extend(line for line in sent if line in lines)

    delivery = Delivery(Moody(), tmp_path_factory.mktemp("aside"))
    delivery.add(lines)
    for _ in range(len(outages) + 1):
        with suppress(UnavailableError):
            delivery.send()
    assert stored == [line for number, line in enumerate(lines) if number not in bad]
    assert delivery.refused == len(bad)


@pytest.mark.parametrize(
    ("settings", "path", "query", "authorization"),
    [
        ({"org": "a&b"}, "/api/v2/write", {"org": "a&b", "bucket": "w/year"}, "Token s3cret"),
        ({"username": "me"}, "/api/v2/write", {"org": "-", "bucket": "w/year"}, "Token me:s3cret"),
        (
            {"api": "v1", "username": "me"},
            "/write",
            {"db": "w", "rp": "year"},
            f"Basic {base64.b64encode(b'me:s3cret').decode()}",
        ),
    ],
)
def test_requests_have_the_form_of_their_api(monkeypatch, settings, path, query, authorization):
    monkeypatch.setenv("SECRET", "s3cret")
    with Scripted() as server:
        config = InfluxConfig(url=f"{server.url}/proxy/", bucket="w/year", token_env="SECRET", **settings)
        Server(config).write([b"m v=1"])
    assert server.requests[0][:4] == (f"/proxy{path}", query | {"precision": "ns"}, authorization, ["m v=1"])


def test_a_token_or_certificate_that_cannot_work_is_refused_without_showing_it(tmp_path):
    (file := tmp_path / "token").write_text("s3cret\nmore")
    for settings in ({"token_file": file}, {"ca_file": file}):
        with pytest.raises(InputError) as error:
            Server(InfluxConfig(url="https://127.0.0.1:1", **settings))
        assert "s3cret" not in str(error.value)


def test_a_hanging_influxdb_holds_up_neither_mqtt_nor_the_stop(tmp_path, spawn, mosquitto):
    record(tmp_path / "shift.npy", 500)
    client = mosquitto.start().client()
    with Scripted(lambda request: server.closing.wait() and (503, "")) as server:
        tables = (
            file_station("press", "shift.npy"),
            lot(),
            mosquitto.table(),
            f'[influxdb]\nurl = "{server.url}"',
        )
        daemon = spawn("run", write_config(tmp_path, *tables))
        assert client.first("tests/lot/decision")["decision"] == "reject"
        wait_for(lambda: len(client.on("press/cycle")) == 500 and server.requests, "the cycles")
        stop(daemon)  # while the server has yet to answer
        assert not server.stored


def test_a_dead_broker_does_not_hold_up_influxdb(tmp_path, spawn, mosquitto):
    record(tmp_path / "shift.npy", 100)
    with Scripted() as server:
        tables = file_station("press", "shift.npy"), mosquitto.table(), f'[influxdb]\nurl = "{server.url}"'
        spawn("run", write_config(tmp_path, *tables))
        wait_for(lambda: len(server.cycles()) == cycles_of(tmp_path / "plant") == 100, "the cycles")
