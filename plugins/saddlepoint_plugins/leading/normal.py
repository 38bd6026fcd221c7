"""The normal leading density."""

import math
from typing import final

import attrs
import numpy as np

import saddlepoint as sp


@final
@attrs.frozen
class NormalLeading(sp.LeadingDensity):
    """The ordinary saddlepoint approximation, for any law.

    Formula: the height is 1/√(2πK″).

    Accuracy: exact for a normal law. For a gamma law the first order is too high by about
    1/(12 shape) at every x.

    Source: Daniels (1954), Ann. Math. Statist. 25(4), 631-650.
    """

    def match(self, tilted: sp.TiltedMoments) -> sp.Match:
        log_height = -np.log(tilted.sd) - math.log(2 * math.pi) / 2
        return sp.Match(log_height=log_height, skewness=0.0, kurtosis=0.0)
