"""Quantiles of any law, from its own tails."""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from saddlepoint.core.arrays import EPSILON, BoolArray, FloatArray, IntArray
from saddlepoint.core.errors import SaddlepointError, Status
from saddlepoint.core.law import Law
from saddlepoint.core.logspace import LOG_HALF, log_complement
from saddlepoint.engine.roots import find_root

_FUZZ = 1e-12  # a tail may differ by this much from one call to the next
_UNDERFLOW = 1e-290
_KNOTS = chebyshev.chebpts2(33)


def find_quantiles(
    law: Law, log_p: FloatArray, upper: bool, guide: Law | None = None
) -> FloatArray:
    """The least x whose lower tail has risen to p, or whose upper tail has fallen to it.

    The search starts from the normal law with the mean and variance of `guide`, or of the law.
    """
    mean, variance = (guide or law).cumulants(2)
    sd = np.where((variance > 0) & (variance < np.inf), np.sqrt(np.abs(variance)), 1.0)
    mean, sd = np.broadcast_to(mean, log_p.shape), np.broadcast_to(sd, log_p.shape)
    if law.lattice:
        return _on_lattice(law, log_p, upper, mean, sd)
    found = _at_atoms(law, log_p, upper)
    large = log_p > LOG_HALF
    for flipped, levels in ((False, log_p), (True, log_complement(log_p))):
        if (which := np.isnan(found) & (large == flipped)).any():
            solve = _continuous if law.batch_shape else _interpolated
            found[which] = solve(
                law.take(which), levels[which], upper != flipped, mean[which], sd[which]
            )
    return found


def _tail(law: Law, x: FloatArray, upper: bool) -> FloatArray:
    return law.logsf(x) if upper else law.logcdf(x)


def _reached(tail: FloatArray, log_p: FloatArray, upper: bool) -> BoolArray:
    return tail <= log_p * (1 - _FUZZ) if upper else tail >= log_p * (1 + _FUZZ)


def _at_atoms(law: Law, log_p: FloatArray, upper: bool) -> FloatArray:
    found = np.full(log_p.size, np.nan)
    for point, log_mass in sorted(law.atoms().items(), reverse=True):
        tail = _tail(law, np.array(point), upper)
        jumps = (
            np.logaddexp(tail, log_mass) > log_p if upper else np.logaddexp(log_p, log_mass) >= tail
        )
        found[_reached(tail, log_p, upper) & jumps] = point
    return found


def _on_lattice(
    law: Law, log_p: FloatArray, upper: bool, mean: FloatArray, sd: FloatArray
) -> FloatArray:
    """Newton's method on normal scores, joined by straight lines between the points."""
    grid, sign = law.grid, -1.0 if upper else 1.0
    low, high = (grid.position(end) for end in law.support())
    low, high = np.ceil(low), np.floor(high)
    goal = sign * special.ndtri_exp(log_p)
    answer = np.full(log_p.size, np.nan)

    def bracket(position: FloatArray, index: IntArray) -> tuple[FloatArray, FloatArray]:
        pair = np.floor(position) + np.array([[0.0], [1.0]])
        if law.batch_shape:
            tails = _tail(law.take(index), grid.point(pair), upper)
        else:
            distinct, inverse = np.unique(pair, return_inverse=True)
            tails = _tail(law, grid.point(distinct), upper)[inverse].reshape(pair.shape)
        before, after = _reached(tails, log_p[index], upper)
        answer[index[after & ~before]] = pair[1, after & ~before]
        scores = sign * special.ndtri_exp(tails)
        with np.errstate(all="ignore"):
            aim = pair[0] + (goal[index] - scores[0]) / (scores[1] - scores[0])
        aim = np.where(before, np.minimum(aim, pair[0] - 1), np.maximum(aim, pair[1]))
        return np.where(before, 1.0, np.where(after, 0.0, -1.0)), np.floor(aim) + 0.5 - position

    guess = np.clip(np.floor(grid.position(mean + sd * goal)), low - 1, high - 1) + 0.5
    root = find_root(bracket, guess, low - 1, high, scale=np.maximum(sd / grid.span, 1.0), rtol=0)
    # Past 2⁵³ neighbours coincide, and only the bracket can close.
    found = np.where(np.isnan(answer), np.ceil(root), answer)
    return grid.point(np.where(np.isnan(found), high, found))


def _interpolated(
    law: Law, log_p: FloatArray, upper: bool, mean: FloatArray, sd: FloatArray
) -> FloatArray:
    """Many levels of one law, from Chebyshev series in the normal score where those converge."""
    scores = special.ndtri_exp(log_p)
    middle, half = (scores.max() + scores.min()) / 2, np.ptp(scores) / 2
    if log_p.size < 8 * _KNOTS.size or half < 1e-9:
        return _continuous(law, log_p, upper, mean, sd)
    levels = special.log_ndtr(middle + half * _KNOTS)
    knots = _continuous(law, levels, upper, mean[: levels.size], sd[: levels.size])
    low, high = law.support()
    end = next((e for e in ((high, low) if upper else (low, high)) if np.isfinite(e)), None)
    centre = knots[knots.size // 2]
    with np.errstate(all="ignore"):
        y = (knots - centre) / sd[0] if end is None else np.log((knots - end) / (centre - end))
        rounding = 8 * EPSILON * abs(centre / (sd[0] if end is None else centre - end))
    if np.isfinite(y).all():
        series = chebyshev.chebfit(_KNOTS, y, _KNOTS.size - 1)
        if np.abs(series[-4:]).max() <= 1e-13 * np.ptp(y) + rounding:
            y = chebyshev.chebval((scores - middle) / half, series)
            return np.asarray(
                centre + sd[0] * y if end is None else end + (centre - end) * np.exp(y)
            )
    found = np.empty(log_p.size)
    for side in (scores <= middle, scores > middle):
        found[side] = _interpolated(law, log_p[side], upper, mean[side], sd[side])
    return found


def _continuous(
    law: Law, log_p: FloatArray, upper: bool, mean: FloatArray, sd: FloatArray
) -> FloatArray:
    """Secant steps on the log of a small tail; towards a finite end, in the log of the distance."""
    sign = -1.0 if upper else 1.0
    low, high = (np.broadcast_to(end, log_p.shape) for end in law.support())
    end = high if upper else low
    score = sign * special.ndtri_exp(log_p)
    last_x, last_value, failed_at = np.full((3, log_p.size), np.nan)

    def secant(x: FloatArray, index: IntArray) -> tuple[FloatArray, FloatArray]:
        tail = law.take(index).evaluate("sf" if upper else "cdf", x, on_failure="flag").log
        value = sign * (tail - log_p[index])
        failed_at[index[np.isnan(tail)]] = x[np.isnan(tail)]
        value = np.where(np.isnan(tail), np.copysign(np.inf, x - mean[index]), value)
        with np.errstate(all="ignore"):
            distance, before = x - end[index], last_x[index]
            bounded = np.isfinite(distance)
            moved = np.where(
                bounded, -distance * np.log((before - end[index]) / distance), x - before
            )
            moved = np.where(np.abs(x - before) < 1e-6 * np.abs(distance), x - before, moved)
            step = -value * (moved / (value - last_value[index]))
            opening = np.fmin(sd[index] / (np.abs(score[index]) + 0.8), np.abs(distance))
            step = np.where(np.isfinite(last_value[index]), step, -value * opening)
            step = np.where(bounded, distance * np.expm1(step / distance), step)
        last_x[index], last_value[index] = x, value
        return np.where(np.abs(value) <= 8 * EPSILON * np.abs(log_p[index]), 0.0, value), step

    start = mean + sd * score
    start = np.where(
        (start > low) & (start < high), start, np.where(np.isinf(end), mean, (mean + end) / 2)
    )
    start = np.clip(start, np.nextafter(low, high), np.nextafter(high, low))
    root = find_root(secant, start, low, high, scale=sd, rtol=1e-14)
    # With no change of sign, the root is nearer to an end than the next double.
    root = np.where(np.isnan(root), np.where(last_value > 0, low, high), root)
    blocked = np.abs(root - failed_at) <= 1e-9 * np.abs(root)
    underflowed = blocked & (np.abs(root - end) < _UNDERFLOW)
    if (lost := np.flatnonzero(blocked & ~underflowed)).size:
        raise SaddlepointError(
            f"No quantile at log p = {float(log_p[lost[0]])!r} for {type(law).__name__}: its tail "
            f"cannot be computed at x={float(failed_at[lost[0]])!r}. "
            "Ask for the tail there to see why.",
            Status.NOT_CONVERGED,
        )
    return np.where(underflowed, end, root)
