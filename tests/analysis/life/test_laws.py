import dataclasses
import math

import numpy as np
import pytest
from scipy import integrate, special

from analysis.errors import InputError
from analysis.life import Exponential, Lognormal, PowerLaw, Weibull, life_data
from tests.lives import in_scipy

LAWS = [
    Weibull(0.6, 90),
    Weibull(8, 2300),
    PowerLaw(4.4, 2584),
    PowerLaw(0.5, 3),
    Lognormal(0.7, 50),
    Exponential(7),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_a_law_agrees_with_scipy(law):
    peer = in_scipy(law)
    shares = np.array([1e-9, 0.01, 0.1, 0.5, 0.9, 0.9999])
    times = peer.ppf(shares)
    assert law.quantile(shares) == pytest.approx(times, rel=1e-10)
    assert law.cdf(times) == pytest.approx(shares, rel=1e-9, abs=0)
    assert law.reliability(times) == pytest.approx(peer.sf(times), rel=1e-9)
    assert law.pdf(times) == pytest.approx(peer.pdf(times), rel=1e-9)
    assert law.failure_rate(times) == pytest.approx(peer.pdf(times) / peer.sf(times), rel=1e-9)
    assert law.mean == pytest.approx(peer.mean())
    assert law.mean_service(times[3]) == pytest.approx(integrate.quad(peer.sf, 0, times[3])[0])


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_a_law_is_defined_at_both_ends_of_time(law):
    assert [law.cdf(-1), law.cdf(0), law.cdf(1e300), law.cdf(math.inf)] == [0, 0, 1, 1]
    assert [law.pdf(-1), law.pdf(1e300), law.pdf(math.inf)] == [0, 0, 0]
    assert [law.mean_service(0), law.mean_service(math.inf)] == [0, law.mean]
    assert type(law.reliability(1)) is float


def test_the_failure_rate_at_zero_follows_the_shape():
    assert [Weibull(shape, 4).failure_rate(0) for shape in (0.5, 1, 1.01)] == [math.inf, 0.25, 0]
    assert Lognormal(2, 4).failure_rate(0) == 0


@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf, "2"])
def test_a_parameter_must_be_a_positive_number(value):
    with pytest.raises(InputError, match="shape is"):
        Weibull(value, 10)


def test_a_quantile_takes_a_share_not_a_percentage():
    with pytest.raises(InputError, match="probability is 10"):
        Weibull(2, 10).quantile(10)


def test_lives_keep_their_order_and_cannot_be_changed():
    times = np.array([30.0, 10, 20])
    data = life_data(times)
    times[0] = 1
    assert data.times.tolist() == [30, 10, 20]
    with pytest.raises(ValueError, match="read-only"):
        data.times[0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        data.times = times


def test_a_part_that_has_not_run_yet_is_left_out():
    assert life_data([5, 0, 7], censored=[0, 1, 1]).times.tolist() == [5, 7]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([5, 0],), "row 2: the time is 0"),
        (([5, 6, -5], [0, 0, 1]), "row 3: the time is -5"),
        (([math.nan],), "row 1: the time is nan"),
        (([math.inf],), "row 1: the time is inf"),
        (([5, 6], [0, 2]), "row 2: censored is 2"),
        (([5, 6], None, [1, 1.5]), "row 2: the count is 1.5"),
        (([5, 6], None, [0, 1]), "row 1: the count is 0"),
        (([5, 6], [0]), "censored has 1 entries; expected 2"),
        (([[5, 6]],), "2 dimensions"),
        ((["many"],), "list of numbers"),
    ],
)
def test_bad_lives_are_refused_with_the_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        life_data(*arguments)


@pytest.mark.parametrize("shape", [0.02, 0.3, 1, 6, 200])
def test_the_weibull_share_of_the_mean_is_the_incomplete_gamma_function(shape):
    z = np.append(np.linspace(-20, 8, 200), [-np.inf, 700])
    expected = special.gammainc(1 + 1 / shape, np.exp(z))
    assert Weibull.family.share_of_mean(z, shape) == pytest.approx(expected, rel=1e-11, abs=1e-300)
