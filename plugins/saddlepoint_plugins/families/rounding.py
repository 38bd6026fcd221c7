"""What the families' own routes share: error estimates, and the choice of the smaller tail."""

import numpy as np

import saddlepoint as sp

EPSILON = float(np.finfo(np.float64).eps)


def rounded(log: sp.FloatArray, ulps: sp.Real = 8.0) -> sp.Evaluation:
    """Logs that are right to `ulps` roundings of max(1, |log|). An infinite one is exact."""
    size = np.maximum(1.0, np.abs(log))
    return sp.Evaluation(log, np.where(np.isinf(log), 0.0, ulps * EPSILON * size))


def either_tail(quantity: sp.Quantity, lower: sp.FloatArray, upper: sp.FloatArray) -> sp.FloatArray:
    """The log of the tail asked for, from those of both.

    The larger tail is the complement of the smaller, so that a log near 0 keeps its digits too.
    """
    asked, other = (lower, upper) if quantity == "cdf" else (upper, lower)
    return np.where(asked <= other, asked, sp.log_complement(other))


def from_smaller_tail(
    small: sp.FloatArray, error: sp.FloatArray, asked: sp.BoolArray
) -> sp.Evaluation:
    """The smaller tail where it was `asked` for, and elsewhere its complement."""
    other = sp.log_complement(small)
    with np.errstate(invalid="ignore"):
        inherited = np.where(other == 0, 0.0, error * np.exp(small - other) - EPSILON * other)
    return sp.Evaluation(np.where(asked, small, other), np.where(asked, error, inherited))


def log_ratio(top: sp.Real, bottom: sp.Real) -> sp.FloatArray:
    """log(top/bottom) for positive numbers, even where the ratio itself underflows."""
    with np.errstate(over="ignore", divide="ignore"):
        direct = np.log(top / bottom)
        return np.where(np.abs(direct) < 700, direct, np.log(top) - np.log(bottom))
