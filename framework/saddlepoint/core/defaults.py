"""The default behaviour that the interfaces promise and the layers above them implement.

A Distribution inverts its own K and adds to another, yet `core` may import neither the engine nor
the algebra. The package's `__init__` therefore hands those functions down, once.
"""

from collections.abc import Callable
from typing import Any

import attrs

from saddlepoint.core.arrays import FloatArray
from saddlepoint.core.evaluation import Evaluation, Quantity


@attrs.define(init=False)
class Defaults:
    """One slot for each function. The first argument is always the law."""

    invert: Callable[[Any, Quantity, FloatArray, float], Evaluation]
    differentiate: Callable[[Any, FloatArray, int], FloatArray]
    find_quantiles: Callable[[Any, FloatArray, bool, float], FloatArray]
    add: Callable[[Any, Any], Any]
    multiply: Callable[[Any, Any], Any]


defaults = Defaults()
