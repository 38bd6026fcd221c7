"""Run these once the package is installed."""

import numpy as np
from scipy import stats

import saddlepoint as sp
from saddlepoint import testing


@testing.parametrize(
    testing.leading_density_checks(sp.leading("lognormal")),
    testing.closure_checks(sp.closure("inverse_gaussian")),
)
def test_conformance(check):
    """The interfaces' own rules."""
    check()


def test_the_height_is_that_of_a_lognormal_law():
    """At the mean of a law there is no tilt, so the density is the height itself."""
    matched = stats.lognorm(np.sqrt(np.log(1.25)), scale=4 / np.sqrt(1.25))  # mean 4, variance 4
    near = sp.approximate(sp.distribution("gamma", shape=4), "lognormal")
    np.testing.assert_allclose(near.pdf(4), matched.pdf(4), rtol=1e-12)


def test_an_inverse_gaussian_law_is_recovered():
    """Mean 2 and shape 2 give the cumulants 2, 4 and 24."""
    law = sp.from_cumulants([2, 4, 24], "inverse_gaussian", support=(0, np.inf))
    x = [0.2, 2, 30]
    np.testing.assert_allclose(law.pdf(x), stats.invgauss(1, scale=2).pdf(x), rtol=1e-8)
