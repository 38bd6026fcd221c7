"""A law seen as a family: which of its parameters vary, and how to set its mean."""

import functools
from collections.abc import Iterable, Mapping
from typing import final

import attrs
import numpy as np

from saddlepoint.core.arrays import BoolArray, FloatArray, IntArray
from saddlepoint.core.checks import Bounds
from saddlepoint.core.distribution import Distribution
from saddlepoint.core.errors import SaddlepointError, Status, check_choice
from saddlepoint.core.parameters import scalar_parameters
from saddlepoint.engine.roots import find_root
from saddlepoint.inference.interest.space import Range
from saddlepoint.registry import lookup

_PROBES = np.array([-8.0, 0.0, 8.0])
_FARTHEST_LOG = 600.0


@final
@attrs.frozen(eq=False)
class Family:
    """The laws that differ from a single `law` only in the parameters of `ranges`."""

    law: Distribution
    ranges: Mapping[str, Range]

    @functools.cached_property
    def support(self) -> Range:
        """The support that they share, which is also the range of the mean."""
        return Range(*map(float, self.law.support()))

    @property
    def pivot(self) -> str | None:
        """The parameter that sets the mean: that which moves it most, both up and down."""
        return max(self._pulls, key=lambda name: abs(self._pulls[name]), default=None)

    def moved(self, name: str, steps: FloatArray) -> FloatArray:
        """The law's value of a parameter, moved by `steps` in its free coordinate."""
        span = self.ranges[name]
        moved = span.move(getattr(self.law, name), steps)
        return np.asarray(moved.clip(*np.nextafter([span.low, span.high], [span.high, span.low])))

    def laws(self, values: Mapping[str, FloatArray]) -> tuple[Distribution, BoolArray]:
        """A flat batch, and which members exist. The given law stands in for the others."""
        exists = np.all([self.ranges[name].holds(row) for name, row in values.items()], axis=0)
        safe = {
            name: np.where(exists, row, getattr(self.law, name)) for name, row in values.items()
        }
        return attrs.evolve(self.law, **safe), exists  # type: ignore[misc]

    def with_mean(
        self, mean: FloatArray, values: Mapping[str, FloatArray]
    ) -> dict[str, FloatArray]:
        """`values`, with the pivot set so that each law has its `mean`; NaN where none does."""
        if (pivot := self.pivot) is None:
            return dict(values)
        sign, bounded = np.sign(self._pulls[pivot]), self.ranges[pivot].bounded

        def excess(steps: FloatArray, index: IntArray) -> tuple[FloatArray, None]:
            trial = {name: row[index] for name, row in values.items()}
            law, exists = self.laws(trial | {pivot: self.moved(pivot, steps)})
            return np.where(exists, sign * self.support.step(mean[index], law.mean()), np.nan), None

        limit, atol = (_FARTHEST_LOG, 1e-14) if bounded else (np.inf, 0.0)
        steps = find_root(excess, np.zeros(mean.size), -limit, limit, atol=atol)
        return {**values, pivot: self.moved(pivot, steps)}

    @functools.cached_property
    def _pulls(self) -> dict[str, float]:
        """How far each parameter moves the mean, if it moves it one way; later ones first."""
        pulls = {}
        for name in reversed(list(self.ranges)):
            with np.errstate(all="ignore"):
                means = self.laws({name: self.moved(name, _PROBES)})[0].mean()
                changes = self.support.step(means[:-1], means[1:]).round(6)
            if changes.prod() > 0:
                pulls[name] = float(changes[np.abs(changes).argmin()])
        return pulls


def family_of(law: str | Distribution, free: Iterable[str] | None) -> Family:
    """The family of a law, or of a registered name; see `law_likelihood`."""
    member = law if isinstance(law, Distribution) else _typical(law)
    kind = type(member).__name__
    if member.batch_shape:
        raise SaddlepointError(
            f"This {kind} is a batch of shape {member.batch_shape}. Give one law."
        )
    ranges = {
        name: span
        for name, span in _ranges(type(member)).items()
        if (value := getattr(member, name)) is not None
        and span.holds(value)
        and _keeps_support(Family(member, {name: span}), name)
    }
    if free is not None:
        names = [free] if isinstance(free, str) else list(free)
        for name in names:
            check_choice(f"free parameter of this {kind}:", name, ranges)
        ranges = {name: span for name, span in ranges.items() if name in names}
    if not ranges:
        raise SaddlepointError(
            f"This {kind} has no parameter to estimate. That takes a single real number, inside "
            "its range, that does not move the support. For any other, subclass sp.Likelihood.",
            Status.UNSUPPORTED,
        )
    return Family(member, ranges)


def _typical(name: str) -> Distribution:
    """A member of the registered law, with each real parameter that needs a value mid-range."""
    make = lookup.factory("distributions", name)
    values = {}
    if isinstance(make, type) and attrs.has(make):
        for key, span in _ranges(make).items():
            if attrs.fields_dict(make)[key].default is attrs.NOTHING:
                values[key] = _middle(span)
    try:
        return lookup.distribution(name, **values)
    except SaddlepointError as error:
        raise SaddlepointError(
            f"The name {name!r} is not enough for a likelihood. Give a law instead, as "
            f"sp.distribution({name!r}, ...), to fix or start its parameters. {error}",
            Status.UNSUPPORTED,
        ) from None


def _ranges(kind: type) -> dict[str, Range]:
    rules = scalar_parameters(kind)
    return {name: _range(rule) for name, rule in rules.items() if not rule.get("integer")}


def _range(rule: Bounds) -> Range:
    low = rule.get("above", rule.get("at_least", -np.inf))
    return Range(float(low), float(rule.get("below", rule.get("at_most", np.inf))))


def _middle(span: Range) -> float:
    return float(
        np.clip(0.0, span.low + 1, span.high - 1)
        if span.high - span.low > 2
        else (span.low + span.high) / 2
    )


def _keeps_support(family: Family, name: str) -> bool:
    law = family.laws({name: family.moved(name, np.array([-1e-3, 1e-3]))})[0]
    ends = zip(law.support(), family.law.support(), strict=True)
    return all(np.all(moved == end) for moved, end in ends)
