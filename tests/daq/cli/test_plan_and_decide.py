"""`weldwatch plan` and `weldwatch decide`."""

import csv
import math

import pytest

from tests.lives import ELECTRODES_FILE, MACHINE_TOOL_FILE, PAPER_PLAN, flags, terms

PAPER = flags(PAPER_PLAN)
OWN_TABLE = ELECTRODES_FILE.with_name("boundaries.csv")


@pytest.fixture
def lives(tmp_path):
    def write(*rows):
        (tmp_path / "lives.csv").write_text("\n".join(map(str, rows)))
        return tmp_path / "lives.csv"

    return write


def test_a_plan_is_given_in_raw_units_with_its_true_risks(cli):
    plan = cli("plan", *PAPER, "--json").json
    expected = {"theta0": 229.306, "theta1": 126.337, "max_failures": 9, "max_exposure": 1474.090}
    assert {key: plan[key] for key in expected} == pytest.approx(expected, abs=5e-4)
    assert (plan["true_producer_risk"], plan["true_consumer_risk"]) == pytest.approx(
        (0.233, 0.2131), abs=5e-5
    )
    rows = [(row["failures"], row["accept"], row["reject"]) for row in plan["boundaries"]]
    assert rows[0] == pytest.approx((0, 390.026, None), abs=2e-3)
    assert rows[2] == pytest.approx((2, 725.448, 16.936), abs=2e-3)
    assert rows[9] == pytest.approx((9, None, 1474.09), abs=2e-3)
    good = next(point for point in plan["acceptance_curve"] if point["mtbf"] == 600)
    assert good["expected_exposure"] == pytest.approx(6.1044 * 126.337, rel=1e-5)
    assert plan["fixed_length"]["exposure_theta1"] == pytest.approx(11.38, abs=5e-3)
    assert "23.3 %" in plan["warnings"][0]


def test_people_see_the_true_risks_beside_the_nominal_ones(cli):
    for command in (["plan"], ["decide", MACHINE_TOOL_FILE]):
        assert "23.3 % (nominal 20 %)" in cli(*command, *PAPER).out


def test_the_exact_method_keeps_the_risks_until_the_shape_is_wrong(cli):
    plan = cli("plan", *PAPER, "--method", "exact", "--true-shape", 0.5, "--json").json
    assert max(plan["true_producer_risk"], plan["true_consumer_risk"]) <= 0.2
    [wrong] = plan["wrong_shape"]
    assert (wrong["shape"], plan["warnings"]) == (0.5, [])
    assert wrong["producer_risk"] > 0.3


def test_every_tabled_plan_has_its_published_risks(cli, shared_data):
    for entry in csv.DictReader((shared_data / "plans" / "risks.csv").read_text().splitlines()):
        table = "--boundaries", shared_data / "plans" / "boundaries.csv", "--table", entry["plan"]
        plan = cli("plan", *flags(terms(entry["ratio"], entry["nominal_risk"])), *table, "--json").json
        for key in ("true_producer_risk", "true_consumer_risk"):
            assert plan[key] == pytest.approx(float(entry[key]), abs=6e-6)


@pytest.mark.parametrize(
    "plan",
    [
        terms(1.1, 0.1, mtbf=2400, shape=80),
        terms(1e5, 1e-6, shape=20),
        terms(1e20, 0.3, mtbf=1e-20, shape=0.05),
        terms(1.2, 0.1),
    ],
    ids=str,
)
@pytest.mark.parametrize("exposure", ["renewal", "minimal-repair"])
def test_extreme_plans_still_give_finite_figures(cli, plan, exposure):
    arguments = *flags(plan), "--exposure", exposure
    result = cli("plan", *arguments, "--json").json
    theta0 = (plan["mtbf"] / math.gamma(1 + 1 / result["shape"])) ** result["shape"]
    assert result["theta0"] == pytest.approx(theta0, rel=1e-9, abs=0)
    assert 0 < cli("decide", ELECTRODES_FILE, *arguments, "--json").json["exposure"] <= result["max_exposure"]
    assert cli("plan", *arguments).code == cli("decide", ELECTRODES_FILE, *arguments).code == 0


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--ratio", 1.001], "more than 5000 failures, which is the limit"),
        (["--producer-risk", 20], "write 0.2"),
        (["--mtbf", "nan"], "mtbf is nan"),
        (["--method", "table"], "give --boundaries"),
        (["--method", "exact", "--boundaries", OWN_TABLE], "leave out --method exact"),
        (["--boundaries", "missing.csv"], "missing.csv: there is no such file"),
        (["--true-shape", 0], "shape is 0"),
        (["--plot", "plan.doc"], ".png"),
    ],
)
def test_a_bad_plan_exits_with_2_and_the_cause(cli, extra, message):
    outcome = cli("plan", *PAPER, *extra, "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("rows", "decision", "failures", "exposure"),
    [
        (MACHINE_TOOL_FILE.read_text().split(), "reject", 3, 27.677),
        ([2000], "accept", 0, 390.026),
        ([420] * 12, "accept", 8, 1474.090),
        (["time,count", "350,12"], "reject", 9, 1387.206),
        (["time,censored", "350,0", "100,1"], "continue", 1, 350**0.86 + 100**0.86),
    ],
)
def test_the_reference_decisions_come_with_exit_code_0(cli, lives, rows, decision, failures, exposure):
    result = cli("decide", lives(*rows), *PAPER, "--json").json
    assert (result["decision"], result["failures"]) == (decision, failures)
    assert result["exposure"] == pytest.approx(exposure, abs=5e-4)
    assert decision.upper() in cli("decide", lives(*rows), *PAPER).out


def test_the_electrodes_are_judged_in_cycles(cli):
    rejected, accepted = (
        cli("decide", ELECTRODES_FILE, *flags(terms(1.2, 0.1, mtbf=mtbf, shape=6)), "--json").json
        for mtbf in (2400, 2200)
    )
    assert (rejected["decision"], rejected["failures"]) == ("reject", 6)
    assert rejected["exposure"] == pytest.approx(
        sum(life**6 for life in (2455, 1769, 2129, 2633, 2417, 1430))
    )
    assert rejected["mean_life"]["lower"] < rejected["mean_life"]["estimate"] < rejected["mean_life"]["upper"]
    assert (accepted["decision"], math.ceil(accepted["age"])) == ("accept", 2412)
    assert accepted["mean_life"]["upper"] is None


@pytest.mark.parametrize(
    ("exposure", "time"),
    [("renewal", (557.737 - 350**0.86) ** (1 / 0.86)), ("minimal-repair", 557.737 ** (1 / 0.86) - 350)],
)
def test_an_open_test_says_how_far_acceptance_is(cli, lives, exposure, time):
    outlook = cli("decide", lives(350), *PAPER, "--exposure", exposure, "--json").json["outlook"]
    assert outlook["time_to_acceptance"] == pytest.approx(time, rel=1e-5)
    assert outlook["acceptance_if_bad"] < 0.5 < outlook["acceptance_if_good"]


def test_an_own_table_decides(cli, lives):
    result = cli("decide", lives(100, 100), *flags(terms(2, 0.1)), "--boundaries", OWN_TABLE, "--json").json
    assert (result["method"], result["decision"], result["exposure"]) == (
        "table",
        "reject",
        pytest.approx(200),
    )


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (MACHINE_TOOL_FILE.read_text().split(), "look sorted, which favours rejection"),
        (ELECTRODES_FILE.read_text().split(), "contradict the assumed shape of 0.86"),
        (["time,count", "50,2", "20,1"], "Rows with a count"),
        (["time,censored,station", "50,0,a", "20,0,b"], "lives of 2 stations"),
    ],
)
def test_lives_that_put_the_verdict_in_doubt_are_warned_of(cli, lives, rows, warning):
    outcome = cli("decide", lives(*rows), *PAPER, "--json")
    assert warning in outcome.err
    assert warning in " ".join(outcome.json["warnings"])


@pytest.mark.parametrize(
    ("rows", "extra", "message"),
    [
        (["time,count", "5,1000000000"], [], "a test takes at most 200000"),
        (
            ["time,station", "50,a", "20,b"],
            ["--exposure", "minimal-repair"],
            "pick one of a, b with --station",
        ),
        ([50, -5], [], "row 2: the time is -5"),
        (["time,censored", "0,1"], [], "no lives yet"),
        ([50], ["--confidence", 90], "such as 0.9"),
    ],
)
def test_lives_that_cannot_be_tested_exit_with_2(cli, lives, rows, extra, message):
    outcome = cli("decide", lives(*rows), *PAPER, *extra)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_plots_show_the_plan_and_the_path(cli, tmp_path):
    picture = tmp_path / "plot.svg"
    assert cli("plan", *PAPER, "--unit", "hours", "--plot", picture).code == 0
    assert "good lot, 600: 23.3 % rejected" in picture.read_text("utf-8")
    assert cli("decide", MACHINE_TOOL_FILE, *PAPER, "--plot", picture).code == 0
    assert "this test" in picture.read_text("utf-8")
