"""The three-point leading density."""

from typing import final

import attrs
import numpy as np

import saddlepoint as sp


def _leading(given: str | sp.LeadingDensity) -> sp.LeadingDensity:
    return given if isinstance(given, sp.LeadingDensity) else sp.leading(given)


@final
@attrs.frozen(kw_only=True)
class ThreePointLeading(sp.LeadingDensity):
    """A height for tilted lattice laws that sit almost wholly on one point.

    Attributes:
        variance: The rule applies where the tilted variance σ² is below this.
        fallback: The leading density, or its name, that applies elsewhere.

    Formula: the height is 1 − σ², the middle mass of a law on {−1, 0, 1} with mean 0, and it gets
    no second-order correction. The fallback keeps its own.

    Accuracy: exact for a law on three neighbouring points, and otherwise too low. At the default
    switch, the Markov binomial is up to 10% too low on one side and 9% too high on the other.

    Source: Jensen, "On a saddlepoint approximation to the Markov binomial distribution", (5).
    """

    variance: float = sp.parameter(default=0.4, batch=False, at_least=0, at_most=1)
    fallback: sp.LeadingDensity = attrs.field(default="normal", converter=_leading)  # type: ignore[assignment]

    def objection(self, law: sp.Distribution) -> str | None:
        return self.fallback.objection(law) if law.lattice else "it needs a lattice law"

    def match(self, tilted: sp.TiltedMoments) -> sp.Match:
        wide = tilted.sd**2 >= self.variance
        # The correction is for the shape that a match misses, so no shape is reported as missed.
        columns = np.broadcast_arrays(-(tilted.sd**2), tilted.skewness, tilted.kurtosis)
        log_height, skewness, kurtosis = (column.copy() for column in columns)
        np.log1p(log_height, out=log_height, where=~wide)
        if wide.any():
            other = self.fallback.match(tilted.take(wide))
            log_height[wide] = other.log_height
            skewness[wide], kurtosis[wide] = other.skewness, other.kurtosis
        return sp.Match(log_height=log_height, skewness=skewness, kurtosis=kurtosis)
