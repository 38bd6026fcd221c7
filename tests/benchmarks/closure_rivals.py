"""The usual ways to make a law from a few cumulants, each given the support.

On a lattice, a density gets the best of three discretisations with hindsight: its values at the
points, its integrals over the cells, and those integrals after Sheppard's correction.
"""

import numpy as np
from numpy.polynomial import hermite_e, polynomial
from scipy import integrate, optimize, special, stats

_CELL = (np.arange(16) + 0.5) / 16 - 0.5


def normal(z, skew, excess):
    return stats.norm.pdf(z)


def edgeworth(z, skew, excess):
    """With three cumulants this is the Gram-Charlier series."""
    terms = [1, 0, 0, skew / 6] + ([] if excess is None else [excess / 24, 0, skew**2 / 72])
    return np.maximum(stats.norm.pdf(z) * hermite_e.hermeval(z, terms), 0)


def shifted_gamma(z, skew, excess):
    return stats.pearson3.pdf(z, skew)


def pearson(z, skew, excess):
    """Integrate Pearson's equation f′/f = −(az + b)/(c + bz + dz²) outwards from the mean."""
    square, kurtosis = skew**2, excess + 3
    a, b = 10 * kurtosis - 12 * square - 18, skew * (kurtosis + 3)
    c, d = 4 * kurtosis - 3 * square, 2 * kurtosis - 3 * square - 6
    roots = np.roots([d, b, c])
    real = roots.real[roots.imag == 0]
    low = max(real[real < 0].max(initial=-np.inf), z.min() - 1)
    high = min(real[real > 0].min(initial=np.inf), z.max() + 1)
    grid = low + (high - low) * special.expit(np.linspace(-18, 18, 40001))
    slope = -(a * grid + b) / polynomial.polyval(grid, [c, b, d])
    log = integrate.cumulative_trapezoid(slope, grid, initial=0)
    return np.exp(np.interp(z, grid, log - log.max(), left=-np.inf, right=-np.inf))


def _points(case):
    """The case's points, and for a lattice those further out at which a rival may have mass."""
    if not case.lattice:
        return case.x
    mean, variance, third = case.cumulants[:3]
    reach = 12 * np.sqrt(variance) + 10 * abs(third) / variance
    first = max(case.support[0], min(case.x[0], np.floor(mean - reach)))
    return np.arange(first, min(case.support[1], max(case.x[-1], mean + reach)) + 1e-9)


def _distance(case, x, density):
    density = np.nan_to_num(density, posinf=0)
    total = density.sum() if case.lattice else density @ case.width
    return case.distance(density[np.searchsorted(x, case.x)] / total)


def density_distance(shape, case, count):
    """The total variation of a rival that is a density in the standardised variable."""
    x, (mean, variance, third, fourth) = _points(case), case.cumulants[:4]
    forms = [(np.zeros(1), 0)] + [(_CELL, 0), (_CELL, 1)] * case.lattice
    distances = []
    for offsets, sheppard in forms:
        sd = np.sqrt(variance - sheppard / 12)
        excess = (fourth + sheppard / 120) / sd**4 if count > 3 else None
        density = shape((x[:, None] + offsets - mean) / sd, third / sd**3, excess).mean(axis=1)
        distances.append(_distance(case, x, density))
    return min(distances)


def maximum_entropy_distance(case, count):
    """The total variation of exp(polynomial), fitted within 12 standard deviations and the skew."""
    x, (mean, variance, third, fourth) = _points(case), case.cumulants[:4]
    z, skew = (x - mean) / np.sqrt(variance), third / variance**1.5
    near = np.abs(z) <= 12 + 10 * np.maximum(skew * np.sign(z), 0)
    moments = [0, 1, skew, fourth / variance**2 + 3][:count]
    powers = np.vander(z[near], count + 1, increasing=True)[:, 1:] - moments
    base = 0 if case.lattice else np.log(case.width[near])

    def hessian(a):
        mass = special.softmax(base + powers @ a)
        return np.cov(powers.T, aweights=mass, bias=True)

    fitted = optimize.minimize(
        lambda a: special.logsumexp(base + powers @ a),
        -np.eye(count)[1] / 2,
        jac=lambda a: special.softmax(base + powers @ a) @ powers,
        hess=hessian,
        method="trust-exact",
    )
    density = np.zeros(x.size)
    density[near] = special.softmax(powers @ fitted.x)
    return _distance(case, x, density)
