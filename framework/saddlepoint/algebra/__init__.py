"""New laws from old ones, and from a user's own K."""

from saddlepoint.algebra.operations import add as add
from saddlepoint.algebra.operations import (
    affine,
    compound,
    mean_of_copies,
    mixture,
    sum_of,
    sum_of_copies,
    tilt,
)
from saddlepoint.algebra.operations import multiply as multiply
from saddlepoint.algebra.own.law import from_cgf
from saddlepoint.algebra.scipy_adapter import to_scipy

__all__ = [
    "affine",
    "compound",
    "from_cgf",
    "mean_of_copies",
    "mixture",
    "sum_of",
    "sum_of_copies",
    "tilt",
    "to_scipy",
]
