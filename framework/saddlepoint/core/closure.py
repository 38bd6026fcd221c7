"""The interface of a closure, which supplies the cumulants that were not given."""

import abc
import math
from typing import final

import attrs

from saddlepoint.core.arrays import FloatArray
from saddlepoint.core.distribution import Distribution
from saddlepoint.core.parameters import parameter


@final
@attrs.frozen(kw_only=True, eq=False)
class Target:
    """All that is known of a law: its first cumulants and where it lives."""

    cumulants: FloatArray = parameter(axes=1, batch=False)
    support: tuple[float, float] = (-math.inf, math.inf)
    lattice: bool = False


class Closure(abc.ABC):
    """A rule that extends a few cumulants to a whole K."""

    __slots__ = ()

    @abc.abstractmethod
    def close(self, target: Target) -> Distribution:
        """A Distribution whose K has the target's cumulants at 0.

        K need not be convex everywhere: `from_cumulants` keeps to its branch through 0.
        """
