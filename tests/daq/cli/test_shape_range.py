"""`weldwatch plan` and `weldwatch decide` over a range of shapes."""

import pytest

from analysis.sequential import decide, range_plan, review_range_plan
from daq.plots.shape_range import range_plan_figure
from tests.lives import ELECTRODES_FILE, flags

TERMS = {"mtbf": 2200, "ratio": 1.2, "producer_risk": 0.1, "consumer_risk": 0.1}
QUICK = flags(TERMS | {"ratio": 1.5})


def test_a_plan_shows_its_risks_and_lengths_across_the_range(cli, tmp_path):
    picture = tmp_path / "plan.svg"
    plan = cli("plan", *QUICK, "--shape-range", "4:9", "--true-shape", 1, "--plot", picture, "--json").json
    assert (plan["method"], plan["shape_range"], plan["warnings"]) == ("range", [4, 9], [])
    outside, *inside = plan["across_range"]
    assert (inside[0]["shape"], inside[-1]["shape"]) == (4, 9)
    assert max(max(point["producer_risk"], point["consumer_risk"]) for point in inside) <= 0.1
    assert outside["consumer_risk"] > 0.2
    times = [other["expected_time_if_good"] for other in plan["narrower_ranges"]]
    assert times == sorted(times, reverse=True)
    assert "any shape from 4 to 9" in picture.read_text("utf-8")


@pytest.mark.parametrize(("mtbf", "decision"), [(2200, "accept"), (2400, "continue"), (2600, "reject")])
def test_the_command_decides_as_the_library_does(cli, tmp_path, mtbf, decision):
    terms, picture = TERMS | {"mtbf": mtbf}, tmp_path / "test.svg"
    arguments = "decide", ELECTRODES_FILE, *flags(terms), "--shape-range", "3:12"
    result = cli(*arguments, "--json").json
    lives = [float(word) for word in ELECTRODES_FILE.read_text().split() if word.isdigit()]
    progress = decide(range_plan(**terms, shape_range=(3, 12)), lives)
    assert (result["decision"], result["time"]) == (decision, progress.time)
    assert (result["evidence_for"] >= 10, result["evidence_against"] >= 10, bool(result["outlook"])) == (
        decision == "accept",
        decision == "reject",
        decision == "continue",
    )
    assert "for the lot (10 accepts)" in cli(*arguments, "--plot", picture).out
    assert "against the lot" in picture.read_text("utf-8")


def test_the_range_from_earlier_lives_holds_their_shape(cli, tmp_path):
    (tmp_path / "new.csv").write_text("2100\n")
    result = cli("decide", tmp_path / "new.csv", *QUICK, "--shape-from", ELECTRODES_FILE, "--json").json
    low, high = result["shape_range"]
    assert 4 < low < 5.7637 < 12.661 < high < 16  # beyond the 90 % limits


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--shape-range", "3-12"], "expected LOW:HIGH"),
        (["--shape-range", "12:3"], "lower shape first"),
        (["--shape-range", "3:12", "--shape", 6], "leave out --shape"),
        (["--shape-range", "3:12", "--method", "exact"], "leave out --method"),
        (["--method", "range"], "give --shape-range"),
        (["--shape-range", "3:12", "--shape-from", "few.csv"], "not both"),
        (["--shape-from", "few.csv"], "at least 5 failures"),
        (["--shape-from", ELECTRODES_FILE], "must come from earlier lots"),
    ],
)
def test_a_bad_range_exits_with_2_and_the_cause(cli, tmp_path, monkeypatch, extra, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "few.csv").write_text("2100\n1900\n")
    outcome = cli("decide", ELECTRODES_FILE, *QUICK, *extra)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize("command", [["plan"], ["decide", ELECTRODES_FILE]])
def test_a_test_in_cycles_that_leaves_the_shape_at_1_is_warned_of(cli, command):
    assert "The shape is 1" in cli(*command, *QUICK, "--unit", "cycles").err
    assert "The shape is 1" not in cli(*command, *QUICK, "--unit", "hours").err
    assert "The shape is 1" not in cli(*command, *QUICK, "--unit", "cycles", "--shape", 6).err


def test_the_labels_of_close_shapes_do_not_run_together():
    plan = range_plan(**TERMS | {"ratio": 1.5}, shape_range=(3, 12))
    figure = range_plan_figure(plan, review_range_plan(plan, other_shapes=[8]), None)
    labels = [label.get_text() for label in figure.axes[0].get_xticklabels()]
    assert labels == ["3", "4.2", "6", "8", "\n8.5", "12"]
