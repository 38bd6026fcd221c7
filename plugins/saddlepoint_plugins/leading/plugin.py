"""What this plugin offers."""

import saddlepoint as sp


@sp.hookimpl
def saddlepoint_leading_densities() -> sp.Offer:
    """Offer the leading densities by name."""
    from saddlepoint_plugins import leading

    return {
        "normal": leading.NormalLeading,
        "gamma": leading.GammaLeading,
        "negative_binomial": leading.NegativeBinomialLeading,
    }
