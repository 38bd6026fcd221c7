"""Exact probabilities of flat arrays of birth problems: the kernels' one caller."""

import functools
from collections.abc import Callable
from typing import Any, Literal, Self, TypeAlias, final, get_args

import attrs
import numpy as np
from numpy.typing import NDArray

import saddlepoint as sp
from saddlepoint_plugins.birth.problems import ERROR, LOG, SADDLEPOINT, Kind, Progress

Method: TypeAlias = Literal["auto", "series", "contour"]

# The contour is the cheaper route once the terms of the series peak later than this.
_BREAK_EVEN_PEAK = 100.0

# Long problems share a contour with their neighbours. Below this length none does, so that a
# value is the same to the last bit in any batch.
_LEAST_CHAINED_STAGES = 1024
_LONGEST_LINK = 64
_LONGEST_CHAIN = 1024

_LEAST_TO_SORT = 32
_STAGES_PER_THREAD = 60_000  # enough work to be worth waking a thread
_ROUTE_NAMES = np.array(["", "", "series", "contour"], dtype=object)


@final
@attrs.frozen
class Problems:
    """For each j, a process with the rates ``rates[rows[j]]``, watched until ``times[j]``.

    A process stops at the end of its row.
    """

    rates: sp.FloatArray
    rows: sp.IntArray
    times: sp.FloatArray

    @classmethod
    def of(cls, rates: sp.FloatArray, t: sp.Real, size: int) -> Self:
        """From one row of rates or `size` rows, and one time or `size` times."""
        if rates.ndim == 1 or rates.strides[0] == 0:
            rates, rows = np.atleast_2d(rates)[:1], np.zeros(size, dtype=np.int64)
        else:
            rows = np.arange(size, dtype=np.int64)
        times = np.empty(size)
        times[:] = t
        return cls(np.require(rates, requirements=("C", "A")), rows, times)

    def take(self, index: sp.Index) -> "Problems":
        """The problems at `index`. They share the rates."""
        return Problems(self.rates, self.rows[index], self.times[index])

    def evaluate(
        self, quantity: sp.Quantity, counts: sp.IntArray, method: Method = "auto"
    ) -> sp.Evaluation:
        """The log of P(X = count), P(X ≤ count) or P(X > count)."""
        # The kernels check no index, so counts that no process reaches end here.
        highest = self.rates.shape[1] - (quantity != "density")
        wanted, back = counts, None
        if beyond := counts.max() > highest:
            wanted = np.minimum(counts, highest)
        problems = self
        if counts.size >= _LEAST_TO_SORT and self._alike():
            wanted, back = np.unique(wanted, return_inverse=True)
            problems = self.take(slice(wanted.size))
        if quantity == "density":
            found, progress = problems._solve(wanted, np.zeros(wanted.size, np.int8), method)
        else:
            found, progress = problems._solve_tails(wanted + 1, quantity == "cdf", method)
        if back is not None:
            found, progress = found[:, back], progress[back]
        if beyond:
            found[:, counts > highest] = [[0.0 if quantity == "cdf" else -np.inf], [0.0], [np.nan]]
        routes = _ROUTE_NAMES[progress[0] if progress.min() == progress.max() else progress]
        return sp.Evaluation(found[LOG], found[ERROR], routes, found[SADDLEPOINT])

    def _alike(self) -> bool:
        """Whether all problems have one process and one time, so that equal counts are one."""
        return len(self.rates) == 1 and bool(self.times.min() == self.times.max())

    def _solve_tails(
        self, stages: sp.IntArray, short: bool, method: Method
    ) -> tuple[sp.FloatArray, NDArray[np.int8]]:
        """Compute the smaller tail, and the larger one from it."""
        from saddlepoint_plugins.birth.kernels.sides import choose_sides

        kinds = np.empty(stages.size, dtype=np.int8)
        choose_sides(self.rates, self.rows, self.times, stages, kinds)
        found, progress = self._solve(stages, kinds, method)
        other = np.flatnonzero((kinds == Kind.SHORT) != short)
        smaller = found[LOG, other]
        found[LOG, other] = larger = sp.log_complement(smaller)
        found[ERROR, other] *= np.exp(smaller - larger)
        return found, progress

    def _solve(
        self, stages: sp.IntArray, kinds: NDArray[np.int8], method: Method
    ) -> tuple[sp.FloatArray, NDArray[np.int8]]:
        found = np.empty((3, stages.size))
        found[SADDLEPOINT] = np.nan
        progress = np.zeros(stages.size, dtype=np.int8)
        longest, grain = int(stages.max()), 1
        if method == "series":
            for j in np.flatnonzero(kinds == Kind.SHORT).tolist():
                found[LOG, j], found[ERROR, j] = self._add_masses(j, stages[j])
                progress[j] = Progress.SERIES
        elif longest > _LEAST_CHAINED_STAGES and (chained := self._chained(stages, kinds)).any():
            progress[chained], grain = Progress.CHAINED, _LONGEST_CHAIN
        shared = (self.rates, self.rows, self.times, stages, kinds, progress, found)
        steps = _steps(method)

        def work(first: int, end: int) -> None:
            start, stop = first * grain, min(end * grain, stages.size)
            for step in steps:
                if progress[start:stop].min() < Progress.SERIES:
                    step((*shared, start, stop), longest)

        least = _STAGES_PER_THREAD // ((longest + 16) * grain)
        sp.run_in_threads(work, -(-stages.size // grain), least)
        return found, progress

    def _chained(self, stages: sp.IntArray, kinds: NDArray[np.int8]) -> sp.BoolArray:
        """Which problems differ from the one before only by a few more stages."""
        more = np.diff(stages, prepend=0)
        chained: sp.BoolArray = (stages > _LEAST_CHAINED_STAGES) & (more >= 0)
        chained &= more <= _LONGEST_LINK
        for column in (self.rows, self.times, kinds):
            chained[1:] &= column[1:] == column[:-1]
        chained[::_LONGEST_CHAIN] = False  # threads part here, however many there are
        return chained

    def _add_masses(self, j: int, count: int) -> tuple[float, float]:
        """P(X < count) as a sum, since the series has no form for a lower tail."""
        masses = self.take(np.full(count, j)).evaluate("density", np.arange(count), "series")
        with np.errstate(invalid="ignore"):
            log = np.logaddexp.reduce(masses.log)
            return log, np.exp(masses.log - log) @ masses.error if log != -np.inf else 0.0


#: Gives the problems of a flat batch, with rates that reach at least to the count asked for.
Source: TypeAlias = Callable[[int], Problems]


def _series(arguments: tuple[Any, ...], longest: int, cheap_only: bool) -> None:
    from saddlepoint_plugins.birth.kernels import series

    peak = _BREAK_EVEN_PEAK if cheap_only else series.HIGHEST_PEAK
    series.sum_series(*arguments, *series.workspace(longest), peak)  # type: ignore[call-arg]


def _long_series(arguments: tuple[Any, ...], longest: int) -> None:
    from saddlepoint_plugins.birth.kernels import long_series

    long_series.sum_long_series(*arguments, long_series.workspace(longest))  # type: ignore[call-arg]


def _contour(arguments: tuple[Any, ...], longest: int) -> None:
    from saddlepoint_plugins.birth.kernels import contour

    contour.integrate(*arguments, contour.workspace(longest))  # type: ignore[call-arg]


def routes_by_name(route: Callable[..., sp.Evaluation]) -> dict[str, sp.Route]:
    """The exact routes of a law, from its ``route(law, quantity, x, rtol, method)``."""
    return {method: functools.partial(route, method=method) for method in get_args(Method)}


def _steps(method: Method) -> list[Callable[[tuple[Any, ...], int], None]]:
    """The kernels of a method. Each is compiled or loaded only when a problem reaches it."""
    if method == "contour":
        return [_contour]
    first = functools.partial(_series, cheap_only=method == "auto")
    return [first, _contour if method == "auto" else _long_series]
