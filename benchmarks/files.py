"""Recordings against bare readers of the same files: `python -m benchmarks.files [MINUTES]`.

Needs `pip install -e '.[peers]'`. Each figure is a whole process, the best of three. "source" is
`FileSource` alone, and "replay" is `weldwatch replay` with the journal on.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RATE = 20_000
CSV_SHARE = 6  # the CSV file holds a sixth of the signal

WRITE = """
import sys, numpy as np
from nptdms import ChannelObject, TdmsWriter
from simulators import Press, PressSettings
folder, rate, seconds, csv_seconds = sys.argv[1], *map(int, sys.argv[2:])
press = Press(PressSettings(rate=rate))
stem = folder + "/a."
with open(stem + "npy", "wb") as npy, TdmsWriter(stem + "tdms") as tdms, open(stem + "csv", "w") as csv:
    np.lib.format.write_array_header_1_0(npy, dict(descr="<f4", fortran_order=False, shape=(rate * seconds,)))
    csv.write("time,volts\\n")
    for second in range(seconds):
        volts = press.volts(second * rate, rate).astype("<f4")
        volts.tofile(npy)
        tdms.write_segment([ChannelObject("press", "volts", volts, {"wf_increment": 1 / rate})])
        if second < csv_seconds:
            csv.writelines(f"{second + i / rate:.5f},{v:.6f}\\n" for i, v in enumerate(volts.tolist()))
"""
SOURCE = f"""
import sys, threading
from daq.sources.file import FileSource
for item in FileSource(sys.argv[1:], rate={RATE}).read(lambda key: None, threading.Event()):
    pass
"""
BASELINES = {
    "npy": (
        "NumPy: read, convert, threshold",
        """
import sys, numpy as np
with open(sys.argv[1], "rb") as file:
    np.lib.format.read_magic(file)
    dtype = np.lib.format.read_array_header_1_0(file)[2]
    while len(volts := np.fromfile(file, dtype, 1 << 18)):
        np.flatnonzero(np.diff(volts.astype(float) * 1075.7 < -400))
""",
    ),
    "tdms": ("npTDMS: read", "import sys, nptdms; nptdms.TdmsFile.read(sys.argv[1])['press']['volts'][:]"),
    "csv": ("pandas.read_csv", "import sys, pandas; pandas.read_csv(sys.argv[1])"),
}


def measure(arguments: list[object], scratch: Path) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    runs = []
    for _ in range(3):
        shutil.rmtree(scratch, ignore_errors=True)
        began = time.perf_counter()
        with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"failed: {arguments}")
        runs.append((time.perf_counter() - began, usage.ru_maxrss / 1024))
    return min(runs)


def main() -> None:
    seconds = round(60 * float(sys.argv[1])) if len(sys.argv) > 1 else 3600
    for package in ("analysis", "daq"):  # as pip does, and has done for the baselines' libraries
        compileall.compile_dir(package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        sizes = [str(n) for n in (RATE, seconds, seconds // CSV_SHARE)]
        subprocess.run([sys.executable, "-c", WRITE, folder, *sizes], check=True)
        data = Path(folder, "data")
        print(f"{seconds} s at {RATE} S/s ({seconds // CSV_SHARE} s as CSV)")
        print(f"{'file':6}{'reader':34}{'seconds':>8}{'ratio':>7}{'MB':>6}")
        for kind, (name, script) in BASELINES.items():
            path = Path(folder, f"a.{kind}")
            replay = ["-m", "daq", "replay", path, "--rate", RATE, "--data-dir", data, "--json"]
            baseline = None
            for reader, command in {
                name: ["-c", script, path],
                "source": ["-c", SOURCE, path],
                "replay": replay,
            }.items():
                took, memory = measure(command, data)
                baseline = baseline or took
                print(f"{kind:6}{reader:34}{took:8.2f}{took / baseline:7.2f}{memory:6.0f}", flush=True)


if __name__ == "__main__":
    main()
