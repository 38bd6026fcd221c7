"""The shape that assumes least, for a law whose mass runs into a bound."""

import functools

import numpy as np
from numpy.polynomial import polynomial

import saddlepoint as sp
from saddlepoint_plugins.closures.auto.frame import Frame, Shape
from saddlepoint_plugins.closures.auto.mesh import Mesh
from saddlepoint_plugins.closures.auto.tilt import match_moments

# A bound further than this many standard deviations from the mean leaves a normal law as it is.
_NEAR = 4.0


def maximum_entropy(frame: Frame, name: str, degree: int) -> Shape | None:
    """The law exp(polynomial) with the first `degree` cumulants, unless it turns up far out."""
    if min(frame.mean - frame.low, frame.high - frame.mean) > _NEAR * frame.sd:
        return None
    flat = Shape(name=name, log_weight=np.zeros_like, low=frame.low, high=frame.high)
    nodes, log_weights = Mesh.covering(flat, frame).rule
    z = (nodes - frame.mean) / frame.sd
    used = (np.abs(z) < 20) & (log_weights > -np.inf)
    normal = np.zeros(degree + 1)
    normal[[0, 2]] = -np.log(frame.sd * np.sqrt(2 * np.pi)), -0.5
    moments = frame.moments[: degree + 1] / frame.sd ** np.arange(degree + 1)
    powers = np.vander(z[used], degree + 1, increasing=True)
    found = match_moments(powers, log_weights[used], moments, normal, 15)
    far = z[np.abs(z) > _NEAR]
    if found is None or (far * polynomial.polyval(far, polynomial.polyder(found)) > 0).any():
        return None
    weight = functools.partial(_log_weight, frame, found)
    return Shape(name=name, log_weight=weight, low=frame.low, high=frame.high)


def _log_weight(frame: Frame, coefficients: sp.FloatArray, u: sp.FloatArray) -> sp.FloatArray:
    return np.asarray(polynomial.polyval((u - frame.mean) / frame.sd, coefficients))
