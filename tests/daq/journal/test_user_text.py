"""Names and reasons are the user's, whatever they look like."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.journal.codec import decode, encode
from tests.configs import file_station, journalled, lot, of_type, record, write_config

WORDS = st.sampled_from(["__array__", "shape", "data", "items", "mapping", "<f8", "", '"__array__":'])
LOOKALIKES = st.sampled_from(
    [{"__array__": "<f8", "shape": [0], "data": ""}, {"__array__": "mapping", "items": [["a", 1]]}]
)
VALUES = st.recursive(
    WORDS | LOOKALIKES | st.integers(0, 2) | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=8,
)


@given(VALUES, WORDS)
def test_what_is_stored_comes_back_beside_an_array_whatever_its_keys(value, key):
    array = np.arange(6.0).reshape(2, 3)
    assert decode(encode(value)) == value
    again, (arrays,) = decode(encode([value, ({key: array},)]))
    assert again == value
    np.testing.assert_array_equal(arrays[key], array, strict=True)


@pytest.mark.parametrize("name", ["__array__", "__proto__"])
def test_any_valid_name_serves_for_a_station_a_test_a_program_and_a_mode(cli, tmp_path, name):
    config = write_config(tmp_path, file_station(name, "shift.npy"), lot([name], name))
    place = ("--config", config)

    def run(cycles):
        truth = record(tmp_path / "shift.npy", cycles)
        assert cli("run", config, "--until-end").code == 0
        return truth

    run(3)
    assert cli("program", name, "--reason", '{"__array__":"<f8"}', *place).code == 0
    run(170)
    assert cli("teach", "--failure-mode", name, *place).code == 0
    assert cli("backup", tmp_path / "copy", *place).code == 0
    truth = run(400)

    events = journalled(tmp_path / "plant")
    assert [failure["life"] for failure in of_type(events, "failure")] == list(truth.lives)
    assert [made["decision"] for made in of_type(events, "decision")] == ["reject"]
    assert cli("status", "--data-dir", tmp_path / "copy", "--json").json["stations"][name]["program"] == name


def test_a_unit_is_drawn_as_it_is_written(cli, tmp_path):
    record(tmp_path / "shift.npy", 5)
    config = write_config(tmp_path, "[stations.press]\nconversion = { kind = 'none', unit = '$\\V$' }")
    plot = ("--plot", tmp_path / "cycles.svg")
    assert cli("replay", tmp_path / "shift.npy", "--rate", 1000, "--config", config, *plot).code == 0
    assert "peak ($\\V$)" in (tmp_path / "cycles.svg").read_text("utf-8")
