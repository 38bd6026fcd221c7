"""Moving a lattice law onto the integers, so that the engine needs only one lattice."""

from collections.abc import Callable
from typing import final

import attrs
import numpy as np

from saddlepoint.core.arrays import FloatArray, InexactArray, Real
from saddlepoint.core.distribution import Distribution
from saddlepoint.core.evaluation import Evaluation


@final
@attrs.frozen(eq=False)
class OnIntegers(Distribution):
    """The law of (X − origin)/span."""

    law: Distribution

    @property
    def lattice(self) -> bool:
        return True

    @property
    def smooth(self) -> bool:
        return self.law.smooth

    def support(self) -> tuple[Real, Real]:
        low, high = self.law.support()
        return self.law.grid.position(low), self.law.grid.position(high)

    def domain(self) -> tuple[Real, Real]:
        low, high = self.law.domain()
        return low * self.law.grid.span, high * self.law.grid.span

    def cgf(self, s: InexactArray) -> InexactArray:
        tilt = s / self.law.grid.span
        return self.law.cgf(tilt) - tilt * self.law.grid.origin

    def cgf_derivatives(self, s: FloatArray, order: int) -> FloatArray:
        grid = self.law.grid
        derivatives = np.array(self.law.cgf_derivatives(s / grid.span, order))
        derivatives[0] -= grid.origin
        for j in range(order):
            derivatives[j:] /= grid.span
        return derivatives


def on_integers(
    law: Distribution, x: FloatArray, compute: Callable[[Distribution, FloatArray], Evaluation]
) -> Evaluation:
    """Run `compute` on the law, moved onto the integers if it lives on another lattice."""
    if not law.lattice or law.grid.integers:
        return compute(law, x)
    found = compute(OnIntegers(law), law.grid.position(x))
    return attrs.evolve(found, saddlepoint=found.saddlepoint / law.grid.span)
