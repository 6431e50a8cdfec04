import subprocess

from prometheus_client.parser import text_string_to_metric_families

from daq.model.context import Context
from tests.configs import lot
from tests.shift import NOTE
from tests.support import need
from tests.web import Daemon, ask

NAME = "Presse 7.ü-ß"


def test_the_metrics_tell_the_shift_keep_text_as_text_and_are_clean_under_promtool(tmp_path):
    with Daemon(tmp_path, lot([NAME]), stations=[NAME]) as daemon:
        daemon.service._pipeline.tell(NAME, Context(part="secret-part")).result(30)
        daemon.weld(12)
        daemon.weld(2, size=0.6)
        daemon.view.problems.report(part := f"source {NOTE}\nweldwatch_healthy 1", "gone")
        answer = ask(daemon.port, "/metrics")
    assert answer.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    linted = subprocess.run([need("promtool"), "check", "metrics"], input=answer.body, capture_output=True)
    assert (linted.returncode, linted.stdout + linted.stderr) == (0, b"")

    samples = [
        each for family in text_string_to_metric_families(answer.body.decode()) for each in family.samples
    ]
    assert all(sample.name.startswith("weldwatch_") for sample in samples)
    found = {(s.name.removeprefix("weldwatch_"), *sorted(s.labels.values())): s.value for s in samples}
    assert {
        ("healthy",): 0,
        ("problem", part): 1,
        ("station_welds_total", NAME): 14,
        ("station_bad_welds_total", NAME): 2,
        ("program_bad_welds_total", NAME, "default"): 2,
        ("station_condition", NAME, "check"): 1,
        ("station_condition", NAME, "good"): 0,
        ("test_status", "lot", "running"): 1,
    }.items() <= found.items()
    assert b"secret-part" not in answer.body
