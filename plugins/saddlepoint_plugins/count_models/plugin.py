"""What this plugin offers."""

import saddlepoint as sp
from saddlepoint_plugins import count_models


@sp.hookimpl
def saddlepoint_count_models() -> sp.Offer:
    """Offer the models by name."""
    return {
        "birth": count_models.OwnRates,
        "faddy": count_models.Faddy,
        "faddy_mean_variance": count_models.FaddyMeanVariance,
        "faddy_smith": count_models.FaddySmith,
        "negative_binomial": count_models.NegativeBinomialRegression,
        "poisson": count_models.PoissonRegression,
        "sue": count_models.SingleUnusualEvent,
        "ue": count_models.UnusualEvents,
    }
