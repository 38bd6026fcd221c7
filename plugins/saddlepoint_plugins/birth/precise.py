"""The same probabilities to any number of digits, through mpmath.

The routes are those of the compiled kernels, in a private context whose precision no other thread
sees. A float stands for its exact binary value; pass a string or a Fraction to mean 0.1 itself.
"""

import itertools
import math
import reprlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

import saddlepoint as sp
from saddlepoint_plugins.birth.problems import Kind
from saddlepoint_plugins.birth.sequences import as_sequence, rates_until

if TYPE_CHECKING:
    from mpmath import mpf

_MOST_DIGITS = 10_000
_GUARD_DIGITS = 15
_MOST_HALVINGS = 6


def precise_birth(quantity: str, count: int, *, rates: Any, t: Any = 1, digits: int = 50) -> "mpf":
    """The "pmf", "cdf" or "sf" of one birth process at one count, to `digits` significant digits.

    A named sequence is computed at that precision too. A function's rates are doubles.
    """
    sp.check_choice("quantity", quantity, ("pmf", "cdf", "sf"))
    context = _context(digits)
    n = int(sp.check_number("count", count, integer=True))
    if callable(rates) or isinstance(rates, str | Mapping):
        sequence = as_sequence(rates)
        states = range(len(rates_until(sequence, max(n, 0))))
        rates = sequence.formula(np.array([context.mpf(i) for i in states]))
    listed, time = _numbers(context, "rates", rates), _number(context, "t", t)
    if n < 0 or n > len(listed):
        return _rounded(int(quantity == ("sf" if n < 0 else "cdf")), digits)
    value = _probability(context, quantity, [*listed, context.zero][: n + 1], time)
    return _rounded(value, digits)


def precise_hypoexponential(quantity: str, x: Any, *, rates: Any, digits: int = 50) -> "mpf":
    """The "pdf", "cdf" or "sf" of one sum of exponentials, to `digits` significant digits."""
    sp.check_choice("quantity", quantity, ("pdf", "cdf", "sf"))
    context = _context(digits)
    listed, time = _numbers(context, "rates", rates), _number(context, "x", x, signed=True)
    if not all(listed):
        raise sp.SaddlepointError("A rate is 0, so the wait never ends. Give rates above 0.")
    if time < 0:
        return _rounded(int(quantity == "sf"), digits)
    of_count = {"pdf": "pmf", "cdf": "sf", "sf": "cdf"}[quantity]
    value = _probability(context, of_count, listed, time)
    return _rounded(value * listed[-1] if quantity == "pdf" else value, digits)


def _rounded(value: Any, digits: int) -> "mpf":
    """An ordinary mpmath number that holds `digits` digits, whatever mpmath's own setting is."""
    import mpmath

    return mpmath.mpf(value, dps=int(digits))


def _context(digits: int) -> Any:
    import mpmath

    context = mpmath.MPContext()
    wanted = sp.check_number("digits", digits, integer=True, at_least=1, at_most=_MOST_DIGITS)
    context.dps = int(wanted) + 2 * _GUARD_DIGITS
    return context


def _number(context: Any, name: str, value: Any, signed: bool = False) -> Any:
    try:
        with context.extradps(320):  # exp(−λt) needs λt to its last place, however large it is
            number = context.convert(value.item() if isinstance(value, np.generic) else value)
    except (TypeError, ValueError, AttributeError):
        number = None
    if not (isinstance(number, context.mpf) and context.isfinite(number)) or (
        number < 0 and not signed
    ):
        raise sp.SaddlepointError(
            f"{name}={reprlib.repr(value)} is not allowed. Give one finite number"
            f"{'' if signed else ' that is at least 0'}; many digits come for one law at a time."
        )
    return number


def _numbers(context: Any, name: str, values: Any) -> list[Any]:
    listed = np.atleast_1d(np.asarray(values, dtype=object))
    if not listed.size:
        raise sp.SaddlepointError(f"{name} is empty. Give at least one number.")
    return [_number(context, f"{name}[{i}]", value) for i, value in enumerate(listed)]


def _probability(context: Any, quantity: str, rates: list[Any], time: Any) -> Any:
    """A mass or tail at the last of the states that have these rates."""
    x = [context.fmul(rate, time, exact=True) for rate in rates]
    if quantity == "pmf":
        return _integral(context, x[:-1], x[-1], Kind.MASS)
    short = all(x) and context.fsum(1 / each for each in x) < 1
    smaller = _integral(context, x, context.zero, Kind.SHORT if short else Kind.PASSED)
    return smaller if short == (quantity == "cdf") else 1 - smaller


def _integral(context: Any, x: list[Any], last: Any, kind: Kind) -> Any:
    if not all(x):
        return context.zero
    spread = max([*x, last]) - min([*x, last])
    if kind != Kind.SHORT and spread < 10 * context.dps:
        return _series(context, x, last)
    return _contour(context, x, last, kind)


def _series(context: Any, x: list[Any], last: Any) -> Any:
    """Algorithm 1 of Hunkrajok & Skulpakdee (2024), which cannot overflow here."""
    top, n = max([*x, last]), len(x)
    y = [top - each for each in [*x, last]]
    h = [context.one] * (n + 1)
    total = weight = term = context.one
    for degree in itertools.count(1):
        h = list(itertools.accumulate(a * b for a, b in zip(y, h, strict=True)))
        weight /= n + degree
        ratio, term = h[n] * weight / term, h[n] * weight
        total += term
        if term * ratio <= (1 - ratio) * total * context.eps:
            break
    return context.exp(-top) * context.fprod(x) / context.factorial(n) * total


def _contour(context: Any, x: list[Any], last: Any, kind: Kind) -> Any:
    """The trapezoid rule on a hyperbola, with its step halved until the sum settles."""
    base = min(x) if kind == Kind.SHORT else min([*x, last])
    offsets = [each - base for each in [*x, last]]
    gap = context.mpf(_find_gap(offsets))
    distances = [offset + gap for offset in offsets]
    curvature = context.fsum(distance**-2 for distance in distances)
    scale = min(4 / context.sqrt(curvature), 2 * min(map(abs, distances)))
    lean = context.pi / 8
    tolerance = context.mpf(10) ** (_GUARD_DIGITS - context.dps)

    def integrand(w: Any) -> Any:
        cos, sin = context.cos_sin(context.mpc(lean, -w))
        z = scale * (context.sin(lean) - sin)
        return cos * context.exp(z) / context.fprod(distance + z for distance in distances)

    def tail_sum(start: Any, step: Any) -> Any:
        total = context.zero
        for node in itertools.count():
            term = integrand(start + node * step)
            total += term.real
            if abs(term) < tolerance * abs(centre):
                return total

    centre = integrand(0).real
    step = context.pi**2 / (-2 * context.log(tolerance))  # good for half the digits
    total = centre / 2 + tail_sum(step, step)
    for _ in range(_MOST_HALVINGS):
        between = tail_sum(step / 2, step)
        change, total, step = abs(between / total - 1), total + between, step / 2
        if change**2 < tolerance * 1e5:
            height = abs(total) * step * scale / context.pi
            return context.exp(-base) * context.exp(gap) * context.fprod(x) * height
    raise sp.SaddlepointError(
        "The contour integral did not settle. Ask for fewer digits.", sp.Status.NOT_CONVERGED
    )


def _find_gap(offsets: list[Any]) -> float:
    """The saddlepoint's distance from the nearest pole on its left. Doubles are precise enough."""
    poles = np.array([float(offset) for offset in offsets])

    def shortfall(gap: sp.FloatArray, _: sp.IntArray) -> tuple[sp.FloatArray, None]:
        return 1 - (1 / (poles + gap[:, None])).sum(axis=1), None

    high = -poles[-1] if poles[-1] < 0 else math.inf
    return float(sp.find_root(shortfall, np.array([0.5]), 0.0, high, rtol=1e-8)[0])
