"""Regression models for counts."""

from saddlepoint_plugins.count_models.birth_model import BirthModel
from saddlepoint_plugins.count_models.faddy import Faddy, FaddySmith
from saddlepoint_plugins.count_models.mean_variance import FaddyMeanVariance
from saddlepoint_plugins.count_models.own_rates import OwnRates
from saddlepoint_plugins.count_models.textbook import NegativeBinomialRegression, PoissonRegression
from saddlepoint_plugins.count_models.unusual_events import SingleUnusualEvent, UnusualEvents

__all__ = [
    "BirthModel",
    "Faddy",
    "FaddyMeanVariance",
    "FaddySmith",
    "NegativeBinomialRegression",
    "OwnRates",
    "PoissonRegression",
    "SingleUnusualEvent",
    "UnusualEvents",
]
