"""The shapes that the automatic closure tries."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from saddlepoint_plugins.closures.auto import skewed
from saddlepoint_plugins.closures.auto.entropy import maximum_entropy
from saddlepoint_plugins.closures.auto.factorial import rational
from saddlepoint_plugins.closures.auto.frame import Frame, Shape
from saddlepoint_plugins.closures.auto.pearson import ord_law, pearson


class Family(NamedTuple):
    """A way to make a shape from the first few cumulants.

    Attributes:
        name: What the report calls it.
        uses: How many cumulants fix its parameters.
        priors: Its log prior weight as it stands, and mirrored. It stands with its long tail on
            the side of the target's, and any bound that it starts from on the other. None means
            that it is not tried.
        make: Builds the shape, or returns None if the family has no such member.
    """

    name: str
    uses: int
    priors: tuple[float | None, float | None]
    make: Callable[[Frame, str], Shape | None]


def _ord(*conditions: str) -> Callable[[Frame, str], Shape | None]:
    return partial(ord_law, conditions=conditions)


def _pearson(*conditions: str) -> Callable[[Frame, str], Shape | None]:
    return partial(pearson, conditions=conditions)


# Each list is in the order of preference among shapes that fit with no tilt.
COUNTS = (
    Family("Katz", 2, (0, 0), _ord("linear", "low")),
    Family("beta-binomial", 2, (0, None), _ord("low", "high")),
    Family("normal", 2, (0, None), _pearson("linear", "even")),
    Family("truncated normal", 2, (0, None), partial(maximum_entropy, degree=2)),
    Family("Hermite", 2, (0, None), partial(rational, zeros=1, poles=0)),
    Family("shifted Katz", 3, (1, None), _ord("linear", "skewness")),
    Family("Ord from the bound", 3, (0.5, 0), _ord("low", "skewness")),
    Family("shifted gamma", 3, (0, None), _pearson("linear", "skewness")),
    Family("shifted lognormal", 3, (-0.5, None), partial(skewed.lognormal, shifted=True)),
    Family(
        "shifted inverse Gaussian", 3, (-0.5, None), partial(skewed.inverse_gaussian, shifted=True)
    ),
    Family("generalised gamma", 3, (0.5, None), skewed.generalised_gamma),
    Family("compound Poisson to 3", 3, (0, None), partial(rational, zeros=2, poles=0)),
    Family("Poisson plus Katz", 3, (0, None), partial(rational, zeros=1, poles=1)),
    Family("twin Katz", 3, (0, None), partial(rational, zeros=0, poles=2)),
    Family("maximum entropy", 3, (1.5, None), partial(maximum_entropy, degree=3)),
    Family("Ord", 4, (0, None), _ord("skewness", "kurtosis")),
    Family("Pearson", 4, (0.5, None), _pearson("skewness", "kurtosis")),
    Family("normal inverse Gaussian", 4, (0, None), skewed.normal_inverse_gaussian),
    Family("compound Poisson to 4", 4, (0, None), partial(rational, zeros=3, poles=0)),
    Family("Hermite plus Katz", 4, (0, None), partial(rational, zeros=2, poles=1)),
    Family("two Katz", 4, (0.5, 0), partial(rational, zeros=1, poles=2)),
    Family("compound Poisson to 5", 5, (0, None), partial(rational, zeros=4, poles=0)),
    Family("Poisson plus two Katz", 5, (0, None), partial(rational, zeros=2, poles=2)),
    Family("compound Poisson to 6", 6, (0, None), partial(rational, zeros=5, poles=0)),
)

DENSITIES = (
    Family("beta", 2, (0, None), _pearson("low", "high")),
    Family("gamma", 2, (0, None), _pearson("linear", "low")),
    Family("normal", 2, (0, None), _pearson("linear", "even")),
    Family("truncated normal", 2, (0, None), partial(maximum_entropy, degree=2)),
    Family("lognormal", 2, (0, None), partial(skewed.lognormal, shifted=False)),
    Family("inverse Gaussian", 2, (0, None), partial(skewed.inverse_gaussian, shifted=False)),
    Family("shifted gamma", 3, (-0.5, None), _pearson("linear", "skewness")),
    Family("Pearson from the bound", 3, (0, 0), _pearson("low", "skewness")),
    Family("shifted lognormal", 3, (0, None), partial(skewed.lognormal, shifted=True)),
    Family(
        "shifted inverse Gaussian", 3, (-0.5, None), partial(skewed.inverse_gaussian, shifted=True)
    ),
    Family("generalised gamma", 3, (1.5, None), skewed.generalised_gamma),
    Family("maximum entropy", 3, (0, None), partial(maximum_entropy, degree=3)),
    Family("Pearson", 4, (0, None), _pearson("skewness", "kurtosis")),
    Family("normal inverse Gaussian", 4, (-0.5, None), skewed.normal_inverse_gaussian),
)


def shapes(frame: Frame) -> Iterator[tuple[Shape, int, float]]:
    """Each shape that suits the target, with the cumulants that it uses and its log prior."""
    skewed_left = frame.count > 2 and frame.skewness < 0
    if frame.count == 2 or frame.skewness == 0:
        skewed_left = frame.high - frame.mean < frame.mean - frame.low
    views = {False: frame, True: frame.mirrored()}
    for family in COUNTS if frame.lattice else DENSITIES:
        for flipped, prior in zip((skewed_left, not skewed_left), family.priors, strict=True):
            if prior is None or family.uses > frame.count:
                continue
            shape = family.make(views[flipped], family.name)
            if shape is not None and shape.low < views[flipped].mean < shape.high:
                yield shape.mirrored(frame) if flipped else shape, family.uses, prior
