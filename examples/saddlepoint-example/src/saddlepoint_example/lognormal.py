"""The lognormal leading density."""

from typing import final

import attrs
import numpy as np

import saddlepoint as sp


@final
@attrs.frozen
class LognormalLeading(sp.LeadingDensity):
    """A lognormal density that starts at the lower end of the support.

    Formula: with d the distance from that end to the mean and v = log(1 + K″/d²), the height at
    the mean is exp(−v/8)/(d √(2πv)).

    Accuracy: O(1/n) for a sum of n like terms, and O(1/n²) at second order.
    """

    def objection(self, law: sp.Distribution) -> str | None:
        return None if np.isfinite(law.support()[0]).all() else "it needs a finite lower end"

    def match(self, tilted: sp.TiltedMoments) -> sp.Match:
        distance = tilted.mean - tilted.law.support()[0]
        ratio = tilted.sd / distance
        v = np.log1p(ratio**2)
        return sp.Match(
            log_height=-v / 8 - np.log(distance) - np.log(2 * np.pi * v) / 2,
            skewness=3 * ratio + ratio**3,
            kurtosis=16 * ratio**2 + 15 * ratio**4 + 6 * ratio**6 + ratio**8,
        )
