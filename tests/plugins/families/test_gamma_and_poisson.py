import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import saddlepoint as sp
from tests.framework.engine.laws import gamma_logs, poisson_logs
from tests.support import assert_logs


@given(st.floats(-3, 4.5), st.floats(-2, 2))
def test_gamma_against_mpmath(log_shape, log_ratio):
    shape, z = 10**log_shape, 10 ** (log_shape + log_ratio**3 / 2)
    law = sp.distribution("gamma", shape=shape, scale=4)
    for quantity, expected in gamma_logs(shape, z).items():
        expected -= np.log(4) * (quantity == "density")
        assert_logs(law.evaluate(quantity, 4 * z).log, expected, 1e-11)


@given(st.floats(-8, 4.5), st.floats(-30, 60))
def test_poisson_against_mpmath(log_mu, score):
    mu = 10**log_mu
    k = max(0, int(mu + score * (1 + mu**0.5)))
    for quantity, expected in poisson_logs(mu, k).items():
        assert_logs(sp.distribution("poisson", mu=mu).evaluate(quantity, k).log, expected, 1e-11)


@pytest.mark.parametrize("x", [5e-324, 1e-300, 1e30, 1e300])
def test_gamma_at_the_ends_of_the_doubles(x):
    for quantity, expected in gamma_logs(2.5, x).items():
        assert_logs(sp.distribution("gamma", shape=2.5).evaluate(quantity, x).log, expected, 1e-14)


@pytest.mark.parametrize("score", [-40, -4.01, -3.99, 0, 3.99, 4.01, 40])
def test_a_huge_shape_needs_no_contour(score):
    """Two terms of Temme's expansion leave an error of order shape^(−3/2)."""
    shape = 1e12
    x = shape + 1e6 * score + 0.5
    with mp.workdps(50):
        excess = mp.mpf(x) / shape - 1
        eta = mp.sign(excess) * mp.sqrt(2 * (excess - mp.log1p(excess)))
        rest = mp.npdf(eta * 10**6) / 10**6 * (1 / excess - 1 / eta)
        tails = {"cdf": mp.ncdf(eta * 10**6) - rest, "sf": mp.ncdf(-eta * 10**6) + rest}
        for quantity, tail in tails.items():
            found = sp.distribution("gamma", shape=shape).evaluate(quantity, x, route="closed_form")
            assert abs(float(found.log) - mp.log(tail)) <= found.error + 1e-40


def test_poisson_means_at_the_ends_of_the_doubles():
    assert_logs(sp.distribution("poisson", mu=1e-320).logsf(0), np.log(1e-320), 1e-15)
    draws = sp.distribution("poisson", mu=1e20).rvs(4000, rng=0)
    assert np.std(draws - 1e20) == pytest.approx(1e10, rel=0.05)


def test_a_poisson_law_with_mean_zero():
    law = sp.distribution("poisson", mu=0)
    assert law.pmf([0, 1]).tolist() == [1, 0]
    assert (law.sf(0), law.ppf(0.3), sp.approximate(law).pmf(0)) == (0, 0, 1)
