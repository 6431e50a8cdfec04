"""Points a second from the journal into a real InfluxDB, beside a bare write of the same lines.

Needs `influxd` 1.x on the PATH. Run it from a checkout: python -m benchmarks.influx_rate
"""

import asyncio
import random
import tempfile
import time
from concurrent.futures import Future
from datetime import UTC, datetime, timedelta
from pathlib import Path

import urllib3

from daq.config.outputs import InfluxConfig
from daq.journal import Journal, JournalReader, Kind
from daq.model.commands import Command, Reply
from daq.model.events import CycleEvent
from daq.outputs.influx.points import event_lines
from daq.outputs.runner import OutputRunner
from daq.outputs.service_view import ServiceView
from daq.problems import Problems
from tests.databases import Influxd

STATIONS, CYCLES, BATCH, ROUNDS = 32, 2000, 2000, 3


class NoWriter:
    """Keeps no cursor, so that each round sends everything."""

    def submit(self, command: Command) -> Future[Reply]:
        raise NotImplementedError

    def store(self, kind: Kind, name: str, value: object) -> None:
        pass


def fill(folder: Path) -> None:
    draw, start = random.Random(0), datetime.now(UTC) - timedelta(hours=1)
    with Journal.open(folder) as journal:
        journal.append(
            CycleEvent(
                station=f"press-{station}",
                time=start + timedelta(seconds=number),
                seq=number,
                number=number,
                peak=draw.gauss(-900, 4),
                duration=draw.gauss(0.5, 0.002),
                verdict="ok",
                score=draw.random(),
                wear=draw.random(),
                hours=number / 3600,
                settled=number,
                unit="µε",
            )
            for number in range(1, CYCLES + 1)
            for station in range(STATIONS)
        )
        journal.commit()


def bare_write(server: Influxd, batches: list[bytes]) -> None:
    with urllib3.PoolManager() as http:
        for body in batches:
            http.request("POST", f"{server.url}/write?db=weldwatch", body=body)


async def through_output(server: Influxd, folder: Path) -> None:
    view = ServiceView("bench", "daemon", folder, NoWriter(), Problems())
    with view.journal:
        outputs = OutputRunner(view)
        outputs.start("influxdb", InfluxConfig(url=server.url, api="v1"))
        task = asyncio.create_task(outputs.run())
        while not outputs.caught_up:
            await asyncio.sleep(0.01)
        task.cancel()


def main() -> None:
    total = STATIONS * CYCLES
    with tempfile.TemporaryDirectory() as scratch, Influxd(Path(scratch)) as server:
        fill(folder := Path(scratch, "journal"))
        with JournalReader.open(folder) as journal:
            lines = event_lines(journal.rows(0, total), folder)
        batches = [b"\n".join(lines[start : start + BATCH]) for start in range(0, total, BATCH)]
        ways = {
            "bare write of ready lines": lambda: bare_write(server, batches),
            "journal to InfluxDB": lambda: asyncio.run(through_output(server, folder)),
        }
        server.start()
        taken: dict[str, list[tuple[float, float]]] = {name: [] for name in ways}
        for name, way in [*ways.items()] * ROUNDS:
            server.query("CREATE DATABASE weldwatch")
            wall, cpu = time.perf_counter(), time.process_time()
            way()
            taken[name].append((time.perf_counter() - wall, time.process_time() - cpu))
            if (stored := server.query("SELECT count(number) FROM weld_cycle")[0]["count"]) != total:
                raise SystemExit(f"{name}: {stored} of {total} points arrived")
            server.query("DROP DATABASE weldwatch")
    size = sum(map(len, batches)) / total
    print(f"{total} cycles of {STATIONS} stations, {size:.0f} bytes each; best of {ROUNDS}")
    print(f"{'':26} {'points/s':>9} {'time/bare':>10} {'own CPU, µs/point':>18}")
    bare = min(taken["bare write of ready lines"])[0]
    for name, rounds in taken.items():
        wall, cpu = min(rounds)
        print(f"{name:26} {total / wall:9.0f} {wall / bare:10.1f} {1e6 * cpu / total:18.1f}")


if __name__ == "__main__":
    main()
