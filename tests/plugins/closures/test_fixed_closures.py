import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import saddlepoint as sp

EXAMPLE_A = [13.84, 26.57, 82.87, 393.52, 2518.3, 20158.6]
CLOSURES = [
    ("truncated", {}),
    ("wang", {}),
    ("wang", {"b": 0.5}),
    ("poisson", {}),
    ("poisson", {"alpha": 300, "mirror": True}),
    ("negative_binomial", {"r": 10, "p": 0.4}),
    ("uniform", {"n": 5}),
    ("general", {"law": "gamma", "shape": 3, "scale": 2.5}),
]

pytestmark = pytest.mark.filterwarnings("ignore::saddlepoint.SaddlepointWarning")


@pytest.mark.parametrize(("name", "options"), [*CLOSURES, ("auto", {})], ids=str)
@pytest.mark.parametrize("count", [2, 3, 4, 5, 6])
def test_k_has_the_target_cumulants(name, options, count):
    closed = sp.closure(name, **options).close(sp.Target(cumulants=EXAMPLE_A[:count]))
    assert closed.cumulants(count) == pytest.approx(EXAMPLE_A[:count], rel=1e-12)
    s = np.array([-0.2, 0.1])
    from_values = sp.Distribution.cgf_derivatives(closed, s, 4)
    assert closed.cgf_derivatives(s, 4) == pytest.approx(from_values, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(("name", "options"), CLOSURES, ids=str)
@pytest.mark.parametrize(("order", "correction"), [(1, "log"), (2, "log"), (2, "linear")])
@pytest.mark.parametrize("lattice", [True, False])
@pytest.mark.parametrize("skew", [1, -1])
def test_each_gives_a_law(name, options, order, correction, lattice, skew):
    law = sp.from_cumulants(
        [30, 26.57, 40 * skew],
        sp.closure(name, **options),
        support=(0, 90),
        lattice=lattice,
        order=order,
        correction=correction,
    )
    edges = np.linspace(*law.support(), 4001)
    x = np.arange(91) if lattice else (edges[1:] + edges[:-1]) / 2
    mass = law.pmf(x) if lattice else law.pdf(x) * np.diff(edges)
    assert mass.sum() == pytest.approx(1, abs=1e-12 if lattice else 2e-3)
    assert mass @ x / mass.sum() == pytest.approx(law.mean(), abs=1e-10 if lattice else 0.02)


def test_second_order_against_mpmath():
    def cgf(s):
        return 10 * s + 4 * s**2 + (-5 * s**3 / 6 + 3 * s**4 / 24) * mpmath.exp(-4 * (0.8 * s) ** 2)

    def density(x):
        s = mpmath.findroot(lambda s: mpmath.diff(cgf, s) - x, (x - 10) / 8)
        k, _, k2, k3, k4 = mpmath.diffs(cgf, s, 4)
        return mpmath.exp(k - s * x) / k2**0.5 * (1 + k4 / (8 * k2**2) - 5 * k3**2 / (24 * k2**3))

    law = sp.from_cumulants([10, 8, -5, 3], sp.closure("wang", b=0.8), order=2, correction="linear")
    with mpmath.workdps(30):
        expected = [float(density(x) / density(10)) for x in (2, 7.5, 19)]
    assert law.pdf([2, 7.5, 19]) / law.pdf(10) == pytest.approx(expected, rel=1e-10)


def test_mirror_reflects_the_law():
    right = sp.from_cumulants(EXAMPLE_A[:3], sp.closure("poisson", alpha=300))
    left = sp.from_cumulants([-13.84, 26.57, -82.87], sp.closure("poisson", alpha=300, mirror=True))
    assert left.sf([-30, -10]) == pytest.approx(right.cdf([30, 10]), rel=1e-10)


def test_the_general_closure_over_the_true_law_gives_it_back():
    gamma = sp.distribution("gamma", shape=2.5, scale=0.3)
    law = sp.from_cumulants(
        [0.75, 0.225, 0.135], sp.closure("general", law=gamma), support=(0, None)
    )
    x = np.array([1e-3, 0.5, 9])
    assert law.pdf(x) == pytest.approx(stats.gamma.pdf(x, 2.5, scale=0.3), rel=1e-9)
    assert not law.report.warnings


def test_a_true_end_of_a_lattice_keeps_its_mass():
    law = sp.from_cumulants([3, 3, 3], sp.closure("poisson", alpha=3), lattice=True)
    assert law.support() == (0, np.inf)
    assert law.pmf(0) / law.pmf(1) == pytest.approx(np.sqrt(2 * np.pi) / (3 * np.e), rel=1e-10)


@pytest.mark.parametrize(
    "cumulants", [[0, 1, 0], [0, 1e-8, -3e-12], [0, 1, 0.5, -1], [0, 1, 1, 9], EXAMPLE_A], ids=str
)
def test_wangs_default_is_convex_and_no_larger_than_needed(cumulants):
    target = sp.Target(cumulants=cumulants)
    b = sp.closure("wang").completed(target).b
    images = [sp.convex_branch(sp.closure("wang", b=c * b).close(target)).image for c in (1, 0.98)]
    assert images[0] == (-np.inf, np.inf)
    assert np.isfinite(images[1]).any() == any(cumulants[2:])


@pytest.mark.parametrize("cumulants", [[12, 18, 100], [16, 3.2, -1.92], [5, 2, 0], [3, 3]], ids=str)
def test_poissons_default_keeps_the_support(cumulants):
    assert not sp.from_cumulants(cumulants, "poisson", support=(0, 200), lattice=True).report.lost


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("wang", {"b": 0}, "b=0.0"),
        ("poisson", {"alpha": -8}, "alpha=-8.0"),
        ("poisson", {"mirror": "no"}, "True or False"),
        ("negative_binomial", {"r": 2, "p": 1}, "p=1.0"),
        ("uniform", {"n": 2.5}, "whole number"),
        ("general", {"law": 3}, "not a single Distribution"),
        ("general", {"law": "poisson", "mu": [1, 2]}, "not a single Distribution"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(sp.SaddlepointError, match=message):
        sp.closure(name, **options)


@pytest.mark.parametrize("correction", ["log", "linear"])
def test_wangs_default_is_safe_at_second_order_too(correction):
    report = sp.from_cumulants(EXAMPLE_A[:3], "wang", order=2, correction=correction).report
    assert not report.negative
    assert report.achieved[:2] == pytest.approx(EXAMPLE_A[:2], rel=0.1)


@pytest.mark.parametrize("theta", [-0.7, -2e-3, 1e-5, 3e-3, 0.3, 0.9])
def test_k_keeps_its_digits_over_a_much_wider_base(theta):
    cumulants, alpha = [700, 5e5, -3e6, -2e11, 3e12], 4e17
    closed = sp.closure("poisson", alpha=alpha).close(sp.Target(cumulants=cumulants))

    def cgf(s):
        terms = enumerate(map(mpmath.mpf, cumulants), 1)
        return sum(
            (k - alpha) * s**i / mpmath.factorial(i) for i, k in terms
        ) + alpha * mpmath.expm1(s)

    with mpmath.workdps(60):
        expected = [float(value) for value in mpmath.diffs(cgf, mpmath.mpf(theta), 4)]
    s = np.array([theta])
    assert [closed.cgf(s)[0], *closed.cgf_derivatives(s, 4)[:, 0]] == pytest.approx(expected, 1e-11)


def _poisson_closure_density(theta, variance, alpha):
    """x, and the second-order density times dx/dθ, for a mean of 0. It needs no root."""
    later = alpha * np.exp(theta)
    cgf = (variance - alpha) * theta**2 / 2 + alpha * (np.expm1(theta) - theta)
    x, spread = (variance - alpha) * theta + alpha * np.expm1(theta), variance - alpha + later
    factor = np.maximum(1 + later / (8 * spread**2) - 5 * later**2 / (24 * spread**3), 0)
    return x, np.exp(cgf - theta * x) * np.sqrt(spread) * factor


def test_tails_count_the_mass_next_to_a_negative_factor_and_beyond_it():
    variance, alpha = 4e-5, 1.6e-5
    law = sp.from_cumulants(
        [0, variance], sp.closure("poisson", alpha=alpha), order=2, correction="linear"
    )
    theta = np.concatenate([np.linspace(-3000, -20, 200_000)[:-1], np.linspace(-20, 16, 2_000_000)])
    x, density = _poisson_closure_density(theta, variance, alpha)
    above = -integrate.cumulative_trapezoid(density[::-1], theta[::-1], initial=0)[::-1]
    points = [-0.01, 2e-5, 8e-5, 0.01, 1.0]  # the factor is negative from 9e-5 to 0.08
    assert law.sf(points) == pytest.approx(np.interp(points, x, above) / above[0], 1e-5)
