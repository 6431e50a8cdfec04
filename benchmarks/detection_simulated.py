"""The simulated part of `benchmarks.detection`: whole lives through a station and its tests."""

import time
import uuid
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from analysis.signal import RemainingLife, Verdict
from benchmarks.simple_rules import OURS, RULES, SETTINGS, SimpleRule
from daq.config.qualifications import QualificationConfig
from daq.config.stations import StationConfig
from daq.journal import Journal, Kind
from daq.model.commands import Command
from daq.model.events import CycleEvent, Doubt, Event, Failure, Replacement, Retraction, WarningEvent
from daq.model.stream import Block
from daq.problems import Problems
from daq.service.daemon_core import DaemonCore
from simulators import MICROSTRAIN_PER_VOLT, RAILS, Press, PressSettings, Truth

PRESS = PressSettings(
    rate=1000,
    modes=("crack", "mushrooming", "sticking", "wear_out"),
    force_drift=0.02,
    spikes=0.05,
    bad_welds=0.01,
    sensor_faults=0.0005,
)
SOUND_SENSOR = replace(PRESS, sensor_faults=0)
# What the real sets have and the plain press lacks, one at a time.
HARDER = {
    "trend from the first weld": replace(SOUND_SENSOR, run_in=0.04, mean_life=600),
    "day steps, cold starts": replace(SOUND_SENSOR, day_step=0.03, cold_start=0.08, mean_life=600),
    "three kinds of weld": replace(SOUND_SENSOR, kinds=3, mean_life=600),
    "electrodes that differ": replace(SOUND_SENSOR, electrode_spread=0.015, mean_life=600),
}
_BEGAN = 1.8e9  # seconds since 1970
_BLOCK = 1 << 15


@dataclass
class Record:
    """What a method said of the simulated run, by the simulator's own cycle numbers."""

    nok: list[int] = field(default_factory=list)
    failures: list[int] = field(default_factory=list)
    renewals: list[int] = field(default_factory=list)


class Run:
    """A station, the simple rules beside it, and one lot test after another.

    Whenever doubts hold a verdict up, that is counted, and all of them are vouched for.
    """

    def __init__(self, settings: PressSettings, count: int, rules: Sequence[str] = RULES) -> None:
        self.records = {name: Record() for name in (OURS, *rules)}
        self.warnings: list[int] = []
        self.forecasts: list[tuple[int, RemainingLife]] = []
        self.doubts: list[tuple[int, str]] = []
        self.verdicts = self.held_verdicts = self.holding_doubts = 0
        self._rules = {name: SimpleRule(name) for name in rules}
        self._true_number, self._period = [0], settings.period
        conversion = {"kind": "linear", "scale": MICROSTRAIN_PER_VOLT}
        terms = {"mtbf": settings.mean_life, "ratio": 1.3, "shape": settings.shape}
        test = QualificationConfig(stations=["press"], producer_risk=0.05, consumer_risk=0.05, **terms)
        with Journal.rehearsal() as self._journal:
            station = StationConfig.model_validate({"conversion": conversion})
            self._core = DaemonCore(self._journal, {"press": station}, {"lot-0": test}, Problems())
            self._play(press := Press(settings), count)
        self.truth = press.truth(count)

    def _play(self, press: Press, count: int) -> None:
        station, tests = self._core.stations["press"], self._core.tests
        total, rate = press.samples_in(count), press.settings.rate
        for start in range(0, total, _BLOCK):
            volts = press.volts(start, min(_BLOCK, total - start))
            events = station.feed(Block(volts[None], rate, _BEGAN + start / rate, (RAILS,)))
            for event in events:
                self._note(event)
            if station.remaining and station.log.now.cycles % 10 < 3:  # it is at most two cycles old
                self.forecasts.append((self._true_number[-1], station.remaining))
            tests.record(events)
            tests.hear("press", station.input.clear_until)
            self._run_the_test()
            self._journal.commit()

    def _note(self, event: Event) -> None:
        ours = self.records[OURS]
        if isinstance(event, CycleEvent):
            number = int((event.time.timestamp() - event.duration - _BEGAN) / self._period) + 1
            self._true_number.append(number)
            ours.nok += [number] * (event.verdict == Verdict.NOK)
            for name, rule in self._rules.items() if event.weld else ():
                assert event.weld
                finding, record = rule.observe_curve(number, event.weld.curve), self.records[name]
                record.nok += [number] * (finding.verdict is Verdict.NOK)
                record.failures += filter(None, [finding.failed_at])
        elif isinstance(event, Failure):
            ours.failures.append(self._true_number[event.cycle])
        elif isinstance(event, Replacement):
            ours.renewals.append(self._true_number[event.cycle])
        elif isinstance(event, Retraction):
            ours.failures.pop()
        elif isinstance(event, Doubt):
            self.doubts.append((self._true_number[event.cycle], event.code))
        elif isinstance(event, WarningEvent) and event.code in ("drift_limit", "process_changed"):
            self.warnings.append(self._true_number[-1])

    def _run_the_test(self) -> None:
        tests, log = self._core.tests, self._core.stations["press"].log
        while tests.advance():
            pass
        test = tests.tests[f"lot-{self.verdicts}"]
        if not (test.decision or test.held_by_doubts):
            return
        if not test.decision:
            self.held_verdicts += 1
            self.holding_doubts += sum(test.has_counted("press", doubt.cycle) for doubt in test.doubts)
        while log.doubts:
            self._give("vouch", station="press", cycle=log.doubts[0].cycle, reason="the benchmark")
        if test.decision:
            self.verdicts += 1
            self._give("start_test", test=f"lot-{self.verdicts}", like="lot-0")
            self._journal.expire("press", self._journal.record(Kind.EXPIRED, "press") or 0, log.seq - 5000)

    def _give(self, command: str, **fields: object) -> None:
        now = datetime.now(UTC)
        head = {"command": command, "id": uuid.uuid4().hex, "time": now.isoformat(), "by": "benchmark"}
        self._core.execute(Command.parse(head | fields), now)

    def errors(self, name: str) -> tuple[int, int]:
        """The failures that a method invented, and those that it missed."""
        found, invented = match(self.records[name].failures, self.truth)
        return invented, sum(electrode.first not in found for electrode in self.truth.electrodes[:-1])

    def doubts_in_words(self) -> str:
        codes = ", ".join(
            f"{count} {code}" for code, count in Counter(c for _, c in self.doubts).most_common()
        )
        return (
            f"{len(self.doubts)} doubts{f' ({codes})' * bool(codes)}; {self.holding_doubts} of them "
            f"held up {self.held_verdicts} of {self.verdicts} verdicts"
        )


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
    began = time.process_time()
    run = Run(PRESS, count)
    truth = run.truth
    hidden = {number for fault in truth.faults for number in range(fault.first, fault.last + 2)}
    good = np.zeros(count + 2, dtype=bool)
    for electrode in truth.electrodes:
        sound = round(0.85 * electrode.life) if electrode.mode == "wear_out" else electrode.life - 1
        good[electrode.first : electrode.first + sound] = True
    good[[*truth.bad_welds, *(number for number in hidden if number <= count)]] = False
    bad_welds = {number for number in truth.bad_welds if number > SETTINGS.teach} - hidden

    print(f"\n{count:,} simulated cycles: {len(truth.electrodes) - 1} failures, ", end="")
    print(f"{len(bad_welds)} lone bad welds, {len(truth.faults)} sensor faults")
    print(f"{'':19}{'good nok':>9}{'bad nok':>9}{'invented':>10}{'missed':>8}")
    for name, record in run.records.items():
        invented, missed = run.errors(name)
        caught = len(bad_welds.intersection(record.nok)) / max(len(bad_welds), 1)
        print(f"{name:19}{good[record.nok].sum() / good.sum():9.3%}{caught:9.1%}{invented:10}{missed:8}")
    yield run.errors(OURS) == (0, 0)
    yield from dates(run, hidden)
    print(f"With sensor faults: {run.doubts_in_words()}")
    print(f"That took {time.process_time() - began:.0f} s of processor time.")


def sound_sensor(count: int) -> Iterator[bool]:
    run = Run(SOUND_SENSOR, count, rules=())
    invented, missed = run.errors(OURS)
    print(f"\n{count:,} cycles with a sound sensor: {invented} failures invented, {missed} missed")
    print(f"Without sensor faults: {run.doubts_in_words()}")
    yield run.held_verdicts == invented == missed == 0


def dates(run: Run, hidden: set[int]) -> Iterator[bool]:
    record, truth = run.records[OURS], run.truth
    found, _ = match(record.failures, truth)
    failed = [electrode for electrode in truth.failed if electrode.first in found]
    abrupt = [one for one in failed if one.mode != "wear_out" and not {one.first, one.failure} & hidden]
    slow = [one for one in failed if one.mode == "wear_out"]
    firsts = [1, *record.renewals]
    lives = {date: date - firsts[bisect_right(firsts, date) - 1] + 1 for date in record.failures}
    worst = max((abs(lives[found[one.first]] - one.life) for one in abrupt), default=0)
    print(f"\nLives of {len(abrupt)} abrupt failures that no sensor fault hid: at most {worst} cycles off")
    yield worst <= 2
    if slow:
        errors = [lives[found[one.first]] / one.life - 1 for one in slow]
        warned = np.mean([any(one.first <= at < found[one.first] for at in run.warnings) for one in slow])
        print(f"Lives of {len(slow)} slow wear-outs: {np.mean(errors):+.1%} off on average, ", end="")
        print(f"{min(errors):+.1%} to {max(errors):+.1%}; {warned:.0%} were warned of first")
        yield bool(warned >= 0.95)
    numbers = [number for number, _ in run.forecasts]
    for title, electrodes in (("all", failed), ("slow wear-outs", slow)):
        hits = [
            forecast.lower <= found[one.first] - number <= forecast.upper
            for one in electrodes
            for number, forecast in run.forecasts[
                bisect_right(numbers, one.first) : bisect_right(numbers, found[one.first] - 1)
            ]
        ]
        if hits:
            nominal, held = run.forecasts[0][1].confidence, np.mean(hits)
            print(f"Remaining life, {title}: the {nominal:.0%} interval held in {held:.1%} of {len(hits):,}")


def harder(count: int) -> None:
    print(f"\nHarder presses, {count:,} cycles each: failures invented / missed")
    print(f"{'':28}{'failures':>9}{'doubts':>7}" + "".join(f"{name:>19}" for name in (OURS, *RULES)))
    for title, settings in HARDER.items():
        run = Run(settings, count)
        cells = "".join(f"{'{} / {}'.format(*run.errors(name)):>19}" for name in run.records)
        print(f"{title:28}{len(run.truth.electrodes) - 1:9}{len(run.doubts):7}{cells}")
