"""Seeded random quadratic forms and Poisson binomials, and their values in mpmath."""

import mpmath as mp
import numpy as np

import saddlepoint as sp

QUANTITIES = ("density", "cdf", "sf")
LEVELS = (-0.7, -3.0, -30.0, -700.0, -10_000.0)


def random_form(rng):
    """Parameters with either sign, spread weights, fractional df, shifts and a normal term."""
    count = rng.choice([1, 2, 3, 5, 10])
    weights = np.exp(rng.normal(0, rng.choice([0.3, 1.5, 6]), count))
    if rng.random() < 0.5:
        weights *= rng.choice([-1, 1], count)
    df = [np.ones(count), rng.integers(1, 9, count), np.exp(rng.uniform(-1.5, 6, count))]
    shifts = np.exp(rng.uniform(-3, 6, count)) * (rng.random(count) < rng.choice([0, 0.7]))
    sigma = np.exp(rng.normal(0, 2)) * (rng.random() < 0.15)
    return {"weights": weights, "df": df[rng.integers(3)], "noncentrality": shifts, "sigma": sigma}


def form_logs(x, weights, df=1.0, noncentrality=0.0, sigma=0.0):
    """Logs of the density and both tails, by a ray from the real axis in 30 digits.

    The rule is the trapezoid's after a double-exponential map, halved until it settles.
    """
    with mp.workdps(30):
        columns = np.broadcast_arrays(weights, df, noncentrality)
        terms = [tuple(mp.mpf(float(v)) for v in row) for row in zip(*columns, strict=True)]
        x, variance = mp.mpf(float(x)), mp.mpf(float(sigma)) ** 2

        def exponent(s):
            factors = [(1 - 2 * w * s, w, k, shift) for w, k, shift in terms]
            parts = (shift * w * s / f - k / 2 * mp.log(f) for f, w, k, shift in factors)
            return mp.fsum(parts) + variance * s * s / 2 - s * x

        side = 1 if x >= sum(w * (k + shift) for w, k, shift in terms) else -1
        edge = min((1 / (2 * side * w) for w, _, _ in terms if side * w > 0), default=None)

        def point(v):  # the whole real line, mapped to this side's part of the domain
            return side * (mp.exp(v) if edge is None else edge / (1 + mp.exp(-v)))

        low, high = mp.mpf(-200), mp.mpf(800 if edge is None else 50)
        for _ in range(40):
            a, b = (2 * low + high) / 3, (low + 2 * high) / 3
            first, second = (exponent(point(v)) - mp.log(abs(point(v))) for v in (a, b))
            low, high = (low, b) if first < second else (a, high)
        theta = point(low)
        reach = abs(theta) if edge is None else min(abs(theta), edge - abs(theta))
        for lean in (0.35, -0.35, 0.05):
            direction = mp.expj(mp.pi / 2 - (lean if x >= 0 else -lean))
            if found := _along_ray(exponent, theta, reach * direction):
                density, tail = found[0], side * found[1]
                logs = mp.log(density), mp.log(tail), mp.log1p(-tail)
                return [float(logs[i]) for i in ((0, 2, 1) if side > 0 else (0, 1, 2))]
    raise ArithmeticError(f"the oracle did not settle at x={x}")


def _along_ray(exponent, theta, unit):
    peak, sums, last = exponent(theta), [mp.mpf(0)] * 2, None
    for level in range(7):
        step = mp.mpf(1) / (6 << level)
        v = -4 + (step if level else 0)
        while True:
            offset = unit * mp.exp(v - mp.exp(-v))
            height = mp.exp(exponent(theta + offset) - peak)
            if abs(height) > 1e6:
                return None
            term = height * offset * (1 + mp.exp(-v))
            sums = [sums[0] + term.imag, sums[1] + (term / (theta + offset)).imag]
            if abs(height) < 1e-22 and abs(term / unit) < 1e-22:
                break
            v += 2 * step if level else step
        values = [total * step / mp.pi * mp.exp(peak) for total in sums]
        # Each halving squares the error.
        if last and all(abs(a / b - 1) < 1e-11 for a, b in zip(values, last, strict=True)):
            return values
        last = values
    return None


def form_cases(seed, laws):
    """For each random law, points from the mean to log P = −10,000, and the logs there."""
    rng = np.random.default_rng(seed)
    for _ in range(laws):
        parameters = random_form(rng)
        law = sp.distribution("quadratic_form", **parameters)
        x = np.concatenate([[law.mean()], law.ilogcdf(LEVELS[1:]), law.ilogsf(LEVELS[1:])])
        x = x[np.abs(x) > 1e-290]  # a deep level towards a finite end may lie beyond the doubles
        yield law, x, np.transpose([form_logs(point, **parameters) for point in x])


def random_chances(rng, count):
    """Chances that are even, rare, nearly sure, or spread over hundreds of orders of magnitude."""
    kinds = [
        rng.random(count),
        rng.beta(0.3, 30, count),
        1 - rng.beta(0.3, 30, count),
        rng.beta(0.05, 0.05, count),
        10 ** rng.uniform(-300, 0, count),
        rng.choice([0, 1, 1e-300, 0.3, 0.5], count),
    ]
    return kinds[rng.integers(len(kinds))]


def sum_logs(weights, p):
    """The values of Σ weights·Y for whole weights, with logs of the masses and both tails."""
    with mp.workdps(30):
        masses = {0: mp.mpf(1)}
        for weight, chance in zip(weights, p, strict=True):
            success = mp.mpf(float(chance))
            failure, before = 1 - success, masses
            masses = {value: mass * failure for value, mass in before.items()}
            for value, mass in before.items():
                masses[value + weight] = masses.get(value + weight, 0) + mass * success
        values = sorted(value for value in masses if masses[value])
        return np.array(values), mass_logs([masses[value] for value in values])


def mass_logs(masses):
    """Logs of a list of mpmath masses, and of the tails up to and beyond each."""
    masses = np.array(masses, dtype=object)
    lower, upper = np.cumsum(masses), np.append(np.cumsum(masses[:0:-1])[::-1], 0)
    return np.array([[float(mp.log(v)) for v in column] for column in (masses, lower, upper)])


def count_cases(seed, laws, most_trials):
    """For each random Poisson binomial, its whole support, and the logs there."""
    rng = np.random.default_rng(seed)
    for _ in range(laws):
        p = random_chances(rng, int(most_trials ** rng.uniform(0.3, 1)))
        yield sp.distribution("poisson_binomial", p=p), *sum_logs([1] * p.size, p)


def judge(cases, **accuracy):
    """Each error in units of max(1, |log P|), whether its estimate covers it, and each log P."""
    errors, covered, depths = [], [], []
    for law, x, logs in cases:
        for quantity, expected in zip(QUANTITIES, logs, strict=True):
            found = law.evaluate(quantity, x, **accuracy)
            with np.errstate(invalid="ignore"):
                miss = np.where(found.log == expected, 0.0, np.abs(found.log - expected))
            errors.extend(miss / np.maximum(1, np.abs(expected)))
            covered.extend(miss <= found.error + 1e-25)  # the oracles' own rounding
            depths.extend(expected)
    return np.array(errors), np.array(covered), np.array(depths)
