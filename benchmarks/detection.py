"""The detector beside simple rules: `python -m benchmarks.detection [--full | --real]`.

The real sets come from ../shared/data, and are skipped where it is absent. The simulated runs go through a
station and its tests, and have 50,000 cycles, or a million with --full. Everything is in time order, with
the default settings. Exits with 1 if the detector misses a target.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from analysis.signal import (
    CutSettings,
    Cycle,
    Detector,
    Finding,
    Verdict,
    Welds,
    calibrate,
    identity,
    whole_cycle,
)
from analysis.signal.curve import Curve
from analysis.signal.findings import SeenWeld
from analysis.signal.reduction import usable_curves
from analysis.signal.stored import pack, unpack
from benchmarks.detection_simulated import harder, simulated, sound_sensor
from benchmarks.detection_stored import stored_curves
from benchmarks.simple_rules import OURS, RULES, SETTINGS, MarkedRule, methods

DATA = Path(__file__).parents[2] / "shared" / "data"
TAUGHT = SETTINGS.teach
RATES = {"screws": 833.0, "cells": 0.1}  # samples a second; the others have 1000
MEDIUM, SEVERE, NEW_AGAIN = 73, 279, 509  # the first spot welds of each class


@cache
def read(name: str) -> list[Cycle]:
    rows = (np.array(line.split(","), dtype=float) for line in (DATA / f"{name}.csv").read_text().split())
    return [whole_cycle(row, RATES.get(name.split("/")[0], 1000), CutSettings(), identity()) for row in rows]


def screw_labels() -> np.ndarray:
    return np.asarray(np.array((DATA / "screws/labels.csv").read_text().split()[1:]) == "NOK")


def judge(title: str, cycles: Sequence[Cycle]) -> Iterator[tuple[str, str, list[Finding]]]:
    """Each method's name, the start of its line, and its findings."""
    for name, method in methods().items():
        findings = [method.observe(number, cycle) for number, cycle in enumerate(cycles, 1)]
        yield name, f"{title if name == OURS else '':30}{name:19}", findings


def nok(findings: Sequence[Finding]) -> np.ndarray:
    return np.array([finding.verdict is Verdict.NOK for finding in findings])


def failures(findings: Sequence[Finding]) -> list[int]:
    return [finding.failed_at for finding in findings if finding.failed_at]


def warnings(findings: Sequence[Finding]) -> list[int]:
    return [number for number, finding in enumerate(findings, 1) if finding.notices]


def welds() -> Iterator[bool]:
    print(f"{'Ultrasonic welds: 200 good, then 100 faulty':49}{'good nok':>9}{'faulty nok':>12}  failures at")
    for signal in ("force", "displacement"):
        good = read(f"welds/{signal}_good")
        for fault in ("wire_offset", "terminal_offset"):
            for name, line, findings in judge(f"{signal}, {fault}", good + read(f"welds/{signal}_{fault}")):
                false, found = nok(findings[TAUGHT:200]).mean(), nok(findings[200:]).mean()
                print(f"{line}{false:9.1%}{found:12.0%}  {failures(findings)}")
                if name == OURS:
                    yield false == 0 and found >= 0.97 and failures(findings) == [201]


def actuators() -> Iterator[bool]:
    print(f"\n{'Actuators: strokes of two kinds':49}{'nok':>9}  failures at")
    sets = {name: read(f"actuators/{name}") for name in ("good_1", "good_2", "gear_damage")}
    for unit, cycles in sets.items():
        for name, line, findings in judge(f"{unit}, taught on itself", cycles):
            print(f"{line}{nok(findings[TAUGHT:]).mean():9.1%}  {failures(findings)}")
            if name == OURS and unit != "gear_damage":
                yield nok(findings[TAUGHT:]).mean() <= 0.05 and not failures(findings)
    for unit in ("good_2", "gear_damage"):
        for _, line, findings in judge(f"{unit} after good_1", sets["good_1"] + sets[unit]):
            print(f"{line}{nok(findings[len(sets['good_1']) :]).mean():9.1%}  {failures(findings)}")


def spot_welds() -> Iterator[bool]:
    print(
        f"\n{'Spot welds: medium wear from 74, severe from 279':49}  new nok  medium  severe  warned, failed"
    )
    for name, line, findings in judge("", read("spot_welds/resistance")):
        parts = (
            nok(findings[TAUGHT:MEDIUM]),
            nok(findings[MEDIUM : SEVERE - 1]),
            nok(findings[SEVERE - 1 : NEW_AGAIN - 1]),
        )
        said = warnings(findings) + failures(findings)
        print(
            f"{line} "
            + "".join(f"{part.mean():8.0%}" for part in parts)
            + f"  {warnings(findings)}, {failures(findings)}"
        )
        if name == OURS:
            yield 74 <= min(said, default=0) <= 310 and not parts[0].any()


def cells() -> Iterator[bool]:
    print(f"\n{'Cells: 1 ends at 295, 3 at 339':49}{'drift, rank correlation':>24}  warned, failed")
    for signal in ("strain1", "voltage1", "voltage3", "strain3"):
        capacity = np.loadtxt(DATA / f"cells/capacity{signal[-1]}.csv", delimiter=",", skiprows=1)[:, 1]
        for name, line, findings in judge(
            signal + " (faulty gauge)" * (signal == "strain3"), read(f"cells/{signal}")
        ):
            pairs = list(zip(findings, capacity, strict=False))[TAUGHT:]
            follows = spearmanr([each.drift for each, _ in pairs], [-left for _, left in pairs])[0]
            failed = failures(findings)
            print(f"{line}{follows:24.3f}  {warnings(findings)}, {failed}")
            if name == OURS and signal == "strain3":
                yield not failed and not any(finding.renewed_at for finding in findings)
            elif name == OURS:
                warned = min(warnings(findings), default=len(findings))
                yield follows >= 0.95 and all(warned < at and nok(findings)[at - 1] for at in failed)


def auroc(scores: np.ndarray, bad: np.ndarray) -> float:
    return float((np.sign(scores[bad, None] - scores[~bad]).mean() + 1) / 2)


def screws() -> Iterator[bool]:
    cycles, bad = read("screws/torque"), screw_labels()
    for title, only_ok in (("taught on OK cycles", True), ("taught as they come", False)):
        print(
            f"\n{'Screws from ten starts, ' + title:49}"
            "         AUROC   NOK caught     OK flagged  failures, unfounded"
        )
        results: dict[str, list[list[float]]] = {}
        for start in range(0, 2000, 200):
            taught = start + (np.flatnonzero(~bad[start:])[:TAUGHT] if only_ok else np.arange(TAUGHT))
            order = np.append(taught, np.arange(taught[-1] + 1, len(cycles)))
            later = bad[order][TAUGHT:]
            for name, _, findings in judge("", [cycles[index] for index in order]):
                judged, failed = findings[TAUGHT:], failures(findings)
                unfounded = sum(bad[order][at - 1 : at + 9].sum() < 5 for at in failed)
                area = auroc(np.array([each.score for each in judged]), later)
                row = [area, nok(judged)[later].mean(), nok(judged)[~later].mean(), len(failed), unfounded]
                results.setdefault(name, []).append(row)
        for name, rows in results.items():
            low, high, total = np.min(rows, axis=0), np.max(rows, axis=0), np.sum(rows, axis=0)
            ranges = (
                f"{low[0]:7.2f} to{high[0]:5.2f}{low[1]:5.0%} to{high[1]:5.0%}{low[2]:6.1%} to{high[2]:6.1%}"
            )
            print(f"{'':30}{name:18}{ranges}  {total[3]:.0f}, {total[4]:.0f}")
            if name == OURS:
                yield total[4] == 0


def calibrated(
    title: str, first: list[Cycle], marks: dict[int, bool], then: list[Cycle], *, new_life: bool
) -> Iterator[tuple[str, str, np.ndarray, list[int]]]:
    """Each method learns from marks on the first cycles. Gives its `nok` and failures among the rest."""
    curves, detector = usable_curves(first), Detector()
    findings = [detector.observe(number, cycle) for number, cycle in enumerate(first, 1)]
    assert detector.reference is not None
    starts = [finding.renewed_at for finding in findings if finding.renewed_at]
    detector.use_limits(calibrate(stored(curves), marks, detector.reference, starts=starts).limits)
    if new_life:
        detector.replace()
        detector.teach()
    findings = [detector.observe(number, cycle) for number, cycle in enumerate(then, len(first) + 1)]
    yield OURS, f"{title:30}{OURS:19}", nok(findings), [at - len(first) for at in failures(findings)]
    for name in RULES[:-1]:
        flags = MarkedRule(name, curves, marks).nok(usable_curves(then), new_life=new_life)
        runs = np.convolve(flags, np.ones(SETTINGS.failure_run), "valid") == SETTINGS.failure_run
        yield name, f"{'':30}{name:19}", flags, [int(runs.argmax()) + 1] if runs.any() else []


def stored(curves: Sequence[Curve]) -> Welds:
    return unpack(range(1, len(curves) + 1), pack([SeenWeld(curve) for curve in curves]), None).welds


def calibration() -> Iterator[bool]:
    print(f"\n{'Calibrated from marks':49}{'good nok':>9}{'bad nok':>9}  first failure")
    marks = {number: number < 295 for number in range(10, 387, 10)}
    runs = calibrated(
        "cell 1, then 3 (339)", read("cells/voltage1"), marks, read("cells/voltage3"), new_life=True
    )
    for name, line, flags, failed in runs:
        print(f"{line}{flags[TAUGHT:279].mean():9.1%}{flags[338:].mean():9.0%}  {failed[:1]}")
        if name == OURS:
            yield flags[TAUGHT:279].mean() <= 0.05 and len(failed) == 1 and abs(failed[0] - 339) <= 33.9
    marks = {number: number < 339 for number in range(10, 356, 10)}
    runs = calibrated(
        "cell 3, then 1 (295)", read("cells/voltage3"), marks, read("cells/voltage1"), new_life=True
    )
    for _, line, flags, failed in runs:
        print(f"{line}{flags[TAUGHT:243].mean():9.1%}{flags[294:].mean():9.0%}  {failed[:1]}")
    cycles = read("spot_welds/resistance")
    severe = (np.arange(1, len(cycles) + 1) >= SEVERE) & (np.arange(1, len(cycles) + 1) < NEW_AGAIN)
    for half, title in enumerate(("odd", "even")):
        marks, truth = dict(enumerate((~severe[half::2]).tolist(), 1)), severe[1 - half :: 2]
        title = f"{title} spot welds, others ({truth.argmax() + 1})"
        for name, line, flags, failed in calibrated(
            title, cycles[half::2], marks, cycles[1 - half :: 2], new_life=True
        ):
            print(
                f"{line}{flags[TAUGHT:][~truth[TAUGHT:]].mean():9.1%}{flags[truth].mean():9.0%}  {failed[:1]}"
            )
            if name == OURS:
                yield len(failed) == 1 and abs(failed[0] - truth.argmax() - 1) <= 15
    cycles, bad = read("screws/torque"), screw_labels()
    marks, later = dict(enumerate((~bad[:500]).tolist(), 1)), bad[500:]
    for name, line, flags, failed in calibrated(
        "500 screws, then 2,000", cycles[:500], marks, cycles[500:], new_life=False
    ):
        unfounded = sum(later[at - 1 : at + 9].sum() < 5 for at in failed)
        failing = f"  {len(failed)} failures, {unfounded} unfounded" * (name == OURS)
        print(f"{line}{flags[~later].mean():9.1%}{flags[later].mean():9.0%}{failing}")
        if name == OURS:
            yield flags[later].mean() >= 0.85 and flags[~later].mean() <= 0.02


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="simulate a million cycles")
    parser.add_argument("--real", action="store_true", help="leave the simulated cycles out")
    options, met = parser.parse_args(), []
    if DATA.is_dir():
        met = [*welds(), *actuators(), *spot_welds(), *cells(), *screws(), *calibration()]
    else:
        print("Skipping the real signals: ../shared/data is absent.")
    if not options.real:
        count = 1_000_000 if options.full else 50_000
        met += [*stored_curves(), *simulated(count), *sound_sensor(count)]
        harder(20_000 if options.full else 5_000)
    print(f"\n{sum(met)} of {len(met)} targets met")
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
