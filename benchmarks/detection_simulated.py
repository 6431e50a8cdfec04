"""The simulated part of `benchmarks.detection`: whole lives through the cycle cutter, with known truth."""

import time
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from analysis.signal import (
    CutSettings,
    Cycle,
    CycleCutter,
    Detector,
    Finding,
    NoticeCode,
    RemainingLife,
    Verdict,
    linear,
)
from benchmarks.simple_rules import OURS, SETTINGS, methods
from simulators import MICROSTRAIN_PER_VOLT, RAILS, Press, PressSettings, Truth

PRESS = PressSettings(
    rate=1000,
    modes=("crack", "mushrooming", "sticking", "wear_out"),
    force_drift=0.02,
    spikes=0.05,
    bad_welds=0.01,
    sensor_faults=0.0005,
)
# What the real sets have and the plain press lacks, one at a time.
HARDER = {
    "trend from the first weld": replace(PRESS, run_in=0.04, mean_life=600),
    "day steps, cold starts": replace(PRESS, day_step=0.015, cold_start=0.08, mean_life=600),
    "three kinds of weld": replace(PRESS, kinds=3, mean_life=600),
    "electrodes that differ": replace(PRESS, electrode_spread=0.015, mean_life=600),
}


@dataclass
class Record:
    """What a method said of the simulated run."""

    seconds: float = 0.0
    nok: list[int] = field(default_factory=list)
    failures: list[int] = field(default_factory=list)
    renewals: list[int] = field(default_factory=list)
    warnings: list[int] = field(default_factory=list)
    forecasts: list[tuple[int, RemainingLife]] = field(default_factory=list)
    lives: list[tuple[int, bool]] = field(default_factory=list)

    def add(self, number: int, finding: Finding) -> None:
        if finding.verdict is Verdict.NOK:
            self.nok.append(number)
        if finding.failed_at:
            self.failures.append(finding.failed_at)
            self.lives.append((self.age(finding.failed_at), True))
        if finding.renewed_at:
            self.renewals.append(finding.renewed_at)
        if any(notice.code is NoticeCode.DRIFT_LIMIT for notice in finding.notices):
            self.warnings.append(number)

    def age(self, number: int) -> int:
        return number - (self.renewals[-1] if self.renewals else 1) + 1


def cut(press: Press, count: int) -> Iterator[tuple[int, Cycle]]:
    """The cycles, numbered by their time, so that those lost to a sensor fault don't shift the truth."""
    cutter = CycleCutter(PRESS.rate, CutSettings(), linear(scale=MICROSTRAIN_PER_VOLT), RAILS)
    total, block, last = press.samples_in(count), 1 << 15, 0
    blocks = (press.volts(start, min(block, total - start)) for start in range(0, total, block))
    for item in chain.from_iterable(map(cutter.feed, blocks)):
        if isinstance(item, Cycle) and (number := int(item.start / PRESS.period) + 1) > last:
            last = number
            yield number, item


def simulate(press: Press, count: int) -> dict[str, Record]:
    running = methods()
    records = {name: Record() for name in running}
    for number, cycle in cut(press, count):
        for name, method in running.items():
            record, began = records[name], time.process_time()
            finding = method.observe(number, cycle)
            record.seconds += time.process_time() - began
            record.add(number, finding)
            asked = isinstance(method, Detector) and number % 50 == 0
            if asked and (forecast := method.remaining_life(record.age(number), record.lives)):
                record.forecasts.append((number, forecast))
    return records


def match(failures: Sequence[int], truth: Truth) -> tuple[dict[int, int], int]:
    """The date found for each electrode, by its first cycle, and how many failures were invented.

    A slow wear-out has no sharp date, and counts as found from 15 % of its life before the nominal one.
    """
    found: dict[int, int] = {}
    for date in failures:
        electrode = truth.electrodes[bisect_right(truth.electrodes, date, key=lambda one: one.first) - 1]
        if date >= electrode.failure - (0.15 * electrode.life if electrode.mode == "wear_out" else 2):
            found.setdefault(electrode.first, date)
    return found, len(failures) - len(found)


def simulated(count: int) -> Iterator[bool]:
    press = Press(PRESS)
    records, truth = simulate(press, count), press.truth(count)
    ended = [electrode for electrode in truth.electrodes if electrode.last <= count]
    hidden = {number for fault in truth.faults for number in range(fault.first, fault.last + 2)}
    good = np.zeros(count + 1, dtype=bool)
    for electrode in truth.electrodes:
        sound = round(0.85 * electrode.life) if electrode.mode == "wear_out" else electrode.life - 1
        good[electrode.first : electrode.first + sound] = True
    good[[*truth.bad_welds, *(number for number in hidden if number <= count)]] = False
    bad_welds = {number for number in truth.bad_welds if number > SETTINGS.teach} - hidden

    print(f"\n{count:,} simulated cycles: {len(ended)} failures, {len(bad_welds)} lone bad welds, ", end="")
    print(f"{len(truth.faults)} sensor faults")
    print(f"{'':19}{'good nok':>9}{'bad nok':>9}{'invented':>10}{'missed':>8}{'µs a cycle':>12}{'ratio':>7}")
    for name, record in records.items():
        found, invented = match(record.failures, truth)
        missed = sum(electrode.first not in found for electrode in ended)
        false = good[record.nok].sum() / good.sum()
        caught = len(bad_welds.intersection(record.nok)) / max(len(bad_welds), 1)
        speed = (
            f"{1e6 * record.seconds / count:12.0f}{record.seconds / records['fixed envelope'].seconds:7.1f}"
        )
        print(f"{name:19}{false:9.3%}{caught:9.1%}{invented:10}{missed:8}{speed}")
        if name == OURS:
            yield not invented and not missed
    yield from dates(records[OURS], truth, hidden)


def dates(record: Record, truth: Truth, hidden: set[int]) -> Iterator[bool]:
    found, _ = match(record.failures, truth)
    failed = [electrode for electrode in truth.failed if electrode.first in found]
    abrupt = [one for one in failed if one.mode != "wear_out" and not {one.first, one.failure} & hidden]
    slow = [one for one in failed if one.mode == "wear_out"]
    lives = {date: life for date, (life, _) in zip(record.failures, record.lives, strict=True)}
    worst = max((abs(lives[found[one.first]] - one.life) for one in abrupt), default=0)
    print(f"\nLives of {len(abrupt)} abrupt failures that no sensor fault hid: at most {worst} cycles off")
    yield worst <= 2
    if slow:
        errors = [lives[found[one.first]] / one.life - 1 for one in slow]
        warned = np.mean([any(one.first <= at < found[one.first] for at in record.warnings) for one in slow])
        print(f"Lives of {len(slow)} slow wear-outs: {np.mean(errors):+.1%} off on average, ", end="")
        print(f"{min(errors):+.1%} to {max(errors):+.1%}; {warned:.0%} were warned of first")
        yield bool(warned >= 0.95)
    numbers = [number for number, _ in record.forecasts]
    for title, electrodes in (("all", failed), ("slow wear-outs", slow)):
        hits = [
            forecast.lower <= found[one.first] - number <= forecast.upper
            for one in electrodes
            for number, forecast in record.forecasts[
                bisect_right(numbers, one.first) : bisect_right(numbers, found[one.first] - 1)
            ]
        ]
        if hits:
            nominal, held = record.forecasts[0][1].confidence, np.mean(hits)
            print(f"Remaining life, {title}: the {nominal:.0%} interval held in {held:.1%} of {len(hits):,}")


def harder(count: int) -> None:
    print(f"\nHarder presses, {count:,} cycles each: failures invented / missed")
    print(f"{'':28}{'failures':>9}" + "".join(f"{name:>19}" for name in methods()))
    for title, settings in HARDER.items():
        press = Press(settings)
        truth, cells = press.truth(count), []
        ended = [electrode for electrode in truth.electrodes if electrode.last <= count]
        for record in simulate(press, count).values():
            found, invented = match(record.failures, truth)
            cells.append(f"{invented} / {sum(electrode.first not in found for electrode in ended)}")
        print(f"{title:28}{len(ended):9}" + "".join(f"{cell:>19}" for cell in cells))
