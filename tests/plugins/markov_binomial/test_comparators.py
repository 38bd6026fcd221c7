import numpy as np
import pytest
from scipy import stats

import saddlepoint as sp


@pytest.mark.parametrize("n", [1, 10, 49, 1000])
@pytest.mark.parametrize("p", [0, 1e-200, 0.1, 0.3, 1])
def test_xia_and_zhang_is_exact_for_independent_trials(n, p):
    fit = sp.distribution("xia_zhang", n=n, alpha=p, beta=p)
    np.testing.assert_allclose(
        fit.pmf(range(n + 2)), stats.binom.pmf(range(n + 2), n, p), 1e-9, 1e-300
    )


def test_a_negative_binomial_fit_matches_both_moments():
    chain = {"n": 300, "alpha": 0.01, "beta": 0.5}
    fit, law = sp.distribution("xia_zhang", **chain), sp.distribution("markov_binomial", **chain)
    assert fit.support()[1] == np.inf
    np.testing.assert_allclose(fit.stats("mv"), law.stats("mv"), rtol=1e-12)


def test_equal_moments_give_the_poisson_law():
    # Two trials have mean − variance = 2p(p − (1 − p)c), which is 0 at p = 1/4 and c = 1/3.
    fit = sp.distribution("xia_zhang", n=2, alpha=1 / 6, beta=0.5)
    np.testing.assert_allclose(fit.pmf(range(9)), stats.poisson.pmf(range(9), 0.5), rtol=1e-12)


def test_a_success_probability_above_one_is_reported():
    with pytest.raises(sp.SaddlepointError, match=r"probability 1\.005\d* exceeds 1"):
        sp.distribution("xia_zhang", n=100, alpha=0.99, beta=0.02)


def test_a_batch_is_refused():
    with pytest.raises(sp.SaddlepointError, match="one value for each"):
        sp.distribution("xia_zhang", n=100, alpha=[0.1, 0.5], beta=0.4)


@pytest.mark.parametrize(
    ("p_zero", "masses"),
    [
        (1, [1, 0, 0, 0]),
        (0.6, [0.6, 0.2, 0, 0]),
        (0.3, [0.3, 0.3, 0.05, 0]),
        (0.2, [0.2] * 3 + [0]),
    ],
)
def test_the_almost_uniform_law(p_zero, masses):
    law = sp.distribution("almost_uniform", p_zero=p_zero)
    np.testing.assert_allclose(law.pmf(range(-3, 4)), masses[:0:-1] + masses, atol=1e-15)


def test_the_discrete_laplace_law():
    p, j = np.array([[0.05], [0.5], [0.99]]), np.array([-40, -1, 0, 3])
    found = sp.distribution("discrete_laplace", p_zero=p).pmf(j)
    np.testing.assert_allclose(found, p * ((1 - p) / (1 + p)) ** np.abs(j), rtol=1e-8)


@pytest.mark.parametrize("name", ["almost_uniform", "discrete_laplace"])
@pytest.mark.parametrize("p_zero", [0, 1.1])
def test_the_central_mass_must_be_a_positive_probability(name, p_zero):
    with pytest.raises(sp.SaddlepointError, match="p_zero="):
        sp.distribution(name, p_zero=p_zero)
