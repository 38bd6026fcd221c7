"""What this plugin offers."""

import saddlepoint as sp
from saddlepoint_plugins import markov_binomial


@sp.hookimpl
def saddlepoint_distributions() -> sp.Offer:
    """Offer the laws by name."""
    return {
        "markov_binomial": markov_binomial.MarkovBinomial,
        "xia_zhang": markov_binomial.xia_zhang,
        "almost_uniform": markov_binomial.almost_uniform,
        "discrete_laplace": markov_binomial.discrete_laplace,
    }


@sp.hookimpl
def saddlepoint_leading_densities() -> sp.Offer:
    """Offer the three-point rule by name."""
    return {"three_point": markov_binomial.ThreePointLeading}
