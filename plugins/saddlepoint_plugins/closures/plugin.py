"""What this plugin offers."""

import saddlepoint as sp
from saddlepoint_plugins import closures
from saddlepoint_plugins.closures.general import general
from saddlepoint_plugins.closures.logistic import logistic_law


@sp.hookimpl
def saddlepoint_closures() -> sp.Offer:
    """Offer the closures by name."""
    return {
        "auto": closures.Auto,
        "general": general,
        "negative_binomial": closures.NegativeBinomialClosure,
        "poisson": closures.PoissonClosure,
        "truncated": closures.Truncated,
        "uniform": closures.UniformClosure,
        "wang": closures.Wang,
    }


@sp.hookimpl
def saddlepoint_distributions() -> sp.Offer:
    """Offer the processes' exact laws by name."""
    return {"linear_birth_death": closures.LinearBirthDeath, "logistic_process": logistic_law}
