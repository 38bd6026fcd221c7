"""What this plugin offers."""

import saddlepoint as sp
from saddlepoint_plugins.families.gamma import Gamma
from saddlepoint_plugins.families.poisson import Poisson


@sp.hookimpl
def saddlepoint_distributions() -> sp.Offer:
    """Offer the laws by name."""
    return {"gamma": Gamma, "poisson": Poisson}
