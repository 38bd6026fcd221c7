"""The interface of a leading density, and what it is shown of the tilted law."""

import abc
from typing import final

import attrs

from saddlepoint.core.arrays import FloatArray, Index, Real
from saddlepoint.core.distribution import Distribution
from saddlepoint.core.parameters import pick


@final
@attrs.frozen(kw_only=True, eq=False)
class TiltedMoments:
    """The law tilted to have mean x, for each of a flat array of points.

    Attributes:
        law: The untilted law, with the same support. A lattice law is on the integers.
        saddlepoint: The tilt θ, which solves K′(θ) = mean.
        mean: The points themselves.
        sd: The standard deviation, √K″(θ).
        skewness: K‴/K″^(3/2). At first order it is not computed, and is 0.
        kurtosis: K⁗/K″², the excess. At first order it is not computed, and is 0.
    """

    law: Distribution
    saddlepoint: FloatArray
    mean: FloatArray
    sd: FloatArray
    skewness: Real = 0.0
    kurtosis: Real = 0.0

    def take(self, index: Index) -> "TiltedMoments":
        """The same for some of the points."""
        _, *columns = attrs.fields_dict(TiltedMoments)
        taken = {name: pick(getattr(self, name), self.mean.shape, index) for name in columns}
        return TiltedMoments(law=self.law.take(index), **taken)


@final
@attrs.frozen(kw_only=True, eq=False)
class Match:
    """A density with the tilted law's mean and variance.

    Attributes:
        log_height: Its logarithm at the mean.
        skewness: Its own skewness.
        kurtosis: Its own excess kurtosis. Give the tilted law's two to switch the correction off.
    """

    log_height: FloatArray
    skewness: Real
    kurtosis: Real


class LeadingDensity(abc.ABC):
    """An estimate of the height of a tilted law at its own mean.

    The engine multiplies it by exp(K(θ) − θx). At second order it corrects for the skewness and
    kurtosis that the match misses (Smyth & Podlich 2002, equation 2).
    """

    __slots__ = ()

    def objection(self, law: Distribution) -> str | None:
        """Why this density makes no sense for `law`, as in "it needs a lattice law"; or None."""
        return None

    @abc.abstractmethod
    def match(self, tilted: TiltedMoments) -> Match:
        """Fit the density to each tilted law."""
