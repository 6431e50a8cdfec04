import math

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.system import QualityLoss, reliability_loss


def test_the_loss_for_a_reliability():
    assert reliability_loss(0.9, cost=100, exponent=2) == pytest.approx(23.4568, abs=5e-5)
    assert reliability_loss(1, cost=100, exponent=2) == 0


@pytest.mark.parametrize("seed", range(5))
def test_the_loss_is_the_quadratic_form_plus_the_interactions(seed):
    random = np.random.default_rng(seed)
    root, y = random.normal(size=(4, 4)), random.normal(1, 2, size=(4, 50))
    matrix = root @ root.T
    model = QualityLoss("abcd", matrix, {("a", "b", "d"): 3, ("a", "b", "c", "d"): -0.5})
    losses = model.evaluate(dict(zip("abcd", y, strict=True)))
    expected = np.einsum("in,ij,jn->n", y, matrix, y) + 3 * y[0] * y[1] * y[3] - 0.5 * y.prod(axis=0)
    assert losses.each == pytest.approx(expected)
    assert losses.scatter == pytest.approx(np.trace(matrix @ np.cov(y, bias=True)))
    assert losses.offset + losses.scatter + losses.interactions == pytest.approx(expected.mean())
    assert sum(term.mean for term in losses.terms) == pytest.approx(expected.mean())


def test_the_check_of_the_matrix_does_not_depend_on_units():
    assert QualityLoss("ab", [[1e12, 0.5], [0.5, 1e-12]]).evaluate(
        {"a": 1e-6, "b": 1e6}
    ).total == pytest.approx(3)
    with pytest.raises(InputError, match="not positive definite"):
        QualityLoss("ab", [[1e12, 1.5], [1.5, 1e-12]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: reliability_loss(0, cost=1, exponent=1), "no finite value"),
        (lambda: reliability_loss(1.1, cost=1, exponent=1), "reliability is 1.1"),
        (lambda: reliability_loss(0.9, cost=1, exponent=0), "exponent is 0"),
        (lambda: QualityLoss("ab", [[1, 1], [1, 1]]), "a = -?1, b = -?1 costs nothing"),
        (lambda: QualityLoss("ab", [[1, 0], [0, 0]]), "diagonal has 0 for b"),
        (lambda: QualityLoss("ab", [[2, 1], [0, 2]]), "not symmetric"),
        (lambda: QualityLoss("ab", [[1, 0], [0]]), "2 rows of 2"),
        (lambda: QualityLoss("aa", np.eye(2)), "each once"),
        (lambda: QualityLoss("ab", np.eye(2), {("a", "b"): 1}), "pairs go in the matrix"),
        (lambda: QualityLoss("ab", np.eye(2), {("a", "b", "z"): 1}), "names 'z'"),
        (lambda: QualityLoss("abc", np.eye(3), {tuple("abc"): 1, tuple("cba"): 1}), "given twice"),
        (lambda: QualityLoss("ab", np.eye(2)).evaluate({"a": 1}), "no deviation for 'b'"),
        (lambda: QualityLoss("ab", np.eye(2)).evaluate({"a": 1, "b": [1, 2]}), "as many"),
        (lambda: QualityLoss("a", [[1]]).evaluate({"a": math.nan}), "not a finite number"),
        (lambda: QualityLoss("a", [[1]]).evaluate({"a": 1e200}), "overflows"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call()
