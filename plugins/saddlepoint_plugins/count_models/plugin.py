"""What this plugin offers."""

import saddlepoint as sp


@sp.hookimpl
def saddlepoint_count_models() -> sp.Offer:
    """Offer the parts by name."""
    return {}
