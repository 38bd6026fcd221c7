"""The Markov binomial law, Jensen's approximation to it, and the estimation of its chain."""

from saddlepoint_plugins.markov_binomial.law import MarkovBinomial
from saddlepoint_plugins.markov_binomial.three_point import ThreePointLeading

__all__ = ["MarkovBinomial", "ThreePointLeading"]
