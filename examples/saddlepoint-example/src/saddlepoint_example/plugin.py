"""What this plugin offers. Each hook imports its own part, so that none loads before it is used."""

import saddlepoint as sp


@sp.hookimpl
def saddlepoint_leading_densities() -> sp.Offer:
    """Offer the leading density by name."""
    from saddlepoint_example.lognormal import LognormalLeading

    return {"lognormal": LognormalLeading}


@sp.hookimpl
def saddlepoint_closures() -> sp.Offer:
    """Offer the closure by name."""
    from saddlepoint_example.inverse_gaussian import InverseGaussianClosure

    return {"inverse_gaussian": InverseGaussianClosure}
