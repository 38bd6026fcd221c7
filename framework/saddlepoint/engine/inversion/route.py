"""The route "inversion": choosing the tail and the contour for each point."""

import numpy as np

from saddlepoint.core import points
from saddlepoint.core.arrays import EPSILON, FloatArray, IntArray
from saddlepoint.core.distribution import Distribution, within_tolerance
from saddlepoint.core.evaluation import Collector, Evaluation, Quantity
from saddlepoint.core.logspace import LOG_HALF, log_complement
from saddlepoint.engine.integers import on_integers
from saddlepoint.engine.inversion.hyperbola import ANGLE, along_hyperbola
from saddlepoint.engine.inversion.integrand import (
    Integral,
    Integrand,
    density_integrand,
    tail_integrand,
)
from saddlepoint.engine.inversion.line import along_line, period
from saddlepoint.engine.inversion.revivals import horizon

_CHUNK = 1024
_SHORT_CIRCLE = 512
_SHORT_LINE = 1 << 14
_LONG_LINE = 1 << 19
_LONG_CIRCLE = 1 << 22


def invert(law: Distribution, quantity: Quantity, x: FloatArray, rtol: float) -> Evaluation:
    """The exact density or tail: (1/2πi) ∫ exp(K(s) − sx) ds, over s for a tail.

    The contour passes through the saddlepoint of the integrand, so the integral is the size of
    its terms and keeps its relative accuracy. The smaller tail is the one integrated.

    Accuracy: the error estimate covers the quadrature and the rounding of K.
    """
    if (other := law.restate(quantity, x)) is not None:
        return other.apply(points.evaluate_chunk(other.law, other.quantity, other.x, rtol, None))
    whole = Collector(x.size)
    with np.errstate(all="ignore"):
        for start in range(0, x.size, _CHUNK):
            place = slice(start, start + _CHUNK)
            found = on_integers(
                law.take(place), x[place], lambda law, x: _chunk(law, quantity, x, rtol)
            )
            whole.put(place, found)
    return whole.result()


def _chunk(law: Distribution, quantity: Quantity, x: FloatArray, rtol: float) -> Evaluation:
    low, high = law.support()
    at_end = np.broadcast_to(low == high, x.shape) if law.lattice else (x == low) | (x == high)
    whole = Collector(x.size)
    if at_end.any():
        log = _at_end(law.take(at_end), quantity, x[at_end])
        whole.put(at_end, Evaluation(log, np.where(np.isnan(log), np.nan, 1e-12), "limit"))
    if (inner := ~at_end).any():
        law, x = law.take(inner), x[inner]
        if quantity == "density":
            whole.put(inner, _integrate(density_integrand(law, x), rtol))
        else:
            whole.put(inner, _tail(law, x, 1 if quantity == "sf" else -1, rtol))
    return whole.result()


def _at_end(law: Distribution, quantity: Quantity, x: FloatArray) -> FloatArray:
    """A law of one point; the atom at the lower end; or the density's limit, |s| exp(K − sx)."""
    if law.lattice:
        return np.zeros(x.size)
    if quantity != "density":
        return _atom(law, x) if quantity == "cdf" else log_complement(_atom(law, x))
    # Away from 0, K − sx cancels, so only a modest s can be used and only 0 or ∞ be told.
    sizes = np.where(
        x == 0, np.array([[1e60], [1e120]]) / law.std(), np.array([[1e8], [1e10]]) / np.abs(x)
    )
    s = np.where(x == law.support()[0], -sizes, sizes)
    nearer, further = law.cgf(s) - s * x + np.log(sizes)
    power = (further - nearer) / np.log(sizes[1] / sizes[0])
    limit = np.where((x == 0) & (np.abs(power) < 1e-14), further, np.nan)
    limit = np.where((power < -1e-3) | (further == -np.inf), -np.inf, limit)
    return np.where((power > 1e-3) & (power < 1 - 1e-3), np.inf, limit)


def _atom(law: Distribution, x: FloatArray) -> FloatArray:
    log = np.full(x.size, -np.inf)
    for point, log_mass in law.atoms().items():
        log = np.where(x == point, log_mass, log)
    return log


def _tail(law: Distribution, x: FloatArray, wanted: int, rtol: float) -> Evaluation:
    """Integrate the tail away from the mean, and the other as well where that proves large."""
    outward = np.where(x + law.lattice / 2 >= law.mean(), 1, -1)
    first = _tails_by_side(law, x, outward, wanted, rtol)
    large = np.where(outward == wanted, first.log > np.log(0.9), first.log < np.log(0.1))
    again = np.flatnonzero(
        large & (first.error > 0) | ~within_tolerance(first, rtol) & (outward != wanted)
    )
    if not again.size:
        return first
    second = _tails_by_side(law.take(again), x[again], -outward[again], wanted, rtol)
    better = second.error < np.nan_to_num(first.error[again], nan=np.inf)
    whole = Collector(x.size)
    whole.put(again, second)
    whole.put(kept := np.setdiff1d(np.arange(x.size), again[better]), first.take(kept))
    return whole.result()


def _tails_by_side(
    law: Distribution, x: FloatArray, sides: IntArray, wanted: int, rtol: float
) -> Evaluation:
    whole = Collector(x.size)
    for side in (1, -1):
        if not (which := sides == side).any():
            continue
        part = law.take(which)
        found = _integrate(tail_integrand(part, x[which], side), rtol)
        # At a jump the integral gives the midpoint.
        half = _atom(part, x[which]) + LOG_HALF
        log = found.log + (np.log1p(-side * np.exp(half - found.log)))
        error = found.error * np.exp(found.log - log)
        if side != wanted:
            other = log_complement(log)
            log, error = other, error * np.exp(log - other) + EPSILON * np.abs(other)
        whole.put(which, Evaluation(log, error, found.route, found.saddlepoint))
    return whole.result()


def _integrate(integrand: Integrand, rtol: float) -> Evaluation:
    """Try the contours that are valid for this law, the cheapest first."""
    law, size = integrand.law, integrand.x.size
    goal = max(min(rtol, 1e-4) / 100, EPSILON)
    peak = integrand.log_peak()
    allowed = rtol * np.maximum(1, np.abs(peak)) / 4
    best = Integral.unknown(size)
    route = np.full(size, "circle" if law.lattice else "line", dtype=object)

    def pending() -> IntArray:
        return np.flatnonzero(~(best.error <= allowed) & np.isfinite(peak))

    def bend(index: IntArray) -> None:
        if index.size:
            before = best.error[index]
            best.improve(index, _bent(integrand.take(index), goal))
            route[index[best.error[index] < before]] = "hyperbola"

    if law.smooth and not law.lattice:
        bend(pending())
    length, reach = np.full(size, np.nan), np.zeros(size)
    if (index := pending()).size:
        length[index] = period(integrand.take(index))
        short = law.lattice & (length <= _SHORT_CIRCLE) & (not law.smooth)
        reach[short] = np.pi
        if not law.smooth and (unsure := index[~short[index]]).size:
            reach[unsure] = horizon(integrand.take(unsure))
    for most in (_LONG_CIRCLE,) if law.lattice else (_SHORT_LINE, _LONG_LINE):
        if (index := pending()).size:
            before = best.error[index]
            found = along_line(integrand.take(index), length[index], reach[index], goal, most)
            best.improve(index, found)
            route[index[best.error[index] < before]] = "circle" if law.lattice else "line"
        if most == _SHORT_LINE and not law.smooth:
            bend((index := pending())[reach[index] == 0])
    log = peak + np.log(best.value)
    logs_in_peak = np.abs(peak) + np.abs(np.log(integrand.width))
    error = best.error + EPSILON * (np.abs(integrand.theta * integrand.x) + 2 * logs_in_peak)
    if not law.smooth and (index := np.flatnonzero(np.isfinite(log))).size:
        error[index] += integrand.take(index).noise() / np.minimum(1, 2 * best.value[index])
    return Evaluation(log, np.where(np.isnan(log), np.nan, error), route, integrand.theta)


def _bent(integrand: Integrand, goal: float) -> Integral:
    """The hyperbola. Where the law has promised nothing, a steeper one must confirm it."""
    found = along_hyperbola(integrand, goal)
    if integrand.law.smooth:
        return found
    check = along_hyperbola(integrand, goal, ANGLE / 4)
    return Integral(found.value, found.error + np.abs(check.value / found.value - 1))
