import mpmath
import numpy as np
import pytest

import saddlepoint as sp
import saddlepoint.testing
from saddlepoint_plugins.claims.bessel import bessel_excess

CLAIMS = np.array([3.24, 4.39, 1.30, 11.51, 4.15])
METHODS = ("rstar", "r", "w", "lugannani_rice", "bartlett", "wald", "score")
LIKELIHOODS = ("exact", "saddlepoint")
QUICK = {"draws": 300}


@saddlepoint.testing.parametrize(
    saddlepoint.testing.likelihood_checks(
        sp.likelihood("poisson_exponential.exact"), {"mean": 5, "lam": 0.7}
    ),
    saddlepoint.testing.likelihood_checks(
        sp.likelihood("poisson_exponential.exact"), {"mean": 1e9, "lam": 5000}
    ),
    saddlepoint.testing.likelihood_checks(
        sp.likelihood("poisson_exponential.saddlepoint"),
        {"mean": 5, "lam": 2},
        expected_failures={"score_has_mean_zero": "It only approximates the law that it draws."},
    ),
)
def test_conformance(check):
    check()


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("method", METHODS)
def test_intervals_come_from_the_pvalues_and_follow_the_units(likelihood, method):
    found = sp.infer(CLAIMS, likelihood=likelihood, **QUICK)
    ends = np.array(found.interval(0.9, method))
    assert ends[0] < found.estimate < ends[1]
    assert found.pvalue(ends[np.isfinite(ends)], method) == pytest.approx(0.1, rel=1e-7)
    for factor in (1e-9, 1e9, 1e-250):
        scaled = sp.infer(CLAIMS * factor, likelihood=likelihood, **QUICK)
        assert scaled.interval(0.9, method) == pytest.approx(ends * factor, rel=1e-7, abs=0)


def test_the_tabulated_bessel_ratio_matches_mpmath():
    v = np.geomspace(1e-8, 1e12, 150)
    with mpmath.workdps(50):
        h = np.array([x * (mpmath.besseli(0, x) / mpmath.besseli(1, x) - 1) for x in v])
        slope = h * (2 - h) + v * (1 - 2 * h)
    found = bessel_excess(v)
    assert found[0] == pytest.approx(h.astype(float), rel=0, abs=1e-11)
    assert found[1] == pytest.approx(slope.astype(float), rel=0, abs=1e-8)
    assert bessel_excess(np.array([0, np.inf]))[0] == pytest.approx([2, 0.5])


def test_wald_and_score_in_closed_form():
    found, psi = sp.infer(CLAIMS, likelihood="saddlepoint"), np.array([1.0, 4.9, 12.0, 1e9])
    mean, root = CLAIMS.mean(), np.sqrt(CLAIMS).mean()
    error = mean * np.sqrt(2 / (5 * found.params["lam"]))
    slope = 5 / (4 * psi) - 2.5 * (1 - root / np.sqrt(psi)) / (psi - 2 * root * np.sqrt(psi) + mean)
    assert found.statistic(psi, "wald") == pytest.approx((mean - psi) / error, rel=1e-7)
    assert found.statistic(psi, "score") == pytest.approx(slope * error, rel=1e-6, abs=0)
    assert found.interval(0.95, "score")[1] == np.inf
    assert found.interval(0.9999, "wald")[0] == 0


@pytest.mark.parametrize("data", [[1, 2], [0, 1], [5, 5.001], [0] * 200 + [1], [1e-10, 1, 1e10]])
def test_rstar_falls_steadily_over_the_whole_range(data):
    found = sp.infer(data)
    rstar = found.statistic(found.estimate * np.logspace(-200, 200, 401))
    assert (np.diff(rstar) < 0).all()


def test_the_likelihoods_meet_when_claims_are_many():
    data = 5 + 1e-6 * CLAIMS
    exact, paper = (np.array(sp.infer(data, likelihood=kind).interval()) for kind in LIKELIHOODS)
    assert exact - 5 == pytest.approx(paper - 5, rel=1e-5)


def test_the_bartlett_pvalue_keeps_falling_where_samples_would_be_all_zeros():
    found = sp.infer(CLAIMS, likelihood="saddlepoint", draws=3000)
    p = found.pvalue(np.logspace(-12, 0, 13), "bartlett")
    assert (np.diff(p) > 0).all()
    assert p[0] < 1e-8


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ([0, 0, 0], "All 3 totals are zero"),
        ([2.5, 2.5], "All 2 totals are equal"),
        ([0.1 + 0.2, 0.3], "are equal"),
        ([4.2], "a single value"),
        (4.2, "a single value"),
        ([1, -2, 3], r"data\[1\]=-2 is negative"),
        ([1, "two"], "not numeric"),
        ([1, None], "not numeric"),
        ([1, np.nan], r"data\[1\] is NaN"),
        ([1, np.inf], "finite"),
        ([], "empty"),
        ([[1, 2], [3, 4]], "shape"),
    ],
)
def test_a_bad_sample_is_told_its_cause(likelihood, data, cause):
    with pytest.raises(sp.SaddlepointError, match=cause):
        sp.infer(data, likelihood=likelihood)


def test_danish_fire_losses(data_file):
    totals = sp.read_table(data_file("danish_fire_weekly.csv"))["total_loss"].to_numpy()
    found = sp.infer(totals)
    low, high = found.interval()
    assert found.estimate == pytest.approx(totals.mean())
    law = sp.distribution(
        "compound_poisson_gamma",
        lam=(lam := found.params["lam"]),
        shape=1,
        scale=found.estimate / lam,
    )
    assert found.llf == pytest.approx(law.logpdf(totals[totals > 0]).sum() - 18 * lam)
    assert high - low == pytest.approx(2 * 1.96 * law.std() / np.sqrt(574), rel=0.01)
    for factor in (1e-9, 1e9):
        scaled = np.divide(sp.infer(totals * factor).interval(), factor)
        assert scaled == pytest.approx((low, high), rel=1e-9)
