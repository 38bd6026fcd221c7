"""Compound Poisson-gamma values in multiprecision, by plain sums over every number of claims."""

import mpmath as mp


def _unimodal_sum(term, start):
    """Add term(n) for n ≥ 1, both ways from `start`, until the terms are negligible."""
    total = mp.mpf(0)
    for n, step in ((start, 1), (start - 1, -1)):
        last = mp.mpf(0)
        while n >= 1:
            total += (value := term(n))
            if value <= last and value < total * mp.mpf(10) ** -20:
                break
            n, last = n + step, value
    return total


def _gamma_tail(a, z, upper):
    """The power series for P below the mean, and Lentz's continued fraction for Q above it."""
    front = mp.exp(a * mp.log(z) - z - mp.loggamma(a))
    if z < a + 1:
        lower = front / a * mp.hyp1f1(1, a + 1, z, maxterms=10**7)
        return 1 - lower if upper else lower
    b = z + 1 - a
    c, d, k = mp.inf, 1 / b, 0
    value = d
    while abs(c * d - 1) > mp.mpf(10) ** -25:
        k, b = k + 1, b + 2
        c, d = b + k * (a - k) / c, 1 / (b + k * (a - k) * d)
        value *= c * d
    return front * value if upper else 1 - front * value


@mp.workdps(50)
def log_value(quantity, x, lam, shape, scale=1.0):
    """The log of "pdf", "cdf", "sf", or "partial", which is E[X; X > x]."""
    lam, shape, scale = mp.mpf(lam), mp.mpf(shape), mp.mpf(scale)
    z = mp.mpf(x) / scale

    def term(n):
        a, mass = n * shape, mp.exp(n * mp.log(lam) - lam - mp.loggamma(n + 1))
        if quantity == "pdf":
            return mass * mp.exp((a - 1) * mp.log(z) - z - mp.loggamma(a)) / scale
        if quantity == "partial":
            return mass * a * scale * _gamma_tail(a + 1, z, True)
        return mass * _gamma_tail(a, z, quantity == "sf")

    tilted = (lam * (z / shape) ** shape) ** (1 / (1 + shape))
    start = tilted if quantity == "pdf" else (min if quantity == "cdf" else max)(tilted, lam)
    total = _unimodal_sum(term, max(1, int(start)))
    return float(mp.log(total + (mp.exp(-lam) if quantity == "cdf" else 0)))


@mp.workdps(50)
def log_value_by_contour(quantity, x, lam, shape):
    """The same by Fourier inversion on a vertical line, for many claims and a scale of 1."""
    x, lam, shape = mp.mpf(x), mp.mpf(lam), mp.mpf(shape)
    theta = 1 - (lam * shape / x) ** (1 / (1 + shape))
    width = 1 / mp.sqrt(x * (1 + shape) / (1 - theta))
    if quantity != "pdf":  # keep the line three widths from the pole at 0, on the tail's own side
        theta = max(theta, 3 * width) if quantity == "sf" else min(theta, -3 * width)

    def integrand(t):
        s = mp.mpc(theta, t)
        value = mp.exp(lam * ((1 - s) ** -shape - 1) - s * x)
        return (value if quantity == "pdf" else value / s).real

    step = width / 4
    total = integrand(0) + 2 * mp.fsum(integrand(k * step) for k in range(1, 80))
    return float(mp.log(abs(total) * step / (2 * mp.pi)))
