"""The saddlepoint density, for any law and any leading density."""

from typing import Literal, TypeAlias

import numpy as np

from saddlepoint.core.arrays import FloatArray
from saddlepoint.core.distribution import Distribution
from saddlepoint.core.errors import SaddlepointError, Status
from saddlepoint.core.evaluation import Collector, Evaluation
from saddlepoint.core.leading import LeadingDensity, TiltedMoments
from saddlepoint.engine.solve import tilt

Correction: TypeAlias = Literal["log", "linear"]


def expand(
    law: Distribution, x: FloatArray, leading: LeadingDensity, order: int, correction: Correction
) -> Evaluation:
    """Log of exp(K(θ) − θx) times the leading density's height, with its correction at order 2.

    Formula: the term is (ρ₄ − r₄)/8 − 5(ρ₃² − r₃²)/24, with the standardised cumulants ρ of the
    tilted law and r of the leading density (Smyth & Podlich 2002, equation 2).
    """
    check_pairing(law, leading)
    tilted = tilt(law, x, order)
    solved = ~np.isnan(tilted.saddlepoint)
    if solved.all():
        return _at_saddlepoints(tilted, leading, order, correction)
    whole = Collector(x.size)
    whole.put(~solved, Evaluation(tilted.saddlepoint[~solved], status=Status.NO_SADDLEPOINT))
    if solved.any():
        whole.put(solved, _at_saddlepoints(tilted.take(solved), leading, order, correction))
    return whole.result()


def check_pairing(law: Distribution, leading: LeadingDensity) -> None:
    """Raise if the leading density makes no sense for the law."""
    if objection := leading.objection(law):
        raise SaddlepointError(
            f"The leading density {type(leading).__name__} does not suit {type(law).__name__}: "
            f"{objection}. Choose another; 'normal' suits every law.",
            Status.UNSUPPORTED,
        )


def _at_saddlepoints(
    tilted: TiltedMoments, leading: LeadingDensity, order: int, correction: Correction
) -> Evaluation:
    theta = tilted.saddlepoint
    match = leading.match(tilted)
    status = np.array(Status.OK, dtype=object)
    with np.errstate(all="ignore"):
        log = tilted.law.cgf(theta) - theta * tilted.mean + match.log_height
        if order == 2:
            term = (tilted.kurtosis - match.kurtosis) / 8
            term -= 5 * (np.square(tilted.skewness) - np.square(match.skewness)) / 24
            if correction == "linear":
                status = np.where(term <= -1, np.array(Status.NEGATIVE_CORRECTION, object), status)
                term = np.where(term <= -1, np.nan, np.log1p(term))
            log = log + term
    if (lost := np.isnan(log)).any():
        failed = np.array(Status.NOT_CONVERGED, dtype=object)
        status = np.where(lost & (status == Status.OK), failed, status)
    return Evaluation(log, route="expansion", saddlepoint=theta, status=status)
