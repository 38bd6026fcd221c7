"""One battery for the textbook laws, against their definitions in mpmath."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import saddlepoint as sp
from tests.support import assert_logs


@pytest.fixture(autouse=True)
def _digits():
    with mp.workdps(60):
        yield


def summed(mass, start, step, stop=None):
    """A tail, by adding masses outwards until they no longer count."""
    total, k = mp.mpf(0), start
    while k >= 0 and (stop is None or k <= stop):
        term = mass(k)
        total, k = total + term, k + step
        if term < total * 1e-25:
            break
    return total


def counting(mass, mean, x, stop=None):
    if x + 1 <= mean:
        lower = summed(mass, x, -1)
        return mass(x), lower, 1 - lower
    upper = summed(mass, x + 1, 1, stop)
    return mass(x), 1 - upper, upper


def normal(x, loc, scale):
    return mp.npdf(x, loc, scale), mp.ncdf((x - loc) / scale), mp.ncdf((loc - x) / scale)


def exponential(x, scale):
    return mp.exp(-x / scale) / scale, -mp.expm1(-x / scale), mp.exp(-x / scale)


def inverse_gaussian(x, mu, lam):
    a, b = (mp.sqrt(lam / x) * (x / mu + sign) for sign in (-1, 1))
    mirror = mp.exp(2 * lam / mu) * mp.ncdf(-b)
    return mp.sqrt(lam / x**3) * mp.npdf(a), mp.ncdf(a) + mirror, mp.ncdf(-a) - mirror


def uniform(x, low, high):
    return 1 / (high - low), (x - low) / (high - low), (high - x) / (high - low)


def discrete_uniform(x, low, high):
    count = high - low + 1
    return 1 / count, (x - low + 1) / count, (high - x) / count


def binomial(x, n, p):
    return counting(lambda k: mp.binomial(n, k) * p**k * (1 - p) ** (n - k), n * p, x, n)


def negative_binomial(x, n, p):
    return counting(lambda k: mp.binomial(n + k - 1, k) * p**n * (1 - p) ** k, n / p - n, x)


def geometric(x, p):
    return p * (1 - p) ** (x - 1), -mp.expm1(x * mp.log1p(-p)), (1 - p) ** x


CASES = [
    (normal, {"loc": 3.0, "scale": 0.1}, [-1e9, -11, 2.9, 3, 3.3, 17, 1e100]),
    (normal, {"loc": 0.0, "scale": 1e-200}, [-3e-199, 1e-200]),
    (normal, {"loc": -1e308, "scale": 1e308}, [1e308]),
    (exponential, {"scale": 2.5}, [5e-324, 1e-20, 0.1, 2.5, 3e4, 1e300]),
    (inverse_gaussian, {"mu": 2.0, "lam": 3.0}, [1e-30, 1e-4, 0.5, 2, 9, 200, 3e4, 1e20]),
    (inverse_gaussian, {"mu": 1.0, "lam": 1e-12}, [1e-16, 1e-12, 1e-6, 1, 1e9, 1e13, 1e17]),
    (inverse_gaussian, {"mu": 1.0, "lam": 1e12}, [0.5, 0.99999, 1, 1.000001, 1.0001, 40]),
    (uniform, {"low": -2.0, "high": 0.0}, [-1.999999999, -1, -1e-320]),
    (discrete_uniform, {"low": -3, "high": 10**12}, [-3, 0, 10**11, 10**12 - 1]),
    (binomial, {"n": 20, "p": 0.3}, [0, 1, 6, 12, 19]),
    (binomial, {"n": 1000, "p": 0.3}, [0, 24, 300, 604]),
    (negative_binomial, {"n": 300.0, "p": 0.3}, [0, 5, 700]),
    (binomial, {"n": 3000, "p": 0.4}, [0, 3, 500, 700, 1150, 1200, 1800, 2200, 2999]),
    (binomial, {"n": 10**12, "p": 3e-12}, [0, 2, 30, 170, 3000]),
    (binomial, {"n": 10**9, "p": 1 - 1e-8}, [10**9 - 2000, 10**9 - 10, 10**9 - 1]),
    (binomial, {"n": 7, "p": 1e-300}, [0, 1, 6]),
    (negative_binomial, {"n": 2.5, "p": 0.3}, [0, 1, 6, 100, 2100, 30_000]),
    (negative_binomial, {"n": 1e-8, "p": 0.2}, [0, 1, 50, 5000]),
    (negative_binomial, {"n": 4000.5, "p": 0.6}, [0, 10, 900, 2600, 2700, 5000, 30_000]),
    (negative_binomial, {"n": 1e12, "p": 1 - 5e-12}, [0, 5, 40, 2000]),
    (negative_binomial, {"n": 3.0, "p": 1e-200}, [0, 7]),
    (geometric, {"p": 1e-18}, [1, 1e9, 1e18, 1e22]),
    (geometric, {"p": 0.99}, [1, 2, 3000]),
]

#: The parameters, the moment generating function, some tilts, and the same law in SciPy.
ORDINARY = {
    "normal": (
        {"loc": 1.5, "scale": 2.0},
        lambda s: mp.exp(1.5 * s + 2 * s * s),
        [-30, 4],
        stats.norm(1.5, 2),
    ),
    "exponential": ({"scale": 2.0}, lambda s: 1 / (1 - 2 * s), [-1e6, 0.49], stats.expon(0, 2)),
    "inverse_gaussian": (
        {"mu": 2.0, "lam": 4.0},
        lambda s: mp.exp(2 - 2 * mp.sqrt(1 - 2 * s)),
        [-1e6, 0.49],
        stats.invgauss(0.5, scale=4),
    ),
    "uniform": (
        {"low": 0.0, "high": 2.0},
        lambda s: mp.expm1(2 * s) / (2 * s),
        [-900, -1.51, -1.49, 0.4, 0.6, 7, 900],
        stats.uniform(0, 2),
    ),
    "discrete_uniform": (
        {"low": 0, "high": 9},
        lambda s: mp.fsum(mp.exp(k * s) for k in range(10)) / 10,
        [-40, -0.31, -0.29, 0.09, 0.11, 2, 40],
        stats.randint(0, 10),
    ),
    "binomial": (
        {"n": 12, "p": 0.75},
        lambda s: (0.25 + 0.75 * mp.exp(s)) ** 12,
        [-45, -1, 3, 45],
        stats.binom(12, 0.75),
    ),
    "bernoulli": ({"p": 0.25}, lambda s: 0.75 + mp.exp(s) / 4, [-45, 45], stats.bernoulli(0.25)),
    "negative_binomial": (
        {"n": 2.5, "p": 0.25},
        lambda s: (4 - 3 * mp.exp(s)) ** -2.5,
        [-45, -1, 0.28],
        stats.nbinom(2.5, 0.25),
    ),
    "geometric": ({"p": 0.25}, lambda s: 1 / (4 * mp.exp(-s) - 3), [-45, 0.28], stats.geom(0.25)),
    "chi_square": ({"df": 3.0}, lambda s: (1 - 2 * s) ** -1.5, [-9, 0.4], stats.chi2(3)),
}


def ordinary(name):
    return sp.distribution(name, **ORDINARY[name][0])


@pytest.mark.parametrize(("exact", "parameters", "points"), CASES)
def test_values_and_their_error_estimates(exact, parameters, points):
    law = sp.distribution(exact.__name__, **parameters)
    values = {name: mp.mpf(value) for name, value in parameters.items()}
    expected = [[float(mp.log(v)) for v in exact(mp.mpf(x), **values)] for x in points]
    for quantity, logs in zip(("density", "cdf", "sf"), np.transpose(expected), strict=True):
        found = law.evaluate(quantity, points)
        assert_logs(found.log, logs, 1e-13)
        assert np.all(np.abs(found.log - logs) <= found.error + 1e-50)


@pytest.mark.parametrize("name", ORDINARY)
def test_cgf_on_and_off_the_real_axis(name):
    _, mgf, tilts, _ = ORDINARY[name]
    law = ordinary(name)
    for theta in (1e-9, *tilts):
        for s in (float(theta), *(theta + 1j * np.array([1e-9, 0.05, 1.0, 2 * np.pi, -40.0]))):
            expected, found = mp.log(mgf(mp.mpmathify(s))), law.cgf(np.array([s]))[0]
            assert np.iscomplexobj(found) == isinstance(s, complex)
            if expected.real > law.cgf(np.array(float(theta))) - 12:  # not at a zero of e^K
                bound = 2e-14 * max(abs(expected), min(1, abs(s)) * 4)
                assert abs(mp.expm1(complex(found) - expected)) <= bound, s


@pytest.mark.parametrize("name", ORDINARY)
def test_derivatives_to_the_eighth(name):
    _, mgf, tilts, _ = ORDINARY[name]
    for theta in (1e-7, *tilts):
        _, *expected = mp.diffs(lambda s: mp.log(mgf(s)), mp.mpf(theta), 8)
        found = ordinary(name).cgf_derivatives(np.array([float(theta)]), 8)[:, 0]
        np.testing.assert_allclose(found, np.array(expected, dtype=float), rtol=1e-11, atol=1e-45)


def test_cumulants_of_high_order():
    bernoulli_number = float(mp.bernoulli(100)) / 100
    for law, factor in [
        (sp.distribution("uniform"), 1),
        (sp.distribution("discrete_uniform", high=5), 6.0**100 - 1),
        (sp.distribution("bernoulli", p=0.5), 2.0**100 - 1),
    ]:
        assert law.cumulants(100)[-2:] == pytest.approx([0, bernoulli_number * factor], rel=1e-12)


@pytest.mark.parametrize("name", ORDINARY)
def test_conventions_are_scipys(name):
    law, peer = ordinary(name), ORDINARY[name][3]
    levels = np.array([0.001, 0.23, 0.77, 0.999])
    x = peer.ppf(levels)
    assert law.support() == peer.support()
    np.testing.assert_allclose(law.ppf(levels), x, rtol=1e-9)
    np.testing.assert_allclose(law.isf(levels), peer.isf(levels), rtol=1e-9)
    np.testing.assert_allclose(law.cdf(x), peer.cdf(x), rtol=1e-12)
    np.testing.assert_allclose(law.stats("mvsk"), peer.stats("mvsk"), rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("name", ORDINARY)
def test_draws_follow_the_law(name):
    peer = ORDINARY[name][3]
    draws, x = ordinary(name).rvs(20_000, rng=1), peer.ppf([0.05, 0.3, 0.6, 0.95])
    np.testing.assert_allclose((draws[:, None] <= x).mean(axis=0), peer.cdf(x), atol=0.012)


@pytest.mark.parametrize("name", ORDINARY)
def test_a_batch_is_its_members(name):
    parameters = ORDINARY[name][0]
    for key, value in parameters.items():
        values = [value, value + 1 if key != "p" else value / 2]
        batch = sp.distribution(name, **{**parameters, key: values})
        assert batch.rvs((3, 2), rng=0).shape == (3, 2)
        for i, own in enumerate(values):
            law = sp.distribution(name, **{**parameters, key: own})
            x, s = np.array([[1.0], [2.0]]), np.array([[-2.0], [0.01]])
            np.testing.assert_allclose(batch.logsf(x)[:, i], law.logsf(x[:, 0]), rtol=1e-14)
            np.testing.assert_allclose(batch.cgf(s + 1j)[:, i], law.cgf(s[:, 0] + 1j), rtol=1e-14)
            derivatives = batch.cgf_derivatives(s, 3)[..., i]
            np.testing.assert_allclose(derivatives, law.cgf_derivatives(s[:, 0], 3), rtol=1e-14)


@pytest.mark.parametrize(
    ("name", "parameters", "point"),
    [
        ("binomial", {"n": 5, "p": 0}, 0),
        ("binomial", {"n": 5, "p": 1}, 5),
        ("binomial", {"n": 0, "p": 0.4}, 0),
        ("binomial", {"n": 0, "p": 1}, 0),
        ("negative_binomial", {"n": 2.5, "p": 1}, 0),
        ("geometric", {"p": 1}, 1),
        ("discrete_uniform", {"low": -4, "high": -4}, -4),
        ("poisson_binomial", {"p": [0, 1, 1]}, 2),
        ("weighted_bernoulli", {"weights": [3, 0, 9], "p": [1, 0.5, 0]}, 3),
        ("bootstrap_mean", {"data": [7, 7]}, 7),
    ],
)
def test_a_law_with_one_value(name, parameters, point):
    law, x = sp.distribution(name, **parameters), point + np.array([-1, 0, 1])
    assert law.pmf(x).tolist() == [0, 1, 0]
    assert law.cdf(x).tolist() == [0, 1, 1]
    assert law.cumulants(3).tolist() == [point, 0, 0]
    assert law.cgf(np.array([-900.0, 900.0])).tolist() == [-900 * point, 900 * point]
    assert law.ppf(0.3) == law.rvs(rng=0) == point


@pytest.mark.parametrize(
    ("name", "parameters", "culprit"),
    [
        ("normal", {"scale": 0}, "scale=0"),
        ("exponential", {"scale": np.inf}, "scale=inf"),
        ("inverse_gaussian", {"mu": -1}, "mu=-1"),
        ("uniform", {"low": 2, "high": 2}, "high - low"),
        ("uniform", {"low": [0, 0], "high": [1, 2, 3]}, "broadcast"),
        ("discrete_uniform", {"low": 3, "high": 2}, "high - low"),
        ("discrete_uniform", {"high": 2.5}, "whole number"),
        ("binomial", {"n": 2.5, "p": 0.5}, "whole number"),
        ("bernoulli", {"p": 1.5}, "p=1.5"),
        ("negative_binomial", {"n": 2, "p": 0}, "p=0"),
        ("geometric", {"p": np.nan}, "p=nan"),
        ("chi_square", {"df": 0}, "df=0"),
    ],
)
def test_bad_parameters_are_named(name, parameters, culprit):
    with pytest.raises(sp.SaddlepointError, match=culprit):
        sp.distribution(name, **parameters)
