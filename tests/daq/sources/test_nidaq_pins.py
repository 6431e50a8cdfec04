"""Inputs whose pin is the minus input of a differential one."""

import pytest

from daq.errors import InputError
from daq.sources.nidaq_pins import plus_input
from simulators import ni_device, ni_hardware
from simulators.ni_device import NiDevice
from tests.instruments import read, source
from tests.support import free_port

X_SERIES = {*range(8), *range(16, 24)}  # the differential inputs, by table 4-2 of the X series manual


def config(tmp_path, server, terminals="differential", trigger="ai9"):
    (tmp_path / "rack.toml").write_text(
        f'[sources.rack]\nkind = "nidaq"\nserver = "{server}"\ndevice = "Mod1"\nterminals = "{terminals}"\n'
        f'[stations.press]\nchannel = "ai1"\ntrigger_channel = "{trigger}"\n'
    )
    return tmp_path / "rack.toml"


@pytest.mark.parametrize(
    ("differential", "pairs"),
    [
        (X_SERIES, {1: None, 5: None, 8: 0, 15: 7, 17: None, 28: 20}),
        (set(range(4)), {3: None, 4: 0, 7: 3}),
        (set(range(16)), {9: None, 5: None}),
        (set(), {9: None, 5: None}),
    ],
)
def test_the_pairs_follow_from_what_the_device_says_of_its_inputs(differential, pairs):
    for minus, plus in pairs.items():
        found = plus_input(f"Dev1/ai{minus}", lambda name: int(name.partition("ai")[2]) in differential)
        assert found == (None if plus is None else f"Dev1/ai{plus}")


def test_check_refuses_a_trigger_on_the_minus_input_with_or_without_the_device(cli, tmp_path):
    with NiDevice() as device:
        asked = cli("check", config(tmp_path, device.address))
    away = f"127.0.0.1:{free_port()}"
    assumed = cli("check", config(tmp_path, away))
    for outcome in (asked, assumed):
        assert outcome.code == 2
        assert "sources.rack: ai9 is the minus input of the differential input Mod1/ai1" in outcome.err
    assert "could not be asked" in assumed.err
    assert "could not be asked" not in asked.err
    assert cli("check", config(tmp_path, away, trigger="ai2")).code == 0
    assert cli("check", config(tmp_path, away, terminals="rse")).code == 0


def test_a_module_with_two_pins_for_every_input_may_use_them_all(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(ni_hardware.Module, "can_be_differential", lambda *_: True)
    with NiDevice(speed=20) as device:
        assert cli("check", config(tmp_path, device.address)).code == 0
        assert read(
            source([1, 9], kind="nidaq", server=device.address, device="Mod1", terminals="differential"), 1
        )


def test_a_card_whose_default_is_differential_is_refused_though_its_driver_would_read_it(monkeypatch):
    def terminals(_calls, request):
        return {"value_raw": 10106 if request.channel == "Mod1/ai1" else 10083}  # differential, and RSE

    monkeypatch.setattr(ni_device._Calls, "GetChanAttributeInt32", terminals)
    with NiDevice(speed=20) as device:
        table = {"kind": "nidaq", "server": device.address, "device": "Mod1"}
        with pytest.raises(InputError, match="ai9 is the minus input"):
            read(source([1, 9], **table), 1)
        assert read(source([1, 10], **table), 1)
