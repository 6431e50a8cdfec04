"""The test over a range of shapes, online: against `decide` on the same lives, with doubts and restarts."""

import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.sequential import decide, exact_plan, range_plan
from daq import read_events
from daq.model.events import Doubt, DoubtSettled, moment
from daq.qualification.start import Start
from daq.qualification.state import published_state
from simulators import Press, PressSettings
from tests.configs import lot, write_config
from tests.daq.qualification.test_lot_decision import Bench, Script, lived
from tests.support import quick

TERMS = {"mtbf": 100, "ratio": 1.2, "producer_risk": 0.1, "consumer_risk": 0.1}
PLAN = range_plan(**TERMS, shape_range=(3, 12))
LIVES = st.lists(st.tuples(st.integers(30, 130), st.booleans()), min_size=1, max_size=10)


def doubt(script, cycle):
    head = script.log.head(moment(0))
    script.events.append(Doubt(**head, cycle=cycle, code="blind", reason="blind", advice="look"))
    return script.events[-1]


def vouch(script, doubted):
    head = script.log.head(moment(0))
    script.events.append(DoubtSettled(**head, doubt=doubted.id, cycle=doubted.cycle, how="vouch", by="me"))
    return script


def doubted(lives, ages):
    """`ages` has the age of a doubt for some of the lives. Each is opened before its cycle is settled."""
    script, doubts = Script(), []
    for index, life in enumerate(lives):
        if index in ages:
            doubts.append(doubt(script, script.log.now.cycles + ages[index]))
        script.live(life)
    return script, doubts


def waits_for_a_doubt(bench):
    return "doubt" in [each.why for each in published_state(bench.test).waiting_for]


@settings(max_examples=30)
@given(LIVES, st.sampled_from(["renewal", "minimal-repair"]), st.integers(0, 4))
def test_online_agrees_with_the_test_over_finished_lives(lives, model, overrun):
    script = Script()
    for cycles, failed in lives:
        script.live(cycles, failed, overrun)
    state = published_state(Bench(PLAN, exposure=model).feed(script.events).test)
    expected = decide(PLAN, *zip(*lives, strict=True), model=model)
    assert (state.decision, state.failures) == (expected.decision, expected.failures)
    assert 0 <= state.counted - expected.time < 1  # it accepts at the end of a cycle
    if expected.decision != "accept":
        assert (state.evidence_for, state.evidence_against) == pytest.approx(expected.path[-1][1:])


def test_the_state_gives_the_evidence_in_words_and_no_exposure():
    state = published_state(Bench(PLAN).follow(lived([104]).weld(61)).test).to_json()
    assert state["summary"] == "2 electrodes, 165 welds, 1 failure"
    assert [state[key] for key in ("exposure", "exposure_theta1", "chance_of_acceptance")] == [None] * 3
    assert (state["plan"]["method"], state["plan"]["shape_range"]) == ("range", [3, 12])
    assert state["path"][0]["evidence_for"] == pytest.approx(decide(PLAN, [104]).path[-1][1])


def test_it_accepts_after_as_many_welds_as_the_state_foretold():
    script = lived([104, 96]).weld(30)
    bench = Bench(PLAN).follow(script)
    left = published_state(bench.test).left_to_accept
    assert not bench.follow(script.weld(left - 1)).decisions
    assert [made.decision for made in bench.follow(script.weld()).decisions] == ["accept"]


def test_the_state_says_when_a_failure_would_reject():
    script, warned = Script(), []
    bench = Bench(PLAN)
    while not bench.decisions:
        warned.append(published_state(bench.follow(script.weld(70)).test).next_failure_rejects)
        bench.follow(script.fail().renew())
    assert warned == [False] * (len(warned) - 1) + [True]


def test_an_electrode_in_use_at_the_start_counts_from_its_age():
    script, bench = Script().weld(60), Bench(PLAN)
    bench.journal.append(script.events)
    bench.test.start({"a": Start(script.log.seq, *script.log.now)})
    state = published_state(bench.follow(script.live(35)).test)
    expected = decide(PLAN, [95], entry_ages=[60])
    assert (state.counted, state.evidence_for) == pytest.approx((35, expected.path[-1][1]))


@pytest.mark.parametrize("seed", range(3))
def test_a_pooled_verdict_depends_on_neither_arrival_order_nor_restarts(seed):
    draw = random.Random(seed)
    scripts = {name: Script(name) for name in "abc"}
    for script, _ in itertools.product(scripts.values(), range(6)):
        script.live(round(draw.weibullvariate([80, 115][seed % 2], 8)), overrun=3)

    def decisions(restarts):
        bench, queues = Bench(PLAN, scripts), {name: list(script.events) for name, script in scripts.items()}
        while any(queues.values()):
            queue = draw.choice(list(queues.values()))
            bench.feed(queue.pop(0) for _ in range(min(len(queue), draw.choice([1, 40, 200]))))
            if restarts:
                bench.restart()
        return bench.decisions

    assert decisions(restarts=True) == decisions(restarts=False) != []


def test_a_retraction_counts_the_evidence_again():
    lives = [70, 72, 68, 75, 71, 69]
    script = lived(lives)
    bench = Bench(PLAN).follow(script)
    [rejected] = bench.decisions
    bench.follow(script.retract(0))
    expected = decide(PLAN, lives, [False] + [True] * 5)
    again = bench.decisions[-1]
    assert (again.supersedes, again.failures) == (rejected.id, expected.failures)
    assert again.evidence_against == pytest.approx(expected.path[-1][2])


def test_a_mix_of_answers_holds_a_verdict_on_which_both_extremes_agree():
    lives = [84, 114, 107, 105, 115]

    def verdict(first, fourth):
        return decide(PLAN, lives, [first, True, True, fourth, True]).decision

    assert (verdict(True, True), verdict(False, False), verdict(True, False)) == (
        "accept",
        "accept",
        "continue",
    )
    script = Script()
    doubts = [doubt(script, 84), doubt(script, sum(lives[:4]))]
    for life in lives:
        script.live(life)
    bench = Bench(PLAN).follow(script)
    assert not bench.decisions
    assert waits_for_a_doubt(bench)
    assert [made.decision for made in bench.follow(vouch(script, doubts[1])).decisions] == ["accept"]


def answers(life, age, following):
    """What each answer makes of a life that is doubted at this age, as (cycles, failed) for `decide`."""
    if age < life:
        return [[(life, True)], [(age, True)], [(age, True), (life - age, True)]]
    return [[(life, True)], [(life, False)], [(life + following, True), None]]  # None drops the next life


@pytest.mark.parametrize("seed", quick(8, range(30)))
def test_it_decides_with_open_doubts_just_when_every_answer_gives_that_verdict(seed):
    draw = random.Random(seed)
    scale = draw.choice([75, 85, 108, 120])
    lives = [round(draw.weibullvariate(scale, 9)) for _ in range(7)]
    ages = {index: draw.choice([lives[index], draw.randint(20, lives[index])]) for index in (0, 2)}
    options = [
        answers(life, ages[index], lives[index + 1]) if index in ages else [[(life, True)]]
        for index, life in enumerate(lives)
    ]
    verdicts = set()
    for mix in itertools.product(*options):
        flat = list(itertools.chain(*mix))
        kept = [each for before, each in itertools.pairwise([0, *flat]) if None not in (before, each)]
        verdicts.add(decide(PLAN, *zip(*kept, strict=True)).decision)
    bench = Bench(PLAN).follow(doubted(lives, ages)[0])
    bench.restart()
    assert published_state(bench.test).decision == (verdicts.pop() if len(verdicts) == 1 else "continue")


def test_three_doubts_hold_even_a_clear_verdict_until_one_is_answered():
    script, doubts = doubted([55, 60, 58, 62, 57, 61, 59, 56, 60, 58, 61, 57], {0: 55, 1: 60, 2: 50})
    bench = Bench(PLAN).follow(script)
    assert waits_for_a_doubt(bench)
    [made] = bench.follow(vouch(script, doubts[0])).decisions
    assert (made.decision, made.doubts) == ("reject", [doubts[1].id, doubts[2].id])


def test_doubts_beyond_the_end_of_the_count_hold_nothing_up():
    script, _ = doubted([55, 60, 58, 62, 57, 61, 59, 56, 60, 58, 61, 57], {9: 30, 10: 30, 11: 30})
    bench = Bench(PLAN)
    bench.journal.append(script.events)
    bench.test.start({"a": Start()})
    bench.count()
    assert [(made.decision, made.doubts) for made in bench.decisions] == [("reject", [])]


@pytest.mark.parametrize("plan", [PLAN, exact_plan(**TERMS, shape=6)], ids=["range", "one shape"])
def test_progress_keeps_pace_with_the_time_that_a_test_takes(plan):
    draw, errors = random.Random(0), []
    for _ in range(6):
        script, bench, shown = Script(), Bench(plan), []
        while not bench.decisions:
            for _ in range(round(draw.weibullvariate(108, 6) / 20)):
                state = published_state(bench.follow(script.weld(20)).test)
                shown += [(state.counted, state.progress)] * (state.status == "running")
            bench.follow(script.fail().renew())
        length = bench.test.record.watched
        assert min(share for counted, share in shown if counted >= length / 3) > 0.1
        assert published_state(bench.test).progress == 1
        errors += [abs(share - counted / length) for counted, share in shown]
    assert sum(errors) / len(errors) < 0.25


@pytest.mark.parametrize(("mtbf", "verdict"), [(125, "accept"), (200, "reject")])
def test_the_daemon_decides_from_the_signal_as_the_true_lives_do(cli, tmp_path, mtbf, verdict):
    rack = (
        '[sources.rack]\nkind = "simulator"\nrate = 200\nspeed = 0\ncycles = 900\nmean_life = 150\nseed = 1'
    )
    terms = TERMS | {"mtbf": mtbf, "shape_range": [3, 12]}
    assert cli("run", write_config(tmp_path, rack, "[stations.press]", lot(**terms)), "--until-end").code == 0
    true = decide(range_plan(**terms), Press(PressSettings(rate=200, mean_life=150, seed=1)).truth(900).lives)
    (made,) = read_events(tmp_path / "plant", type="decision")
    assert (made["decision"], true.decision, made["failures"]) == (verdict, verdict, true.failures)
    assert made["mean_life"]["estimate"] == pytest.approx(true.evidence.mean_life().estimate, rel=0.01)
