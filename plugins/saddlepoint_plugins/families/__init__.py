"""Textbook laws, and sums whose far tails people need."""

from saddlepoint_plugins.families.binomial import Binomial
from saddlepoint_plugins.families.discrete_uniform import DiscreteUniform
from saddlepoint_plugins.families.empirical import Empirical
from saddlepoint_plugins.families.exponential import Exponential
from saddlepoint_plugins.families.gamma import Gamma
from saddlepoint_plugins.families.geometric import Geometric
from saddlepoint_plugins.families.inverse_gaussian import InverseGaussian
from saddlepoint_plugins.families.negative_binomial import NegativeBinomial
from saddlepoint_plugins.families.normal import Normal
from saddlepoint_plugins.families.poisson import Poisson
from saddlepoint_plugins.families.poisson_binomial import PoissonBinomial
from saddlepoint_plugins.families.quadratic_form import QuadraticForm
from saddlepoint_plugins.families.uniform import Uniform
from saddlepoint_plugins.families.weighted_bernoulli import WeightedBernoulli

__all__ = [
    "Binomial",
    "DiscreteUniform",
    "Empirical",
    "Exponential",
    "Gamma",
    "Geometric",
    "InverseGaussian",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "PoissonBinomial",
    "QuadraticForm",
    "Uniform",
    "WeightedBernoulli",
]
