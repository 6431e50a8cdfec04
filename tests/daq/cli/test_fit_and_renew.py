"""`weldwatch fit` and `weldwatch renew`."""

import json

import pytest

from tests.lives import ELECTRODES_FILE, MACHINE_TOOL_FILE, PAPER_PLAN, PUBLIC_SETS, flags

PAPERS_POWER_LAW = "--law", "power", "--method", "rank", "--positions", "ecdf"


@pytest.fixture
def lives(tmp_path):
    def write(*rows):
        lines = ["time,censored,count", *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "lives.csv").write_text("\n".join(lines))
        return tmp_path / "lives.csv"

    return write


@pytest.mark.parametrize(
    ("arguments", "shape", "scale"),
    [
        ([MACHINE_TOOL_FILE, "--law", "weibull", "--method", "rank"], 0.77185, 291.246),
        ([MACHINE_TOOL_FILE, "--law", "weibull"], 1.05846, 266.860),
        ([ELECTRODES_FILE, *PAPERS_POWER_LAW], 4.43393, 2584.167),
        ([ELECTRODES_FILE, "--law", "weibull"], 8.8456, 2304.94),
    ],
)
def test_the_papers_lives_give_the_reference_fits(cli, arguments, shape, scale):
    parameters = cli("fit", *arguments, "--json").json["parameters"]
    assert parameters == pytest.approx({"shape": shape, "scale": scale}, rel=7e-6)


def test_the_machine_tool_gives_the_reference_tests_and_no_period(cli):
    classes = "--classes", 5, "--span", 10.45, 690.53
    result = cli("fit", MACHINE_TOOL_FILE, "--law", "weibull", "--method", "rank", *classes, "--json").json
    assert result["correlation_test"]["correlation"] == pytest.approx(0.95198, abs=5e-6)
    test = result["kolmogorov_smirnov"]
    assert (test["distance"], test["limit"]) == pytest.approx((0.15299, 0.31417), abs=5e-6)
    assert (result["frequency_table"]["failures"], result["period"]) == ([5, 3, 3, 2, 1], None)


def test_a_power_law_that_ends_before_the_longest_life_is_warned_of(cli):
    assert "below the longest life, 2633" in cli("fit", ELECTRODES_FILE, *PAPERS_POWER_LAW).err


def test_without_a_law_all_are_ranked(cli):
    fits = cli("fit", ELECTRODES_FILE, "--json").json["fits"]
    assert [fit["law"] for fit in fits] == ["power", "weibull", "lognormal", "exponential"]
    assert fits[-1]["parameters"]["scale"] == pytest.approx(26097 / 12)
    assert "does not suit" in cli("fit", ELECTRODES_FILE, "--law", "exponential").err


@pytest.mark.parametrize("name", PUBLIC_SETS)
def test_public_sets_give_the_50_digit_estimates(cli, shared_data, name):
    file = shared_data / "lives" / f"{name}.csv"
    parameters = cli("fit", file, "--law", "weibull", "--resamples", 0, "--json").json["parameters"]
    assert tuple(parameters.values()) == pytest.approx(PUBLIC_SETS[name], rel=1e-8)


def test_hard_cases_are_solved_or_refused_by_every_command(cli, shared_data, lives):
    for case in map(json.loads, (shared_data / "lives" / "hard_cases.jsonl").read_text().splitlines()):
        file, impossible = lives(*case["rows"]), case["rows"][0][0] <= 0
        for command in (["fit", "--law", "weibull"], ["renew", "--cost-ratio", 0.2]):
            outcome = cli(*command, file, "--json")
            if case["weibull_mle"]:
                assert outcome.json["parameters"] == pytest.approx(case["weibull_mle"], rel=1e-8)
            else:
                assert (outcome.code, outcome.out) == (2, "")
                assert ("lives.csv, row 2" if impossible else "lives.csv: ") in outcome.err
        assert cli("fit", file).code == (0 if case["weibull_mle"] else 2)
        assert cli("decide", file, *flags(PAPER_PLAN)).code == (2 if impossible else 0)


def test_a_known_shape_gives_a_lower_limit_without_any_failure(cli, lives):
    result = cli("fit", lives((100, 1, 10)), "--shape", 2, "--json").json
    assert result["parameters"] == {"shape": 2, "scale": None}
    assert result["lower_limit"]["parameters"]["scale"] == pytest.approx(208.39733249)
    assert "208.4" in cli("fit", lives((100, 1, 10)), "--shape", 2).out


def test_a_single_failure_is_sent_to_the_bayes_estimate(cli, lives):
    file = lives((200, 1, 1), (400, 1, 1), (650, 0, 1))
    assert "use the Bayes estimate" in cli("fit", file).err
    result = cli("fit", file, "--method", "bayes", "--json").json
    assert [point["time"] for point in result["checkpoints"]] == [200, 400, 650]
    assert "mostly reflects the prior" in result["warnings"][0]
    assert "Checkpoint" in cli("fit", file, "--method", "bayes").out


def test_enormous_counts_are_fitted_without_unfolding_them(cli, lives):
    result = cli("fit", lives((10, 0, 10**11), (30, 0, 10**11)), "--law", "exponential", "--json").json
    assert (result["parameters"]["scale"], result["bootstrap_p_value"]) == (pytest.approx(20), None)


@pytest.mark.parametrize(
    ("arguments", "age", "block", "failure"),
    [
        (
            ["--shape", 2.5, "--scale", 1000, "--cost-ratio", 0.2],
            (493.047, 6.92409e-4),
            (478.413, 7.28705e-4),
            1.12706e-3,
        ),
        (
            [ELECTRODES_FILE, *PAPERS_POWER_LAW, "--cost-ratio", 0.35],
            (1644.26, 2.72879e-4),
            (1543, 2.92748e-4),
            4.74247e-4,
        ),
        (
            ["--law", "power", "--shape", 4.43393, "--scale", 2584.167, "--cost-ratio", 0.35],
            (1644.26, 2.72879e-4),
            (1543, 2.92748e-4),
            4.74247e-4,
        ),
        (["--shape", 1, "--scale", 500, "--cost-ratio", 0.01], (None, 0.002), (None, 0.002), 0.002),
        (["--law", "exponential", "--scale", 500, "--cost-ratio", 0.5], (None, 0.002), (None, 0.002), 0.002),
    ],
)
def test_the_policies_have_the_reference_values(cli, arguments, age, block, failure):
    result = cli("renew", *arguments, "--json").json
    for name, (interval, cost) in {"age": age, "block": block, "failure": (None, failure)}.items():
        tolerance = 4e-4 if interval == 1543 else 5e-6  # that one is known to whole cycles
        assert result[name]["interval"] == (interval and pytest.approx(interval, rel=tolerance))
        assert result[name]["cost_rate"] == pytest.approx(cost, rel=5e-6)
    assert ("never pays" in cli("renew", *arguments).out) == (age[0] is None)


def test_an_interval_from_lives_that_show_no_wear_is_warned_of(cli):
    assert "do not establish wear" in cli("renew", MACHINE_TOOL_FILE, "--cost-ratio", 0.01).err
    assert cli("renew", ELECTRODES_FILE, "--cost-ratio", 0.35).err == ""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["renew", "--cost-ratio", 0.2], "give LIVES, or both --shape and --scale"),
        (["renew", ELECTRODES_FILE, "--scale", 5, "--cost-ratio", 0.2], "not both"),
        (["renew", "--shape", 2, "--scale", 5, "--cost-ratio", 3], "planned change over that of a failure"),
        (["renew", "--shape", -2, "--scale", 5, "--cost-ratio", 0.2], "shape is -2"),
        (
            ["renew", "--law", "exponential", "--shape", 2, "--scale", 5, "--cost-ratio", 0.2],
            "without --shape",
        ),
        (["fit", "missing.csv"], "missing.csv: there is no such file"),
        (["fit", ELECTRODES_FILE.parent], "no data folder"),
        (["fit", ELECTRODES_FILE, "--b-life", 100], "--b-life is 100"),
        (["fit", ELECTRODES_FILE, "--method", "bayes"], "there are 12"),
        (["fit", ELECTRODES_FILE, "--law", "lognormal", "--shape", 2], "a known shape goes with"),
        (["fit", ELECTRODES_FILE, "--station", "a"], "expected a column named 'station'"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(cli, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("rows", "command", "shown"),
    [
        ([(50, 0, 1), (70, 0, 2), (90, 1, 3)], ["fit", "--unit", "hours"], "Failures per hour"),
        ([(100, 1, 10)], ["fit", "--shape", 2], "lower limit"),
        ([(200, 1, 1), (650, 0, 1)], ["fit", "--method", "bayes"], "Weibull probability paper"),
        ([(1e-3, 0, 1), (3, 0, 1), (2e7, 0, 1)], ["renew", "--cost-ratio", 0.2], "never pays"),
        ([(50, 0, 1), (70, 0, 2)], ["renew", "--cost-ratio", 0.2, "--law", "power"], "best at"),
    ],
)
def test_every_kind_of_result_can_be_drawn(cli, lives, tmp_path, rows, command, shown):
    assert cli(*command, lives(*rows), "--plot", tmp_path / "plot.svg").code == 0
    assert shown in (tmp_path / "plot.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [
        ("lives/circuit_breakers.csv", 3.7267, 81.147),
        ("misread/unit_counts.csv", 2.1237, 3168.496),
        ("misread/grouped.csv", 1.9937, 4009.93),
        ("misread/side_by_side.csv", 2.7509, 1209.156),
        ("misread/inspections.csv", 2.4285, 1526.563),
        ("misread/intervals.csv", 2.4285, 1526.563),
    ],
)
def test_lives_as_people_keep_them_give_the_reference_fits(cli, shared_data, name, shape, scale):
    parameters = cli("renew", shared_data / name, "--cost-ratio", 0.3, "--json").json["parameters"]
    assert parameters == pytest.approx({"shape": shape, "scale": scale}, rel=3e-5)


@pytest.mark.parametrize(
    ("name", "options", "unit", "failures"),
    [
        ("dates.csv", ["--as-of", "2024-08-01"], "days", [41, 65, 89, 101, 127]),
        ("durations.xlsx", [], "hours", [41, 65.5, 72, 89, 101, 113, 127.5, 140]),
    ],
)
def test_dates_and_durations_give_their_lives(cli, shared_data, name, options, unit, failures):
    result = cli("fit", shared_data / "misread" / name, *options, "--law", "weibull", "--json").json
    assert (result["lives"], result["unit"], result["kaplan_meier"]["times"]) == (8, unit, failures)


@pytest.mark.parametrize(
    "text", ["time,entry\n50,30\n70,20\n90,40\n60,50\n", "start,end,count\n0,50,2\n50,80,5\n80,,3\n"]
)
def test_late_or_interval_lives_are_fitted_and_drawn_or_else_refused(cli, tmp_path, text):
    file = tmp_path / "lives.csv"
    file.write_text(text)
    result = cli("fit", file, "--law", "weibull", "--plot", tmp_path / "fit.png", "--json").json
    assert (result["late_entries"] or result["interval_failures"]) == result["failures"]
    assert (result["bootstrap_p_value"], "were not run" in " ".join(result["warnings"])) == (None, True)
    for command in (
        ["fit", "--method", "rank"],
        ["fit", "--method", "bayes"],
        ["fit", "--law", "exponential", "--classes", 3],
        ["renew", "--cost-ratio", 0.3, "--method", "rank"],
        *[["decide", *flags(PAPER_PLAN)]] * bool(result["interval_failures"]),
    ):
        outcome = cli(*command, file)
        assert (outcome.code, "can't take" in outcome.err) == (2, True), command
