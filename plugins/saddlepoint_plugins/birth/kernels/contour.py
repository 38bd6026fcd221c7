"""The integral along a hyperbola through the saddlepoint, eight nodes at a time.

Let the contour cross the real axis at a distance 1/aᵢ from pole i, and let z be measured from
there. At the saddlepoint Σ aᵢ = 1, so the integrand is a constant times

    ∏ exp(aᵢz) / (1 + aᵢz).

No factor exceeds 1 in modulus within 45° of the vertical. The hyperbola leans by half of that, so
the trapezoid rule with step h errs by about exp(−π²/4h) whatever the rates are, at a cost of O(n).
"""

import math
from typing import NamedTuple

import numpy as np

import saddlepoint as sp
from saddlepoint_plugins.birth.kernels import lanes
from saddlepoint_plugins.birth.kernels.common import (
    EPSILON,
    LOG_2,
    Codes,
    helper,
    last_rate,
    solver,
    survey,
)
from saddlepoint_plugins.birth.kernels.exponential import scaled_exp
from saddlepoint_plugins.birth.kernels.lanes import WIDTH, Lanes
from saddlepoint_plugins.birth.problems import ERROR, LOG, SADDLEPOINT, Kind, Progress

_LEAN = math.pi / 8
_STEP = 1 / 14
_LEVELS = 3  # each halves the step of the one before
_NODES = 16 * WIDTH  # of the first level
_MOST_NODES = _NODES << (_LEVELS - 1)

# The scale of the hyperbola, in units of 1/√K″ and of the distance to the nearest pole.
_WIDTHS, _POLE_DISTANCES = 4.0, 2.0

_NEGLIGIBLE = 1e-17  # a term, against the sum
_SETTLED = 1e-6  # the change from doubling the step; the error is about its square

# A stage with x outside this range is as good as frozen, or as instant.
_LEAST_X, _MOST_X = 1e-280, 1e280

_BLOCK = 2 * WIDTH
_POLES = 2 * _MOST_NODES  # in `work`, the poles follow the integrand's values


def _tabulate() -> sp.FloatArray:
    """For each level: the real and imaginary parts of the nodes, and of their weights."""
    steps = _STEP / 2.0 ** np.arange(_LEVELS)[:, None]
    w = steps * np.arange(_MOST_NODES)
    nodes = math.sin(_LEAN) - np.sin(_LEAN - 1j * w)
    weights = np.cos(_LEAN - 1j * w) * np.where(w == 0, steps / 2, steps) / math.pi
    return np.stack([nodes.real, nodes.imag, weights.real, weights.imag], axis=1)


_HYPERBOLAS = _tabulate()
_ALTERNATING = np.resize([1.0, -1.0], WIDTH)


class _Path(NamedTuple):
    """A hyperbola. The integrand's values on it, but for the last pole, are in `work`."""

    base: float  # the least x on the left of the contour
    gap: float  # from that pole to the crossing
    scale: float
    level: int
    nodes: int


def workspace(most_stages: int) -> sp.FloatArray:
    """The scratch array of `integrate`."""
    return np.empty(_POLES + most_stages + _BLOCK)


@helper
def _clamp(x: float) -> float:
    return min(max(x, _LEAST_X), _MOST_X)


@helper
def _log_clamped(row: sp.FloatArray, n: int, t: float) -> float:
    """The log of the factor by which raising tiny x to `_LEAST_X` must be undone."""
    lost = 0.0
    for i in range(n):
        if row[i] * t < _LEAST_X:
            lost += math.log(row[i]) + math.log(t) - math.log(_LEAST_X)
    return lost


@helper
def _find_gap(x: sp.FloatArray, n: int, base: float, last: float) -> tuple[float, float]:
    """How far right of the pole at −base the saddlepoint lies, and K″ there.

    Newton's method on 1/Σaᵢ, which is close to linear. A hundredth of the peak's width will do,
    since the integral does not depend on where the contour crosses.
    """
    low, high = 0.0, n + 2.0 if last >= base else min(n + 2.0, base)
    gap = min(1.0, high / 2)
    for _ in range(200):
        firsts = seconds = lanes.spread(0.0)
        for i in range(0, n, WIDTH):
            a = 1 / ((lanes.load(x, i) - base) + gap)
            firsts, seconds = firsts + a, seconds + a * a
        a_last = 1 / ((last - base) + gap)
        pull = lanes.total(firsts) + max(a_last, 0.0)
        push = 1 - min(a_last, 0.0)
        curvature = lanes.total(seconds) + a_last * a_last
        if (pull - push) ** 2 <= 1e-4 * curvature:
            break
        low, high = (gap, high) if pull > push else (low, gap)
        gap += (pull - push) / curvature * (pull / push)
        if not low < gap < high:
            gap = (low + high) / 2
    return gap, curvature


@helper
def _pair_poles(x: sp.FloatArray, n: int, base: float, gap: float) -> float:
    """Replace x by the sums and products of pairs of a, and return log ∏ xᵢaᵢ.

    (1 + az)(1 + bz) = 1 + (a + b)z + abz² then costs one complex product for two poles.
    """
    factor, power = lanes.spread(1.0), lanes.spread(0.0)
    for i in range(0, n, _BLOCK):
        first, second = lanes.load(x, i), lanes.load(x, i + WIDTH)
        to_first, to_second = (first - base) + gap, (second - base) + gap
        for ratio in (first / to_first, second / to_second):
            factor *= ratio
            factor, power = lanes.mantissa(factor), power + lanes.exponent(factor)
        a, b = 1 / to_first, 1 / to_second
        lanes.store(x, i, a + b)
        lanes.store(x, i + WIDTH, a * b)
    return math.log(lanes.product(factor)) + float(lanes.total(power)) * LOG_2


@helper
def _divide(re: Lanes, im: Lanes, by_re: Lanes, by_im: Lanes) -> tuple[Lanes, Lanes]:
    norm = 1 / (by_re * by_re + by_im * by_im)
    return (re * by_re + im * by_im) * norm, (im * by_re - re * by_im) * norm


@helper
def _nodes(level: int, node: int, scale: float) -> tuple[Lanes, Lanes]:
    table = _HYPERBOLAS[level]
    return lanes.load(table[0], node) * scale, lanes.load(table[1], node) * scale


@helper
def _integrand(pairs: sp.FloatArray, n: int, z_re: Lanes, z_im: Lanes) -> tuple[Lanes, Lanes]:
    """exp(z) / ∏ (1 + aᵢz)."""
    square_re, square_im = z_re * z_re - z_im * z_im, 2 * z_re * z_im
    re, im, power = lanes.spread(1.0), lanes.spread(0.0), lanes.spread(0.0)
    for block in range(0, n, _BLOCK):
        for i in range(block, min(block + WIDTH, n)):
            both, product = pairs[np.uint64(i)], pairs[np.uint64(i + WIDTH)]
            pair_re = (1 + both * z_re) + product * square_re
            pair_im = both * z_im + product * square_im
            re, im = re * pair_re - im * pair_im, re * pair_im + im * pair_re
        if block % (2 * _BLOCK):
            shift = lanes.exponent(lanes.magnitude(re) + lanes.magnitude(im))
            unit = lanes.power_of_two(0 - shift)
            re, im, power = re * unit, im * unit, power + shift
    top_re, top_im = scaled_exp(z_re, z_im, power)
    return _divide(top_re, top_im, re, im)


@helper
def _lay_path(work: sp.FloatArray, n: int, scale: float, level: int) -> int:
    """Store the weighted integrand at nodes until it is negligible, and return their number."""
    table, size = _HYPERBOLAS[level], lanes.spread(0.0)
    for node in range(0, _NODES << level, WIDTH):
        z_re, z_im = _nodes(level, node, scale)
        re, im = _integrand(work[_POLES:], n, z_re, z_im)
        weight_re, weight_im = lanes.load(table[2], node), lanes.load(table[3], node)
        re, im = re * weight_re - im * weight_im, re * weight_im + im * weight_re
        lanes.store(work, node, re)
        lanes.store(work, _MOST_NODES + node, im)
        size += lanes.magnitude(re)
        end = node + WIDTH - 1
        if abs(work[end]) + abs(work[_MOST_NODES + end]) < _NEGLIGIBLE * lanes.total(size):
            break
    return node + WIDTH


@helper
def _add_pole(work: sp.FloatArray, path: _Path, a: float) -> None:
    for node in range(0, path.nodes, WIDTH):
        z_re, z_im = _nodes(path.level, node, path.scale * a)
        re, im = lanes.load(work, node), lanes.load(work, _MOST_NODES + node)
        re, im = _divide(re, im, 1 + z_re, z_im)
        lanes.store(work, node, re)
        lanes.store(work, _MOST_NODES + node, im)


@helper
def _sum_path(work: sp.FloatArray, path: _Path, a_last: float) -> tuple[float, float, float]:
    """The trapezoid rule, its relative error but for rounding, and its condition number."""
    terms = sizes = lanes.spread(0.0)
    for node in range(0, path.nodes, WIDTH):
        z_re, z_im = _nodes(path.level, node, path.scale * a_last)
        re, im = lanes.load(work, node), lanes.load(work, _MOST_NODES + node)
        re, im = _divide(re, im, 1 + z_re, z_im)
        size = lanes.magnitude(re) + lanes.magnitude(im)
        terms, sizes = terms + re, sizes + size
    total = lanes.total(terms)
    change = lanes.total(terms * lanes.load(_ALTERNATING, 0)) / total
    error = change * change + abs(lanes.smallest(size) / total)
    return total * path.scale, error, lanes.total(sizes) / abs(total)


@solver()
def integrate(
    rates: sp.FloatArray,
    rows: sp.IntArray,
    times: sp.FloatArray,
    stages: sp.IntArray,
    kinds: Codes,
    progress: Codes,
    found: sp.FloatArray,
    start: int,
    stop: int,
    work: sp.FloatArray,
) -> None:
    """Solve the open problems.

    A chained problem adds its few further poles to the values of the problem before it, for as
    long as that contour stays good: about √n counts. A whole table thus costs O(n√n).
    """
    x = work[_POLES:]
    path, log_factor, reusable = _Path(0.0, 0.0, 0.0, 0, 0), 0.0, False
    for j in range(start, stop):
        if progress[j] > Progress.CHAINED:
            reusable = False
            continue
        row, n, t = rates[rows[j]], stages[j], times[j]
        rate = last_rate(row, n, kinds[j])
        last = min(rate * t, _MOST_X)
        chained = progress[j] == Progress.CHAINED
        progress[j] = Progress.CONTOUR

        # Level −1 is the contour of the problem before.
        level = -1 if chained and reusable else int(chained or kinds[j] == Kind.SHORT)
        while True:
            if level < 0:
                clear = abs(last - path.base + path.gap) > 0.4 * path.scale
                clear &= (last - path.base + path.gap < 0) == (kinds[j] == Kind.SHORT)
                for i in range(stages[j - 1], n):
                    distance = (row[i] * t - path.base) + path.gap
                    clear &= distance > 0.4 * path.scale and _LEAST_X < row[i] * t < _MOST_X
                    _add_pole(work, path, 1 / distance)
                    log_factor += math.log(row[i] * t / distance)
                if not clear:
                    level = 1
                    continue
            else:
                least, _, _ = survey(row, n)
                base = (least if kinds[j] == Kind.SHORT else min(least, rate)) * t
                reusable = base < _MOST_X and not (n and min(least, t) == 0)
                if not reusable:
                    break
                for i in range(n):
                    x[i] = _clamp(row[i] * t)
                lanes.store(x, n, lanes.spread(_MOST_X))  # instant stages fill the last block
                lanes.store(x, n + WIDTH, lanes.spread(_MOST_X))
                gap, curvature = _find_gap(x, n, base, last)
                nearest = min(gap, abs(last - base + gap))
                scale = min(_WIDTHS / math.sqrt(curvature), _POLE_DISTANCES * nearest)
                log_factor = _pair_poles(x, n, base, gap) + (gap - base)
                if least * t < _LEAST_X:
                    log_factor += _log_clamped(row, n, t)
                path = _Path(base, gap, scale, level, _lay_path(work, n, scale, level))
            a_last = 1 / ((last - path.base) + path.gap)
            total, error, condition = _sum_path(work, path, a_last)
            if level < 0:
                if error < EPSILON and condition < 4:
                    break
                level = 1
            elif error < _SETTLED**2 or level == _LEVELS - 1:
                break
            else:
                level += 1

        if not reusable:
            found[LOG, j] = -base if base >= _MOST_X else -math.inf
            found[ERROR, j] = EPSILON * base if _MOST_X <= base < math.inf else 0.0
            continue
        log = log_factor + math.log(total * abs(a_last))
        if last == _MOST_X:
            log -= math.log(rate) + math.log(t) - math.log(_MOST_X)
        rounding = condition * (n + 16) + path.base + path.gap + abs(log)
        found[LOG, j], found[ERROR, j] = log, error + EPSILON * rounding
        found[SADDLEPOINT, j] = (path.base - path.gap) / t
