"""Whole replays give the events that they gave before, so that a change of behaviour is never an accident.

Times, ids and keys that were added since are not compared. After an intended change, read the differences,
then write the streams anew with `REFREEZE=1 pytest tests/test_frozen_streams.py`.
"""

import gzip
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest

from daq import read_events
from tests.configs import RATE, file_station, lot, press, record, write_config

FROZEN = Path(__file__).parent / "frozen_streams"
_VARYING = ("time", "weldwatch", "profile")
_OUR_FINDINGS = ("type", "seq", "number", "verdict", "score", "settled", "cycle", "life", "code")
_TIME_IN_ID = re.compile(r"(:\d+):[0-9a-f]{9,}")


def simulator(run, folder, _):
    record(folder / "press.npy", 500, bad_welds=0.01)
    run("run", write_config(folder, file_station("press", "press.npy"), lot()), "--until-end")


def real_welds(run, folder, request):
    welds = request.getfixturevalue("shared_data") / "welds"
    files = [welds / f"displacement_{kind}.csv" for kind in ("good", "wire_offset")]
    run("replay", *files, "--cycles", "rows", "--rate", RATE, "--teach", 40, "--data-dir", folder / "plant")


def trigger(run, folder, _):
    count = press().samples_in(250)
    np.save(folder / "press.npy", np.column_stack([press().volts(0, count), press().trigger(0, count)]))
    station = file_station("press", "press.npy", extra="channel = 0\ntrigger_channel = 1")
    run("run", write_config(folder, station, lot()), "--until-end")


def corrections(run, folder, _):
    record(folder / "press.npy", 400)
    config = write_config(folder, file_station("press", "press.npy"), lot())
    run("run", config, "--until-end")
    cycle = next(read_events(folder / "plant", type="failure"))["cycle"]
    for command in (
        ["retract", "--cycle", cycle, "--reason", "it was sound"],
        ["undo"],
        ["fail", "--cycle", cycle - 20, "--mode", "crack"],
        ["replace"],
        ["teach", "--count", 10],
        ["test", "start", "next", "--like", "lot"],
    ):
        run(*command, "--by", "op", "--data-dir", folder / "plant")
    record(folder / "press.npy", 200, index=1)
    run("run", config, "--until-end")


def pooled(run, folder, _):
    count = press().samples_in(400)
    np.save(folder / "both.npy", np.column_stack([press(index).volts(0, count) for index in (0, 1)]))
    source = f'[sources.both]\nkind = "file"\npath = "both.npy"\nrate = {RATE}\nspeed = 0'
    stations = [f"[stations.{name}]\nchannel = {index}" for index, name in enumerate("ab")]
    run("run", write_config(folder, source, *stations, lot(("a", "b"))), "--until-end")


def by_subject(folder):
    streams = {}
    for event in read_events(folder):
        event = json.loads(
            _TIME_IN_ID.sub(r"\1", json.dumps(event)), parse_float=lambda x: float(f"{float(x):.9g}")
        )
        subject = event.get("station") or f"test {event['test']}"
        streams.setdefault(subject, []).append({k: v for k, v in event.items() if k not in _VARYING})
    return streams


def assert_holds(frozen, now, where):
    if isinstance(frozen, dict) and isinstance(now, dict):
        for key, value in frozen.items():
            assert_holds(value, now[key], f"{where}.{key}")
    elif isinstance(frozen, list) and isinstance(now, list):
        for index, (old, new) in enumerate(zip(frozen, now, strict=False)):
            assert_holds(old, new, f"{where}[{index}]")
        assert len(now) == len(frozen), where
    else:
        assert now == (pytest.approx(frozen, rel=1e-4, abs=1e-6) if isinstance(frozen, float) else frozen), (
            where
        )


@pytest.mark.parametrize("play", [simulator, real_welds, trigger, corrections, pooled])
def test_a_replay_gives_its_frozen_events(play, cli, tmp_path, request):
    def run(*arguments):
        outcome = cli(*arguments)
        assert outcome.code == 0, outcome.err

    play(run, tmp_path, request)
    streams, file = by_subject(tmp_path / "plant"), FROZEN / f"{play.__name__}.json.gz"
    if play is real_welds:  # the measured values are other people's data
        streams = {
            name: [{k: v for k, v in e.items() if k in _OUR_FINDINGS} for e in events]
            for name, events in streams.items()
        }
    if os.environ.get("REFREEZE"):
        file.write_bytes(gzip.compress(json.dumps(streams).encode(), mtime=0))
    assert_holds(json.loads(gzip.decompress(file.read_bytes())), streams, play.__name__)
