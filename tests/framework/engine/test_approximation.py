import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import saddlepoint as sp
from tests.framework.engine import laws
from tests.support import assert_logs

GAMMA = sp.distribution("gamma", shape=2.5)
POISSON = sp.distribution("poisson", mu=4)


def stirling_poisson(mu, k):
    """Gillespie & Renshaw's (2.3)."""
    return np.exp(k * np.log(mu / k) + k - mu) / np.sqrt(2 * np.pi * k)


@pytest.mark.parametrize(
    ("order", "correction", "factor"),
    [
        (1, "log", lambda k: 1),
        (2, "log", lambda k: np.exp(-1 / (12 * k))),
        (2, "linear", lambda k: 1 - 1 / (12 * k)),
    ],
)
def test_orders_and_corrections(order, correction, factor):
    k = np.array([1.0, 4, 60])
    near = sp.approximate(POISSON, order=order, correction=correction)
    np.testing.assert_allclose(near.pmf(k), stirling_poisson(4, k) * factor(k), rtol=1e-13)


def test_the_expansion_holds_where_the_derivatives_leave_the_range_of_doubles():
    x = np.array([1e-250, 1e-100, 1, 1e6])
    excess = special.gammaln(2.5) - (2 * np.log(2.5) - 2.5 + np.log(2 * np.pi) / 2) - 1 / 30
    assert_logs(
        sp.approximate(GAMMA, order=2).logpdf(x), stats.gamma.logpdf(x, 2.5) + excess, 1e-13
    )


def test_an_end_of_the_support_is_exact():
    found = sp.approximate(POISSON).evaluate("pmf", [-1, 0, 0.5, 8])
    assert_logs(found.log[:3], [-np.inf, -4, -np.inf], 1e-15)
    assert list(found.route) == ["support", "closed_form", "support", "expansion"]
    assert found.saddlepoint[3] == pytest.approx(np.log(2))


def test_a_negative_factor_raises_or_gives_zero():
    law, options = sp.distribution("gamma", shape=0.05), {"order": 2, "correction": "linear"}
    with pytest.raises(sp.SaddlepointError, match="correction='log'"):
        sp.approximate(law, **options).pdf(1)
    found = sp.approximate(law, negative="zero", **options).evaluate("pdf", 1)
    assert (found.value, found.status) == (0, sp.Status.NEGATIVE_CORRECTION)


@mp.workdps(80)
def printed_tail(root, wald, method):
    if method == "rstar":
        return float(mp.log(mp.ncdf(-(root + mp.log(wald / root) / root))))
    return float(mp.log(mp.ncdf(-root) + mp.npdf(root) * (1 / wald - 1 / root)))


@pytest.mark.parametrize("method", ["lugannani_rice", "rstar"])
@pytest.mark.parametrize("x", [1e-9, 1, 2.4, 2.5 - 1e-9, 2.5 + 1e-13, 2.51, 3.2, 3.4, 2e4])
@mp.workdps(80)
def test_continuous_tails_are_the_formulas_through_the_mean_and_beyond(x, method):
    gap = mp.mpf(x) - 2.5
    root = mp.sign(gap) * mp.sqrt(2 * (gap - 2.5 * mp.log(mp.mpf(x) / 2.5)))
    wald = gap / mp.sqrt(2.5)
    near = sp.approximate(GAMMA, tail=method)
    assert_logs(near.logsf(x), printed_tail(root, wald, method), 1e-13)
    assert_logs(near.logcdf(x), printed_tail(-root, -wald, method), 1e-13)


def test_the_limit_at_the_mean():
    expected = 0.5 + 2 / np.sqrt(2.5) / (6 * np.sqrt(2 * np.pi))
    assert sp.approximate(GAMMA).cdf(2.5) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("method", ["lugannani_rice", "rstar"])
@pytest.mark.parametrize(("continuity", "offset"), [("midpoint", 0.5), ("next_point", 1)])
@pytest.mark.parametrize("mu", [0.7, 10.5 + 1e-9, 11 - 1e-9, 10.2, 900])
@mp.workdps(80)
def test_lattice_corrections(mu, continuity, offset, method):
    x = mp.mpf(10 + offset)
    theta = mp.log(x / mu)
    root = mp.sign(theta) * mp.sqrt(2 * (x * theta - x + mu))
    wald = mp.sqrt(x) * (2 * mp.sinh(theta / 2) if offset == 0.5 else -mp.expm1(-theta))
    near = sp.approximate(sp.distribution("poisson", mu=mu), tail=method, continuity=continuity)
    assert_logs(near.logsf(10), printed_tail(root, wald, method), 1e-13)
    assert_logs(near.logcdf(10), printed_tail(-root, -wald, method), 1e-12)


def test_a_tail_stays_a_probability_where_lugannani_rice_is_not():
    with pytest.warns(sp.SaddlepointWarning, match=r"r\* stands in"):
        found = sp.approximate(laws.compound(0.001, 1)).evaluate("sf", 0.001)
    assert 0 < found.value < 1
    assert found.route == "rstar"


def test_tails_from_roots():
    for method in ("rstar", "lugannani_rice"):
        assert_logs(sp.tail_from_roots(50, 70, method), printed_tail(mp.mpf(50), 70, method), 1e-14)
    assert np.isnan(sp.tail_from_roots(1, -1))


@pytest.mark.parametrize("law", [GAMMA, POISSON])
def test_quantiles_invert_the_approximate_tail(law):
    near, x = sp.approximate(law), np.array([1.0, 4, 50])
    np.testing.assert_allclose(near.isf(near.sf(x)), x, rtol=1e-12)


@pytest.mark.parametrize("shape", [0.2, 2.5, 1e6])
def test_normalising_makes_the_gamma_approximation_exact(shape):
    near = sp.approximate(sp.distribution("gamma", shape=shape), normalize="sum")
    exact = stats.gamma(shape)
    np.testing.assert_allclose(near.cumulants(3), shape * np.array([1, 1, 2]), rtol=1e-8)
    x = exact.isf([0.999, 0.5, 1e-20, 1e-200])
    assert_logs(near.logsf(x), exact.logsf(x), 1e-9)
    assert_logs(near.logcdf(x[:2]), exact.logcdf(x[:2]), 1e-9)
    np.testing.assert_allclose(near.isf(1e-20), x[2], rtol=1e-10)


def test_normalised_lattice_tails_are_sums_of_the_masses():
    near = sp.approximate(POISSON, normalize="sum")
    k = np.arange(1.0, 900)
    logs = np.append(-4, k * np.log(4 / k) + k - 4 - np.log(2 * np.pi * k) / 2)
    logs -= special.logsumexp(logs)
    assert_logs(near.logpmf(np.arange(900)), logs, 1e-13)
    at = [0, 4, 30, 55, 70, 800]
    assert_logs(near.logsf(at), [special.logsumexp(logs[i + 1 :]) for i in at], 1e-13)
    assert near.mean() == pytest.approx(np.exp(logs) @ np.arange(900), rel=1e-13)
    assert sp.approximate(POISSON).mean() == near.mean()


def test_the_endpoint_rule_on_a_batch():
    # Gillespie & Renshaw, section 2.
    law = sp.distribution("poisson", mu=[1, 10])
    first = sp.approximate(law, normalize="endpoint")
    second = sp.approximate(law, order=2, correction="linear", normalize="endpoint")
    np.testing.assert_allclose(first.pmf(0), [0.32695, 0], atol=5e-6)
    np.testing.assert_allclose(second.cdf(0), [0.37032, 0.0001069], rtol=5e-4)
    np.testing.assert_allclose(first.pmf(np.arange(80)[:, None]).sum(axis=0), 1, rtol=1e-13)


def test_a_window():
    near = sp.approximate(POISSON, normalize="sum", within=(1.5, 4))
    masses = stirling_poisson(4, np.array([2.0, 3, 4]))
    np.testing.assert_allclose(near.pmf([1, 2, 3, 4, 5]), [0, *masses / masses.sum(), 0])
    assert near.support() == (2, 4)


def test_normalising_leaves_an_atom_its_mass():
    near = sp.approximate(laws.compound(2, 1), normalize="sum")
    assert near.cdf(0) == pytest.approx(np.exp(-2))
    assert near.cdf(3) + near.sf(3) == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 3}, "order=3"),
        ({"leading": "gama"}, "Did you mean 'gamma'"),
        ({"correction": "lin"}, "linear"),
        ({"normalize": True}, "endpoint, sum"),
        ({"normalize": "endpoint"}, "lattice"),
        ({"within": (0, 1)}, "normalize='sum'"),
        ({"normalize": "sum", "within": (-2, -1)}, "no part of the support"),
        ({"leading": "negative_binomial"}, "exponential waiting times"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sp.SaddlepointError, match=message):
        sp.approximate(GAMMA, **options)


def test_too_wide_a_sum_is_refused_at_once():
    with pytest.raises(sp.SaddlepointError, match="20,000,000") as caught:
        sp.approximate(sp.distribution("poisson", mu=1e15), normalize="sum").pmf(1e15)
    assert caught.value.status == sp.Status.LIMIT_EXCEEDED


def test_a_normalised_tail_that_cannot_be_summed_is_flagged_alone():
    near = sp.approximate(sp.distribution("gamma", shape=58, scale=6), normalize="sum")
    found = near.evaluate("sf", [400, 1e25], on_failure="flag")
    assert found.status.tolist() == [sp.Status.OK, sp.Status.NO_SADDLEPOINT]
    exact = stats.gamma(58, scale=6)  # normalising makes the approximation exact
    assert found.log[0] == pytest.approx(exact.logsf(400), rel=1e-10)
    assert near.ilogcdf(-1e-12) == pytest.approx(exact.isf(1e-12), rel=1e-10)


def test_normalised_quantiles_within_a_few_doubles_of_an_end():
    near = sp.approximate(sp.distribution("uniform", low=-1, high=2.29), normalize="sum")
    assert 2.29 - near.isf(1e-12) == pytest.approx(near.ppf(1e-12) + 1, rel=1e-3)  # by symmetry


@pytest.mark.parametrize(
    ("normalize", "use"), [("sum", lambda law: law.sf(1)), (None, lambda law: law.mean())]
)
def test_rescaling_a_density_that_has_blown_up_warns(normalize, use):
    skewed = sp.distribution("inverse_gaussian", mu=1, lam=0.3)
    with pytest.warns(sp.SaddlepointWarning, match="far too high somewhere"):
        use(sp.approximate(skewed, "gamma", order=2, normalize=normalize))


def test_rescaling_a_sound_density_of_the_same_law_is_quiet():
    skewed = sp.distribution("inverse_gaussian", mu=1, lam=0.3)
    near = sp.approximate(skewed, "normal", order=2, normalize="sum")
    assert near.sf(1) == pytest.approx(stats.invgauss(1 / 0.3, scale=0.3).sf(1), rel=1e-10)
