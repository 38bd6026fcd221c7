"""Cumulant closures, and the population processes of Gillespie & Renshaw (2007)."""

from saddlepoint_plugins.closures.auto.rule import Auto
from saddlepoint_plugins.closures.birth_death import LinearBirthDeath
from saddlepoint_plugins.closures.general import (
    General,
    NegativeBinomialClosure,
    PoissonClosure,
    Truncated,
    UniformClosure,
)
from saddlepoint_plugins.closures.logistic import LogisticLaw, LogisticProcess
from saddlepoint_plugins.closures.wang import Wang

__all__ = [
    "Auto",
    "General",
    "LinearBirthDeath",
    "LogisticLaw",
    "LogisticProcess",
    "NegativeBinomialClosure",
    "PoissonClosure",
    "Truncated",
    "UniformClosure",
    "Wang",
]
