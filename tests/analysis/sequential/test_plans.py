import csv
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analysis.errors import InputError
from analysis.roots import crossing
from analysis.sequential import (
    Plan,
    exact_plan,
    fixed_plan,
    make_plan,
    operating_point,
    plan_warnings,
    poisson,
    standard_plan,
    table_plan,
    true_risks,
)
from tests.lives import PAPER_PLAN, terms

RISKS = st.floats(0.001, 0.45)


def test_the_papers_plan_has_the_reference_lines():
    plan = standard_plan(**PAPER_PLAN)
    assert (plan.theta0, plan.theta1) == pytest.approx((229.306, 126.337), abs=5e-4)
    assert (plan.max_failures, plan.max_exposure * plan.theta1) == (9, pytest.approx(1474.090, abs=5e-4))
    for failures, accept, reject in plan.boundaries[:-1]:
        assert accept * plan.theta1 == pytest.approx(min(167.711 * failures + 390.026, 1474.09), abs=5e-3)
        line = 167.711 * failures - 318.486
        assert (reject and reject * plan.theta1) == (pytest.approx(line, abs=5e-3) if line > 0 else None)
    assert plan.boundaries[-1] == (9, None, plan.max_exposure)


def test_the_papers_plan_runs_above_its_nominal_risks_and_says_so():
    plan = standard_plan(**PAPER_PLAN)
    risks = true_risks(plan)
    assert (risks.producer, risks.consumer) == pytest.approx((0.2330, 0.2131), abs=5e-5)
    lengths = [operating_point(plan, mtbf).expected_exposure for mtbf in (600, 300)]
    assert lengths == pytest.approx([6.1044, 4.9575], abs=5e-5)
    assert "the true producer risk is 23.3 %, not 20 %" in plan_warnings(plan)[0]


def test_the_risk_that_the_paper_prints_is_that_of_a_fixed_length_test():
    spread = 2**0.86
    length = stats.gamma.ppf(0.2, 9) * spread / 2 + stats.gamma.isf(0.2, 9) / 2
    for _ in range(50):  # to the length at which both risks are equal
        length += 5 * (stats.gamma.sf(length, 9) - stats.gamma.cdf(length / spread, 9))
    rows = [*((failures, length, None) for failures in range(9)), (9, None, None)]
    risks = true_risks(table_plan(rows, **PAPER_PLAN))
    assert (risks.producer, risks.consumer) == pytest.approx((0.18989, 0.18989), abs=5e-6)


@pytest.mark.parametrize(
    ("ratio", "failures", "length", "producer", "consumer"),
    [(2, 15, 20.599, 0.1279, 0.1148), (1.5, 41, 49.557, 0.1277, 0.1213), (3, 6, 9.456, 0.1268, 0.1176)],
)
def test_exponential_plans_have_the_reference_values(ratio, failures, length, producer, consumer):
    plan = standard_plan(**terms(ratio, 0.1))
    risks = true_risks(plan)
    assert (plan.max_failures, plan.max_exposure) == (failures, pytest.approx(length, abs=5e-4))
    assert (risks.producer, risks.consumer) == pytest.approx((producer, consumer), abs=5e-5)


def test_tabled_plans_have_their_published_risks(shared_data):
    rows, published = (
        list(csv.DictReader((shared_data / "plans" / name).read_text().splitlines()))
        for name in ("boundaries.csv", "risks.csv")
    )
    assert len(published) == 8
    for entry in published:
        table = [
            (int(row["failures"]), row["accept"] or None, row["reject"] or None)
            for row in rows
            if row["plan"] == entry["plan"]
        ]
        risks = true_risks(table_plan(table, **terms(float(entry["ratio"]), float(entry["nominal_risk"]))))
        expected = float(entry["true_producer_risk"]), float(entry["true_consumer_risk"])
        assert (risks.producer, risks.consumer) == pytest.approx(expected, abs=6e-6)


def test_the_exact_plan_keeps_both_risks_and_is_short():
    plan = exact_plan(**PAPER_PLAN)
    risks = true_risks(plan)
    assert 0.1999 < risks.producer <= 0.2
    assert 0.1999 < risks.consumer <= 0.2
    assert 6.92 < operating_point(plan, 600).expected_exposure <= 7.1
    assert fixed_plan(**PAPER_PLAN).max_exposure == pytest.approx(11.38, abs=5e-3)
    assert plan_warnings(plan) == []


def test_the_reference_recipe_for_an_exact_plan_gives_its_stated_risks():
    slope, h0, h1, cap = np.array([167.711, 390.026 * 1.029, 318.486 * 1.084, 1474.09 * 14 / 9]) / 126.337
    rows = [(r, min(slope * r + h0, cap), max(slope * r - h1, 0)) for r in range(14)]
    plan = table_plan([*rows, (14, None, None)], **PAPER_PLAN)
    risks = true_risks(plan)
    assert (risks.producer, risks.consumer) == pytest.approx((0.2, 0.2), abs=5e-4)
    assert operating_point(plan, 600).expected_exposure == pytest.approx(7.04, abs=5e-3)


@given(ratio=st.floats(1.6, 5), shape=st.floats(0.8, 9), alpha=RISKS, beta=RISKS)
def test_exact_and_fixed_plans_never_exceed_the_risks_asked_for(ratio, shape, alpha, beta):
    for design in (exact_plan, fixed_plan):
        risks = true_risks(design(**terms(ratio, alpha, shape=shape, consumer_risk=beta)))
        assert risks.producer <= alpha
        assert risks.consumer == pytest.approx(beta, rel=1e-5) or design is exact_plan
        assert risks.consumer <= beta


@given(ratio=st.floats(1.15, 50), alpha=RISKS, beta=RISKS)
def test_the_truncation_is_that_of_the_chi_squared_quantiles(ratio, alpha, beta):
    plan = standard_plan(**terms(ratio, alpha, consumer_risk=beta))
    freedom = 2 * np.arange(1, plan.max_failures + 1)
    enough = stats.chi2.ppf(alpha, freedom) / stats.chi2.isf(beta, freedom) >= 1 / ratio
    assert enough.tolist() == [False] * (plan.max_failures - 1) + [True]
    assert plan.max_exposure == pytest.approx(ratio * stats.chi2.ppf(alpha, freedom[-1]) / 2, rel=1e-9)


@pytest.mark.parametrize("method", ["standard", "exact", "fixed"])
def test_a_plan_that_one_failure_decides_is_warned_of(method):
    plan = make_plan(method, **terms(2, 0.1, shape=8))
    assert plan.max_failures == 1
    assert true_risks(plan).producer == pytest.approx(-math.expm1(-plan.accept_at(0) / 256))
    assert "A single failure decides" in plan_warnings(plan)[0]


def test_the_acceptance_curve_rises_from_nothing_to_certainty():
    plan = standard_plan(**PAPER_PLAN)
    points = [operating_point(plan, mtbf) for mtbf in (1e-300, 1, 100, 400, 900, 1e5, 1e300)]
    chances = [point.acceptance for point in points]
    assert chances == sorted(chances)
    assert (chances[0], chances[-1]) == (0, pytest.approx(1))
    assert points[-1].expected_exposure == pytest.approx(plan.accept_at(0))


def test_a_tiny_risk_is_as_accurate_as_a_large_one():
    plan = fixed_plan(**terms(3, 1e-6))
    chance = operating_point(plan, 1000 / 9).acceptance
    assert chance == pytest.approx(stats.poisson.cdf(plan.max_failures - 1, 3 * plan.max_exposure), rel=1e-9)
    assert 0 < chance < 1e-40


@pytest.mark.parametrize("method", ["standard", "exact", "fixed"])
def test_a_plan_survives_json_and_does_not_depend_on_the_unit(method):
    plan = make_plan(method, **PAPER_PLAN)
    assert Plan.from_dict(json.loads(json.dumps(plan.to_dict()))) == plan
    assert make_plan(method, **PAPER_PLAN | {"mtbf": 600 * 3600}).boundaries == plan.boundaries


@pytest.mark.parametrize(
    ("change", "message"),
    [({"v": 2}, "format 2"), ({"boundaries": [[0]]}, "damaged"), ({"ratio": 1}, "damaged")],
)
def test_a_stored_plan_that_is_newer_or_damaged_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Plan.from_dict(standard_plan(**PAPER_PLAN).to_dict() | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mtbf": 0}, "mtbf is 0"),
        ({"mtbf": math.nan}, "mtbf is nan"),
        ({"ratio": 1}, "ratio is 1; expected a number above 1"),
        ({"ratio": math.inf}, "ratio is inf"),
        ({"shape": 0}, "shape is 0"),
        ({"producer_risk": 10}, "For 10 %, write 0.1"),
        ({"consumer_risk": 0}, "consumer risk is 0"),
        ({"producer_risk": 0.5, "consumer_risk": 0.5}, "tossing a coin"),
        ({"mtbf": 1e9, "shape": 50}, "out of range"),
        ({"ratio": 1 + 1e-12}, "more than 5000 failures"),
        ({"ratio": 1.01}, "more than 5000 failures"),
    ],
)
@pytest.mark.parametrize("method", ["standard", "exact", "fixed"])
def test_a_plan_that_cannot_be_made_is_refused_with_the_cause(method, change, message):
    with pytest.raises(InputError, match=message):
        make_plan(method, **PAPER_PLAN | change)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(0, 2, None)], "at least two rows"),
        ([(0, 2, None), (2, None, 2)], "failures is 2 where 1 is due"),
        ([(0, 2, None), (1, 3, 1)], "still open"),
        ([(0, 2, None), (1, 1, 3), (2, None, 3)], "swapped"),
        ([(0, 2, 1), (1, None, 2)], "only a failure rejects"),
        ([(0, 2, None), (1, 1, None), (2, None, None)], "accept falls"),
        ([(0, 2, None), (1, 3, 1), (2, 4, None), (3, None, None)], "reject is empty or below"),
        ([(0, None, None), (1, None, None)], "accept is missing"),
        ([(0, math.nan, None), (1, None, None)], "accept is nan"),
        ([(failures, 1, None) for failures in range(10_002)], "the limit is 10001"),
    ],
)
def test_a_table_that_is_no_test_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        table_plan(rows, **PAPER_PLAN)


def test_a_table_whose_raw_exposure_would_overflow_is_refused():
    with pytest.raises(InputError, match="out of range"):
        table_plan([(0, 1e100, None), (1, None, None)], **terms(1.1, 0.1, shape=90))


@given(count=st.integers(1, 7500), share=st.floats(0.01, 3))
def test_poisson_tails_agree_with_scipy(count, share):
    law = stats.poisson(count * share)
    assert poisson.fewer_than(count, count * share) == pytest.approx(law.cdf(count - 1), rel=1e-9, abs=1e-250)
    assert poisson.at_least(count, count * share) == pytest.approx(law.sf(count - 1), rel=1e-9, abs=1e-250)


@pytest.mark.parametrize(
    ("falling", "root"),
    [
        (lambda x: 2 - x**3, 2 ** (1 / 3)),
        (lambda x: 1 if x < -7.3 else -1, -7.3),
        (lambda x: (5 - x) ** 9, 5),
        (lambda x: 1, 50),
        (lambda x: -1, -50),
    ],
)
def test_a_crossing_is_found_where_it_is_steep_flat_or_out_of_reach(falling, root):
    assert crossing(falling, 0, 1, -50, 50) == pytest.approx(root, abs=1e-9)


def test_planning_and_deciding_do_not_load_scipy():
    script = (
        "import sys; from analysis.sequential import *;"
        f"plan = exact_plan(**{PAPER_PLAN}); plan_warnings(plan); mean_life_limits(plan, 2, 6, 'accept');"
        "sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[3]).returncode == 0
