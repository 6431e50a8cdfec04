"""Replays with a cell's context, from a table or from the daemon's own recordings."""

import numpy as np
import pytest

from daq import read_events
from tests.configs import RIG, of_type, write_config
from tests.gun import Gun
from tests.welding import Welder


def welds(events):
    return [(cycle["program"], cycle["part"]) for cycle in of_type(events, "cycle")]


def truth(gun):
    return [(weld.program, weld.part) for weld in gun.welds]


def test_another_simulators_gun_gives_its_lives_parts_and_expulsions(cli, tmp_path):
    gun = Gun([420, 250])
    events = cli("replay", *gun.save(tmp_path), "--json").events
    assert welds(events) == truth(gun)
    assert [failure["life"] for failure in of_type(events, "failure")] == pytest.approx([420, 250], abs=2)
    assert (len(of_type(events, "replacement")), of_type(events, "doubt")) == (2, [])
    assert len(of_type(events, "dressing")) == sum(each.kind == "dress" for each in gun.closings)
    assert [part["part"] for part in of_type(events, "part")] == sorted({weld.part for weld in gun.welds})
    flagged = np.array([bool(cycle["flags"]) for cycle in of_type(events, "cycle")])
    spat = np.array([weld.spat for weld in gun.welds])
    assert flagged[spat].mean() >= 0.95
    assert flagged[~spat].mean() <= 0.01


def test_rows_by_index_count_every_stroke(cli, tmp_path):
    gun = Gun([], programs=5)
    outcome = cli("replay", *gun.save(tmp_path, by="index"), "--json")
    assert (welds(outcome.events), outcome.err) == (truth(gun), "")


@pytest.mark.parametrize("by", ["time", "index"])
def test_a_recording_that_has_grown_goes_on_at_the_right_row(cli, tmp_path, by):
    gun = Gun([], programs=5)
    arguments = [*gun.save(tmp_path, by=by), "--data-dir", tmp_path / "data", "--json"]
    np.save(tmp_path / "gun.npy", gun.samples[: round(gun.welds[30].start * 1000) - 300].astype("f4"))
    first = cli("replay", *arguments)
    assert ("rows of the context unused" if by == "time" else "but 36 were found") in first.err
    gun.save(tmp_path, by=by)
    assert welds(first.events + cli("replay", *arguments).events) == truth(gun)
    assert cli("replay", *arguments).events == []


@pytest.mark.parametrize("cycles", ["rows", "files"])
def test_whole_cycles_take_their_context_by_index(cli, tmp_path, cycles):
    curves = np.array([cycle.values[:480] for cycle in Welder().many(5)])
    (folder := tmp_path / "welds").mkdir()
    for index, curve in enumerate([curves] if cycles == "rows" else curves):
        np.savetxt(folder / f"{index}.csv", curve, delimiter=",")
    (table := tmp_path / "context.csv").write_text(
        "index,program,stroke,part,event\n2,7,,A,\n3,,dry,,\n4,,weld,,\n5,,,B,\n6,,,,changed\n"
    )
    events = cli("replay", folder, "--cycles", cycles, "--rate", 1000, "--context", table, "--json").events
    assert welds(events) == [("default", None), ("7", "A"), ("7", "A"), ("7", "B")]
    assert [event["type"] for event in events[2:]] == [
        "stroke",
        "cycle",
        "part",
        "cycle",
        "replacement",
        "part",
    ]


def test_a_faulty_table_stores_nothing(cli, tmp_path):
    arguments = Gun([], programs=5).save(tmp_path)
    with (tmp_path / "context.csv").open("a") as table:
        table.write("9999,,polish,,\n")
    outcome = cli("replay", *arguments, "--data-dir", tmp_path / "data")
    assert (outcome.code, "the stroke is 'polish'" in outcome.err) == (2, True)
    assert not (tmp_path / "data").exists()


@pytest.fixture
def recorded(cli, tmp_path):
    source = 'kind = "cell"\nspeed = 0\nrate = 500\nstrokes = 150\nprograms = 3\nspots = 3\nmean_life = 90'
    station = f'[stations.gun]\n{RIG}\nrecording = {{ keep = "all", file_seconds = 100 }}'
    config = write_config(tmp_path, f"[sources.robot]\n{source}", station)
    assert cli("run", config, "--until-end").code == 0
    return list(read_events(tmp_path / "plant")), sorted((tmp_path / "plant/recordings/gun").iterdir())


def test_recordings_keep_the_context_and_each_file_stands_alone(cli, recorded):
    live, files = recorded
    assert {"stroke", "dressing", "part", "failure", "replacement"} <= {event["type"] for event in live}
    assert cli("replay", *files, "--json").events == live
    for file in files[1:4]:
        alone = welds(cli("replay", file, "--json").events)
        first = welds(live).index(alone[0])
        assert alone == welds(live)[first : first + len(alone)]


def test_teaching_from_a_recording_takes_the_welds_of_one_program(cli, recorded, tmp_path):
    _, files = recorded
    arguments = ["teach", "--from", files[0].parent, "--count", 10, "--data-dir", tmp_path / "plant"]
    assert "several programs" in cli(*arguments).err
    assert cli(*arguments, "--program", "2").code == 0
    old, new = (
        each["profile"]
        for each in read_events(tmp_path / "plant", type="reference")
        if each["program"] == "2"
    )
    assert (new["duration"], new["mixed"]) == (pytest.approx(old["duration"], rel=0.01), False)
