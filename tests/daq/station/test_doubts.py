"""No verdict on doubtful evidence. Good welds have size 1, broken ones 7/9, and the promise is 260 cycles."""

import numpy as np
import pytest

from analysis.sequential import decide, standard_plan
from daq.model.stream import Block
from daq.station.state import published_state
from tests.configs import lot
from tests.shift import Shift

BROKEN = 7 / 9
PLAN = standard_plan(mtbf=260, ratio=1.3, shape=6, producer_risk=0.05, consumer_risk=0.05)


@pytest.fixture
def shift(tmp_path):
    with Shift(tmp_path, lot(), reference="") as shift:
        yield shift


def condition(shift):
    return published_state(shift.station(), silence=None, clear_until=0).to_json()["condition"]


def assert_held(shift, code, cycle):
    state = shift.test()
    assert shift.doubts == [(code, cycle)]
    assert [doubt["cycle"] for doubt in state["doubts"]] == [cycle]
    assert (state["status"], state["waiting_for"]) == ("running", [{"station": "press", "why": "doubt"}])
    assert not shift.events("decision")
    assert condition(shift) == "check"


def retract_by_mistake(shift):
    shift.weld(70), shift.weld(10, BROKEN)
    shift.give("retract", cycle=71, reason="looked fine")
    shift.weld(300, BROKEN)


def teach_after_four_bad_welds(shift):
    shift.weld(70), shift.weld(4, BROKEN)
    shift.give("teach")
    shift.weld(300, BROKEN)


def choose_a_new_program_after_four_bad_welds(shift):
    shift.weld(70), shift.weld(4, BROKEN)
    shift.give("program", program="typo")
    shift.weld(300, BROKEN)


def teach_on_a_worn_electrode(shift):
    shift.weld(40)
    for size in np.linspace(1, 0.93, 160):
        shift.weld(1, size)
    shift.give("teach")
    for size in np.linspace(0.93, 0.88, 150):
        shift.weld(1, size)


def teach_just_as_it_breaks(shift):
    shift.weld(70)
    shift.give("teach")
    shift.weld(300, BROKEN)


def break_in_the_first_teaching(shift):
    shift.weld(8), shift.weld(350, BROKEN)


def loosen_the_limits(shift):
    shift.weld(60)
    shift.restart("tolerance = 0.5")
    shift.weld(10), shift.weld(300, BROKEN)


def loosen_the_limits_after_bad_welds(shift):
    shift.weld(70), shift.weld(4, BROKEN)
    shift.restart("failure_run = 900")
    shift.weld(300)


def go_blind(shift):
    shift.weld(70), shift.blind(30), shift.weld(250)


def change_a_worn_electrode_in_a_gap(shift):
    shift.weld(40)
    for size in np.linspace(1, 0.95, 110):
        shift.weld(1, size)
    shift.gap(3600, "the daemon was not running")
    shift.weld(285)


def stop_on_bad_welds_and_go_on_with_good_ones(shift):
    shift.weld(70), shift.weld(3, BROKEN)
    shift.gap(3600, "the daemon was not running")
    shift.weld(300)


def replace_as_sound_after_bad_welds(shift):
    shift.weld(70), shift.weld(3, BROKEN)
    shift.give("replace")
    shift.weld(285)


CASES = [
    (retract_by_mistake, "retracted_while_bad", 71),
    (teach_after_four_bad_welds, "taught_while_suspect", 71),
    (choose_a_new_program_after_four_bad_welds, "taught_while_suspect", 71),
    (teach_on_a_worn_electrode, "taught_while_worn", 200),
    (teach_just_as_it_breaks, "reference_moved", 71),
    (break_in_the_first_teaching, "changed_in_teaching", 9),
    (loosen_the_limits, "looser_limits", 71),
    (loosen_the_limits_after_bad_welds, "loosened_while_suspect", 71),
    (go_blind, "blind", 71),
    (change_a_worn_electrode_in_a_gap, "jump_across_gap", 150),
    (stop_on_bad_welds_and_go_on_with_good_ones, "jump_across_gap", 71),
    (replace_as_sound_after_bad_welds, "replaced_while_suspect", 71),
]


@pytest.mark.parametrize(("story", "code", "cycle"), CASES, ids=lambda each: getattr(each, "__name__", ""))
def test_a_doubt_holds_the_verdict_until_it_is_answered_either_way(shift, story, code, cycle):
    story(shift)
    assert_held(shift, code, cycle)
    shift.restart()
    assert_held(shift, code, cycle)

    shift.give("vouch", cycle=cycle, reason="peeled")
    assert (shift.decision.decision, shift.doubts) == ("accept", [])
    shift.give("undo")
    assert (shift.decision, shift.doubts) == (None, [(code, cycle)])

    shift.give("fail", cycle=cycle)
    assert (shift.lives[0], shift.doubts, shift.test()["failures"]) == ((cycle, True), [], 1)
    assert [event["how"] for event in shift.events("doubt_settled")] == ["vouch", "fail"]
    assert shift.decision is None


def test_a_mixed_reference_is_a_doubt(shift):
    for _ in range(180):
        shift.weld(1), shift.weld(1, BROKEN)
    assert shift.doubts[0] == ("mixed_reference", 1) or shift.doubts[0][0] == "changed_in_teaching"
    assert not shift.decision


def test_commands_and_stops_on_clean_evidence_open_no_doubt(shift):
    shift.weld(60)
    shift.give("teach")
    shift.weld(50)
    shift.restart("tolerance = 0.05")
    for size in (1.02, 0.995, 1.01):
        shift.blind(1)  # a weld that the stop cut short
        shift.gap(12 * 3600, "the daemon was stopped")
        shift.weld(20, size)
    shift.give("program", program="thick")
    shift.weld(50, 1.5)
    shift.give("replace")
    shift.give("teach")
    shift.weld(300, 1.7)
    assert not shift.events("doubt")
    assert shift.decision.decision == "accept"


def test_nightly_stops_among_real_welds_open_no_doubt(tmp_path, shared_data):
    rows = [
        np.array(line.split(","), float)
        for line in (shared_data / "welds/force_good.csv").read_text().splitlines()
    ]
    for offset in range(0, 10, 3):
        (tmp_path / str(offset)).mkdir()
        with Shift(tmp_path / str(offset), reference="") as shift:
            for index, row in enumerate(rows):
                if index % 10 == offset:
                    shift.gap(12 * 3600, "the daemon was stopped")
                shift.feed(Block(row[None], 1000, shift.time + index, whole_cycle=True))
            assert shift.doubts == []


def test_a_doubt_that_cannot_change_the_verdict_holds_nothing_up(shift):
    replace_as_sound_after_bad_welds(shift)
    shift.weld(65)
    [doubt] = shift.events("doubt")
    assert decide(PLAN, [71, 350], [True, False]).decision == "accept"
    assert (shift.decision.decision, shift.decision.failures, shift.decision.doubts) == (
        "accept",
        0,
        [doubt["id"]],
    )


def test_a_bad_lot_is_rejected_in_spite_of_a_doubt(shift):
    shift.weld(70), shift.blind(30)
    shift.wear_out(20, 100, 100)
    assert (shift.decision.decision, shift.doubts) == ("reject", [("blind", 71)])


def test_a_failure_right_after_a_gap_rejects_no_lot_until_it_is_confirmed(shift):
    shift.wear_out(100)
    shift.weld(90)
    shift.gap(3600, "the daemon was not running")
    shift.weld(10, BROKEN)
    assert (shift.doubts, shift.decision) == ([("jump_across_gap", 200)], None)
    assert not shift.events("decision")
    assert "is now rejected" in shift.give("vouch", cycle=200, reason="cracked")
    shift.give("undo")
    shift.give("retract", cycle=200, reason="the gauge was loose")
    assert (shift.doubts, shift.test()["failures"]) == ([], 1)


def test_a_station_is_never_good_while_its_welds_are_bad(shift):
    shift.weld(60)
    assert condition(shift) == "good"
    shift.weld(1, BROKEN)
    assert condition(shift) == "check"
    shift.weld(9, BROKEN)
    shift.give("retract", cycle=61, reason="oily sheets")
    shift.give("vouch", cycle=61, reason="peeled")
    assert condition(shift) == "check"
    shift.weld(6, BROKEN)
    assert shift.doubts == [("bad_welds", 71)]
    shift.give("vouch", cycle=71, reason="peeled")
    shift.weld(3)
    assert condition(shift) == "good"


def test_a_reference_taught_on_a_broken_electrode_is_taught_again_on_the_next(shift):
    shift.weld(8), shift.weld(60, BROKEN)
    assert "make a new one" in shift.give("replace", failed=True)
    shift.weld(100), shift.weld(10, BROKEN)
    assert (shift.lives, shift.doubts) == ([(9, True), (101, True)], [])


def test_lives_under_a_doubted_reference_are_doubted_with_it(shift):
    shift.weld(70)
    shift.give("teach")
    shift.weld(60, 1.5)
    shift.give("replace")
    shift.weld(20, 1.5)
    assert shift.doubts == [("reference_moved", 71), ("doubted_reference", 131)]
    shift.give("vouch", cycle=71, reason="thicker sheets")
    assert shift.doubts == []


def test_a_second_failure_cannot_hide_behind_a_reported_one(shift):
    shift.weld(60)
    shift.give("fail")
    shift.weld(100), shift.weld(10, BROKEN)
    assert shift.doubts == [("bad_welds", 161)]
    assert "replace --cycle" in shift.ask("fail", cycle=161).message
    shift.give("replace", first_cycle=61)
    shift.give("fail", cycle=161)
    assert (shift.lives, shift.doubts, shift.decision.decision) == ([(60, True), (101, True)], [], "reject")


def wear_and_change_unannounced(shift):
    shift.weld(40)
    for size in np.linspace(1, 0.925, 160):
        shift.weld(1, size)
    shift.weld(20)
    assert shift.lives == [(200, False), (20, False)]


@pytest.mark.parametrize("electrode", [None, 1, 201])
def test_replace_failed_takes_effect_after_a_change_that_was_found(shift, electrode):
    wear_and_change_unannounced(shift)
    shift.give("replace", failed=True, **({"electrode": electrode} if electrode else {}))
    assert (shift.lives, shift.test()["failures"]) == ([(200, True), (20, False)], 1)


def test_replace_failed_is_refused_where_it_could_mean_either_electrode(shift):
    shift.weld(70), shift.weld(10, BROKEN), shift.weld(20)
    reply = shift.ask("replace", failed=True)
    assert not reply.ok
    assert "--again" in reply.message
    shift.give("replace", failed=True, again=True)
    assert shift.lives == [(71, True), (20, True)]


def test_fail_undoes_a_retraction_that_joined_two_lives(shift):
    for _ in range(2):
        shift.weld(60), shift.weld(10, BROKEN)
    shift.weld(20)
    before = shift.lives
    shift.give("retract", cycle=61, same_electrode=True, reason="slip")
    assert shift.lives == [(131, True), (20, False)]
    shift.give("fail", cycle=61)
    assert shift.lives == before == [(61, True), (61, True), (20, False)]
    assert shift.decision.decision == "reject"


def test_an_operators_date_takes_the_place_of_the_detectors(shift):
    shift.weld(70), shift.weld(10, BROKEN)
    for cycle in (50, 75):
        if cycle == 75:
            shift.give("undo")
        assert "takes the place" in shift.give("fail", cycle=cycle)
        assert shift.lives == [(cycle, True)]


def test_a_failure_that_takes_the_gauge_with_it_counts(shift):
    for _ in range(2):
        shift.weld(99), shift.blind(30)
        shift.give("replace", failed=True)
    assert (shift.lives, shift.doubts) == ([(100, True)] * 2, [])
    expected = decide(PLAN, [100, 100])
    assert (shift.decision.decision, shift.decision.exposure_theta1) == (
        "reject",
        pytest.approx(expected.exposure),
    )


@pytest.mark.parametrize(
    ("command", "fields"),
    [
        ("replace", {}),
        ("replace", {"failed": True}),
        ("replace", {"first_cycle": 30}),
        ("fail", {}),
        ("fail", {"cycle": 20}),
        ("retract", {"cycle": 61, "reason": "x"}),
        ("retract", {"cycle": 61, "reason": "x", "same_electrode": True}),
        ("retract", {"cycle": 71, "reason": "x", "replacement": True}),
    ],
)
def test_every_correction_can_be_undone_and_so_can_the_undoing(shift, command, fields):
    shift.weld(60), shift.weld(10, BROKEN), shift.weld(60)
    before = shift.lives, shift.test()["exposure_theta1"]
    shift.give(command, **fields)
    after = shift.lives
    assert after != before[0] or command == "replace"
    shift.give("undo")
    assert (shift.lives, shift.test()["exposure_theta1"]) == (before[0], pytest.approx(before[1]))
    shift.give("undo")
    assert shift.lives == after


def test_a_command_that_can_have_no_effect_is_refused_with_the_reason(shift):
    assert "no correction" in shift.ask("undo").message
    assert not shift.ask("replace", failed=True).ok
    go_blind(shift)
    assert "open ones are at 71" in shift.ask("vouch", cycle=70, reason="x").message
    assert "use vouch" in shift.ask("retract", cycle=71, reason="x").message
    assert "yet to come" in shift.ask("replace", first_cycle=999).message
    assert "no lost verdict" in shift.ask("keep_verdict", test="lot", reason="x").message


def test_a_mistyped_rate_is_journalled_and_makes_no_failure(shift):
    shift.weld(60)
    shift.weld(30, rate=100)
    assert "from 200 to 100" in shift.events("warning")[0]["reason"]
    assert shift.events("cycle")[-1]["reasons"][0]["fault"] == "wrong_rate"
    assert (shift.lives, condition(shift)) == ([(90, False)], "check")
    shift.weld(1)
    assert shift.events("cycle")[-1]["verdict"] == "ok"


@pytest.mark.parametrize(("enter", "failures"), [("now", 1), ("next-electrode", 0)])
def test_the_next_lot_need_not_be_charged_with_the_last_ones_electrode(shift, enter, failures):
    shift.weld(60), shift.blind(25), shift.weld(10)
    shift.give("start_test", test="next", like="lot", enter=enter)
    shift.wear_out(20)
    shift.restart()
    shift.weld(100)
    state = shift.test("next")
    old = 115**6 - 95**6 if enter == "now" else 0
    assert (state["failures"], len(state["doubts"])) == (failures, failures)
    assert state["exposure"] == pytest.approx(old + 100**6)


def test_an_unused_electrode_belongs_to_the_next_lot(shift):
    shift.wear_out(60)
    shift.give("start_test", test="next", like="lot", enter="next-electrode")
    shift.weld(100)
    assert shift.test("next")["exposure"] == pytest.approx(100**6)
