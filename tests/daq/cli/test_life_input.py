"""A data folder as the LIVES of a command."""

from itertools import count

import pytest

from daq.cli.life_input import open_lives
from daq.errors import InputError
from daq.files.options import DETECT
from daq.journal import Journal, Kind
from daq.model.events import Failure, GapEvent, Replacement, moment
from tests.lives import ELECTRODES, flags, terms


@pytest.fixture
def folder(tmp_path):
    """Twelve electrodes on one press, at 1000 cycles an hour, and one with a gap running on another."""
    seqs, end = count(1), 0

    def head(station="press-1"):
        return {"time": moment(end), "seq": next(seqs), "station": station}

    with Journal.open(tmp_path / "data") as journal:
        for cycles in map(int, ELECTRODES.times):
            end += cycles
            life = {"life": cycles, "life_hours": cycles / 1000, "hours": end / 1000, "settled": end}
            journal.append([Failure(**head(), cycle=end, **life)])
            journal.append([Replacement(**head(), cycle=end + 1, failed=True, **life)])
        journal.append([GapEvent(**head("press-2"), reason="unplugged", seconds=5, cycle=20)])
        for station, cycles in (("press-1", end), ("press-2", 700)):
            journal.put(Kind.STATION_STATE, station, {"cycles": cycles, "hours": cycles / 1000})
        journal.commit()
    return tmp_path / "data"


def load_lives(path, station=None, unit=None):
    return open_lives(path, station=station, unit=unit, options=DETECT).data


def test_a_running_electrode_is_a_censored_life_and_its_gap_is_told(folder, capsys):
    data = load_lives(folder)
    assert (data.times.tolist(), data.failures) == ([*ELECTRODES.times, 700], 12)
    assert "gaps or faults during 1 of the 13 lives" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("choice", "message"), [({"station": "x"}, "no station"), ({"unit": "days"}, "'days'")]
)
def test_an_unknown_station_or_unit_is_refused(folder, choice, message):
    with pytest.raises(InputError, match=message):
        load_lives(folder, **choice)


def test_the_commands_take_a_station_of_a_folder_in_cycles_or_hours(cli, folder):
    press = folder, "--station", "press-1", "--json"
    fit = cli("fit", *press, "--law", "weibull", "--unit", "hours").json
    assert (fit["unit"], fit["parameters"]["scale"]) == ("hours", pytest.approx(2.30494, rel=1e-5))
    assert cli("renew", *press, "--cost-ratio", 0.35).json["unit"] == "cycles"
    verdict = cli("decide", *press, *flags(terms(1.2, 0.1, mtbf=2400, shape=6))).json
    assert (verdict["decision"], verdict["failures"]) == ("reject", 6)


def test_an_export_reads_back_as_the_same_lives_without_a_remark(cli, folder, capsys):
    export = folder.parent / "lives.csv"
    assert cli("lives", "--data-dir", folder, "--csv", export).code == 0
    data = load_lives(export)
    assert (data.times.tolist(), data.failures, capsys.readouterr().err) == ([*ELECTRODES.times, 700], 12, "")
