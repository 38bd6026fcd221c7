"""Exact values against multiprecision oracles and closed forms."""

import math

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from tests.plugins.birth.cases import (
    FAMILIES,
    awkward_rates,
    birth,
    hypoexponential,
    log_linear,
    log_oracle,
    oracle,
    paper_rates,
)
from tests.support import assert_logs

# Inputs that break other libraries. Two multiprecision methods agree on each log to 60 digits.
HARD_CASES = {
    "equal": (
        ([0.7701635339554948, 0.7701635339554948, 0.17, 0.03], 2.0),
        ("pmf", 3, -2.8309112950348947),
    ),
    "expm_nan": (([494.08845191, 12566.3706], 0.5), ("pmf", 1, -250.24017877367342)),
    "short_time": ((np.linspace(1, 7, 13), 0.001), ("pmf", 12, -88.64988003204346)),
    "negbin_tail": ((np.arange(50, 301), 0.6773988235918061), ("sf", 250, -80.21172781976028)),
    "near_equal": (
        ([1.0, 1.0000000000001, 1.0000000000002, 1.0000000000003, 2.0],),
        ("pdf", 3.0, -1.58911690077314),
    ),
    "edgeworth": (([1.0, 5.0, 10.0],), ("pdf", 3.5, -3.1714974297807617)),
}


@pytest.mark.parametrize("route", [None, "series", "contour", "inversion"])
@pytest.mark.parametrize("case", HARD_CASES)
def test_hard_cases(case, route):
    parameters, (quantity, x, expected) = HARD_CASES[case]
    law = (hypoexponential if quantity == "pdf" else birth)(*parameters)
    assert_logs(law.evaluate(quantity, x, route=route).log, expected, 1e-12)


@pytest.mark.parametrize("seed", range(60))
def test_every_route_agrees_with_mpmath_within_its_own_estimate(seed):
    rng = np.random.default_rng(seed)
    rates = awkward_rates(rng)
    t = rng.choice([1.0, (1 / rates).sum() * rng.lognormal(0, 0.3)])
    n = rates.size - 1
    for quantity in ("pmf", "cdf", "sf"):
        expected = log_oracle(quantity, rates, t, n)
        for route in (None, "contour", "series")[: 3 if rates.max() * t < 3000 else 2]:
            found = birth(rates, t).evaluate(quantity, n, route=route)
            assert_logs(found.log, expected, 1e-11 if route == "series" else 1e-12)
            assert abs(found.log - expected) <= found.error + 1e-100


@pytest.mark.parametrize("seed", range(10))
def test_the_log_of_the_larger_tail_keeps_its_relative_accuracy(seed):
    rates = np.random.default_rng(seed).uniform(1, 9, 6)
    for t, larger, smaller in ((1e-9, "cdf", "sf"), (60.0, "sf", "cdf")):
        expected = -float(oracle(smaller, rates, t, 5))
        found = birth(rates, t).evaluate(larger, 5).log
        assert found == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("spread", [0, 2**-20, 1, 128, 704, 720, 2**14, 2**20])
@pytest.mark.parametrize(("n", "rtol"), [(1, 1e-11), (32, 1e-11), (1024, 1e-11), (2**17, 1e-9)])
def test_linear_rates_in_any_order(n, spread, rtol):
    """Powers of two keep the rates exactly linear. The first rate puts n at the mode or not."""
    slope, rng = spread / n, np.random.default_rng(n)
    at_mode = round(n / special.exprel(slope)) + 1 if slope < 700 else 1
    for first in (0.25, at_mode, 3 * at_mode):
        rising = first + slope * np.arange(n + 1)
        assert_logs(birth(rising).logpmf(n), log_linear(first, slope, 1, n), rtol)
        assert_logs(birth(rising[::-1]).logpmf(n), log_linear(rising[-1], -slope, 1, n), rtol)
        density = log_linear(first, slope, 1, n) + math.log(rising[-1])
        assert_logs(hypoexponential(rng.permutation(rising)).logpdf(1), density, rtol)


@pytest.mark.parametrize(("n", "rtol"), [(1000, 1e-11), (100_000, 1e-9)])
@pytest.mark.parametrize("z", [-12, -1, 0, 0.01, 1, 12])
def test_long_tails_are_poisson_tails(n, z, rtol):
    rate = n + z * math.sqrt(n)
    with mpmath.workdps(80):
        cdf = mpmath.gammainc(n + 1, rate, regularized=True)
        expected = float(mpmath.log(cdf)), float(mpmath.log(1 - cdf))
    law = birth(np.full(n + 1, rate))
    assert_logs([law.logcdf(n), law.logsf(n)], expected, rtol)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("n", "spread"), [(4, 700), (100, 20), (400, 2), (400, 816), (1000, 2500)])
def test_the_routes_agree_on_the_papers_families(family, n, spread):
    law = birth(paper_rates(family, n, spread, 5, np.random.default_rng(spread)))
    assert_logs(law.logpmf(n, route="series"), law.logpmf(n, route="contour"), 3e-12)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_thousand_states_at_a_spread_of_a_million(family):
    law = birth(paper_rates(family, 1000, 1e6, 1, np.random.default_rng(3))[0])
    assert_logs(law.logpmf(1000), law.logpmf(1000, route="inversion", rtol=1e-11), 1e-11)


@pytest.mark.parametrize("route", ["series", "contour"])
def test_one_slow_state_before_a_cluster(route):
    """A parabola runs into these poles. The wait is an exponential plus a gamma time."""
    with mpmath.workdps(40):
        reached = mpmath.gammainc(280, 0, 299, regularized=True)
        expected = float(280 * mpmath.log(mpmath.mpf(300) / 299) - 1 + mpmath.log(reached))
    assert_logs(hypoexponential([1] + [300] * 280).logpdf(1, route=route), expected, 1e-12)


@pytest.mark.parametrize("route", ["series", "contour"])
def test_the_product_of_many_small_rates_does_not_underflow(route):
    found = birth(np.full(401, 0.01)).logpmf(400, route=route)
    assert_logs(found, log_linear(0.01, 0, 1, 400), 1e-14)


def test_the_series_keeps_early_states_that_matter_later():
    """Under one common scale, most of these states would underflow."""
    rates = np.r_[np.full(1500, 1500.0), 12_000.0]
    with mpmath.workdps(40):
        mixed = mpmath.hyp1f1(1, 1501, -10_500, maxterms=10**6)
        expected = log_linear(1500, 0, 1, 1500) + float(mpmath.log(mixed))
    assert_logs(birth(rates).logpmf(1500, route="series"), expected, 1e-11)


@pytest.mark.parametrize("seed", range(20))
def test_the_order_of_the_passed_rates_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    rates = awkward_rates(rng, most_states=300)
    n, shuffled = rates.size - 1, np.r_[rng.permutation(rates[:-1]), rates[-1]]
    for method in ("logpmf", "logcdf", "logsf"):
        assert_logs(getattr(birth(shuffled), method)(n), getattr(birth(rates), method)(n), 1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_masses_sum_to_one_and_to_both_tails(seed):
    rng = np.random.default_rng(seed)
    rates = awkward_rates(rng, most_states=300)
    law, counts = birth(rates, (1 / rates).sum() * rng.uniform(0.1, 1.5)), np.arange(rates.size + 1)
    masses = law.logpmf(counts)
    assert_logs(law.logcdf(counts), np.logaddexp.accumulate(masses), 1e-12)
    assert_logs(law.logsf(counts - 1), np.logaddexp.accumulate(masses[::-1])[::-1], 1e-12)
    assert abs(special.logsumexp(masses)) < 1e-12


@pytest.mark.parametrize(
    ("rates", "t", "peer"),
    [
        (np.full(61, 7.0), 2, stats.poisson(14)),
        (2.5 + np.arange(61), 1.5, stats.nbinom(2.5, math.exp(-1.5))),
        (np.arange(60, 0, -1), 0.3, stats.binom(60, -math.expm1(-0.3))),
    ],
)
def test_the_linear_cases_are_the_textbook_laws(rates, t, peer):
    counts = np.arange(60)
    for method in ("logpmf", "logcdf", "logsf"):
        assert_logs(getattr(birth(rates, t), method)(counts), getattr(peer, method)(counts), 1e-12)


@pytest.mark.parametrize(
    "rates",
    [
        np.full(4000, 3000.0),
        np.arange(4000, 0, -1.0),
        np.arange(2000, 0, -1.0) * 20,
        np.arange(1.0, 4001) * 8,
        np.random.default_rng(1).lognormal(9, 1.5, 3000),
        np.r_[np.full(3000, 1e4), 1e-300, 1e300, 1.0, np.full(2000, 3e3), 0.0, np.ones(10)],
    ],
)
@pytest.mark.parametrize("quantity", ["pmf", "cdf", "sf"])
def test_a_whole_table_shares_contours_and_agrees_with_single_counts(rates, quantity):
    counts = np.arange(rates.size + 1)
    whole = birth(rates).evaluate(quantity, counts)
    apart = birth(rates).evaluate(quantity, counts[::67])
    assert_logs(whole.log[::67], apart.log, 1e-11)
    finite = np.isfinite(apart.log)
    gaps = np.abs(whole.log[::67][finite] - apart.log[finite])
    assert (gaps <= (whole.error[::67] + apart.error)[finite]).all()


@pytest.mark.parametrize(
    ("rates", "t"),
    [
        ([1e-300, 2e-300, 3e-300], 1e-300),
        ([5e-324, 1, 2], 1),
        ([1e-300, 2e-300, 3e-300], 1e300),
        ([1e300, 2e300, 3e300], 1e-300),
        ([1, 1e308, 2], 1),
        ([1, 2, 1e308], 1e10),
        ([1e-200, 1e200, 1], 1),
        ([1e18, 1e18 + 128, 1e18], 1),
        ([1e290, 2e290, 3e290], 1),
    ],
)
def test_extreme_rates_and_times(rates, t):
    for quantity in ("pmf", "cdf", "sf"):
        expected = [log_oracle(quantity, rates, t, n) for n in range(3)]
        assert_logs(birth(rates, t).evaluate(quantity, range(3)).log, expected, 1e-13)
