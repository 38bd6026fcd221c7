"""What this plugin offers."""

import saddlepoint as sp
from saddlepoint_plugins import claims


@sp.hookimpl
def saddlepoint_distributions() -> sp.Offer:
    """Offer the laws by name."""
    return {
        "compound_poisson_gamma": claims.CompoundPoissonGamma,
        "poisson_exponential": claims.PoissonExponential,
    }


@sp.hookimpl
def saddlepoint_likelihoods() -> sp.Offer:
    """Offer the likelihoods, each as "model.likelihood"."""
    return {
        "poisson_exponential.exact": claims.PoissonExponentialExactLikelihood,
        "poisson_exponential.saddlepoint": claims.PoissonExponentialSaddlepointLikelihood,
    }
