"""Random rate sequences, and oracles that share nothing with the algorithms under test."""

import mpmath
import numpy as np

import saddlepoint as sp

FAMILIES = ("faddy", "faddy_smith", "sue", "ue")


def paper_rates(family, n, spread, rows, rng):
    """Rows of n + 1 rates with the given spread, as in section 3.1 of Hunkrajok & Skulpakdee."""

    def either(first, second):
        low, high = np.where(rng.random((rows, 1)) < 0.5, first, second).T
        return rng.uniform(low, high)[:, None]

    states = np.arange(n + 1)
    if family == "faddy":
        shape = (rng.uniform(0, 20, (rows, 1)) + states) ** either((-10, 0), (0, 1))
    elif family == "faddy_smith":
        shape = (rng.integers(n, n + 21, (rows, 1)) - states) ** either((0, 1), (1, 11))
    else:
        shape = np.ones((rows, n + 1))
        for state in range(n if family == "sue" else n - 2, n + 1):
            shape[:, [state]] = either((0, 1), (1, 11))
    shape *= spread / np.ptp(shape, axis=1, keepdims=True)
    return shape


def divided_difference(rates, t):
    """P(X = n) for the n + 1 rates, from a table of divided differences of exp.

    The table cancels badly, so the precision doubles until two results agree to 70 digits.
    """
    if not all(rates[:-1]):
        return mpmath.mpf(0)
    least = min((rate for rate in rates if rate), default=1)
    last, digits = None, 100 + int(max(0, -np.log10(least) - np.log10(t)))
    while True:
        with mpmath.workdps(digits):
            x = [mpmath.mpf(float(rate)) * float(t) for rate in rates]
            z = sorted(-each for each in x)
            row = exps = [mpmath.exp(each) for each in z]
            for k in range(1, len(z)):
                row = [
                    (row[i + 1] - row[i]) / (z[i + k] - z[i])
                    if z[i + k] != z[i]
                    else exps[i] / mpmath.factorial(k)
                    for i in range(len(z) - k)
                ]
            value = mpmath.fprod(x[:-1]) * row[0]
            if last and abs(value / last - 1) < 1e-70:
                return value
        last, digits = value, 2 * digits


def oracle(quantity, rates, t, n):
    """The pmf, cdf or sf at n. Each tail is summed on its own side."""
    rates = [*rates, 0.0]
    if quantity == "pmf":
        return divided_difference(rates[: n + 1], t)
    if quantity == "sf":
        return divided_difference([*rates[: n + 1], 0.0], t)
    with mpmath.workdps(100):
        return mpmath.fsum(divided_difference(rates[: k + 1], t) for k in range(n + 1))


def log_oracle(quantity, rates, t, n):
    with mpmath.workdps(100):
        return float(mpmath.log(oracle(quantity, rates, t, n)))


def log_linear(first, slope, t, n):
    """Log P(X = n) for the rates first + slope · i: equation 3 of Smyth & Podlich (2002)."""
    with mpmath.workdps(60):
        first, slope, t = (mpmath.mpf(float(value)) for value in (first, slope, t))
        if not slope:
            return float(n * mpmath.log(first * t) - first * t - mpmath.loggamma(n + 1))
        ways = mpmath.rf(first / slope, n) / mpmath.factorial(n)
        return float(mpmath.log(ways * (-mpmath.expm1(-slope * t)) ** n) - first * t)


def awkward_rates(rng, most_states=12):
    """Rates that are spread out, clustered, equal or nearly equal, with a spread of up to 1e6."""
    size, scale = rng.integers(1, most_states + 1), 10 ** rng.uniform(-2, 6)
    return (
        rng.uniform(0, scale, size),
        10 ** rng.uniform(-3, 6, size),
        rng.choice(10 ** rng.uniform(-1, 3, 3), size),
        rng.uniform(0, 2 * size) * (1 + 10 ** rng.uniform(-15, -1) * rng.random(size)),
    )[rng.integers(4)]


def birth(rates, t=1.0, **parameters):
    return sp.distribution("birth", rates=rates, t=t, **parameters)


def hypoexponential(rates):
    return sp.distribution("hypoexponential", rates=rates)
