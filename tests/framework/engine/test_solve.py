import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import saddlepoint as sp
from tests.framework.engine import laws


@given(st.floats(-250, 10), st.floats(-3, 6))
def test_gamma_saddlepoints_at_every_scale(log_x, log_shape):
    x, shape = 10**log_x, 10**log_shape
    theta = sp.saddlepoint(sp.distribution("gamma", shape=shape), x)
    assert theta == pytest.approx(1 - shape / x, rel=1e-13, abs=1e-14)


@pytest.mark.parametrize("shape", [0.3, 100])
def test_every_root_is_found_where_the_curvature_underflows(shape):
    x = np.geomspace(1e-300, 1e-200, 3000)
    theta = sp.saddlepoint(sp.distribution("gamma", shape=shape), x)
    np.testing.assert_allclose(theta, -shape / x, rtol=1e-13)


def test_saddlepoints_from_k_alone():
    x = np.array([1e-3, 3, 1e9])
    np.testing.assert_allclose(sp.saddlepoint(laws.poisson(3), x), np.log(x / 3), atol=1e-13)
    coin = laws.Bare(lambda s: np.log(0.5 + 0.5 * np.exp(s)), ends=(0, 1), discrete=True)
    x = np.array([1e-6, 0.3, 0.999])
    np.testing.assert_allclose(sp.saddlepoint(coin, x), special.logit(x), rtol=1e-11)


@pytest.mark.parametrize("span", [1.0, 1e8])
def test_an_overflow_is_not_taken_for_a_root(span):
    """With so small a variance, the first step lands where K′ or K″ is infinite."""
    rates = np.geomspace(1e-9, 1e-1, 400)
    rare = sp.distribution("poisson", mu=rates)
    theta = sp.saddlepoint(span * rare - span * rare, span * 3.5)
    np.testing.assert_allclose(span * theta, np.arcsinh(3.5 / (2 * rates)), rtol=1e-12)


def test_tails_of_a_sum_that_is_nearly_constant():
    law = sp.distribution("poisson", mu=2e-4) + sp.distribution("binomial", n=2, p=0.999999)
    k, j = np.array([3, 5, 30]), np.arange(3)[:, None]
    expected = (stats.binom.pmf(j, 2, 0.999999) * stats.poisson.sf(k - j, 2e-4)).sum(axis=0)
    np.testing.assert_allclose(law.sf(k), expected, rtol=1e-11)


def test_no_saddlepoint_at_the_end_of_the_support():
    with pytest.raises(sp.SaddlepointError, match=r"x=0\.0.*\(0\.0, inf\)") as caught:
        sp.saddlepoint(laws.poisson(3), [1, 0])
    assert caught.value.status == sp.Status.NO_SADDLEPOINT


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_automatic_derivatives_at_any_scale(scale):
    j = np.arange(1, 7)
    law = laws.Bare(lambda s: -2.5 * np.log(1 - scale * s), (-np.inf, 1 / scale), laws.POSITIVE)
    np.testing.assert_allclose(law.cumulants(6), 2.5 * special.gamma(j) * scale**j, rtol=1e-12)
    entire = laws.Bare(lambda s: 3 * (np.exp(scale * s) - 1), ends=laws.POSITIVE)
    np.testing.assert_allclose(entire.cumulants(4), 3 * scale ** j[:4], rtol=1e-11)


def test_automatic_derivatives_through_a_wrapped_logarithm():
    law = laws.Bare(lambda s: np.log(0.5 * np.exp(1000 * s) * (1 + np.exp(s))), ends=(1000, 1001))
    np.testing.assert_allclose(law.cumulants(4), [1000.5, 0.25, 0, -0.125], atol=1e-9)


def test_the_root_finder_survives_useless_steps():
    roots = np.array([1e-200, -3.0, 7e150])
    found = sp.find_root(lambda x, i: (np.sign(x - roots[i]), x * np.nan), np.ones(3))
    np.testing.assert_allclose(found, roots, rtol=1e-15)


def test_the_root_finder_gives_nan_where_there_is_no_root():
    goals = np.array([0.5, 2.0])
    found = sp.find_root(lambda x, i: (np.tanh(x) - goals[i], None), np.zeros(2))
    np.testing.assert_allclose(found, [np.arctanh(0.5), np.nan], rtol=1e-15)


def test_automatic_derivatives_at_an_inflection():
    cubic = laws.Bare(lambda s: s * (3 + s * (1 + s)))
    found = cubic.cgf_derivatives(np.array([-1 / 3]), 2)[:, 0]
    np.testing.assert_allclose(found, [8 / 3, 0], atol=1e-13)
