"""`inspect`, and real recordings against their known contents."""

import json

import numpy as np
import pytest

from daq.files import open_recording
from daq.files.recordings.base import without_nan_tail

REFUSED = {"catman_binary.bin": "export it as ASCII", "tdms_extended_float.tdms": "as doubles"}


def test_real_recordings_match_their_known_contents(cli, shared_data):
    folder = shared_data / "recordings"
    for name, truth in json.loads((folder / "contents.json").read_text()).items():
        outcome = cli("inspect", folder / name, "--json")
        if name in REFUSED:
            assert (outcome.code, outcome.out) == (2, "")
            assert REFUSED[name] in outcome.err
            continue
        recording = open_recording(folder / name)
        columns = [
            np.hstack([c.values for c in recording.chunks([i])]) for i in range(len(recording.columns))
        ]
        ends = [[*values[0, :3], values[0, -1]] for values in map(without_nan_tail, columns)]
        shown = outcome.json["channels"] + outcome.json["time_columns"]
        for true in truth["channels"]:
            assert pytest.approx([*true["first"], true["last"]], rel=1e-12) in ends, (name, true["name"])
            extent = pytest.approx([true["n"], true["min"], true["max"]], rel=1e-12)
            alike = [c for c in shown if [c["samples"], c["min"], c["max"]] == extent]
            assert alike, (name, true["name"])
            if true.get("dt"):
                assert (alike[0]["rate"], alike[0]["unit"]) == (pytest.approx(1 / true["dt"]), true["unit"])


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("txt_ni9235_bridge_strain.txt", 1024),
        ("txt_loadcell_percent_header.txt", 1652),
        ("csv_scope_side_header.csv", 125e6),
        ("lvm_decimal_comma_force.lvm", 25_600),
        ("lvm_multi_x.lvm", 51_200),
        ("txt_arduino_key_value.txt", None),
    ],
)
def test_real_text_files_tell_their_rate(cli, shared_data, name, rate):
    assert {
        c["rate"] for c in cli("inspect", shared_data / "recordings" / name, "--json").json["channels"]
    } == {rate}


def test_a_folder_of_real_welds_has_one_failure_at_the_first_faulty_weld(cli, shared_data):
    folder = shared_data / "welds" / "as_saved"
    events = cli("replay", folder, "--cycles", "files", "--channel", "Force", "--json").events
    assert sum(event["type"] == "cycle" for event in events) == 55
    good = len(list((folder / "good").iterdir()))
    assert [event["cycle"] for event in events if event["type"] == "failure"] == [good + 1]


def test_json_is_strict_where_samples_are_not_finite(cli, tmp_path):
    np.save(tmp_path / "a.npy", np.array([[2, np.nan], [np.inf, np.nan], [-3, np.nan]]))
    found = cli("inspect", tmp_path / "a.npy", "--json").json["channels"]
    assert [(c["samples"], c["missing"], c["min"], c["max"], c["rate"]) for c in found] == [
        (3, 1, -3, 2, None),
        (3, 3, None, None, None),
    ]


def test_the_plot_shows_the_cycles_of_a_stream(cli, tmp_path):
    welds = np.tile(np.repeat([0, -900, 0], [300, 400, 300]), 12)
    np.save(tmp_path / "a$^$.npy", welds + np.random.default_rng(0).normal(0, 3, len(welds)))
    outcome = cli("inspect", tmp_path / "a$^$.npy", "--rate", 1000, "--plot", tmp_path / "a.png")
    assert "12 in col0" in outcome.out
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_is_summed_up_and_plotted_as_cycles(cli, tmp_path):
    (folder := tmp_path / "welds").mkdir()
    for level in (5, 9, 7):
        (folder / f"{level}.csv").write_text(f"ms;Force [N]\n1;1\n2;{level}\n3;{level}\n4;1\n")
    result = cli("inspect", folder, "--json", "--plot", tmp_path / "a.svg").json
    assert result["channels"] == [
        {"name": "Force", "unit": "N", "rate": 1000, "samples": 12, "missing": 0, "min": 1, "max": 9}
    ]
    assert (result["files"], result["cycles"]) == (3, [{"channel": "Force", "found": 3}])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (b"time,force\n", "no column of numbers"),
        (bytes(range(256)), "not a TDMS"),
    ],
)
def test_a_file_that_is_no_recording_exits_with_2(cli, tmp_path, content, cause):
    if content is not None:
        (tmp_path / "a.csv").write_bytes(content)
    outcome = cli("inspect", tmp_path / "a.csv")
    assert outcome.code == 2
    assert "a.csv" in outcome.err
    assert cause in outcome.err
