"""The closure that takes the missing cumulants from a shifted inverse Gaussian law."""

from typing import final

import attrs
import numpy as np

import saddlepoint as sp


@final
@attrs.frozen(kw_only=True, eq=False)
class ShiftedInverseGaussian(sp.Distribution):
    """K(s) = κ₁s + 2κ₂s²/(1 + √(1 − 2cs))², where c = κ₃/(3κ₂). At c = 0 it is normal."""

    target: sp.Target
    c: float

    @property
    def lattice(self) -> bool:
        return self.target.lattice

    def support(self) -> tuple[float, float]:
        return self.target.support

    def domain(self) -> tuple[float, float]:
        edge = 0.5 / self.c if self.c else np.inf
        return (-np.inf, edge) if edge > 0 else (edge, np.inf)

    def cgf(self, s: sp.InexactArray) -> sp.InexactArray:
        mean, variance = self.target.cumulants[:2]
        return mean * s + 2 * variance * (s / (1 + np.sqrt(1 - 2 * self.c * s))) ** 2


@final
@attrs.frozen
class InverseGaussianClosure(sp.Closure):
    """Close two or three cumulants with the shifted inverse Gaussian law that has them.

    Accuracy: exact for that law, whose saddlepoint density is its own.
    """

    def close(self, target: sp.Target) -> sp.Distribution:
        kappa = target.cumulants
        if kappa.size > 3:
            raise sp.SaddlepointError(
                f"{kappa.size} cumulants were given, but an inverse Gaussian law can match only "
                "three. Give the first three, or choose another closure."
            )
        c = float(kappa[2] / (3 * kappa[1])) if kappa.size == 3 else 0.0
        return ShiftedInverseGaussian(target=target, c=c)
