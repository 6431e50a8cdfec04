"""Many live stations at 50 kS/s on one core, with journal, test and MQTT, beside a bare threshold.

`python -m benchmarks.stations [STATIONS [SECONDS]]`. The figures are of the second half, after teaching.
"""

import os
import sys
import time
from collections import Counter

import numpy as np

from benchmarks.rig import BLOCK_SECONDS, LoopSource, plant_config, run_daemon, scratch
from simulators import Press, PressSettings

RATE, LOOP_SECONDS, PRESSES = 50_000, 4, 16


def measure(stations: int, seconds: int) -> None:
    settings = PressSettings(rate=RATE, zero_drift=0)
    signals = [Press(settings, index).volts(0, LOOP_SECONDS * RATE) for index in range(PRESSES)]
    # Out of step with each other, as real presses are, so that every block ends some cycles.
    rows = [np.roll(signals[index % PRESSES], index * RATE // stations) for index in range(stations)]
    source, seen, delays = LoopSource(np.array(rows, dtype=float), RATE, seconds), Counter(), []

    def count(events):
        seen.update(getattr(event, "verdict", event.type) for event in events)
        delays.extend(time.time() - event.time.timestamp() for event in events if event.type == "cycle")

    cores = os.sched_getaffinity(0)
    with scratch() as (folder, broker):
        os.sched_setaffinity(0, {max(cores)})  # the broker has started, and keeps all of them
        try:
            run_daemon(plant_config(stations, broker, teach=min(40, seconds // 3)), folder, source, count)
        finally:
            os.sched_setaffinity(0, cores)
    first = round(seconds / 2 / BLOCK_SECONDS)
    share = (source.cpu_at[-1] - source.cpu_at[first]) / (source.sent_at[-1] - source.sent_at[first])

    began = time.process_time()
    for block in source.blocks(0.0):
        np.flatnonzero(np.diff(block.samples * 1075.7 < -400))
    bare = (time.process_time() - began) / seconds
    cycles = sum(seen[verdict] for verdict in ("teach", "ok", "nok", "invalid"))
    median, most = np.percentile(delays[len(delays) // 2 :], [50, 99])
    print(
        f"{stations} stations: {share:.0%} of a core, {share / bare:.0f} times a bare threshold; "
        f"{cycles} cycles in {seconds} s, {seen['gap']} gaps, {seen['nok']} nok; from a weld's end to its "
        f"stored event {1000 * median:.0f} ms, and {1000 * most:.0f} ms at the 99th percentile"
    )


def main() -> None:
    seconds = int(sys.argv[2]) if len(sys.argv) > 2 else 120
    for stations in [int(sys.argv[1])] if len(sys.argv) > 1 else [32, 256]:
        measure(stations, seconds)


if __name__ == "__main__":
    main()
