"""From a few cumulants to a law, through a closure."""

from saddlepoint.closing.branch import Branch, convex_branch
from saddlepoint.closing.closed import ClosedLaw, from_cumulants
from saddlepoint.closing.moments import cumulants_from_moments, moments_from_cumulants
from saddlepoint.closing.refine import Refined, Refinement
from saddlepoint.closing.report import ClosureReport
from saddlepoint.core.closure import Choice

__all__ = [
    "Branch",
    "Choice",
    "ClosedLaw",
    "ClosureReport",
    "Refined",
    "Refinement",
    "convex_branch",
    "cumulants_from_moments",
    "from_cumulants",
    "moments_from_cumulants",
]
