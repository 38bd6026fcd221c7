"""The checks that every plugin's laws must pass."""

import numpy as np

from saddlepoint import testing
from tests.plugins.birth.cases import birth, hypoexponential

# Rates with no end are left out: the checks tilt them past the limit on the masses behind K.
LAWS = [
    birth([5, 8, 9, 8, 5, 0]),
    birth("faddy_smith", [0.5, 2], b=[4, 9], c=0.5),
    birth(np.cosh([0, 3, 1, 9]), 2),
    hypoexponential([1, 5, 5]),
]


@testing.parametrize(*map(testing.distribution_checks, LAWS))
def test_conformance(check):
    check()
