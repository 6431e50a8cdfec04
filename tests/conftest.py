import gc
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import need_posix

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.register_profile("soak", settings.get_profile("seeded"), max_examples=200)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
SHARED_DATA = ROOT.parent / "shared" / "data"


def pytest_configure():
    """Hundreds of tests start a process, and each would compile the whole source if no bytecode were kept."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers have taken the cores


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Two for each core, since the tests of servers mostly wait."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(2 * cores, 16)


def pytest_collection_finish():
    gc.freeze()  # or each full collection of garbage would go through thousands of tests again
    gc.set_threshold(30_000)  # as the command line has it


def pytest_runtest_setup(item):
    if item.get_closest_marker("posix"):
        need_posix()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_needless_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_needless_skip((yield))


def _fail_needless_skip(report):
    """In CI a skipped test would pass unseen. Only what CI can't install is an excuse."""
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2]
        excused = ("shared/data" in reason and not SHARED_DATA.is_dir()) or "git checkout" in reason
        if not excused and os.name == "posix":
            report.outcome, report.longrepr = "failed", f"nothing may be skipped in CI. {reason}"
    return report


@pytest.fixture(scope="session")
def shared_data():
    """Other people's data, which lies beside the checkout and is not part of it."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return SHARED_DATA


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def events(self):
        assert self.code == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process: `cli("plan", "--mtbf", 600).json`."""
    from daq.cli import main, output

    monkeypatch.setenv("WELDWATCH_DEBUG", "1")

    def run(*arguments):
        output.console.cache_clear()
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


class _Process(subprocess.Popen):
    """Windows can't ask another process to stop, only kill it. A test that asks ends there as skipped."""

    def terminate(self):
        need_posix()
        super().terminate()

    def send_signal(self, number):
        need_posix()
        super().send_signal(number)


@pytest.fixture
def spawn():
    """Start the command line as a process of its own, which is killed when the test ends."""
    processes = []

    def start(*arguments, env=None, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        command = [sys.executable, "-m", "daq", *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
        processes.append(_Process(command, env=environment, **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        with process:
            pass


@pytest.fixture
def mosquitto(tmp_path):
    """A broker that is yet to be started."""
    from tests.broker import Mosquitto

    broker = Mosquitto(tmp_path)
    yield broker
    broker.kill()
