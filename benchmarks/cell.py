"""The cutter on a simulated robot cell, and the flag for transients there and on real curves."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from analysis.signal import CutSettings, Cycle, CycleCutter, identity, linear, whole_cycle
from analysis.signal.transients import UsualRoughness, check_transient
from simulators import MICROSTRAIN_PER_VOLT, RAILS, Cell, CellSettings

STROKES = 3000
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
REAL = {
    "welds/*.csv": 1000,
    "spot_welds/resistance.csv": 1000,
    "screws/torque.csv": 833,
    "actuators/*.csv": 1000,
}


def cut(cell: Cell, told: bool) -> dict[int, Cycle]:
    """The sound cycles that lie within 40 ms of a stroke at both ends, by the stroke's index."""
    rate, found = cell.settings.rate, []
    cutter = CycleCutter(rate, CutSettings(), linear(scale=MICROSTRAIN_PER_VOLT), RAILS)
    for block in cell.blocks(100_000, last=STROKES):
        for said in block.contexts if told else ():
            cutter.select_program(said.program or said.stroke, at=said.sample / rate)
        found += cutter.feed(block.volts)
    edges = np.array([(each.start, each.start + each.duration) for each in cell.strokes(STROKES)])
    cycles = [each for each in found + cutter.interrupt() if isinstance(each, Cycle) and not each.fault]
    misses = (np.abs(edges - (each.start, each.start + each.duration)).max(axis=1) for each in cycles)
    return {int(miss.argmin()): each for each, miss in zip(cycles, misses, strict=True) if miss.min() < 0.04}


def flags(welds: Iterable[tuple[object, Cycle]]) -> list[bool]:
    usual: dict[object, UsualRoughness | None] = {}
    found = []
    for program, cycle in welds:
        flag, usual[program] = check_transient(cycle, usual.get(program))
        found.append(flag)
    return found


def simulated() -> None:
    for rate, noise in ((5000, 3), (1000, 3), (500, 3), (1000, 9)):
        cell = Cell(CellSettings(rate=rate, noise=noise, programs=20, expulsions=0.1, spikes=0.2))
        strokes, cycles = cell.strokes(STROKES), cut(cell, told=True)
        welds = [(strokes[index], cycle) for index, cycle in cycles.items() if strokes[index].weld]
        found = np.array(flags((stroke.context.program, cycle) for stroke, cycle in welds))
        true = np.array([stroke.expulsion is not None for stroke, _ in welds])
        untold = len(cut(cell, told=False))
        print(
            f"{rate} S/s, noise {noise}: {len(cycles)} of {STROKES} strokes cut, {untold} "
            f"untold; flagged {found[true].sum()} of {true.sum()} expulsions "
            f"and {found[~true].sum()} of {(~true).sum()} others"
        )


def real() -> None:
    for pattern, rate in REAL.items():
        for path in sorted(DATA.glob(pattern)):
            rows = [np.array(line.split(","), float) for line in path.read_text().splitlines()]
            # An actuator's two directions are two programs.
            kinds = [path.parent.name == "actuators" and row[-1] > row.max() / 2 for row in rows]
            cycles = (whole_cycle(row, rate, CutSettings(), identity()) for row in rows)
            count = sum(flags(zip(kinds, cycles, strict=True)))
            print(f"{path.relative_to(DATA)}: flagged {count} of {len(rows)}")


def main() -> None:
    simulated()
    real()


if __name__ == "__main__":
    main()
