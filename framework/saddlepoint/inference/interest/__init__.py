"""Likelihood inference for a parameter of interest."""

from saddlepoint.inference.interest.bartlett import BartlettFactor
from saddlepoint.inference.interest.fitting import infer
from saddlepoint.inference.interest.joint import JointTest
from saddlepoint.inference.interest.laws import law_likelihood
from saddlepoint.inference.interest.result import Inference
from saddlepoint.inference.interest.simulation import Coverage, coverage

__all__ = [
    "BartlettFactor",
    "Coverage",
    "Inference",
    "JointTest",
    "coverage",
    "infer",
    "law_likelihood",
]
