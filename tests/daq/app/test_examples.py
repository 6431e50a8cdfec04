from tests.conftest import ROOT


def test_the_examples_are_written_whole_and_never_over_a_changed_file(cli, tmp_path):
    assert cli("examples", tmp_path).code == 0
    for name in ("config/nidaq.toml", "config/grafana/dashboards/station.json", "systemd/weldwatch.service"):
        assert (tmp_path / name).read_bytes() == (ROOT / name).read_bytes()
    assert cli("check", tmp_path / "config/plant.toml").code == 0
    assert cli("examples", tmp_path).code == 0

    (tmp_path / "config/nidaq.toml").write_text("mine")
    (tmp_path / "config/serial.toml").unlink()
    outcome = cli("examples", tmp_path)
    assert (outcome.code, (tmp_path / "config/nidaq.toml").read_text()) == (2, "mine")
    assert "nidaq.toml exists" in outcome.err
    assert not (tmp_path / "config/serial.toml").exists()
