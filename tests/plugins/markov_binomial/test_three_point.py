import math

import numpy as np
import pytest

import saddlepoint as sp
import saddlepoint.testing


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("correction", ["log", "linear"])
def test_it_is_exact_on_three_neighbouring_points(order, correction):
    law = sp.distribution("poisson_binomial", p=[0.02, 0.9])
    near = sp.approximate(law, "three_point", order, correction=correction)
    assert near.pmf(1) == pytest.approx(0.02 * 0.1 + 0.98 * 0.9, rel=1e-12)


def test_it_works_on_any_lattice():
    law = 0.5 * sp.distribution("poisson_binomial", p=[0.02, 0.9]) + 0.1
    assert sp.approximate(law, "three_point").pmf(0.6) == pytest.approx(0.884, rel=1e-12)


@pytest.mark.parametrize("fallback", ["normal", "gamma"])
def test_wide_laws_get_the_fallback_with_its_correction(fallback):
    law, k = sp.distribution("poisson", mu=3), [1, 2, 30]
    expected = sp.approximate(law, fallback, 2).pmf(k)
    for given in (fallback, sp.leading(fallback)):
        near = sp.approximate(law, sp.leading("three_point", fallback=given), 2)
        np.testing.assert_array_equal(near.pmf(k), expected)


def test_the_switch_is_an_option_and_applies_point_by_point():
    # Three fair coins, tilted to the mean 1, have the variance 2/3; and twelve have 11/12.
    law, n = sp.distribution("binomial", n=[3, 12], p=0.5), np.array([3, 12])
    factor = 0.5**n * n * (n / (n - 1)) ** (n - 1)
    heights = [1 / 3, 1 / math.sqrt(2 * math.pi * 11 / 12)]
    near = sp.approximate(law, sp.leading("three_point", variance=0.7))
    np.testing.assert_allclose(near.pmf(1), factor * heights, rtol=1e-12)


def test_what_it_refuses():
    with pytest.raises(sp.SaddlepointError, match="lattice"):
        sp.approximate(sp.distribution("gamma", shape=2), "three_point")
    leading = sp.leading("three_point", fallback="negative_binomial")
    with pytest.raises(sp.SaddlepointError, match="waiting"):
        sp.approximate(sp.distribution("poisson", mu=3), leading)
    with pytest.raises(sp.SaddlepointError, match=r"variance=1\.5"):
        sp.leading("three_point", variance=1.5)
    with pytest.raises(sp.SaddlepointError, match="Did you mean 'normal'"):
        sp.leading("three_point", fallback="normall")


@saddlepoint.testing.parametrize(
    saddlepoint.testing.leading_density_checks(sp.leading("three_point"))
)
def test_conformance(check):
    check()
