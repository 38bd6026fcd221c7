"""The codes that the compiled kernels and their caller share."""

import enum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Codes: TypeAlias = NDArray[np.int8]


class Kind(enum.IntEnum):
    """Which probability a problem asks for, of a process with n stages to pass."""

    MASS = 0  # P(X = n); the last pole is the next rate, which is 0 past the end of the row
    PASSED = 1  # P(X ≥ n); the last pole is 0
    SHORT = 2  # P(X < n); the same, with the contour on the other side of that pole


class Progress(enum.IntEnum):
    """How far a problem has come."""

    OPEN = 0
    CHAINED = 1  # open, and only a few stages longer than the problem before it
    SERIES = 2
    CONTOUR = 3


#: The rows of the kernels' output.
LOG, ERROR, SADDLEPOINT = range(3)
