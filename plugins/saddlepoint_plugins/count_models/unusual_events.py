"""The unusual-event models of Hunkrajok & Skulpakdee (2024)."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Literal, final

import attrs
import numpy as np

import saddlepoint as sp
from saddlepoint_plugins.count_models.birth_model import BirthModel

_MOST_EVENTS = 30
_LOWEST_CANDIDATES = _COMMONEST_CANDIDATES = 12
_MOST_COMBINATIONS = 120


def _indices(at: object) -> tuple[int, ...] | Literal["auto"]:
    if isinstance(at, str):
        sp.check_choice("setting of at (an index is a number):", at, ["auto"])
        return "auto"
    given = sp.check_numbers("at", at, integer=True, at_least=0, at_most=2**53).ravel()
    indices = tuple(sorted(int(index) for index in given))
    if not 0 < len(set(indices)) == len(indices) <= _MOST_EVENTS:
        raise sp.SaddlepointError(
            f"at={at!r} is not allowed. Give 1 to {_MOST_EVENTS} different indices, or 'auto'."
        )
    return indices


def _index(at: object) -> int | Literal["auto"]:
    indices = _indices(at)
    if indices != "auto" and len(indices) > 1:
        raise sp.SaddlepointError(
            f"at={at!r} names {len(indices)} events, and the model 'sue' has one. Use 'ue'."
        )
    return "auto" if indices == "auto" else indices[0]


@final
@attrs.frozen(kw_only=True)
class SingleUnusualEvent(BirthModel):
    """Rates exp(xβ), but for a factor α in the rate from `at` to `at` + 1.

    The parameter is ``log_alpha_<at>``. With ``at="auto"`` the index is chosen by likelihood.
    """

    at: int | Literal["auto"] = attrs.field(default="auto", converter=_index)

    def parameters(self, counts: sp.IntArray) -> Sequence[sp.ModelParameter]:
        return _log_factors(_settled(self.at), counts)

    def log_sequence(self, states: sp.IntArray, shape: sp.FloatArray) -> sp.Jet:
        return _log_sequence(_settled(self.at), states, shape)

    def search(self, counts: sp.IntArray, score: Callable[[sp.CountModel], float]) -> sp.CountModel:
        if self.at != "auto":
            return self
        return max((SingleUnusualEvent(at=index) for index in _candidates(counts, 1)), key=score)


@final
@attrs.frozen(kw_only=True)
class UnusualEvents(BirthModel):
    """Rates exp(xβ), but for a free factor at each index in `at`.

    With ``at="auto"``, `events` indices (by default two) are chosen by likelihood: among all
    combinations if there are at most 120, and otherwise by adding and exchanging one at a time.
    """

    at: tuple[int, ...] | Literal["auto"] = attrs.field(default="auto", converter=_indices)
    events: int | None = sp.parameter(
        default=None, batch=False, integer=True, at_least=1, at_most=_MOST_EVENTS
    )

    def __attrs_post_init__(self) -> None:
        if self.at != "auto" and self.events not in (None, len(self.at)):
            raise sp.SaddlepointError(
                f"events={self.events} disagrees with at={self.at}. Give one of the two."
            )

    def parameters(self, counts: sp.IntArray) -> Sequence[sp.ModelParameter]:
        return _log_factors(_settled(self.at), counts)

    def log_sequence(self, states: sp.IntArray, shape: sp.FloatArray) -> sp.Jet:
        return _log_sequence(_settled(self.at), states, shape)

    def search(self, counts: sp.IntArray, score: Callable[[sp.CountModel], float]) -> sp.CountModel:
        if self.at != "auto":
            return self
        size = self.events or 2
        candidates = _candidates(counts, size)
        scores: dict[frozenset[int], float] = {}

        def rate(chosen: frozenset[int]) -> float:
            if chosen not in scores:
                scores[chosen] = score(UnusualEvents(at=sorted(chosen)))
            return scores[chosen]

        def extend(chosen: frozenset[int]) -> frozenset[int]:
            return max((chosen | {i} for i in candidates if i not in chosen), key=rate)

        if math.comb(len(candidates), size) <= _MOST_COMBINATIONS:
            best = max(map(frozenset, itertools.combinations(candidates, size)), key=rate)
            return UnusualEvents(at=sorted(best))
        best = frozenset()
        while len(best) < size:
            best = extend(best)
        while rate(rival := max((extend(best - {i}) for i in best), key=rate)) > rate(best):
            best = rival
        return UnusualEvents(at=sorted(best))


def _settled(at: int | tuple[int, ...] | str) -> tuple[int, ...]:
    if isinstance(at, str):
        raise sp.SaddlepointError("at='auto' is settled only by a fit. Give the indices.")
    return (at,) if isinstance(at, int) else at


def _log_factors(at: tuple[int, ...], counts: sp.IntArray) -> list[sp.ModelParameter]:
    # Among large counts one slow step can stand in for overdispersion: a second maximum.
    mean = float(counts.mean())
    slow = (-math.log(mean) / 2, 0.0) if mean > 8 else (0.0,)
    return [
        sp.ModelParameter(
            f"log_alpha_{index}", slow if index == at[0] else 0.0, dispersion="optional"
        )
        for index in at
    ]


def _log_sequence(at: tuple[int, ...], states: sp.IntArray, shape: sp.FloatArray) -> sp.Jet:
    unusual = (states == np.array(at)[:, None]).astype(np.float64)
    return sp.Jet((unusual * shape).sum(axis=0), unusual, np.zeros((len(at), *unusual.shape)))


def _candidates(counts: sp.IntArray, needed: int) -> list[int]:
    """The lowest and the commonest indices below the largest count, whose own rate would be 0."""
    values, frequencies = np.unique(counts, return_counts=True)
    commonest = values[np.argsort(-frequencies, kind="stable")[:_COMMONEST_CANDIDATES]]
    pool = {*range(max(_LOWEST_CANDIDATES, needed)), *commonest.tolist()}
    candidates = sorted(index for index in pool if index < values[-1])
    if len(candidates) < needed:
        raise sp.SaddlepointError(
            f"The largest count is {values[-1]}, too low to search for {needed} unusual "
            "event(s) below it. Give the indices with at=, or use the model 'poisson'."
        )
    return candidates
