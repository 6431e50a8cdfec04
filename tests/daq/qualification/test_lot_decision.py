"""The online test, fed with made-up station events and compared with the test over finished lives."""

import math
import random
import weakref

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.checkpoints import save
from analysis.sequential import decide, standard_plan
from daq.journal import Journal
from daq.journal.codec import decode, encode
from daq.model.events import CycleEvent, DecisionEvent, GapEvent, Retraction, SensorRecovered, moment
from daq.model.lives import Odometer
from daq.qualification import station_count
from daq.qualification.lot_decision import Qualification
from daq.qualification.start import Start
from daq.qualification.state import published_state
from daq.qualification.terms import Terms
from daq.station.life_log import LifeLog

PAPER = standard_plan(mtbf=600, ratio=2, shape=0.86, producer_risk=0.2, consumer_risk=0.2)


def steep(mtbf):
    return standard_plan(mtbf=mtbf, ratio=1.2, shape=6, producer_risk=0.1, consumer_risk=0.1)


class Script:
    """A station that does as it is told. Its cycles follow each other without a pause."""

    def __init__(self, name="a"):
        self.log, self.events, self.clock = LifeLog(name), [], 0

    def weld(self, count=1, hours=1 / 3600, settle=True, verdict="ok"):
        log = self.log
        for _ in range(count):
            time = self.clock + (log.now.hours + hours) * 3600
            number = log.count_cycle(time, hours * 3600)
            facts = {"peak": 1.0, "duration": 1.0, "verdict": verdict, "score": 0.5, "hours": log.now.hours}
            settled = log.settle(number) if settle else log.settled
            self.events.append(CycleEvent(**log.head(moment(time)), number=number, settled=settled, **facts))
        return self

    def fail(self, at=None):
        log, at = self.log, at or self.log.now.cycles
        self.events.append(
            log.fail(Odometer(at, log.cycle_ends[at].hours), moment(log.cycle_ends[at].time), log.now.cycles)
        )
        return self

    def renew(self):
        self.events.append(self.log.renew(self.log.now.cycles + 1, self.events[-1].time, self.log.now.cycles))
        return self

    def live(self, cycles, failed=True, overrun=0):
        """As a detector would tell it: the failure is known only `overrun` cycles late."""
        at = self.log.now.cycles + cycles
        self.weld(cycles - 1)
        return (self.weld(1 + overrun, settle=False).fail(at) if failed else self.weld()).renew()

    def retract(self, index):
        failure = [event for event in self.events if event.type == "failure"][index]
        head = self.log.head(self.events[-1].time)
        self.events.append(Retraction(**head, retracts=[failure.id], cycle=failure.cycle, reason="false"))
        return self


class Bench:
    def __init__(self, plan, stations=("a",), unit="cycles", exposure="renewal"):
        self.journal, self.said = Journal.rehearsal(), []
        weakref.finalize(self, self.journal.close)
        self.test = Qualification("lot", Terms(tuple(stations), plan, unit, exposure, {}), self.journal)
        self.test.start(dict.fromkeys(stations, Start()))

    def feed(self, events):
        for event in events:
            self.journal.append([event])
            self.test.observe(event)
            self.count()
        return self

    def count(self):
        self.said += self.test.advance()
        while self.test.busy:
            self.said += self.test.advance()

    def hear(self, station, until):
        self.test.hear(station, until)
        self.count()

    def follow(self, script):
        return self.feed(script.events[len(list(self.journal.station_events(script.log.station, 0))) :])

    def end(self, station):
        self.hear(station, math.inf)

    def restart(self):
        self.test = Qualification.from_checkpoint("lot", decode(encode(save(self.test))), self.journal)
        self.count()

    @property
    def decisions(self):
        return [event for event in self.said if isinstance(event, DecisionEvent)]

    def __del__(self):
        self.journal.close()


def lived(lives, **how):
    script = Script()
    for life in lives:
        script.live(life, **how)
    return script


def in_hours(lives, step=10):
    script = Script()
    for life in lives:
        script.weld(life // step - 1, step).weld(1, step + life % step, settle=False).fail().renew()
    return script


@pytest.mark.parametrize(
    ("lives", "decision", "failures", "exposure"),
    [
        ([2000], "accept", 0, 390.026),
        ([420] * 12, "accept", 8, 1474.090),
        ([350] * 12, "reject", 9, 1387.206),
    ],
)
def test_the_decisions_of_the_papers_plan_in_hours(lives, decision, failures, exposure):
    [made] = Bench(PAPER, unit="hours").feed(in_hours(lives, step=1).events).decisions
    assert (made.decision, made.failures) == (decision, failures)
    assert made.exposure == pytest.approx(exposure, abs=0.5 if decision == "accept" else 1e-3)


def test_it_accepts_in_the_cycle_that_crosses_the_line():
    bench = Bench(steep(2200))
    assert published_state(bench.test).to_json()["left_to_accept"] == 2412
    [made] = bench.feed(lived([2455, 1769]).events).decisions
    assert (made.decision, made.failures, made.cycle) == ("accept", 0, 2412)


def test_it_waits_while_a_suspect_run_could_still_be_an_earlier_failure():
    script = Script().weld(2409).weld(4, settle=False)
    failing, recovering = Bench(steep(2200)).follow(script), Bench(steep(2200)).follow(script)
    assert not failing.decisions
    cleared = Script().weld(2409).weld(4, settle=False).weld()
    assert [(made.decision, made.cycle) for made in recovering.follow(cleared).decisions] == [
        ("accept", 2412)
    ]
    assert not failing.follow(script.fail(2410)).decisions
    assert len(failing.test.record.failures) == 1


LIVES = st.lists(st.tuples(st.integers(1, 40), st.booleans()), min_size=1, max_size=25)


@given(LIVES, st.sampled_from(["renewal", "minimal-repair"]), st.sampled_from([0.8, 1, 3]), st.integers(0, 4))
def test_online_agrees_with_the_test_over_finished_lives(lives, model, shape, overrun):
    plan = standard_plan(mtbf=25, ratio=1.8, shape=shape, producer_risk=0.2, consumer_risk=0.2)
    script = Script()
    for cycles, failed in lives:
        script.live(cycles, failed, overrun)
    test = Bench(plan, exposure=model).feed(script.events).test
    expected = decide(plan, *zip(*lives, strict=True), model=model)
    assert (published_state(test).to_json()["decision"], len(test.record.failures)) == (
        expected.decision,
        expected.failures,
    )
    if expected.decision != "accept":
        assert test.record.exposure == pytest.approx(expected.exposure)


@given(st.lists(LIVES, min_size=2, max_size=3), st.integers(0, 10**6))
def test_a_pooled_verdict_depends_on_neither_arrival_order_nor_restarts(plant, seed):
    plan = standard_plan(mtbf=25, ratio=1.6, shape=2, producer_risk=0.1, consumer_risk=0.1)
    scripts = {name: Script(name) for name in "abc"[: len(plant)]}
    for script, lives in zip(scripts.values(), plant, strict=True):
        for cycles, failed in lives:
            script.live(cycles, failed, overrun=3)

    def outcome(chance):
        bench, queues = Bench(plan, scripts), {name: list(script.events) for name, script in scripts.items()}
        while queues:
            name = chance.choice(sorted(queues))
            count = chance.choice([1, 1, 7, 500])
            bench.feed(queues[name][:count])
            del queues[name][:count]
            if not queues[name]:
                del queues[name]
                bench.end(name)
            if chance.random() < 0.1:
                bench.restart()
        return bench.test.status, bench.test.record.failures, bench.test.record.exposure, bench.decisions

    with pytest.MonkeyPatch.context() as patch:
        expected = outcome(random.Random(0))
        patch.setattr(station_count, "_MAX_WAITING", 5)
        patch.setattr(station_count, "_READ_AT_ONCE", 3)
        assert outcome(random.Random(seed)) == expected


def test_a_silent_station_is_waited_for_until_it_is_dropped():
    bench = Bench(steep(100), "ab").feed(Script("b").weld(10).events).feed(Script("a").weld(3000).events)
    assert not bench.decisions
    assert published_state(bench.test).to_json()["waiting_for"] == [{"station": "b", "why": "silent"}]
    bench.test.drop("b", moment(0), "me", None)
    bench.count()
    [made] = bench.decisions
    assert (made.decision, made.decided_by, made.cycle) == ("accept", "a", 110)


def test_a_few_invalid_cycles_count_once_a_valid_one_follows():
    script = Script().weld(2400).weld(30, verdict="invalid")
    bench = Bench(steep(2200)).follow(script)
    assert not bench.decisions
    assert [(made.decision, made.cycle) for made in bench.follow(script.weld()).decisions] == [
        ("accept", 2431)
    ]


def test_a_blind_sensor_neither_accepts_nor_rejects_a_lot():
    script, plan = Script().weld(500).weld(6000, verdict="invalid"), steep(2200)
    bench = Bench(plan).follow(script)
    bench.restart()
    assert not bench.follow(script.live(700).weld(900)).decisions
    assert (bench.test.record.exposure, bench.test.record.failures) == (
        pytest.approx((500**6 + 900**6) / plan.theta1),
        [],
    )
    assert "left out" in published_state(bench.test).to_json()["warnings"][-1]
    assert "a at cycle 722" in bench.follow(script.weld(2000)).decisions[0].warnings[0]


@pytest.mark.parametrize(("seconds", "accepted"), [(200, True), (240, False)])
def test_a_long_fault_that_hides_the_welds_ends_that_lifes_part_in_the_test(seconds, accepted):
    script = Script().weld(1500)
    script.events.append(SensorRecovered(**script.log.head(moment(1500)), seconds=seconds))
    assert bool(Bench(steep(2200)).follow(script.weld(1500)).decisions) == accepted


@pytest.mark.parametrize(("gap_after", "warned"), [(50, True), (150, False)])
def test_a_decision_warns_of_a_gap_before_it(gap_after, warned):
    script = Script().weld(gap_after, settle=False)
    script.events.append(
        GapEvent(**script.log.head(moment(0)), reason="unplugged", seconds=9, cycle=gap_after)
    )
    bench = Bench(steep(100)).follow(script)
    bench.restart()
    [made] = bench.follow(script.weld(100)).decisions
    assert ["had gaps" in warning for warning in made.warnings] == [True] * warned


@pytest.mark.parametrize("waiting", [True, False])
def test_a_failure_entered_after_its_change_counts_in_its_own_life(waiting):
    script, plan = Script().live(40, failed=False).live(30).weld(10), steep(45)
    script.events.append(script.log.failure_event(Odometer(), Odometer(40, 40 / 3600), moment(99)))
    bench = Bench(plan, "ab")
    if not waiting:
        bench.end("b")
    bench.follow(script).restart()
    bench.end("b")
    assert [failure.cycle for failure in bench.test.record.failures] == [40, 70]
    assert bench.test.record.failures[-1].exposure == pytest.approx((40**6 + 30**6) / plan.theta1)


@pytest.mark.parametrize("goes_on", [True, False])
def test_a_clock_that_is_set_back_leaves_no_cycle_waiting_in_the_future(goes_on):
    a, b = Script("a"), Script("b")
    a.clock = 10**9
    bench = Bench(steep(1000), "ab").follow(a.live(20))
    a.clock = 0
    if goes_on:
        bench.follow(a.weld(50))
    bench.hear("a", 70.0)
    bench.follow(b.weld(80))
    assert [failure.station for failure in bench.test.record.failures] == ["a"]


def test_an_electrode_that_is_old_at_the_start_adds_only_what_the_test_saw():
    script, plan = Script().live(30).weld(60), steep(100)
    bench = Bench(plan)
    bench.journal.append(script.events)
    bench.test.start({"a": Start(script.log.seq, *script.log.now)})
    bench.follow(script.weld(20))
    assert not bench.test.record.failures
    assert bench.test.record.exposure == pytest.approx((80**6 - 60**6) / plan.theta1)


def test_a_retraction_reopens_a_rejected_test_or_turns_its_verdict():
    script = lived([20, 20, 20])
    bench = Bench(steep(100)).follow(script)
    [rejected] = bench.decisions
    assert (rejected.decision, rejected.failures) == ("reject", 2)

    bench.follow(script.retract(0))
    assert (bench.decisions[-1].decision, bench.decisions[-1].supersedes) == ("reject", rejected.id)
    bench.follow(script.retract(1))
    assert (bench.said[-1].type, bench.said[-1].supersedes) == ("retraction", bench.decisions[-1].id)
    assert (bench.test.status, len(bench.test.record.failures)) == ("running", 1)
    assert bench.follow(script.weld(200)).decisions[-1].decision == "accept"


def test_retracting_a_failure_after_the_decision_leaves_the_decision_alone():
    script = lived([150, 20])
    bench = Bench(steep(100)).follow(script).follow(script.retract(1))
    assert [made.decision for made in bench.decisions] == ["accept"]


def test_lives_that_contradict_the_shape_are_warned_of_once():
    plan = standard_plan(mtbf=100, ratio=1.03, shape=8, producer_risk=0.01, consumer_risk=0.01)
    bench = Bench(plan).feed(lived([3, 110, 10, 40, 2, 90, 15]).events)
    assert [event.code for event in bench.said if event.type == "warning"] == ["shape_conflict"]
