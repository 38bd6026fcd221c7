"""Birth probabilities with two derivatives, by the contour through the saddlepoint.

With q_i(s) = λ_i/(λ_i + s), both probabilities are (1/2πi) ∫ F(s) ds:

    P(X = n):  F = e^s q_0 … q_(n−1) / (λ_n + s)        P(X ≥ n):  the same with λ_n = 0

So F/∫F is a (complex) distribution of s, and the derivatives of log P are its moments:

    ∇ log P = E[∇ log F]        ∇² log P = E[∇² log F] + Var[∇ log F]

One set of nodes serves all three, the loops over the nodes vectorise, and the cost is linear in n
at any spread of the rates. A run of equal rates costs as much as one.
"""

import cmath
import math

import numpy as np

import saddlepoint as sp

# The trapezoid rule on the upper half of a hyperbola that opens to the left at 3π/8.
_NODES = 64
_STEP = 0.08
_W = _STEP * np.arange(_NODES)
_PATH = (1 - np.cosh(_W)) * math.sin(math.pi / 8) + 1j * np.sinh(_W) * math.cos(math.pi / 8)
_WEIGHT = np.cosh(_W) * math.cos(math.pi / 8) + 1j * np.sinh(_W) * math.sin(math.pi / 8)
_WEIGHT *= np.where(_W > 0, _STEP, _STEP / 2) / math.pi
_PATH_X, _PATH_Y = _PATH.real.copy(), _PATH.imag.copy()

# A node's factor 1 + δ/u is below 100 in size, so this many multiply without overflow.
_SHORT = 32

# Short rows round the contour's width to a ladder, and look their exponentials up.
_LEAST_WIDTH, _RUNGS_PER_OCTAVE = 1.2, 8
_WIDTHS = _LEAST_WIDTH * 2 ** (np.arange(42) / _RUNGS_PER_OCTAVE)
_LADDER = np.exp(_WIDTHS[:, None] * _PATH) * _WEIGHT
_LADDER_X, _LADDER_Y = _LADDER.real.copy(), _LADDER.imag.copy()

# Doubling the step takes the error to about its square root, so this admits about 1e-10.
_MOST_COARSE_ERROR = 1e-5
_MOST_LOG_RATE = 300.0

_VECTORISE = {"contract", "reassoc", "nsz"}


@sp.kernel()
def log_probabilities(
    counts: sp.IntArray,
    log_time: sp.FloatArray,
    first: sp.IntArray,
    tail: bool,
    table: tuple[sp.FloatArray, sp.FloatArray, sp.FloatArray],
    run_end: sp.IntArray,
    out: tuple[sp.FloatArray, sp.FloatArray, sp.FloatArray],
    start: int,
    stop: int,
) -> None:
    """Add log P, its gradient and its Hessian to `out`, for the rows from `start` to `stop`.

    Row r has log λ_i = log_time[r] + table[first[r] + i], and `table` carries the derivatives of
    log λ_i. Entries j to run_end[j] − 1 of it are equal. A row that fails its check gets NaN.
    """
    most = 1
    for row in range(start, stop):
        most = max(most, counts[row] + 1)
    place, times = np.empty(most, np.int64), np.empty(most)
    rate, pole, log_numerator = np.empty(most), np.empty(most), np.empty(most)
    node_x, node_y = np.empty(_NODES), np.empty(_NODES)
    spilled = np.empty(_NODES, np.complex128)
    scratch = np.empty((2 + 2 * len(table[1]), _NODES))

    for row in range(start, stop):
        runs, entry, last = 0, first[row], first[row] + counts[row]
        least, reachable, sane = math.inf, True, True
        while entry <= last:
            after = max(min(run_end[entry], last), entry + 1)
            log_rate = -math.inf if tail and entry == last else log_time[row] + table[0][entry]
            place[runs], times[runs], rate[runs] = entry, after - entry, math.exp(log_rate)
            log_numerator[runs] = log_rate if entry < last else 0.0
            least = min(least, rate[runs])
            reachable &= log_numerator[runs] != -math.inf
            sane &= log_rate < _MOST_LOG_RATE
            runs, entry = runs + 1, after
        if not (reachable and sane):
            out[0][row] = math.nan if reachable else -math.inf
            continue

        nearest, curvature = _find_saddlepoint(rate, times, runs, least, pole)
        width = min(2 / math.sqrt(curvature), _LEAST_WIDTH * nearest)
        if counts[row] < _SHORT:
            width = _weigh_short(pole, times, runs, width, node_x, node_y)
        else:
            _weigh_long(pole, times, runs, width, node_x, node_y, spilled)
        saddlepoint = nearest - least
        log_p = 0.0
        for run in range(runs):
            log_p += times[run] * (log_numerator[run] - math.log(pole[run]))
        out[0][row] = log_p + saddlepoint + math.log(width * _normalise(node_x, node_y))
        runs -= rate[runs - 1] == 0  # a rate of 0 has no derivatives
        rates = (place, times, rate, pole)
        _add_moments(
            rates, runs, last, table, saddlepoint, width, node_x, node_y, scratch, out, row
        )


@sp.kernel()
def _find_saddlepoint(
    rate: sp.FloatArray, times: sp.FloatArray, runs: int, least: float, pole: sp.FloatArray
) -> tuple[float, float]:
    """Solve Σ 1/(λ_i + θ) = 1 roughly, and set pole[i] = λ_i + θ. Gives the least, and Σ pole⁻²."""
    nearest = 1.0
    while True:  # 1/Σ is concave in θ, so Newton's steps rise steadily to the root
        slope = curvature = 0.0
        for run in range(runs):
            pole[run] = (rate[run] - least) + nearest
            inverse = 1 / pole[run]
            slope += times[run] * inverse
            curvature += times[run] * inverse * inverse
        if not (slope - 1) ** 2 > 1e-3 * curvature:
            return nearest, curvature
        nearest += slope * (slope - 1) / curvature


@sp.kernel(fastmath=_VECTORISE)
def _multiply(x: sp.FloatArray, y: sp.FloatArray, reach: float) -> None:
    """Multiply x + iy by 1 + reach × path, at each node."""
    for j in range(_NODES):
        a, b = 1 + reach * _PATH_X[j], reach * _PATH_Y[j]
        x[j], y[j] = x[j] * a - y[j] * b, x[j] * b + y[j] * a


@sp.kernel(fastmath=_VECTORISE)
def _weigh_short(
    pole: sp.FloatArray,
    times: sp.FloatArray,
    runs: int,
    width: float,
    x: sp.FloatArray,
    y: sp.FloatArray,
) -> float:
    """Set x + iy to the weighted integrand over its value at θ. Gives the width that was used."""
    rung = int(_RUNGS_PER_OCTAVE * math.log2(width / _LEAST_WIDTH) + 0.5)
    rung = min(max(rung, 0), len(_WIDTHS) - 1)
    for j in range(_NODES):
        x[j], y[j] = 1.0, 0.0
    for run in range(runs):
        for _ in range(int(times[run])):
            _multiply(x, y, _WIDTHS[rung] / pole[run])
    for j in range(_NODES):
        a, b, shrink = _LADDER_X[rung, j], _LADDER_Y[rung, j], 1 / (x[j] * x[j] + y[j] * y[j])
        x[j], y[j] = (a * x[j] + b * y[j]) * shrink, (b * x[j] - a * y[j]) * shrink
    return _WIDTHS[rung]  # type: ignore[no-any-return]


@sp.kernel()
def _weigh_long(
    pole: sp.FloatArray,
    times: sp.FloatArray,
    runs: int,
    width: float,
    x: sp.FloatArray,
    y: sp.FloatArray,
    spilled: sp.ComplexArray,
) -> None:
    """As `_weigh_short`, moving into the logs `spilled` whatever could overflow."""
    for j in range(_NODES):
        x[j], y[j], spilled[j] = 1.0, 0.0, width * _PATH[j]
    since_check = 0
    for run in range(runs):
        if times[run] > _SHORT:
            for j in range(_NODES):
                z = width / pole[run] * _PATH[j]
                size = 0.5 * math.log1p(z.real * (2 + z.real) + z.imag * z.imag)
                spilled[j] -= times[run] * complex(size, math.atan2(z.imag, 1 + z.real))
            continue
        for _ in range(int(times[run])):
            _multiply(x, y, width / pole[run])
            since_check += 1
            if since_check == _SHORT:
                since_check = 0
                for j in range(_NODES):
                    size = abs(x[j]) + abs(y[j])
                    if not 1e-80 < size < 1e80:
                        x[j], y[j] = x[j] / size, y[j] / size
                        spilled[j] -= math.log(size)
    for j in range(_NODES):
        weight = _WEIGHT[j] * cmath.exp(spilled[j]) / complex(x[j], y[j])
        x[j], y[j] = weight.real, weight.imag


@sp.kernel(fastmath=_VECTORISE)
def _normalise(x: sp.FloatArray, y: sp.FloatArray) -> float:
    """Scale the weights to sum to 1. Gives their sum, or NaN if the rule has not converged."""
    total = coarse = 0.0
    for j in range(0, _NODES, 2):
        total += x[j] + x[j + 1]
        coarse += 2 * x[j]
    scale = 1 / total
    for j in range(_NODES):
        x[j] *= scale
        y[j] *= scale
    ended = abs(x[-1]) + abs(y[-1]) < _MOST_COARSE_ERROR**2
    return total if ended and abs(coarse * scale - 1) < _MOST_COARSE_ERROR else math.nan


@sp.kernel(fastmath=_VECTORISE)
def _add_moments(
    rates: tuple[sp.IntArray, sp.FloatArray, sp.FloatArray, sp.FloatArray],
    runs: int,
    last: int,
    table: tuple[sp.FloatArray, sp.FloatArray, sp.FloatArray],
    saddlepoint: float,
    width: float,
    x: sp.FloatArray,
    y: sp.FloatArray,
    scratch: sp.FloatArray,
    out: tuple[sp.FloatArray, sp.FloatArray, sp.FloatArray],
    row: int,
) -> None:
    """Add the gradient and Hessian of log P, under the normalised weights x + iy.

    In log λ, the slope of log q is r = 1 − q and its curvature is −qr. The last state's factor is
    q/λ, whose slope is −q. Rows 0 and 1 of `scratch` hold that slope, and the rest ∇ log F.
    """
    place, times, rate, pole = rates
    _, slopes, curvatures = table
    _, gradient, hessian = out
    size = len(slopes)
    for a in range(2, 2 + 2 * size):
        for j in range(_NODES):
            scratch[a, j] = 0.0

    for run in range(runs):
        entry, here, distance = place[run], rate[run], pole[run]
        is_last = entry == last
        mean_slope = mean_bend = 0.0
        for j in range(_NODES):
            dx, dy = width * _PATH_X[j], width * _PATH_Y[j]
            ux, sx = distance + dx, saddlepoint + dx
            shrink = 1 / (ux * ux + dy * dy)
            ix, iy = ux * shrink, -dy * shrink
            qx, qy = here * ix, here * iy
            rx, ry = sx * ix - dy * iy, -qy
            scratch[0, j], scratch[1, j] = -qx if is_last else rx, ry
            mean_slope += x[j] * scratch[0, j] - y[j] * ry
            mean_bend += x[j] * (qx * rx - qy * ry) - y[j] * (qx * ry + qy * rx)
        for a in range(size):
            share = times[run] * slopes[a, entry]
            gradient[a, row] += share * mean_slope
            for b in range(a + 1):
                hessian[a, b, row] += times[run] * curvatures[a, b, entry] * mean_slope
                hessian[a, b, row] -= share * slopes[b, entry] * mean_bend
            if share != 0:
                for j in range(_NODES):
                    scratch[2 + 2 * a, j] += share * (scratch[0, j] - mean_slope)
                    scratch[3 + 2 * a, j] += share * scratch[1, j]

    for a in range(size):
        for b in range(a + 1):
            covariance = 0.0
            for j in range(_NODES):
                ax, ay = scratch[2 + 2 * a, j], scratch[3 + 2 * a, j]
                bx, by = scratch[2 + 2 * b, j], scratch[3 + 2 * b, j]
                covariance += x[j] * (ax * bx - ay * by) - y[j] * (ax * by + ay * bx)
            hessian[a, b, row] += covariance
            hessian[b, a, row] = hessian[a, b, row]
