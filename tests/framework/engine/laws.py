"""Laws that state only K, so that the engine's defaults do all the work."""

import attrs
import mpmath as mp
import numpy as np
from scipy import special

import saddlepoint as sp

LINE = (-np.inf, np.inf)
POSITIVE = (0, np.inf)


@attrs.frozen(eq=False)
class Bare(sp.Distribution):
    function: object
    interval: tuple = LINE
    ends: tuple = LINE
    discrete: bool = False
    promise: bool = False
    points: sp.Grid = attrs.field(factory=sp.Grid)
    masses: dict = attrs.field(factory=dict)

    lattice = property(lambda self: self.discrete)
    smooth = property(lambda self: self.promise)
    grid = property(lambda self: self.points)

    def cgf(self, s):
        return self.function(s)

    def domain(self):
        return self.interval

    def support(self):
        return self.ends

    def atoms(self):
        return self.masses


def gamma(shape, promise=False):
    return Bare(lambda s: -shape * np.log(1 - s), (-np.inf, 1), POSITIVE, promise=promise)


def poisson(mu):
    return Bare(lambda s: mu * np.expm1(s), ends=POSITIVE, discrete=True)


def compound(rate, shape):
    """A Poisson number of gamma claims of mean 1."""

    def cgf(s):
        return rate * np.expm1(-shape * special.log1p(-s / shape))

    return Bare(cgf, (-np.inf, shape), POSITIVE, masses={0.0: -rate})


@mp.workdps(40)
def gamma_logs(shape, x):
    """Logs of the density and both tails, from mpmath."""
    shape, x = mp.mpf(shape), mp.mpf(x)
    if x < shape:
        below = mp.gammainc(shape, 0, x, regularized=True)
        tails = mp.log(below), mp.log1p(-below)
    else:
        above = mp.gammainc(shape, x, mp.inf, regularized=True)
        tails = mp.log1p(-above), mp.log(above)
    density = (shape - 1) * mp.log(x) - x - mp.loggamma(shape)
    return dict(zip(("density", "cdf", "sf"), map(float, (density, *tails)), strict=True))


@mp.workdps(40)
def poisson_logs(mu, k):
    tails = gamma_logs(k + 1, mu)
    mass = k * mp.log(mu) - mu - mp.loggamma(k + 1)
    return {"density": float(mass), "cdf": tails["sf"], "sf": tails["cdf"]}
