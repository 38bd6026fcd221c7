"""Arithmetic on probabilities that are held as logarithms."""

import math

import numpy as np

from saddlepoint.core.arrays import FloatArray, Real

LOG_HALF = -math.log(2)
LOG_2PI = math.log(2 * math.pi)


def log_complement(log_p: Real) -> FloatArray:
    """Return log(1 − p) from log p, to a few ulps for every p in [0, 1]; NaN above 1."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(log_p > LOG_HALF, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))
