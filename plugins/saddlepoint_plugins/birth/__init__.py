"""Pure birth processes and their waiting times."""

from saddlepoint_plugins.birth.precise import precise_birth, precise_hypoexponential
from saddlepoint_plugins.birth.process import Birth
from saddlepoint_plugins.birth.sequences import (
    Faddy,
    FaddySmith,
    RateSequence,
    SimpleEpidemic,
    SingleUnusualEvent,
    UnusualEvents,
    rate_sequence,
)
from saddlepoint_plugins.birth.waiting import Hypoexponential

__all__ = [
    "Birth",
    "Faddy",
    "FaddySmith",
    "Hypoexponential",
    "RateSequence",
    "SimpleEpidemic",
    "SingleUnusualEvent",
    "UnusualEvents",
    "precise_birth",
    "precise_hypoexponential",
    "rate_sequence",
]
