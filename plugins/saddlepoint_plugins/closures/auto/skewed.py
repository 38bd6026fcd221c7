"""Smooth skewed shapes from outside Pearson's system."""

import functools
import math

import numpy as np
from scipy import special

import saddlepoint as sp
from saddlepoint_plugins.closures.auto.frame import Frame, Shape, tapering

# With less skew than this, each shape here is a shifted gamma but for rounding.
_LEAST_SKEW = 1e-3


def lognormal(frame: Frame, name: str, shifted: bool) -> Shape | None:
    """The lognormal law that starts at the lower bound, or else where the skewness puts it."""
    start = frame.low
    if shifted:
        start = frame.mean - frame.sd / (2 * np.sinh(np.arcsinh(frame.skewness / 2) / 3))
    cv = frame.sd / (frame.mean - start)
    if not _LEAST_SKEW < cv < 1e3:
        return None
    return _from_start(frame, name, start, functools.partial(_log_lognormal, math.log1p(cv * cv)))


def inverse_gaussian(frame: Frame, name: str, shifted: bool) -> Shape | None:
    """The inverse Gaussian law, placed as in `lognormal`."""
    start = frame.mean - 3 * frame.sd / frame.skewness if shifted else frame.low
    cv = frame.sd / (frame.mean - start)
    if not _LEAST_SKEW < cv < 1e3:
        return None
    return _from_start(frame, name, start, functools.partial(_log_inverse_gaussian, cv))


def generalised_gamma(frame: Frame, name: str) -> Shape | None:
    """A power of a gamma variable, from the lower bound. Weibull's law is one."""
    start = frame.low - frame.lattice / 2
    cv = frame.sd / (frame.mean - start)
    if not 10 * _LEAST_SKEW < cv < 10:
        return None
    goal = np.log1p([cv**2, 3 * cv**2 + frame.skewness * cv**3])
    # Prentice's (1974) σ and q, in which the equations are nearly linear.
    point = np.array([math.sqrt(goal[0]), max(0.1, 3 * cv - frame.skewness)])
    for _ in range(30):
        trials = point[:, None] * (1 + 1e-5 * np.eye(2, 3, 1))
        logs = _log_moments(*trials)
        misses = (logs[1:] - [[2], [3]] * logs[0]) / goal[:, None] - 1
        slopes = (misses[:, 1:] - misses[:, :1]) / (1e-5 * point)
        if not (np.isfinite(slopes).all() and np.linalg.det(slopes) and abs(point[1]) > 1e-2):
            return None
        if np.abs(misses[:, 0]).max() < 1e-10:
            sigma, q = point
            weight = functools.partial(_log_generalised_gamma, q**-2, q / sigma, logs[0, 0])
            return _from_start(frame, name, start, weight)
        step = np.linalg.solve(slopes, -misses[:, 0])
        point = point + step / max(1, 2 * abs(step[0] / point[0]), abs(step[1]))
    return None


def normal_inverse_gaussian(frame: Frame, name: str) -> Shape | None:
    """The normal inverse Gaussian law with four given cumulants: exponential in both tails."""
    skew, excess = frame.skewness, frame.cumulants[3] / frame.cumulants[1] ** 2
    if not 3 * excess > 5 * skew**2 + _LEAST_SKEW:
        return None
    zeta = 3 / (excess - 4 * skew**2 / 3)
    rho = skew * math.sqrt(zeta) / 3
    alpha = math.sqrt(zeta) / (1 - rho**2) / frame.sd
    delta = zeta / (alpha * math.sqrt(1 - rho**2))
    centre = frame.mean - delta * rho / math.sqrt(1 - rho**2)
    weight = functools.partial(_log_normal_inverse_gaussian, alpha, rho, delta, centre)
    return Shape(name=name, log_weight=weight, low=frame.low, high=frame.high)


def _from_start(
    frame: Frame, name: str, start: float, weight: "functools.partial[sp.FloatArray]"
) -> Shape:
    """A shape from a weight in t, the distance from `start` as a share of the mean's."""
    low = np.floor(start + 1e-9) + 1 if frame.lattice else start
    return Shape(
        name=name,
        log_weight=functools.partial(_in_shares, weight, start, frame),
        low=max(low, frame.low),
        high=frame.high,
    )


def _in_shares(
    weight: "functools.partial[sp.FloatArray]", start: float, frame: Frame, u: sp.FloatArray
) -> sp.FloatArray:
    return weight((u - start) / (frame.mean - start)) + tapering(u - frame.mean, frame.taper)


def _log_lognormal(variance: float, t: sp.FloatArray) -> sp.FloatArray:
    log = np.log(t)
    return np.asarray(-log - (log + variance / 2) ** 2 / (2 * variance))


def _log_inverse_gaussian(cv: float, t: sp.FloatArray) -> sp.FloatArray:
    return np.asarray(-1.5 * np.log(t) - (t - 1) ** 2 / (2 * cv * cv * t))


def _log_moments(sigma: sp.FloatArray, q: sp.FloatArray) -> sp.FloatArray:
    """Logs of the first three moments of G^(σ/q), for a gamma variable G of shape 1/q²."""
    shapes = q**-2 + np.arange(1, 4)[:, None] * sigma / q
    return np.where(shapes > 0, special.gammaln(shapes) - special.gammaln(q**-2), np.nan)


def _log_generalised_gamma(
    shape: float, power: float, log_mean: float, t: sp.FloatArray
) -> sp.FloatArray:
    log = power * (np.log(t) + log_mean) - math.log(shape)
    return np.asarray(shape * (log - np.expm1(log)) - np.log(t))


def _log_normal_inverse_gaussian(
    alpha: float, rho: float, delta: float, centre: float, u: sp.FloatArray
) -> sp.FloatArray:
    radius = np.hypot(delta, u - centre)
    bessel = np.log(special.k1e(alpha * radius) / radius)
    return np.asarray(bessel + alpha * (rho * (u - centre) - radius))
