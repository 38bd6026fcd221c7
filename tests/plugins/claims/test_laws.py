import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import saddlepoint as sp
import saddlepoint.testing
from saddlepoint_plugins.claims import CompoundPoissonGamma, PoissonExponential
from tests.plugins.claims.oracles import log_value, log_value_by_contour
from tests.support import assert_logs

QUANTITIES = ("pdf", "cdf", "sf")


def compound(lam, shape, scale=1.0):
    return sp.distribution("compound_poisson_gamma", lam=lam, shape=shape, scale=scale)


def assert_honest(found, expected):
    """Within the promised tolerance, and within the route's own estimate but for the oracle's."""
    assert_logs(found.log, expected)
    assert abs(found.log - expected) <= found.error + 2e-16 * abs(expected) + 1e-18


@saddlepoint.testing.parametrize(
    saddlepoint.testing.distribution_checks(PoissonExponential(lam=[0.3, 200], beta=2)),
    saddlepoint.testing.distribution_checks(compound(2, 2.5, 0.1)),
)
def test_conformance(check):
    check()


@pytest.mark.parametrize(
    ("parameters", "quantity", "x", "expected"),
    [
        ((2000, 1, 5), "pdf", 10500, -7.9317790067724445),
        ((2, 99, 0.01), "pdf", 1.4, -6.932597455025919),
        ((1000, 2, 1), "sf", 3000, -72.36656616368265),
    ],
)
def test_cases_that_break_other_libraries(parameters, quantity, x, expected):
    assert_honest(compound(*parameters).evaluate(quantity, x), expected)


@pytest.mark.parametrize("seed", range(24))
def test_random_laws_with_few_claims(seed):
    rng = np.random.default_rng(seed)
    lam, shape, scale = 10 ** rng.uniform([-8, -4, -9], [2, 2.5, 9])
    x = max(lam, 1) * shape * scale * 10 ** rng.uniform(-3 if seed % 4 else -40, 0.7)
    x += scale * 10 ** rng.uniform(0, 3) * (seed % 4 == 1)
    for quantity in QUANTITIES:
        found = compound(lam, shape, scale).evaluate(quantity, x)
        assert_honest(found, log_value(quantity, x, lam, shape, scale))


@pytest.mark.parametrize("seed", range(12))
def test_random_laws_with_many_claims(seed):
    rng = np.random.default_rng(seed)
    lam, shape = 1e6 if seed < 3 else 10 ** rng.uniform(4.3, 6), 10 ** rng.uniform(-0.5, 2)
    law = compound(lam, shape)
    x = float(law.mean() + law.std() * rng.normal() * (1, 5, 20)[seed % 3])
    for quantity in ("pdf", "sf" if x > law.mean() else "cdf"):
        assert_honest(law.evaluate(quantity, x), log_value_by_contour(quantity, x, lam, shape))


@pytest.mark.parametrize(
    ("lam", "shape", "scale", "x"),
    [
        (2, 99, 0.01, 1.5),  # the trough between one claim and two
        (30, 1e4, 1e-4, 30.5),
        (150, 0.5, 1, 80),  # just enough claims to stride
        (3, 1e-6, 1, 1e-200),
        (1e-8, 2, 1, 1e-5),  # below the mean, yet in the small tail
        (300, 1e-5, 1, 1e-3),  # the same, though the atom is negligible
        (1, 99, 7, 5e-324),
        (2, 1e-3, 1e100, 1e-300),  # x/scale underflows
    ],
)
def test_awkward_corners(lam, shape, scale, x):
    for quantity in QUANTITIES:
        found = compound(lam, shape, scale).evaluate(quantity, x)
        assert_honest(found, log_value(quantity, x, lam, shape, scale))


def test_the_log_of_a_tail_near_one_keeps_its_digits():
    small = np.exp(log_value("sf", 80, 2, 1.5))
    assert compound(2, 1.5).logcdf(80) == pytest.approx(-small, rel=1e-11, abs=0)


def test_points_at_the_ends_of_the_doubles():
    law, x = compound(3, 2, 0.5), np.array([1e40, 1e100, 1e300])
    assert_logs(law.logsf(x), -x / 0.5)
    assert_logs(law.logpdf(x), -x / 0.5)
    assert (law.cdf([1e300, 1.7e308]) == 1).all()
    assert law.sf(1.7e308) == law.pdf(1.7e308) == 0


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_the_routes_agree(quantity):
    lam = np.array([1e-8, 0.3, 4, 900, 1e6])
    law = PoissonExponential(lam=lam, beta=2.5)
    x = 2.5 * (np.sqrt(lam) + np.array([[-0.4], [0.1], [3], [40]])) ** 2
    series = law.evaluate(quantity, x, route="series").log
    assert_logs(law.evaluate(quantity, x, route="inversion").log, series)
    found = law.evaluate(quantity, x)
    assert "closed_form" in found.route
    assert_logs(found.log, series, rtol=1e-12)


@pytest.mark.parametrize("shape", [0.05, 3])
def test_inversion_leaves_out_the_atom(shape):
    for quantity in QUANTITIES:
        found = compound(0.7, shape).evaluate(quantity, 1.3, route="inversion")
        assert_logs(found.log, log_value(quantity, 1.3, 0.7, shape))


def test_the_atom():
    law = compound(2, [0.5, 1, 3], 4)
    assert law.atoms() == {0.0: -2}
    assert law.cdf(0) == pytest.approx([np.exp(-2)] * 3)
    assert law.pdf(0) == pytest.approx([np.inf, np.exp(-2) / 2, 0])
    assert (law.cdf(-1e-300) == 0).all()
    assert (law.ppf([[0], [0.1], [0.135]]) == 0).all()
    assert (law.ppf(0.136) > 0).all()
    assert compound(1e-300, 2).sf(0) == pytest.approx(1e-300, rel=1e-12, abs=0)
    assert sp.approximate(law).cdf(0) == pytest.approx(law.cdf(0))


@pytest.mark.parametrize(("lam", "shape"), [(1e-8, 1), (2, 99), (5, 0.1), (1e6, 2)])
def test_quantiles_invert_the_tails(lam, shape):
    law, levels = compound(lam, shape, 3), np.array([1e-300, 1e-30, 1e-9])
    assert_logs(law.logsf(law.isf(levels)), np.log(levels), rtol=1e-9)


def test_draws():
    law = compound(1.5, 0.7, 2)
    draws = law.rvs(4000, rng=1)
    assert np.mean(draws == 0) == pytest.approx(np.exp(-1.5), abs=0.025)
    assert stats.kstest(law.sf(draws[draws > 0]) / law.sf(0), "uniform").pvalue > 0.01
    assert PoissonExponential(lam=1e20, beta=2).rvs(rng=1) == pytest.approx(2e20, rel=1e-9)


def test_cumulants():
    assert compound(3, 2, 5).cumulants(3) == pytest.approx([3 * 2 * 5, 3 * 6 * 25, 3 * 24 * 125])


def test_tweedie_parameters():
    power = np.array([1.01, 1.5, 1.999])
    law = sp.distribution("compound_poisson_gamma", mean=3, dispersion=0.7, power=power)
    assert law.mean() == pytest.approx([3] * 3)
    assert law.var() == pytest.approx(0.7 * 3**power)
    assert law.power == pytest.approx(power)
    assert law.dispersion == pytest.approx([0.7] * 3)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"lam": 1}, "either lam, shape and scale, or mean"),
        ({"lam": 1, "shape": 1, "mean": 2, "power": 1.5}, "given lam, shape, mean, power"),
        ({"mean": 1, "power": 2}, "power=2.0 .* above 1 and below 2"),
        ({"mean": [1, 2], "power": [1.1, 1.2, 1.3]}, "do not broadcast"),
        ({"lam": -1, "shape": 1}, "lam=-1.0"),
        ({"lam": 1, "shape": "big"}, "not numeric"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(sp.SaddlepointError, match=message):
        CompoundPoissonGamma(**parameters)


@pytest.mark.parametrize(
    ("lam", "shape", "tail"),
    [(2, 1, 0.01), (2, 99, 0.5), (1e-8, 3, 1e-12), (40, 0.02, 1e-300), (150, 2, 1e-100)],
)
def test_expected_shortfall(lam, shape, tail):
    law = compound(lam, shape, 3)
    at_risk = float(law.value_at_risk(tail=tail))
    log_tail = log_value("sf", at_risk, lam, shape, 3)
    assert_logs(log_tail, np.log(tail))
    expected = mp.exp(log_value("partial", at_risk, lam, shape, 3) - log_tail)
    assert law.expected_shortfall(tail=tail) == pytest.approx(float(expected), rel=1e-11)


def test_risk_measures_inside_the_atom_and_across_its_edge():
    law = PoissonExponential(lam=np.array([[1e-8], [0.001]]), beta=50)
    levels = np.array([0, 0.5, 0.995])
    assert (law.value_at_risk(levels) == 0).all()
    assert law.expected_shortfall(levels) == pytest.approx(law.lam * 50 / (1 - levels), rel=1e-13)
    edge = -np.expm1(-law.lam)
    either_side = law.expected_shortfall(tail=edge * [1 - 1e-9, 1, 1 + 1e-9])
    assert either_side == pytest.approx(np.tile(law.mean() / edge, 3), rel=1e-8)


@pytest.mark.parametrize("given", [{}, {"level": 1}, {"tail": 0}, {"level": 0.9, "tail": 0.1}])
def test_bad_levels(given):
    with pytest.raises(sp.SaddlepointError, match=r"level|tail"):
        compound(1, 1).expected_shortfall(**given)
