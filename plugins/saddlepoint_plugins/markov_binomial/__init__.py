"""The Markov binomial law, Jensen's approximation to it, and the estimation of its chain."""

from saddlepoint_plugins.markov_binomial.comparators import (
    almost_uniform,
    discrete_laplace,
    xia_zhang,
)
from saddlepoint_plugins.markov_binomial.estimation import ChainFit, fit_chain
from saddlepoint_plugins.markov_binomial.law import MarkovBinomial
from saddlepoint_plugins.markov_binomial.three_point import ThreePointLeading

__all__ = [
    "ChainFit",
    "MarkovBinomial",
    "ThreePointLeading",
    "almost_uniform",
    "discrete_laplace",
    "fit_chain",
    "xia_zhang",
]
