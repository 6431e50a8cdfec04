"""A test must not pool two stations that watch one electrode, however their channel is spelt."""

import numpy as np
import pytest

from daq.config import load_config
from daq.errors import InputError
from simulators import PressSettings
from simulators.serial_instrument import SerialInstrument
from tests.configs import journalled, lot, press, write_config

TWICE = "every life would count twice"
SIMULATOR, NI = 'kind = "simulator"', 'kind = "nidaq"'
FILE = 'kind = "file"\nrate = 1000\nspeed = 0\npath = '
SERIAL = 'kind = "serial"\nrate = 1000\nrate_tolerance = 1\nport = '


def plant(folder, sources, channels, test=True):
    """Stations a and b, on one source or on one each."""
    sources = [sources] if isinstance(sources, str) else sources
    tables = [f"[sources.s{index}]\n{keys}" for index, keys in enumerate(sources)]
    for name, source, channel in zip("ab", (0, len(sources) - 1), channels, strict=True):
        tables += [f'[stations.{name}]\nsource = "s{source}"', "" if channel is None else f"{channel = }"]
    return write_config(folder, *tables, lot("ab") if test else "")


@pytest.mark.parametrize(
    ("sources", "channels"),
    [
        (SIMULATOR, (None, "press0")),
        (SIMULATOR, (1, "press01")),
        ((SIMULATOR, f"{SIMULATOR}\nspeed = 5\nnoise = 1"), (None, None)),
        (NI, (None, "AI0")),
        (NI, (3, "Dev1/ai3")),
        (f'{NI}\ndevice = "Dev1"', ("ai3", "/dev1/ai03")),
        ((f'{NI}\nserver = "Rack"', f'{NI}\nserver = "rack:31763"\ndevice = "Dev1"'), (0, 0)),
        ((NI, f'{NI}\nserver = "localhost"'), (0, 0)),
        (f'{SERIAL}"COM3"', (None, "00")),
        ((f'{SERIAL}"COM3"', f"{SERIAL}'\\\\.\\com3'"), (1, 1)),
        ((f'{FILE}"a.csv"', f'{FILE}"old/../a.csv"'), (1, "1")),
    ],
)
def test_two_spellings_of_one_channel_are_refused_in_a_test_and_allowed_outside(tmp_path, sources, channels):
    with pytest.raises(InputError, match=f"tests.lot pools a and b.*{TWICE}"):
        load_config(plant(tmp_path, sources, channels))
    assert load_config(plant(tmp_path, sources, channels, test=False))


@pytest.mark.parametrize(
    ("sources", "channels"),
    [
        (SIMULATOR, (None, "press1")),
        ((SIMULATOR, f"{SIMULATOR}\nseed = 1"), (0, 0)),
        (NI, ("Mod1/ai0", "Mod2/ai0")),
        ((f'{NI}\nserver = "rack-1"', f'{NI}\nserver = "rack-2"'), (0, 0)),
        ((f'{SERIAL}"COM3"', f'{SERIAL}"COM4"'), (None, None)),
        (f'{FILE}"a.csv"', (None, 0)),  # the default may be the column after the time
    ],
)
def test_different_channels_may_be_pooled(tmp_path, sources, channels):
    assert load_config(plant(tmp_path, sources, channels)).tests["lot"].stations == ["a", "b"]


@pytest.fixture
def two_presses(tmp_path):
    (tmp_path / "shift").mkdir()
    columns = np.transpose([press(index).volts(0, 3000) for index in (0, 1)])
    np.savetxt(tmp_path / "shift/a.csv", columns, "%.4f", ",", header="Left,Right", comments="")
    (tmp_path / "linked.csv").hardlink_to(tmp_path / "shift/a.csv")


@pytest.mark.parametrize(
    ("sources", "channels"),
    [
        (f'{FILE}"shift/a.csv"', (1, "Right")),
        (f'{FILE}"shift/a.csv"', ("left", "Left")),
        ((f'{FILE}"shift"', f'{FILE}"linked.csv"'), (0, "Left")),
    ],
)
def test_the_file_tells_which_column_is_meant(cli, tmp_path, two_presses, sources, channels):
    config = plant(tmp_path, sources, channels)
    assert TWICE in cli("check", config).err
    assert TWICE in cli("run", config, "--until-end").err
    if isinstance(sources, str):
        assert TWICE in cli("replay", tmp_path / "linked.csv", "--config", config).err
    assert not journalled(tmp_path / "plant")
    assert cli("run", plant(tmp_path, sources, (0, "Right")), "--until-end").code == 0


def test_a_running_test_that_has_left_the_config_is_guarded_too(cli, tmp_path, two_presses):
    source = f'{FILE}"linked.csv"'
    assert cli("run", plant(tmp_path, source, (0, 1)), "--until-end").code == 0
    assert TWICE in cli("run", plant(tmp_path, source, (0, 0), test=False), "--until-end").err


@pytest.mark.posix
def test_the_instrument_tells_which_column_a_key_is(spawn, tmp_path):
    config = plant(tmp_path, f'{SERIAL}"{tmp_path / "tty"}"', (1, "press1"))
    with SerialInstrument(tmp_path / "tty", PressSettings(rate=1000), protocol="keyed", channels=2):
        assert TWICE in spawn("run", config).communicate(timeout=30)[1]
    assert not journalled(tmp_path / "plant", "cycle")
