"""The hypoexponential law."""

import math

import numpy as np
import pytest
from scipy import stats

import saddlepoint as sp
from tests.plugins.birth.cases import awkward_rates, hypoexponential, log_oracle
from tests.support import assert_logs


@pytest.mark.parametrize("seed", range(15))
def test_against_mpmath(seed):
    rates = awkward_rates(np.random.default_rng(seed), most_states=6)
    law, n = hypoexponential(rates), rates.size - 1
    for x in (1 / rates).sum() * np.array([1e-6, 1, 50]):
        assert_logs(law.logpdf(x), log_oracle("pmf", rates, x, n) + math.log(rates[-1]), 1e-12)
        assert_logs(law.logcdf(x), log_oracle("sf", rates, x, n), 1e-12)
        assert_logs(law.logsf(x), log_oracle("cdf", rates, x, n), 1e-12)


def test_equal_rates_give_the_gamma_law():
    law, peer = hypoexponential([[2] * 7, [5] * 7]), stats.gamma(7, scale=[1 / 2, 1 / 5])
    x, levels = np.array([[-1], [0], [0.1], [3], [80]]), np.array([[1e-200], [0.01], [0.5]])
    for method in ("logpdf", "logcdf", "logsf"):
        assert_logs(getattr(law, method)(x), getattr(peer, method)(x), 1e-13)
    np.testing.assert_allclose(law.ppf(levels), peer.ppf(levels), rtol=1e-11)
    np.testing.assert_allclose(law.isf(levels), peer.isf(levels), rtol=1e-11)
    np.testing.assert_allclose(law.stats("mvsk"), peer.stats("mvsk"), rtol=1e-14)
    assert_logs(sp.approximate(law, "gamma").logpdf(x), peer.logpdf(x), 1e-12)


def test_the_density_at_zero():
    assert hypoexponential(2).pdf([0, 1]) == pytest.approx([2, 2 * math.exp(-2)])
    assert hypoexponential([2, 3]).pdf(0) == 0


def test_the_cgf():
    law, s = hypoexponential([1, 5]), np.array([-3, 1e-20, 0.5, 1e-20j, 7 + 1j])
    np.testing.assert_allclose(np.exp(law.cgf(s)), 5 / ((1 - s) * (5 - s)))
    assert law.cgf(np.array([1e-20, 1, 3])) == pytest.approx([1.2e-20, math.inf, math.inf], abs=0)


def test_draws():
    law = hypoexponential([[1, 5, 10], [2, 2, 0.1]])
    uniform = law.cdf(law.rvs((5000, 2), rng=0))
    assert (stats.kstest(uniform, "uniform").pvalue > 0.01).all()


@pytest.mark.parametrize("rates", [[1, 0], [1, -1], [1, math.inf], [], "faddy", math.exp])
def test_bad_rates(rates):
    with pytest.raises(sp.SaddlepointError, match="rates"):
        hypoexponential(rates)
