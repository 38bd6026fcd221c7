"""Cumulants of any order for the laws that others are built from. Tilted, they are K's derivatives.

Each function stacks orders 1 to `order` along a new first axis.
"""

import math

import numpy as np

import saddlepoint as sp


def bernoulli_cumulants(success: sp.Real, failure: sp.Real, order: int) -> sp.FloatArray:
    """Cumulants of one trial, from both chances so that neither is found by subtraction."""
    return _quadratic_variance(success, failure, -1.0, order)


def geometric_cumulants(mean: sp.Real, order: int) -> sp.FloatArray:
    """Cumulants of the number of failures before a success."""
    return _quadratic_variance(mean, 1 + mean, 1.0, order)


def rescale(cumulants: sp.FloatArray, scale: sp.Real) -> sp.FloatArray:
    """The cumulants of scale·X, in place. No power of the scale is formed, to overflow alone."""
    for n in range(len(cumulants)):
        cumulants[n:] *= scale
    return cumulants


def _quadratic_variance(mean: sp.Real, rest: sp.Real, sign: float, order: int) -> sp.FloatArray:
    """Differentiate K″ = K′·(1 + sign·K′) by Leibniz's rule; `rest` is the second factor.

    Expanded as polynomials in the mean, the same cumulants would cancel at high orders.
    """
    kappa = np.empty((max(order, 2), *np.shape(mean)))
    kappa[0], kappa[1] = mean, mean * rest
    for n in range(1, order - 1):
        products = sum(float(math.comb(n, j)) * kappa[j] * kappa[n - j] for j in range(1, n))
        kappa[n + 1] = (rest + sign * mean) * kappa[n] + sign * products
    return kappa[:order]
