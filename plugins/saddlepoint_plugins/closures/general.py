"""Closures that take the missing cumulants to be zero, or to be those of another law."""

import functools
import math
from typing import Any, Self, final

import attrs
import numpy as np
from scipy import special

import saddlepoint as sp

# A difference of cumulants below this share of either is rounding. Kept, it would bend K far out.
_SAME = 1e-13
# The series about 0 takes this many of the base's cumulants, where its terms fall at this rate.
_FURTHER, _DECAY = 24, 1 / 8


@final
@attrs.frozen(kw_only=True, eq=False)
class Spliced(sp.Distribution):
    """K(θ) = Σ differences[i − 1] θⁱ/i! + K_G(sign θ). With no base law G the last term is 0.

    The two terms cancel near 0 if G is much wider than the target, so there K is one series.
    """

    target: sp.Target
    base: sp.Distribution | None = None
    sign: int = 1

    @functools.cached_property
    def differences(self) -> sp.FloatArray:
        """The target's cumulants less those of the base."""
        kappa = self.target.cumulants
        if self.base is None:
            return kappa
        theirs = self.base.cumulants(kappa.size) * self.sign ** np.arange(1, kappa.size + 1)
        if not np.isfinite(theirs).all():
            raise sp.SaddlepointError(
                f"{self.base!r} does not have {kappa.size} finite cumulants. Choose another law."
            )
        return np.where(np.abs(kappa - theirs) <= _SAME * np.abs(kappa), 0.0, kappa - theirs)

    @functools.cached_property
    def _series(self) -> tuple[sp.FloatArray, float]:
        """The cumulants of K, given and borrowed, and the |θ| below which they are enough."""
        kappa = self.target.cumulants
        if self.base is None:
            return kappa, 0.0
        orders = np.arange(1, kappa.size + _FURTHER + 1)
        with np.errstate(all="ignore"):
            try:
                theirs = self.base.cumulants(orders.size) * self.sign**orders
            except sp.SaddlepointError:
                return kappa, 0.0
            terms = np.abs(theirs) / special.factorial(orders)
            growth = ((terms / terms[1]) ** (1 / (orders - 2)))[kappa.size :].max()
            return np.append(kappa, theirs[kappa.size :]), _DECAY / growth if growth > 0 else 0.0

    @property
    def lattice(self) -> bool:
        return self.target.lattice

    def support(self) -> tuple[float, float]:
        return self.target.support

    def domain(self) -> tuple[float, float]:
        if self.base is None:
            return -math.inf, math.inf
        low, high = sorted(self.sign * float(end) for end in self.base.domain())
        return low, high

    def cgf(self, s: sp.InexactArray) -> sp.InexactArray:
        value = _taylor(np.append(0.0, self.differences), s)
        if self.base is None:
            return value
        cumulants, radius = self._series
        near = np.abs(s) < radius
        series = _taylor(np.append(0.0, cumulants), np.where(near, s, 0.0))
        return np.where(near, series, value + self.base.cgf(self.sign * s))

    def cgf_derivatives(self, s: sp.FloatArray, order: int) -> sp.FloatArray:
        found = np.array([_taylor(self.differences[j:], s) for j in range(order)])
        if self.base is None:
            return found
        cumulants, radius = self._series
        near = np.abs(s) < radius
        for j, term in enumerate(self.base.cgf_derivatives(self.sign * s, order)):
            found[j] += self.sign ** (j + 1) * term
            if j < self.target.cumulants.size:  # later ones are the base's alone
                found[j] = np.where(near, _taylor(cumulants[j:], np.where(near, s, 0.0)), found[j])
        return found


def _taylor(derivatives: sp.FloatArray, s: sp.InexactArray) -> sp.InexactArray:
    """Σ derivatives[i] sⁱ/i!"""
    total = np.zeros_like(s, dtype=np.result_type(s, np.float64))
    for i in range(derivatives.size, 0, -1):
        total = derivatives[i - 1] + total * s / i
    return total


def _flag() -> Any:
    def check(_: object, field: "attrs.Attribute[bool]", value: object) -> None:
        if not isinstance(value, bool | np.bool_):
            raise sp.SaddlepointError(f"{field.name}={value!r} is not allowed. Give True or False.")

    return attrs.field(default=False, validator=check)


def _spliced(target: sp.Target, base: sp.Distribution, mirror: bool) -> Spliced:
    return Spliced(target=target, base=base, sign=-1 if mirror else 1)


@final
@attrs.frozen(kw_only=True)
class Truncated(sp.Closure):
    """Every missing cumulant is 0.

    Formula: K(θ) = Σ κᵢθⁱ/i!. With three cumulants it reaches only the x on the mean's side of
    κ₁ − κ₂²/(2κ₃). With four it is convex if κ₃² < 2κ₂κ₄.

    Source: Easton & Ronchetti (1986), as given by Gillespie & Renshaw (2007), equation 1.6.
    """

    def close(self, target: sp.Target) -> sp.Distribution:
        return Spliced(target=target)


@final
@attrs.frozen(kw_only=True, eq=False)
class General(sp.Closure):
    """The missing cumulants are those of `law`, or with `mirror` those of its negative.

    Formula: K(θ) = Σ (κᵢ − κᵢᴳ) θⁱ/i! + K_G(θ).

    Source: Gillespie & Renshaw (2007), equation 4.6.
    """

    law: sp.Distribution = attrs.field()
    mirror: bool = _flag()

    @law.validator
    def _check_law(self, _: object, law: object) -> None:
        if not isinstance(law, sp.Distribution) or law.batch_shape:
            raise sp.SaddlepointError(
                f"law={law!r:.80} is not a single Distribution. Give one, or its registered name."
            )

    def close(self, target: sp.Target) -> sp.Distribution:
        return _spliced(target, self.law, self.mirror)


def general(law: str | sp.Distribution, mirror: bool = False, **parameters: Any) -> General:
    """The `General` closure over a law, or over a registered name with its parameters."""
    if isinstance(law, str):
        law = sp.distribution(law, **parameters)
    elif parameters:
        raise sp.SaddlepointError(
            f"{', '.join(parameters)} cannot be set on a law that is already built. Give its name."
        )
    return General(law=law, mirror=mirror)


@final
@attrs.frozen(kw_only=True)
class PoissonClosure(sp.Closure):
    """Every missing cumulant is `alpha`: the `General` closure over a Poisson law.

    By default alpha is the first of some trial multiples of the last cumulant that keeps
    K″ above κ₂/2, or else the one that comes nearest. The trials start at 4 for an odd number of
    cumulants. For an even number they fall from 1, since convexity needs alpha ≤ κₖ.

    Source: Gillespie & Renshaw (2007), equation 4.1.
    """

    alpha: float | None = sp.parameter(default=None, batch=False, above=0)
    mirror: bool = _flag()

    def close(self, target: sp.Target) -> sp.Distribution:
        law = sp.distribution("poisson", mu=self.completed(target).alpha)
        return _spliced(target, law, self.mirror)

    def completed(self, target: sp.Target, order: int = 1) -> Self:
        if self.alpha is not None:
            return self
        kappa = target.cumulants
        multiples = np.linspace(1, 0.1, 10)
        if kappa.size % 2:
            multiples = np.append(np.arange(4.0, 10), 10 * 1.5 ** np.arange(40))
        theta = np.sinh(np.linspace(-4, 4, 401)) / math.sqrt(kappa[1])
        best, highest = self, -math.inf
        for alpha in multiples * (abs(kappa[-1]) or kappa[1]):
            trial = attrs.evolve(self, alpha=alpha)
            with np.errstate(over="ignore"):
                least = trial.close(target).cgf_derivatives(theta, 2)[1].min()
            if least > kappa[1] / 2:
                return trial
            if least > highest or best is self:
                best, highest = trial, least
        return best

    def adjustable(self) -> dict[str, float]:
        return {} if self.alpha is None else {"alpha": self.alpha}


@final
@attrs.frozen(kw_only=True)
class NegativeBinomialClosure(sp.Closure):
    """The `General` closure over the count of trials up to success `r`, each with chance `p`.

    Counting failures instead gives the same K, since the mean is replaced.

    Source: Gillespie & Renshaw (2007), equation 4.2.
    """

    r: float = sp.parameter(batch=False, above=0)
    p: float = sp.parameter(batch=False, above=0, below=1)
    mirror: bool = _flag()

    def close(self, target: sp.Target) -> sp.Distribution:
        law = sp.distribution("negative_binomial", n=self.r, p=self.p)
        return _spliced(target, law, self.mirror)

    def adjustable(self) -> dict[str, float]:
        return {"r": self.r, "p": self.p}


@final
@attrs.frozen(kw_only=True)
class UniformClosure(sp.Closure):
    """The `General` closure over the uniform law on 0, 1, …, `n`.

    With three cumulants and any skew it loses more support than truncation does.

    Source: Gillespie & Renshaw (2007), equation 4.4.
    """

    n: int = sp.parameter(batch=False, integer=True, at_least=1)

    def close(self, target: sp.Target) -> sp.Distribution:
        return Spliced(target=target, base=sp.distribution("discrete_uniform", low=0, high=self.n))
