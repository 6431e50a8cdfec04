"""The InfluxDB output against real servers."""

import re
import sqlite3
from contextlib import closing

import pytest

from daq.journal import read_events, read_lives
from daq.model.stream import Block
from tests.configs import file_station, lot, record, stop, write_config
from tests.databases import Influxd, Scripted, VictoriaMetrics, publish, publishing
from tests.shift import NOTE, Shift
from tests.support import wait_for
from tests.welding import Welder


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influxd")) as server:
        yield server.start()


@pytest.fixture
def influxd(running):
    running.query("DROP DATABASE weldwatch")
    running.query("CREATE DATABASE weldwatch")
    return running


def numbers(influxd):
    return [row["number"] for row in influxd.query("SELECT number FROM weld_cycle")]


def lives(influxd):
    rows = influxd.query("SELECT cycles, failed FROM weld_life WHERE retracted = false")
    return sorted((row["cycles"], row["failed"]) for row in rows)


def forget_deliveries(folder):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as db, db:
        db.execute("DELETE FROM records WHERE kind = 'cursor'")


def test_every_cycle_arrives_once_though_the_server_starts_late_and_both_are_killed(tmp_path, spawn):
    record(tmp_path / "shift.npy", 600)
    with Influxd(tmp_path) as influxd:
        table = f'[influxdb]\nurl = "{influxd.url}"\napi = "v1"'
        config = write_config(tmp_path, file_station("press", "shift.npy", speed=100), table)
        daemon = spawn("run", config)
        assert any("no connection" in line for line in daemon.stderr)
        influxd.start().query("CREATE DATABASE weldwatch")
        wait_for(lambda: numbers(influxd), "the first cycles")
        influxd.kill()
        daemon.kill()
        daemon.wait()
        daemon = spawn("run", config)
        influxd.start()
        wait_for(lambda: 600 in numbers(influxd), "the last cycle")
        stop(daemon)
        rows = influxd.query("SELECT * FROM weld_cycle")
    cycles = list(read_events(tmp_path / "plant", type="cycle"))
    assert [row["number"] for row in rows] == list(range(1, 601))
    for row, cycle in zip(rows, cycles, strict=True):
        assert all(row[key] == cycle[key] for key in ("peak", "duration", "score", "verdict", "station"))


def test_cycles_of_one_and_the_same_time_do_not_overwrite_each_other(tmp_path, influxd):
    with Shift(tmp_path) as shift:
        weld = Block(Welder(rate=100)().values[None], 100, shift.time, whole_cycle=True)
        for _ in range(1100):
            shift.feed(weld)
    assert len({cycle["time"] for cycle in read_events(shift.folder, type="cycle")}) == 1
    publish(shift.config, influxd.url, api="v1")
    assert numbers(influxd) == list(range(1, 1101))


def test_retractions_correct_failures_lives_and_the_decision_also_when_all_is_sent_again(tmp_path, influxd):
    with Shift(tmp_path, lot()) as shift:
        shift.wear_out(20, 21, 22, 23)  # failing at cycles 20, 50, 81 and 113
        shift.weld(24)
        shift.give("fail")
    publish(shift.config, influxd.url, api="v1")
    assert lives(influxd) == [(life, True) for life in (20, 21, 22, 23, 24)]
    standing = (
        "SELECT text, cycle, type FROM weld_event WHERE retracted = false AND type =~ /failure|decision/"
    )
    assert [row["type"] for row in influxd.query(standing)].count("decision") == 1
    with shift:
        shift.give("retract", cycle=20, reason="the change stands")
        shift.give("retract", cycle=50, reason="there was no change", same_electrode=True)
        shift.give("retract", cycle=113, reason="the change stands")
        shift.give("retract", cycle=146, reason="it works on")
    for _ in range(2):
        publish(shift.config, influxd.url, api="v1")
        assert lives(influxd) == [(20 + 9, False), (23 + 9, False), (21 + 9 + 22, True)]
        assert lives(influxd) == sorted(
            (e.cycles, e.failed) for e in read_lives(shift.folder) if not e.running
        )
        assert [(row["type"], row["cycle"]) for row in influxd.query(standing)] == [("failure", 81)]
        assert influxd.query("SELECT last(status) FROM weld_test")[0]["last"] == "running"
        forget_deliveries(shift.folder)


def test_a_failure_entered_late_takes_the_place_of_the_censored_life(tmp_path, influxd):
    with Shift(tmp_path) as shift:
        shift.weld(30)
        shift.give("replace")
        shift.give("fail", cycle=28)
    publish(shift.config, influxd.url, api="v1")
    assert lives(influxd) == [(28, True)]


def test_what_is_sent_again_is_identical(tmp_path):
    with Shift(tmp_path, lot()) as shift:
        shift.wear_out(20, 21)
    sent = []
    for _ in range(2):
        with Scripted() as server:
            publish(shift.config, server.url)
        sent.append([line for line in server.stored if re.match("weld_(cycle|event|life),", line)])
        forget_deliveries(shift.folder)
    assert len(sent[0]) > 59
    assert sent[0] == sent[1]


def test_names_and_notes_stay_text(tmp_path, influxd):
    name = "Presse 7.ü-ß"
    with Shift(tmp_path, stations=[name]) as shift:
        shift.weld(12)
        shift.give("replace", reason=NOTE)
        shift.gap(None, "two\nweld_cycle,station=x number=99i\r\nlines")
    assert publish(shift.config, influxd.url, api="v1") == {}
    texts = [row["text"] for row in influxd.query(f"SELECT text FROM weld_event WHERE station = '{name}'")]
    assert texts[-1].endswith(f"by op: {NOTE}")
    assert texts[-2].endswith("two weld_cycle,station=x number=99i lines")
    assert numbers(influxd) == list(range(1, 13))


def test_points_older_than_the_retention_are_set_aside_and_the_rest_arrive(tmp_path, influxd):
    influxd.query("CREATE RETENTION POLICY hour ON weldwatch DURATION 1h REPLICATION 1")
    with Shift(tmp_path) as shift:
        shift.weld(5)
        shift.time += 2.9 * 3600
        shift.weld(4)
    problems = publish(shift.config, influxd.url, api="v1", bucket="weldwatch/hour")
    assert [row["number"] for row in influxd.query("SELECT number FROM hour.weld_cycle")] == [6, 7, 8, 9]
    assert "beyond retention policy" in problems["influxdb points"]


@pytest.mark.parametrize(
    ("settings", "told"), [({}, 'needs api = "v1"'), ({"api": "v1", "bucket": "nope"}, "database not found")]
)
def test_a_wrong_api_or_database_is_named(tmp_path, influxd, settings, told):
    with Shift(tmp_path) as shift:
        shift.weld(1)
    with publishing(shift.config, influxd.url, **settings) as (view, _):
        assert told in wait_for(view.problems.current)["influxdb"]


def test_victoria_metrics_takes_the_v2_api(tmp_path):
    with Shift(tmp_path, lot()) as shift:
        shift.wear_out(20, 21)
        shift.give("teach", reason=NOTE)
    with VictoriaMetrics(tmp_path) as server:
        assert publish(shift.config, server.start().url) == {}
        wait_for(
            lambda: server.values('weld_cycle_number{station="press"}') == list(range(1, 60)), "the cycles"
        )
        wait_for(lambda: server.values("weld_life_cycles") == [20, 21], "the lives")


def test_the_fleet_service_writes_only_tests_and_health(tmp_path, spawn, mosquitto):
    record(tmp_path / "shift.npy", 500)
    mosquitto.start()
    with Scripted() as server:
        tables = lot(count_from="first-cycle"), mosquitto.table(), f'[influxdb]\nurl = "{server.url}"'
        fleet = spawn("fleet", write_config(tmp_path, *tables, name="fleet"))
        spawn("run", write_config(tmp_path, file_station("press", "shift.npy"), mosquitto.table()))
        wait_for(lambda: any('decision="reject"' in line for line in server.stored), "the decision")
        stop(fleet)
    heads = {line.partition(" ")[0] for line in server.stored if not line.startswith("weld_event,test=lot,")}
    assert heads == {
        "weld_daemon,daemon=fleet,role=fleet",
        "weld_test,test=lot",
        "weld_test_station,station=press,test=lot",
    }
