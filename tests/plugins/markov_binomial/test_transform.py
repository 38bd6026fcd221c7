import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

import saddlepoint as sp
import saddlepoint.testing
from saddlepoint_plugins.markov_binomial import MarkovBinomial
from tests.plugins.markov_binomial import oracles
from tests.support import assert_logs

HUGE = 10**12
CHAINS = [
    (0.3, 0.6, None),
    (0.9, 0.2, 1.0),
    (1e-12, 1 - 1e-12, None),
    (1e-12, 0.5, None),
    (1e-12, 1 - 1e-9, 0.0),
    (1 - 1e-12, 1e-12, None),
    (1 - 2.5e-12, 2.3e-9, 0.0),
    (0.0, 0.999, 0.3),
    (0.4, 1.0, 0.0),
    (1.0, 0.3, None),
    (0.6, 0.0, None),
]


def markov(n, alpha, beta, p_first=None):
    return MarkovBinomial(n=n, alpha=alpha, beta=beta, p_first=p_first)


def jensen(law):
    return sp.approximate(law, leading="three_point", order=2, correction="linear")


@pytest.mark.parametrize("chain", CHAINS)
@pytest.mark.parametrize("n", [2, 101, HUGE])
def test_k_and_its_derivatives_match_the_matrix_power(n, chain):
    law, s = markov(n, *chain), np.array([-40, -1e-7, 0, 3e-12, 0.5])
    with mpmath.workdps(60):
        expected = np.array([oracles.cgf_series(n, *chain, t, 4) for t in s], dtype=float).T
    found = law.cgf_derivatives(s, 4)
    np.testing.assert_allclose(law.cgf(s), expected[0], rtol=1e-12, atol=1e-15 * (n > 101) + 1e-45)
    np.testing.assert_allclose(found[:2], expected[1:3], rtol=1e-11)
    assert np.all(np.abs(found[2:] - expected[3:]) <= 1e-11 * (abs(expected[3:]) + expected[2]))


@pytest.mark.parametrize("chain", CHAINS)
@pytest.mark.parametrize("n", [3, 100, HUGE + 1])
def test_complex_k_matches_the_matrix_power(n, chain):
    s = np.array([1e-12j, 1e-7 - 2e-6j, -0.4 + 0.3j, 3 + 3j])
    law = markov(n, *chain)
    interior = law.restate("density", np.zeros(s.size)).law
    for part, inner in ((law, False), (interior, True)):
        with mpmath.workdps(60):
            total = oracles.generating_function(n, *chain, 1, inner)
            for point, value in zip(s, part.cgf(s), strict=True):
                moment = oracles.generating_function(n, *chain, mpmath.exp(point), inner) / total
                error = abs(mpmath.log(mpmath.exp(value) / moment))
                assert error <= 1e-13 * max(1, abs(mpmath.log(moment)), abs(point) * n)


def test_k_is_finite_where_the_eigenvalues_meet():
    # With alpha = 0.2 and beta = 0.8, the discriminant 0.64(1 - z)² + 0.16z vanishes on |z| = 1.
    s = np.array(1j * math.acos(0.875))
    expected = complex(oracles.generating_function(30, 0.2, 0.8, None, mpmath.exp(complex(s))))
    assert np.exp(markov(30, 0.2, 0.8).cgf(s)) == pytest.approx(expected, rel=1e-11)


def test_k_does_not_overflow_at_a_steep_tilt():
    found = markov(1000, 0.3, 0.6, 0.5).cgf(np.array([-1e4, 1e4]))
    ends = [math.log(0.5) + 999 * math.log(0.7), math.log(0.5) + 999 * math.log(0.6) + 1e7]
    assert_logs(found, ends, 1e-14)


@pytest.mark.parametrize(("chain", "value"), [((0, 0.9, 0), 0), ((0.2, 1, 1), 9), ((1, 1, 0), 8)])
def test_a_constant_has_no_spread(chain, value):
    law = markov(9, *chain)
    assert law.cumulants(3).tolist() == [value, 0, 0]
    assert law.cgf(np.array(0.1)) == 0.1 * value


def test_the_stationary_mean_and_variance():
    n, alpha, beta = np.array([1, 2, 31, HUGE]), 0.4, 0.8
    c, p = beta - alpha, alpha / (1 + alpha - beta)
    variance = p * (1 - p) * (n * (1 + c) / (1 - c) - 2 * c * (1 - c**n) / (1 - c) ** 2)
    np.testing.assert_allclose(markov(n, alpha, beta).stats("mv"), [n * p, variance], rtol=1e-13)


@pytest.mark.parametrize("count", [12, 40])
def test_high_cumulants_match_enumeration(count):
    masses = oracles.enumerated(7, 0.125, 0.25, 0.5)
    raw = [sum(p * k**r for k, p in enumerate(masses)) for r in range(count + 1)]
    kappa = [Fraction(0)]
    for r in range(1, count + 1):
        kappa.append(
            raw[r] - sum(math.comb(r - 1, j - 1) * kappa[j] * raw[r - j] for j in range(1, r))
        )
    found = markov(7, 0.125, 0.25, 0.5).cumulants(count)
    np.testing.assert_allclose(found, np.array(kappa[1:], dtype=float), rtol=1e-10)


@pytest.mark.parametrize("chain", CHAINS[:7])
@pytest.mark.parametrize("n", [10, 3001, HUGE + 1])
def test_jensens_approximation_matches_itself_in_multiple_precision(n, chain):
    law = markov(n, *chain)
    central = np.clip(np.rint(law.mean() + law.std()), 2, n - 2)
    k = [2, int(central), int(0.45 * n), n - 3]
    found = jensen(law).evaluate("pmf", k)
    expected = [oracles.jensen(n, *chain, *pair) for pair in zip(k, found.saddlepoint, strict=True)]
    assert_logs(found.log, expected, 1e-12)


@pytest.mark.parametrize("p_first", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("n", [1, 2, 3, 8, 9])
def test_jensens_approximation_holds_at_chances_of_zero_and_one(n, p_first):
    law = markov(n, np.array([0, 0.4, 1])[:, None, None], np.array([0, 0.7, 1])[:, None], p_first)
    k = np.arange(n + 1)
    np.testing.assert_allclose(jensen(law).pmf(k), law.pmf(k), rtol=0.18 if n > 3 else 1e-12)


@pytest.mark.parametrize("k", [2, 20, 150, 197])
def test_an_approximate_tail_is_the_exact_end_plus_the_formula_for_the_interior(k):
    law = markov(200, 0.01, 0.98)
    masses, excess = law.pmf(np.arange(201), route="recursion"), np.arange(1, 200) - (k + 0.5)
    inner = masses[1:-1] / masses[1:-1].sum()
    theta = optimize.brentq(lambda t: excess * inner @ np.exp(t * excess), -2, 2, xtol=1e-14)
    weights = inner * np.exp(theta * excess)
    r = math.copysign(math.sqrt(-2 * math.log(weights.sum())), theta)
    q = 2 * math.sinh(theta / 2) * math.sqrt(excess**2 @ weights / weights.sum())
    tail = stats.norm.sf(r) + stats.norm.pdf(r) * (1 / q - 1 / r)
    expected, near = masses[-1] + masses[1:-1].sum() * tail, sp.approximate(law)
    assert [near.sf(k), near.cdf(k)] == pytest.approx([expected, 1 - expected], rel=1e-10)


def test_approximate_tails_are_exact_beside_the_ends():
    law, k = markov(200, 0.01, 0.98), [0, 1, 198, 199]
    np.testing.assert_array_equal(sp.approximate(law).sf(k), law.sf(k))


def test_rstar_stands_in_soundly_where_each_further_one_is_most_unlikely():
    law = MarkovBinomial(n=3378, alpha=0.12348, beta=1.52e-9)
    with pytest.warns(sp.SaddlepointWarning, match="stands in"):
        near = sp.approximate(law).logsf(2372)
    assert near == pytest.approx(law.logsf(2372, route="recursion"), rel=0, abs=0.005)


def test_the_sum_of_two_chains_is_their_convolution():
    first, second = (7, 0.2, 0.7), (4, 0.9, 0.1, 1.0)
    expected = np.convolve(*(np.array(oracles.enumerated(*c), float) for c in (first, second)))
    np.testing.assert_allclose((markov(*first) + markov(*second)).pmf(range(12)), expected, 1e-9)


@saddlepoint.testing.parametrize(
    saddlepoint.testing.distribution_checks(markov(30, [0.2, 0.9], [0.7, 0.1]))
)
def test_conformance(check):
    check()
