"""The density and tails of a sum of gamma claims, in logs, at any shape and depth."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

import saddlepoint as sp
from saddlepoint_plugins.families.stirling import log_poisson

_LEAST_RATIO = 1e-290
_DEVIATIONS = 4.0  # beyond them SciPy loses digits at large shapes, and then underflows
_DEPTH = 36


class Standardised(NamedTuple):
    """x/scale as ``z * exp(log_deficit)``, so that it cannot underflow."""

    z: sp.FloatArray
    log_deficit: sp.FloatArray

    @classmethod
    def of(cls, x: sp.FloatArray, scale: sp.Real) -> Self:
        """For x > 0."""
        z = x / scale
        deficit = np.log(x) - np.log(scale) - np.log(_LEAST_RATIO)
        return cls(np.maximum(z, _LEAST_RATIO), np.where(z < _LEAST_RATIO, deficit, 0.0))

    def take(self, index: sp.Index) -> "Standardised":
        """The points at `index`."""
        return Standardised(self.z[index], self.log_deficit[index])


def log_gamma_term(quantity: sp.Quantity, shape: sp.FloatArray, at: Standardised) -> sp.FloatArray:
    """The log of a gamma law's cdf, its sf, or x times its density."""
    # So near 0, the density times x and the lower tail are both a constant times x^shape.
    fall = shape * at.log_deficit
    if quantity == "density":
        return log_poisson(shape, at.z) + np.log(shape) + fall
    log = _log_tail(shape, np.broadcast_to(at.z, shape.shape), upper=quantity == "sf")
    if quantity == "cdf" or not at.log_deficit.any():
        return log + fall
    return np.asarray(np.logaddexp(log, sp.log_complement(log) + sp.log_complement(fall)))


def _log_tail(shape: sp.FloatArray, z: sp.FloatArray, upper: bool) -> sp.FloatArray:
    """SciPy's incomplete gamma function in the middle, and continued fractions outside it."""
    reach = _DEVIATIONS * np.sqrt(shape)
    high = z > shape + reach + _DEVIATIONS
    low = (shape > 1) & (z < np.maximum(shape - reach, shape / 8))
    middle = ~(high | low)
    log = np.empty(z.shape)
    log[middle] = np.log(
        (special.gammaincc if upper else special.gammainc)(shape[middle], z[middle])
    )
    for side, outward in ((high, True), (low, False)):
        if side.any():
            small = _log_far_tail(shape[side], z[side], outward)
            log[side] = small if outward == upper else sp.log_complement(small)
    return log


def _log_far_tail(shape: sp.FloatArray, z: sp.FloatArray, upper: bool) -> sp.FloatArray:
    """Legendre's fraction for the upper tail and Perron's for the lower, from the bottom up."""
    gap = np.abs(z - shape)
    rest = np.zeros(z.shape)
    for k in range(_DEPTH, 0, -1):
        rest = (shape - k) / (gap + (2 * k + 1) + rest) * k if upper else z / (gap + k + rest) * k
    return np.asarray(log_poisson(shape, z) + np.log(shape) - np.log(gap + upper + rest))
