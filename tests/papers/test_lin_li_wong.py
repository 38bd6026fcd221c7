"""Lin, Li and Wong (2020). The paper only plots its example: those figures are recomputed ones."""

import itertools
import warnings

import numpy as np
import pytest
from scipy import special

import saddlepoint as sp

CLAIMS = [3.24, 4.39, 1.30, 11.51, 4.15]
WITH_ZEROS = [0, 0, 1.3, 0, 4.15]

# psi, constrained lam, r, r*, Lugannani-Rice, B
SADDLEPOINT_ROWS = [
    (2, 1.002016342, 2.281209271, 2.047437791, 0.9795988219, 1.1453),
    (3, 2.247206782, 1.476214752, 1.341168095, 0.910003225, 1.1490),
    (4, 3.664088548, 0.6737634467, 0.6496155613, 0.7420289554, 1.2551),
    (5, 4.48318955, -0.05513978648, 0.02810398644, 0.5112487809, 1.2866),
    (6, 4.516453841, -0.6495246969, -0.4757846992, 0.3174198888, 1.2891),
    (8, 3.710659713, -1.457283361, -1.157799105, 0.1243209716, 1.2560),
    (10, 2.975393313, -1.94568777, -1.568757036, 0.05927027055, 1.2114),
    (15, 2.024084635, -2.593387171, -2.111202007, 0.01803013072, 1.1283),
]
# psi, constrained lam, r, Skovgaard's r*
EXACT_ROWS = [
    (2, 1.339199772, 2.500019327, 2.257713486),
    (3, 2.63668875, 1.574382358, 1.425139494),
    (4, 4.097530905, 0.7106993395, 0.6778599709),
    (5, 4.964088871, -0.05802089156, 0.021939605),
    (6, 5.047004132, -0.6850092335, -0.5088508755),
    (8, 4.345845999, -1.553569721, -1.238227752),
    (10, 3.713070991, -2.102407921, -1.697848651),
    (15, 2.949290401, -2.893489995, -2.372997931),
]
# For r, w, r* and w*: as printed, from 5,000 samples; and recomputed from 400,000.
TABLE_1 = {
    2: ((0.766, 0.7648, 0.9258, 0.9572), (0.7545, 0.7545, 0.9299, 0.9539)),
    3: ((0.8558, 0.8552, 0.948, 0.9554), (0.8548, 0.8548, 0.9451, 0.9497)),
    5: ((0.9056, 0.9044, 0.951, 0.95), (0.9072, 0.9072, 0.9517, 0.9498)),
    10: ((0.9356, 0.9354, 0.9528, 0.949), (0.9343, 0.9343, 0.9531, 0.9492)),
    20: ((0.946, 0.9454, 0.956, 0.9504), (0.9456, 0.9456, 0.9545, 0.9496)),
    40: ((0.9524, 0.9516, 0.9558, 0.9506), (0.9499, 0.9499, 0.9543, 0.9497)),
    50: ((0.9532, 0.9528, 0.9566, 0.9512), (0.9508, 0.9508, 0.954, 0.9499)),
}


@pytest.fixture(scope="module")
def paper():
    return sp.infer(CLAIMS, model="poisson_exponential", likelihood="saddlepoint")


def test_estimates_from_the_five_claims(paper):
    assert paper.params == pytest.approx({"mean": 4.918, "lam": 4.448979932269759}, rel=1e-13)
    exact = sp.infer(CLAIMS)
    assert exact.params == pytest.approx({"mean": 4.918, "lam": 4.925896411133616}, rel=1e-11)
    assert exact.llf == pytest.approx(-12.43392292295284, rel=1e-13)


@pytest.mark.parametrize(("psi", "lam", "r", "rstar", "tail", "factor"), SADDLEPOINT_ROWS)
def test_figure_1(paper, psi, lam, r, rstar, tail, factor):
    assert paper.constrained(psi)["lam"] == pytest.approx(lam, rel=1e-9)
    assert paper.statistic(psi, "r") == pytest.approx(r, abs=1e-9)
    assert paper.statistic(psi, "w") == pytest.approx(r * r, abs=1e-8)
    assert paper.statistic(psi, "rstar") == pytest.approx(rstar, abs=1e-9)
    assert paper.pvalue_function(psi, "lugannani_rice") == pytest.approx(tail, abs=1e-9)
    simulated = paper.bartlett_factor(psi)
    assert simulated.error < 0.006
    assert simulated.value == pytest.approx(factor, abs=3 * np.hypot(simulated.error, 0.0013))


def test_the_limit_of_rstar_at_the_estimate(paper):
    assert paper.statistic(paper.estimate) == pytest.approx(0.07496176108565834, abs=1e-9)


@pytest.mark.parametrize(("psi", "lam", "r", "rstar"), EXACT_ROWS)
def test_the_exact_likelihood_on_the_five_claims(psi, lam, r, rstar):
    exact = sp.infer(CLAIMS)
    assert exact.constrained(psi)["lam"] == pytest.approx(lam, rel=1e-9)
    assert exact.statistic(psi, "r") == pytest.approx(r, abs=1e-9)
    assert exact.statistic(psi, "rstar") == pytest.approx(rstar, abs=1e-8)


@pytest.mark.parametrize(
    ("data", "likelihood", "method", "expected"),
    [
        (CLAIMS, "saddlepoint", "r", (2.4008972989181228, 10.074035241282047)),
        (CLAIMS, "saddlepoint", "w", (2.4008972989181174, 10.07403524128205)),
        (CLAIMS, "saddlepoint", "rstar", (2.1232302840248947, 13.16959797277351)),
        (CLAIMS, "saddlepoint", "lugannani_rice", (2.12088151256859, 13.308399808589396)),
        (CLAIMS, "exact", "r", (2.5732233018003, 9.399387912847788)),
        (CLAIMS, "exact", "rstar", (2.3400589323228567, 11.573837191906138)),
        (WITH_ZEROS, "saddlepoint", "r", (0.17360142611458498, 6.843837787460955)),
        (WITH_ZEROS, "saddlepoint", "rstar", (0.16099360296156717, 17.43313041437856)),
        (WITH_ZEROS, "exact", "r", (0.15834608589439528, 7.503185148462551)),
        (WITH_ZEROS, "exact", "rstar", (0.1978124305701845, 10.106287229187071)),
    ],
)
def test_intervals(data, likelihood, method, expected):
    with warnings.catch_warnings(action="ignore", category=sp.SaddlepointWarning):
        found = sp.infer(data, likelihood=likelihood)
    assert found.interval(0.95, method=method) == pytest.approx(expected, abs=1e-7)


def test_the_bartlett_interval_is_within_its_monte_carlo_error(paper):
    # 1,000 draws move the ends by 0.06 and 0.3, and these factors have 50,000.
    low, high = paper.interval(0.95, "bartlett")
    assert low == pytest.approx(2.278810, abs=3 * 0.06 / np.sqrt(50))
    assert high == pytest.approx(11.081070, abs=3 * 0.3 / np.sqrt(50))


def test_the_sample_with_zeros():
    exact = sp.infer(WITH_ZEROS)
    assert exact.params == pytest.approx({"mean": 1.09, "lam": 0.5191535882592735}, rel=1e-11)
    assert exact.statistic(3, "r") == pytest.approx(-1.1092391575229628, abs=1e-10)
    assert exact.statistic(3, "rstar") == pytest.approx(-0.8785260903400316, abs=1e-8)
    with pytest.warns(sp.SaddlepointWarning, match=r"zeros \(3 of 5\)"):
        paper = sp.infer(WITH_ZEROS, likelihood="saddlepoint")
    assert paper.params["lam"] == pytest.approx(0.638840636299026, rel=1e-13)


@pytest.mark.parametrize("size", TABLE_1)
def test_table_1(size):
    found = sp.coverage(
        "poisson_exponential",
        {"mean": 5, "lam": 10},
        size,
        likelihood="saddlepoint",
        methods=("r", "w", "rstar", "bartlett"),
        replicates=10_000,
        rng=size,
    )
    for cell, *others in zip(found.values(), *TABLE_1[size], strict=True):
        for rate, samples in zip(others, (5000, 400_000), strict=True):
            error = np.hypot(cell.error, np.sqrt(rate * (1 - rate) / samples))
            assert cell.rate == pytest.approx(rate, abs=3 * error)


@pytest.mark.parametrize(("lam", "size"), list(itertools.product((0.5, 1, 2, 10), (5, 10, 20))))
def test_the_default_interval_covers(lam, size):
    """A coarse check; the coverage benchmark has the samples to resolve 0.945 to 0.955."""
    found = sp.coverage("poisson_exponential", {"mean": 1, "lam": lam}, size, replicates=3000)
    cell = found["rstar"]
    assert cell.undefined == 0
    assert cell.rate == pytest.approx(0.95, abs=3 * cell.error)
    assert (cell.below, cell.above) == pytest.approx((0.025, 0.025), abs=0.009)


def test_the_papers_rstar_misses_unevenly_when_zeros_are_frequent():
    params = {"mean": 1, "lam": 0.5}
    found = sp.coverage("poisson_exponential", params, 10, likelihood="saddlepoint")["rstar"]
    assert (found.below, found.above) == pytest.approx((0.013, 0.052), abs=0.006)


def test_the_saddlepoint_density_and_distribution_function():
    lam, beta, s = 10.0, 0.5, np.array([0.5, 3.0, 7.0, 30.0])
    near = sp.approximate(sp.distribution("poisson_exponential", lam=lam, beta=beta))
    t = (1 - np.sqrt(lam * beta / s)) / beta  # (2.3)
    exponent, variance = (
        lam * (1 / (1 - beta * t) - 1) - t * s,
        2 * lam * beta**2 / (1 - beta * t) ** 3,
    )
    assert near.pdf(s) == pytest.approx(np.exp(exponent) / np.sqrt(2 * np.pi * variance), rel=1e-11)
    w, u = np.sign(t) * np.sqrt(-2 * exponent), t * np.sqrt(variance)
    expected = special.ndtr(w) + np.exp(exponent) / np.sqrt(2 * np.pi) * (1 / w - 1 / u)
    assert near.cdf(s) == pytest.approx(expected, rel=1e-10)


def test_the_limit_at_the_mean_has_a_root_of_n_that_the_paper_omits():
    five_totals = sp.distribution("poisson_exponential", lam=50, beta=0.5)
    assert sp.approximate(five_totals).cdf(25) == pytest.approx(0.519947, abs=1e-6)
    assert five_totals.cdf(25) == pytest.approx(0.519972, abs=1e-6)
