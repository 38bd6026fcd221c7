"""Aggregate claims: compound Poisson laws, and likelihoods for the mean total."""

from saddlepoint_plugins.claims.laws import CompoundPoissonGamma, PoissonExponential
from saddlepoint_plugins.claims.likelihoods import (
    PoissonExponentialExactLikelihood,
    PoissonExponentialSaddlepointLikelihood,
)

__all__ = [
    "CompoundPoissonGamma",
    "PoissonExponential",
    "PoissonExponentialExactLikelihood",
    "PoissonExponentialSaddlepointLikelihood",
]
