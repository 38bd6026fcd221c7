"""A compound Poisson law given that there is a claim, which is what the engine inverts."""

from typing import final

import attrs
import numpy as np
from scipy import special

import saddlepoint as sp


@final
@attrs.frozen(kw_only=True, eq=False)
class PositivePart(sp.Distribution):
    """The law with K(s) = log(exp(m) − 1) − log(exp(λ) − 1), where m = λ(1 − scale s)^(−shape).

    The whole law's transform tends to the atom's mass, so its integral would not converge.
    """

    lam: sp.Real = sp.parameter(above=0)
    shape: sp.Real = sp.parameter(above=0)
    scale: sp.Real = sp.parameter(above=0)

    @property
    def smooth(self) -> bool:
        return bool(np.all(self.shape <= 1))  # beyond it, each number of claims can make a mode

    def support(self) -> tuple[sp.Real, sp.Real]:
        return 0.0, np.inf

    def domain(self) -> tuple[sp.Real, sp.Real]:
        return -np.inf, 1 / self.scale

    def cgf(self, s: sp.InexactArray) -> sp.InexactArray:
        with np.errstate(all="ignore"):
            log_claim = -self.shape * special.log1p(-self.scale * s)
            m = self.lam * np.exp(log_claim)
            # exp(m) − 1 is m exp(m) g(−m) and also m g(m); one of the two cannot overflow.
            rising = m.real > 0
            outer = np.where(rising, self.lam * special.expm1(log_claim), -self.lam)
            inner = _log_exprel(np.where(rising, -m, m)) - _log_exprel(-np.asarray(self.lam))
            return np.asarray(outer + (log_claim + inner))


def _log_exprel(u: sp.InexactArray) -> sp.InexactArray:
    """log g(u), where g(u) = (exp(u) − 1)/u."""
    return np.where(np.abs(u) < 1e-8, u / 2, np.log(special.expm1(u) / u))
