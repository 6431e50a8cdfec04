"""Peak memory of a replay of one hour and of ten, and the daemon's memory over a simulated month. Linux."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.rig import scratch
from simulators import Press
from tests.configs import RIG, cycles_of, lot, write_config

WELDWATCH = [sys.executable, "-m", "daq"]
PERIOD, DAYS = 5, 30


def status_mb(process: subprocess.Popen, key: str) -> float:
    """From /proc, since the figure that wait4 gives includes this process's own memory."""
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith(key)), 0.0)


def replay_peak(folder: Path, hours: int) -> float:
    press, file, minute = Press(), folder / "shift.npy", 60 * 20_000
    with file.open("wb") as npy:
        header = {"descr": "<f4", "fortran_order": False, "shape": (hours * 60 * minute,)}
        np.lib.format.write_array_header_1_0(npy, header)
        for index in range(hours * 60):
            press.volts(index * minute, minute).tofile(npy)
    command = [*WELDWATCH, "replay", file, "--rate", "20000", "--data-dir", folder / f"{hours}h", "--json"]
    peak = 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, status_mb(process, "VmHWM"))
            time.sleep(0.02)
    assert process.returncode == os.EX_OK
    return peak


def main() -> None:
    with scratch() as (folder, broker):
        one, ten = replay_peak(folder, 1), replay_peak(folder, 10)
        print(f"replay at 20 kS/s: one hour {one:.0f} MB, ten hours {ten:.0f} MB, ratio {ten / one:.2f}")

        source = (
            f'[sources.rig]\nkind = "simulator"\nspeed = 0\nrate = 200\nperiod = {PERIOD}\nbad_welds = 0.002'
        )
        tables = source, f"[stations.press]\n{RIG}", lot(mtbf=2200, ratio=1.01), broker.table()
        with subprocess.Popen(
            [*WELDWATCH, "run", write_config(folder, *tables)], stderr=subprocess.DEVNULL
        ) as daemon:
            for day in (2, 5, 10, 20, DAYS):
                while cycles_of(folder / "plant") < day * 86_400 / PERIOD:
                    assert daemon.poll() is None
                    time.sleep(0.2)
                print(f"daemon, day {day:2}: {status_mb(daemon, 'VmRSS'):.0f} MB", flush=True)
            daemon.terminate()


if __name__ == "__main__":
    main()
