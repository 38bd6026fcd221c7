"""Bending a shape as little as possible until it has the given cumulants.

With z the distance from the mean, the fitted law is q = b · exp(P(z) / w(z)), for a polynomial P
of degree k and w = (1 + (z/c)²)^(k/2). This is the law with the k moments that minimises
Σ w (q log(q/b) − q + b), so the search is convex. With w = 1 it would be the usual exponential
tilt, which need not exist on an unbounded support. Here P/w is bounded, and q keeps b's tails.
"""

import math
from typing import final

import attrs
import numpy as np

import saddlepoint as sp
from saddlepoint_plugins.closures.auto.frame import Frame, Shape
from saddlepoint_plugins.closures.auto.mesh import Mesh

# The c above, in units of the frame's reach.
_LEVELLING = 6.0
# Each moment is met to this share of the absolute moment of its order.
_TOLERANCE = 1e-12
# Where rounding stops the search earlier, this much is accepted.
_ACCEPTABLE = 1e-9
# Panels whose share of every moment is below exp(this) need no refining.
_NEGLIGIBLE = -36.0
_MOST_MESHES = 16
_MOST_HALVINGS = 60


@final
@attrs.frozen(kw_only=True, eq=False)
class Tilted:
    """A shape bent to the target's cumulants, and so a normalised law of u."""

    frame: Frame
    shape: Shape
    mesh: Mesh
    log_scale: float
    coefficients: sp.FloatArray

    def log_density(self, u: sp.FloatArray) -> sp.FloatArray:
        """The log of the mass or density, which is 0 beyond the shape's ends."""
        log = np.full(u.shape, -np.inf)
        inside = (u >= self.shape.low) & (u <= self.shape.high)
        exponent = _levelled_powers(self.frame, u[inside])[0] @ self.coefficients
        log[inside] = self.shape.log_weight(u[inside]) - self.log_scale + exponent
        return np.where(np.isnan(log), -np.inf, log)

    def bend(self) -> float:
        """How far the shape was bent: the total variation between it and this law."""
        nodes, log_weights = self.mesh.rule
        before = np.exp(self.shape.log_weight(nodes) + log_weights - self.log_scale)
        after = np.exp(self.log_density(nodes) + log_weights)
        return float(np.abs(after - before / before.sum()).sum() / 2)


def tilt(shape: Shape, frame: Frame, steps: int) -> Tilted | None:
    """Fit the shape in at most `steps` Newton steps a mesh, or return None."""
    mesh = Mesh.covering(shape, frame)
    coefficients = np.zeros(frame.count + 1)
    moments = frame.moments / (_LEVELLING * frame.reach) ** np.arange(frame.count + 1)
    log_scale, bent = math.nan, False
    for _ in range(_MOST_MESHES):
        nodes, log_weights = mesh.rule
        log_shape = shape.log_weight(nodes)
        log_base = log_shape + log_weights
        if not np.isfinite(top := log_base.max()):
            return None
        if not bent:
            log_scale = top + math.log(np.exp(log_base - top).sum())
        log_base -= log_scale
        features, log_w = _levelled_powers(frame, nodes)
        log_z = np.log(np.maximum(np.abs(nodes - frame.mean) / frame.sd, 1))
        for solved in (False, True):
            bend = features @ coefficients
            matters = (log_base + bend + frame.count * log_z).max(axis=1) > _NEGLIGIBLE
            finer = mesh.refined(log_shape + bend, matters)
            if finer is not mesh:
                break
            if solved:
                return Tilted(
                    frame=frame,
                    shape=shape,
                    mesh=mesh,
                    log_scale=log_scale,
                    coefficients=coefficients,
                )
            used = log_base > -np.inf
            found = _newton(features[used], (log_base + log_w)[used], moments, coefficients, steps)
            if found is None:
                return None
            coefficients, bent = found, True
        mesh = finer
    return None


def _levelled_powers(frame: Frame, u: sp.FloatArray) -> tuple[sp.FloatArray, sp.FloatArray]:
    """The powers (z/c)^j / w along a new last axis, and log w."""
    t = (u - frame.mean) / (_LEVELLING * frame.reach)
    root = np.hypot(1, t)
    sine, cosine = t / root, 1 / root
    powers = np.ones((frame.count + 1, *t.shape))
    for j in range(1, frame.count + 1):
        powers[j] = powers[j - 1] * sine
        powers[:j] *= cosine
    return np.moveaxis(powers, 0, -1), frame.count * np.log(root)


def _newton(
    features: sp.FloatArray,
    log_mass: sp.FloatArray,
    moments: sp.FloatArray,
    start: sp.FloatArray,
    steps: int,
) -> sp.FloatArray | None:
    """Minimise Σ exp(log_mass + features · a) − moments · a, whose gradient is the misfit."""
    best, least = start, math.inf
    coefficients, log_mass = start, log_mass + features @ start
    for _ in range(steps):
        mass = np.exp(log_mass)
        misfit = mass @ features - moments
        error = np.max(np.abs(misfit) / (mass @ np.abs(features)))
        if error < least:
            best, least = coefficients, error
        if not error > _TOLERANCE:
            break
        step = _newton_step(features, mass, misfit)
        if step is None:
            break
        rise, slope = features @ step, misfit @ step
        for _ in range(_MOST_HALVINGS):
            # The change in the objective, beyond its linear part, formed without cancellation.
            curve = np.where(
                rise < 1,
                mass * (np.expm1(rise) - rise),
                np.exp(log_mass + rise) - mass * (1 + rise),
            )
            if curve.sum() < -0.9 * slope:
                break
            step, rise, slope = step / 2, rise / 2, slope / 2
        else:
            break
        coefficients, log_mass = coefficients + step, log_mass + rise
    return best if least <= _ACCEPTABLE else None


def _newton_step(
    features: sp.FloatArray, mass: sp.FloatArray, misfit: sp.FloatArray
) -> sp.FloatArray | None:
    """Solve through the Hessian's square root, leaving out directions that rounding hides."""
    root = features * np.sqrt(mass)[:, None]
    sizes = np.sqrt(np.einsum("ij,ij->j", root, root))
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        return None
    _, values, axes = np.linalg.svd(root / sizes, full_matrices=False)
    along = axes @ (misfit / sizes)
    noise = 8 * np.finfo(float).eps * np.abs(axes) @ (mass @ np.abs(features) / sizes)
    along = np.where(np.abs(along) > noise, along, 0.0)
    step: sp.FloatArray = -(along / np.maximum(values, 1e-14) ** 2) @ axes / sizes
    return step
