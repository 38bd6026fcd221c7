"""Cumulants and K of a birth count, which have no closed form, as sums over its exact masses."""

import math
from collections.abc import Iterator
from typing import final

import attrs
import numpy as np
from scipy import special

import saddlepoint as sp
from saddlepoint_plugins.birth.exact import MemberLogs
from saddlepoint_plugins.birth.quantiles import bracket_quantiles

_BLOCK = 1 << 18  # masses at a time
_LONGEST_TABLE, _LARGEST_TABLE = 1 << 18, 1 << 26
_DEPTH = 45.0  # what is left out of a sum lies this far below it, in the log
_LEAST_LOG = -750.0


def cumulants(logs_of: MemberLogs, size: int, order: int, limit: int) -> sp.FloatArray:
    """Cumulants 1 to `order` of a flat batch, from the counts between two far quantiles."""
    depth = np.full(size, _DEPTH + 4 * order)
    found = _window_cumulants(logs_of, max(order, 2), limit, depth)
    if found[1].min() < 1e-4:
        # Nearly all mass is at one count, and the cumulants come from the little that is not.
        with np.errstate(divide="ignore"):
            depth -= np.clip(np.log(found[1]), _LEAST_LOG, 0)
        found = _window_cumulants(logs_of, max(order, 2), limit, depth)
    return found[:order]


def _window_cumulants(
    logs_of: MemberLogs, order: int, limit: int, depth: sp.FloatArray
) -> sp.FloatArray:
    high = bracket_quantiles(logs_of, -depth, True, limit, width=16)[1]
    low = bracket_quantiles(logs_of, -depth, False, limit, width=16)[0] + 1
    found = np.empty((order, depth.size))
    for members, width in _groups(high - low + 1):
        counts = low[members, None] + np.arange(width)
        inside = counts <= high[members, None]
        logs = np.full(counts.shape, -np.inf)
        owners = members[inside.nonzero()[0]]
        logs[inside] = logs_of(owners, "density", counts[inside])
        found[:, members] = sp.weighted_cumulants(np.arange(width), logs, order)
    found[0] += low
    return found


def _groups(widths: sp.IntArray) -> Iterator[tuple[sp.IntArray, int]]:
    """Members of like width, the widest first, in groups of bounded size."""
    rest = np.argsort(-widths, kind="stable")
    while rest.size:
        width = int(widths[rest[0]])
        members, rest = np.split(rest, [max(1, _BLOCK // width)])
        yield members, width


@final
@attrs.define
class MassTable:
    """The log masses of a batch from count 0 on, lengthened as a tilt needs more of them."""

    logs_of: MemberLogs
    shape: tuple[int, ...]
    end: float
    _table: tuple[sp.FloatArray, sp.FloatArray] | None = attrs.field(default=None, init=False)

    def cgf(self, s: sp.InexactArray) -> sp.InexactArray:
        """K(s) = log Σ exp(sk) P(k), for s inside the domain."""
        found = np.empty(np.broadcast_shapes(s.shape, self.shape), dtype=np.result_type(s, 1.0))
        for place, tilts, logs in self._pieces(s, 0):
            exponents = tilts * np.arange(logs.shape[1])
            terms = logs + exponents
            peak = terms.real.max(axis=1, keepdims=True)
            value = peak[:, 0] + np.log(np.exp(terms - peak).sum(axis=1))
            near = np.abs(exponents[:, -1]) < 1  # where K is small, keep its relative accuracy
            value[near] = special.log1p(
                (np.exp(logs[near]) * np.expm1(exponents[near])).sum(axis=1)
            )
            found.reshape(-1)[place] = value
        return found

    def derivatives(self, s: sp.FloatArray, order: int) -> sp.FloatArray:
        """The derivatives of K: the cumulants of the tilted masses."""
        found = np.empty((order, *np.broadcast_shapes(s.shape, self.shape)))
        for place, tilts, logs in self._pieces(s, order):
            counts = np.arange(logs.shape[1])
            tilted = logs + tilts * counts
            found.reshape(order, -1)[:, place] = sp.weighted_cumulants(counts, tilted, order)
        return found

    def _pieces(
        self, s: sp.InexactArray, order: int
    ) -> Iterator[tuple[slice, sp.InexactArray, sp.FloatArray]]:
        """Bounded pieces of the flattened points: their place, their s and their log masses."""
        members = np.arange(math.prod(self.shape)).reshape(self.shape)
        tilts, members = (array.ravel() for array in np.broadcast_arrays(s, members))
        if not tilts.size:
            return
        steepest = np.full(math.prod(self.shape), -np.inf)
        np.maximum.at(steepest, members, tilts.real)
        logs = self._enough(steepest, _DEPTH + 4 * order)
        step = max(1, _BLOCK // logs.shape[1])
        for start in range(0, tilts.size, step):
            place = slice(start, start + step)
            yield place, tilts[place, None], logs[members[place]]

    def _enough(self, tilts: sp.FloatArray, depth: float) -> sp.FloatArray:
        """As much of the table as matters, for each member at up to its tilt."""
        logs, beyond = self._table or self._tabulate(64 if self.end == np.inf else self.end + 2)
        while True:
            terms = logs + tilts[:, None] * np.arange(logs.shape[1])
            # Where one term dwarfs the others, the cumulants come from the second.
            floor = np.partition(terms, -2, axis=1)[:, -2] - depth
            if not (beyond + tilts * logs.shape[1] > floor).any():
                last = np.flatnonzero((terms > floor[:, None]).any(axis=0))[-1]
                return logs[:, : last + 1]
            logs, beyond = self._tabulate(2 * logs.shape[1])

    def _tabulate(self, length: float) -> tuple[sp.FloatArray, sp.FloatArray]:
        size = math.prod(self.shape)
        if length > _LONGEST_TABLE or length * size > _LARGEST_TABLE:
            raise sp.SaddlepointError(
                f"K of this birth count needs more than {_LONGEST_TABLE:,} masses for a law, or "
                f"{_LARGEST_TABLE:,} for a batch. Use a smaller s, a shorter t or a smaller batch.",
                sp.Status.LIMIT_EXCEEDED,
            )
        counts = np.arange(int(length))
        logs = np.empty((size, counts.size))
        for members, _ in _groups(np.full(size, counts.size)):
            owners, each = members.repeat(counts.size), np.tile(counts, members.size)
            logs[members] = self.logs_of(owners, "density", each).reshape(members.size, -1)
        self._table = table = logs, self.logs_of(np.arange(size), "sf", np.full(size, counts[-1]))
        return table
