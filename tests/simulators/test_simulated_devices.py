"""The command lines of the simulated devices. What they send is tested with the sources that read it."""

import socket

import pytest

from simulators import ni_device, serial_instrument


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fault", "unplug"], "should look like unplug@30"),
        (["--fault", "unplug@-1"], "should look like unplug@30"),
        (["--fault", "fire@3"], "there is no fault 'fire'; choose from"),
        (["--speed", "0"], "speed is 0"),
        (["--period", "nan"], "period is nan"),
        (["--seed", "-1"], "seed is -1"),
    ],
)
@pytest.mark.parametrize("device", [ni_device, pytest.param(serial_instrument, marks=pytest.mark.posix)])
def test_a_wrong_option_is_explained(device, arguments, message, capsys, tmp_path):
    place = ["--port", "0"] if device is ni_device else [str(tmp_path / "tty")]
    with pytest.raises(SystemExit, match="2"):
        device.main(place + arguments)
    assert message in capsys.readouterr().err


@pytest.mark.posix
def test_the_serial_instrument_replaces_no_file(tmp_path, capsys):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(SystemExit, match="2"):
        serial_instrument.main([str(tmp_path / "notes")])
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "notes").read_text() == "mine"


def test_the_ni_device_says_when_its_port_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SystemExit, match="is in use"):
        ni_device.main(["--port", str(taken.getsockname()[1])])
