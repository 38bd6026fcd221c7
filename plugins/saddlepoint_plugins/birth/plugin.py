"""What this plugin offers."""

import saddlepoint as sp


@sp.hookimpl
def saddlepoint_distributions() -> sp.Offer:
    """Offer the parts by name."""
    from saddlepoint_plugins.birth.process import birth
    from saddlepoint_plugins.birth.waiting import Hypoexponential

    return {"birth": birth, "hypoexponential": Hypoexponential}
