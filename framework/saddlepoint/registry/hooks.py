"""The hooks through which a plugin offers its parts.

Each returns a dict from a name to a class, or to any function that builds an instance from
keywords. Import inside the hook, so that a kind of part loads only when it is first asked for.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs
import pluggy

from saddlepoint.core.closure import Closure
from saddlepoint.core.count_model import CountModel
from saddlepoint.core.distribution import Distribution
from saddlepoint.core.leading import LeadingDensity
from saddlepoint.core.likelihood import Likelihood
from saddlepoint.core.study import Study

PROJECT = "saddlepoint"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

#: What a hook returns.
Offer: TypeAlias = Mapping[str, Callable[..., Any]]


@attrs.frozen
class Kind:
    """One registry: its name in listings, its name in messages, and its interface."""

    key: str
    noun: str
    interface: type

    @property
    def hook(self) -> str:
        """The name of the hook that fills this registry."""
        return f"{PROJECT}_{self.key}"


KINDS = {
    kind.key: kind
    for kind in (
        Kind("distributions", "distribution", Distribution),
        Kind("leading_densities", "leading density", LeadingDensity),
        Kind("closures", "closure", Closure),
        Kind("count_models", "count model", CountModel),
        Kind("likelihoods", "likelihood", Likelihood),
        Kind("studies", "study", Study),
    )
}


@hookspec
def saddlepoint_distributions() -> Offer | None:
    """Offer `Distribution`s."""


@hookspec
def saddlepoint_leading_densities() -> Offer | None:
    """Offer `LeadingDensity`s."""


@hookspec
def saddlepoint_closures() -> Offer | None:
    """Offer `Closure`s."""


@hookspec
def saddlepoint_count_models() -> Offer | None:
    """Offer `CountModel`s."""


@hookspec
def saddlepoint_likelihoods() -> Offer | None:
    """Offer `Likelihood`s."""


@hookspec
def saddlepoint_studies() -> Offer | None:
    """Offer `Study`s."""
