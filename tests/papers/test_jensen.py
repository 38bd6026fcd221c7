"""Jensen, "On a saddlepoint approximation to the Markov binomial distribution"."""

import math

import numpy as np
import pytest
from scipy import optimize

import saddlepoint as sp

# alpha, beta, n, T_XZ, T_Sp, R_XZ, R_Sp, as printed. None stands for "> 1e100".
TABLE_3 = [
    (0.01, 0.10, 10, 0.0003, 0.0001, 9e0, 0.0508),
    (0.01, 0.10, 300, 0.0010, 0.0017, 5e81, 0.0072),
    (0.01, 0.50, 10, 0.0036, 0.0015, 6e-1, 0.1294),
    (0.01, 0.50, 300, 0.0192, 0.0020, 6e37, 0.0075),
    (0.01, 0.99, 10, 0.2461, 0.0031, 1e1, 0.1764),
    (0.01, 0.99, 300, 0.1368, 0.0104, 2e2, 0.0441),
    (0.50, 0.60, 10, 0.0222, 0.0023, 2e-1, 0.0108),
    (0.50, 0.60, 300, 0.0033, 0.0000, 2e17, 0.0089),
    (0.50, 0.99, 10, 0.0170, 0.0015, 2e8, 0.1294),
    (0.50, 0.99, 300, 0.0770, 0.0020, None, 0.0075),
    (0.90, 0.99, 10, 0.0034, 0.0001, 5e5, 0.0508),
    (0.90, 0.99, 300, 0.0313, 0.0017, None, 0.0072),
]

NEAR_ZERO = np.array([1e-15, 1e-12, 1e-8, 1e-4, 0.01, 0.1, 0.3])
GRID = np.concatenate([[0], NEAR_ZERO, [0.5], 1 - NEAR_ZERO[::-1], [1]])


def markov(n, alpha, beta):
    return sp.distribution("markov_binomial", n=n, alpha=alpha, beta=beta)


def jensen(law):
    return sp.approximate(law, leading="three_point", order=2, correction="linear")


def total_variation(near, law, k):
    return np.abs(near.pmf(k) - law.pmf(k)).sum() / 2


def relative_error(near, law, k):
    """The largest max/min − 1. Where the law has no mass, neither may the approximation."""
    found, exact = near.logpmf(k), law.logpmf(k)
    differ = found != exact
    return np.expm1(np.abs(found[differ] - exact[differ]).max(initial=0))


def worst_on_the_grid(n, k):
    alpha, beta = np.meshgrid(GRID, GRID)
    has_a_start = (alpha > 0) | (beta < 1)
    law = markov(n, alpha[has_a_start, None], beta[has_a_start, None])
    return relative_error(jensen(law), law, k)


@pytest.mark.parametrize(("alpha", "beta", "n", "t_xz", "t_sp", "r_xz", "r_sp"), TABLE_3)
def test_table_3(alpha, beta, n, t_xz, t_sp, r_xz, r_sp):
    law, k = markov(n, alpha, beta), np.arange(2, n - 1)
    fit = sp.distribution("xia_zhang", n=n, alpha=alpha, beta=beta)
    assert round(total_variation(fit, law, k), 4) == t_xz
    assert round(total_variation(jensen(law), law, k), 4) == t_sp
    assert round(relative_error(jensen(law), law, k), 4) == r_sp
    ratio = relative_error(fit, law, k)
    assert 1e100 < ratio < math.inf if r_xz is None else float(f"{ratio:.0e}") == r_xz


@pytest.mark.parametrize(
    ("n", "printed", "places", "recomputed"),
    [
        (10, 0.015, 3, 0.014642593332402056),
        (1000, 0.001, 3, 0.0014467228012644273),
        (10000, 0.0005, 4, 0.0004576468408923172),
    ],
)
def test_table_2_total(n, printed, places, recomputed):
    fit = sp.distribution("xia_zhang", n=n, alpha=0.4, beta=0.5)
    total = total_variation(fit, markov(n, 0.4, 0.5), np.arange(n + 1)) + fit.sf(n) / 2
    assert round(total, places) == printed
    assert total == pytest.approx(recomputed, rel=1e-7)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 50, 10**12])
def test_the_four_exact_values_of_equation_9(n):
    alpha, beta = 3 / (n + 9), 1 - 2 / (n + 9)
    law, k = markov(n, alpha, beta), [0, 1, n - 1, n]
    np.testing.assert_array_equal(jensen(law).logpmf(k), law.logpmf(k))
    if 3 <= n <= 50:
        a, b, p0, p1 = 1 - alpha, 1 - beta, 0.4, 0.6
        one = a ** (n - 3) * (p0 * alpha * (a + (n - 2) * b) + p1 * a * b)
        all_but_one = beta ** (n - 3) * (p1 * b * (beta + (n - 2) * alpha) + p0 * beta * alpha)
        expected = [p0 * a ** (n - 1), one, all_but_one, p1 * beta ** (n - 1)]
        np.testing.assert_allclose(law.pmf(k), expected, rtol=1e-13)


@pytest.mark.parametrize(("alpha", "beta"), [(0.3, 0.6), (0.9, 0.2), (0.01, 0.99)])
def test_proposition_1_the_error_at_the_extremes_tends_to_0_0089(alpha, beta):
    n = 10**9
    law, k = markov(n, alpha, beta), [2, n - 2]
    errors = np.expm1(jensen(law).logpmf(k) - law.logpmf(k))
    assert np.round(errors, 4).tolist() == [0.0089, 0.0089]
    np.testing.assert_allclose(errors, 0.008904261785787737, atol=1e-5)


def test_proposition_1_the_error_in_the_middle_falls_faster_than_1_over_n():
    n = np.array([100, 1000, 10_000])
    law = markov(n, 0.3, 0.6)
    scaled = n * np.abs(jensen(law).logpmf(0.7 * n) - law.logpmf(0.7 * n))
    assert np.all(scaled[1:] < scaled[:-1] / 5)


def test_proposition_2_the_geometric_limit_errs_by_less_than_0_013():
    law = markov(10**6, 1e-20, 1 - 1e-15)
    assert relative_error(jensen(law), law, [2]) == pytest.approx(0.012830771946009234, rel=1e-6)


@pytest.mark.parametrize(
    ("n", "recomputed"),
    [(7, 0.152781), (8, 0.178126), (9, 0.162683), (10, 0.176784), (15, 0.170842), (20, 0.175157)],
)
def test_the_error_is_below_0_18_from_n_7(n, recomputed):
    worst = worst_on_the_grid(n, np.arange(n + 1))
    assert worst < 0.18
    assert worst == pytest.approx(recomputed, abs=1e-6)


@pytest.mark.parametrize("n", [1001, 10**8])
def test_the_bound_holds_for_long_chains(n):
    assert 0.17 < worst_on_the_grid(n, [2, 3, n // 10, n // 2 - 1, n // 2, n - 2]) < 0.18


@pytest.mark.parametrize(("n", "recomputed"), [(4, 0.190969), (6, 0.181272)])
def test_the_bound_fails_at_n_4_and_6(n, recomputed):
    assert worst_on_the_grid(n, np.arange(n + 1)) == pytest.approx(recomputed, abs=1e-6)


def ratio_at_zero(name, p_zero, leading="three_point", order=2):
    law = sp.distribution(name, p_zero=p_zero)
    return sp.approximate(law, leading, order, correction="linear").pmf(0) / p_zero


@pytest.mark.parametrize("name", ["almost_uniform", "discrete_laplace"])
def test_figure_1_follows_from_the_moments_of_the_two_laws(name):
    p, j = np.linspace(0.03, 0.99, 25), np.arange(1.0, 2000)[:, None]
    if name == "almost_uniform":
        masses = np.clip((1 - p) / 2 - (j - 1) * p, 0, p)
    else:
        masses = p * ((1 - p) / (1 + p)) ** j
    variance, fourth = (2 * (masses * j**r).sum(axis=0) for r in (2, 4))
    for order, factor in ((1, 1), (2, 1 + (fourth / variance**2 - 3) / 8)):
        height = np.where(variance < 0.4, 1 - variance, factor / np.sqrt(2 * np.pi * variance))
        np.testing.assert_allclose(ratio_at_zero(name, p, order=order), height / p, rtol=1e-9)


def test_figure_1_ends_at_the_uniform_and_laplace_densities():
    uniform, laplace = math.sqrt(6 / math.pi), 1 / math.sqrt(math.pi)
    assert ratio_at_zero("almost_uniform", 1e-4, order=1) == pytest.approx(uniform, rel=1e-6)
    assert ratio_at_zero("almost_uniform", 1e-4) == pytest.approx(uniform * 0.85, rel=1e-6)
    assert ratio_at_zero("discrete_laplace", 1e-4, order=1) == pytest.approx(laplace, rel=1e-6)


def test_the_discrete_laplace_law_errs_by_0_43_and_0_24_at_the_switch():
    p = optimize.brentq(
        lambda p: sp.distribution("discrete_laplace", p_zero=p).var() - 0.4, 0.1, 0.9
    )
    three_point = sp.leading("three_point", variance=0.5)
    assert round(ratio_at_zero("discrete_laplace", p, "normal") - 1, 2) == 0.43
    assert round(1 / ratio_at_zero("discrete_laplace", p, three_point) - 1, 2) == 0.24
