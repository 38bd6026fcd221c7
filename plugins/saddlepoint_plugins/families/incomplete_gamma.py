"""The tails of a gamma law, which are also those of a Poisson law."""

import numpy as np
from scipy import special

import saddlepoint as sp
from saddlepoint_plugins.families.stirling import log_poisson

_EPSILON = float(np.finfo(np.float64).eps)
_LARGEST_SHAPE = 1e4  # beyond it SciPy loses digits a few standard deviations out
_TERMS = 24


def log_gamma_tail(shape: sp.Real, x: sp.Real, upper: bool) -> sp.Evaluation:
    """log Q(shape, x) or log P(shape, x). It declines where the contour would do better."""
    shape, x = np.broadcast_arrays(shape, x)
    with np.errstate(all="ignore"):
        above, below = special.gammaincc(shape, x), special.gammainc(shape, x)
        upper_is_small = above < below
        small = np.log(np.minimum(above, below))
        small[(small < -690) | (shape > _LARGEST_SHAPE)] = np.nan
        # SciPy forms shape × log x − x − log Γ(shape) directly.
        error = _EPSILON * (64 + 2 * (shape * np.abs(np.log(x)) + x))
        far = np.isnan(small) & ((x < shape / 8) | (x > 8 * (shape + _TERMS)))
        if far.any():
            small[far] = _far_tail(shape[far], x[far])
            error[far] = 8 * _EPSILON * np.abs(small[far])
        other = sp.log_complement(small)
        direct = upper_is_small == upper
        return sp.Evaluation(
            np.where(direct, small, other),
            np.where(direct, error, np.nan_to_num(error) * np.exp(small - other)),
        )


def _far_tail(shape: sp.FloatArray, x: sp.FloatArray) -> sp.FloatArray:
    """The series for P, or the asymptotic one for Q, where each term is under 1/8 of the last."""
    j = np.arange(1.0, _TERMS + 1)[:, None]
    lower = x < shape
    series = np.cumprod(np.where(lower, x / (shape + j), (shape - j) / x), axis=0).sum(axis=0)
    scale = np.where(lower, 0.0, np.log(shape) - np.log(x))
    return np.asarray(log_poisson(shape, x) + scale + np.log1p(series))
