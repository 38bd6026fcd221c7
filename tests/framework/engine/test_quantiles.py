import numpy as np
import pytest
from scipy import special, stats

import saddlepoint as sp
from tests.framework.engine import laws


@pytest.mark.parametrize("shape", [0.05, 2.5, 1e4])
def test_continuous_quantiles_agree_with_scipy(shape):
    law, q = laws.gamma(shape, promise=True), np.array([1e-12, 0.01, 0.5, 0.9, 1 - 1e-9])
    np.testing.assert_allclose(law.ppf(q), special.gammaincinv(shape, q), rtol=1e-10)
    np.testing.assert_allclose(law.isf(q), special.gammainccinv(shape, q), rtol=1e-6)
    np.testing.assert_allclose(law.isf(q[:4]), special.gammainccinv(shape, q[:4]), rtol=1e-10)


def test_quantiles_from_logs_beyond_the_range_of_doubles():
    law = laws.gamma(40, promise=True)
    assert law.ilogsf(laws.gamma_logs(40, 1e4)["sf"]) == pytest.approx(1e4, rel=1e-12)
    assert law.ilogcdf(laws.gamma_logs(40, 1e-90)["cdf"]) == pytest.approx(1e-90, rel=1e-11, abs=0)
    assert law.ilogcdf(-1e6) == 0


def test_many_levels_at_once():
    q = np.random.default_rng(1).uniform(size=5000)
    np.testing.assert_allclose(laws.gamma(0.7).ppf(q), special.gammaincinv(0.7, q), rtol=1e-11)
    normal = laws.Bare(lambda s: s * s / 2)
    np.testing.assert_allclose(normal.ppf(q), special.ndtri(q), atol=1e-11)


@pytest.mark.parametrize("mu", [1e-4, 3, 1e9])
def test_a_lattice_tail_inverts_to_its_own_point(mu):
    law = sp.distribution("poisson", mu=mu)
    k = np.unique(np.floor(np.maximum(mu + (mu**0.5 + 1) * np.linspace(-3, 30, 34), 0)))
    np.testing.assert_array_equal(law.isf(law.sf(k)), k)
    np.testing.assert_array_equal(law.ilogcdf(law.logcdf(k)), k)
    central = k[law.sf(k) > 1e-9]
    np.testing.assert_array_equal(law.ppf(law.cdf(central)), central)


def test_lattice_quantiles_of_a_batch():
    mu, q = np.array([0.5, 7, 300]), np.array([[0.001], [0.3], [0.999]])
    law = sp.distribution("poisson", mu=mu)
    np.testing.assert_array_equal(law.ppf(q), stats.poisson.ppf(q, mu))


def test_the_ends_answer_zero_and_one():
    law = laws.poisson(3)
    assert law.ppf([0, 1]).tolist() == law.isf([1, 0]).tolist() == [0, np.inf]


def test_levels_inside_an_atom():
    law = laws.compound(2, 1)
    assert law.ppf([0.01, np.exp(-2)]).tolist() == [0, 0]
    assert law.isf(stats.ncx2.cdf(4, 2, 3)) == pytest.approx(1.5, rel=1e-10)


def test_default_draws_follow_the_law_and_the_seed():
    draws = laws.gamma(2.5).rvs(4000, rng=5)
    assert stats.kstest(draws, stats.gamma(2.5).cdf).pvalue > 0.01
    counts = laws.poisson(3).rvs(4000, rng=5)
    assert counts.dtype == np.int64
    assert counts.mean() == pytest.approx(3, abs=0.1)
    np.testing.assert_array_equal(counts, laws.poisson(3).rvs(4000, random_state=5))
