"""What the pure-birth regression models share: from their log rates to their likelihood."""

import abc
import functools
import itertools

import numpy as np

import saddlepoint as sp
from saddlepoint_plugins.count_models.row_laws import row_laws

_MOST_COUNT = 1_000_000
_STATES_AT_ONCE = 1 << 16
_STATES_PER_THREAD = 10_000


class BirthModel(sp.CountModel):
    """The count at time 1 of a birth process whose rates are exp(xβ) times a sequence.

    A subclass gives the sequence. Accuracy: log P is within 1e-11 × max(1, |log P|) for counts up
    to 1,000 at any spread of the rates, and the derivatives are analytic.
    """

    __slots__ = ()

    @abc.abstractmethod
    def log_sequence(self, states: sp.IntArray, shape: sp.FloatArray) -> sp.Jet:
        """The log of the sequence, with its derivatives in the further parameters.

        `shape` is ``eta[1:]``, with a column for each of the states.
        """

    def law(self, eta: sp.FloatArray) -> sp.Law:
        return row_laws(self.log_sequence, eta)

    def log_mass(self, counts: sp.IntArray, eta: sp.FloatArray) -> sp.Jet:
        return self._log_probabilities(counts, eta, tail=False)

    def log_tail(self, counts: sp.IntArray, eta: sp.FloatArray) -> sp.Jet:
        return self._log_probabilities(counts, eta, tail=True)

    def rates(self, states: sp.IntArray, eta: sp.FloatArray) -> sp.FloatArray:
        return np.asarray(np.exp(eta[0] + self.log_sequence(states, eta[1:]).value))

    def _log_probabilities(self, counts: sp.IntArray, eta: sp.FloatArray, tail: bool) -> sp.Jet:
        most = int(counts.max())
        if most > _MOST_COUNT:
            raise sp.SaddlepointError(
                f"The count {most} is above {_MOST_COUNT:,}, the limit of the birth-process "
                "models. Use the model 'negative_binomial' or 'poisson'.",
                sp.Status.LIMIT_EXCEEDED,
            )
        shape = eta[1:]
        if (shape == shape[:, :1]).all():  # one table of rates serves every row
            table = self.log_sequence(np.arange(most + 1), shape[:, :1].repeat(most + 1, axis=1))
            return _integrate(counts, eta[0], np.zeros_like(counts), table, tail)

        found = sp.Jet.constant(eta[0], len(eta))
        breaks = np.flatnonzero(np.diff(np.cumsum(counts + 1) // _STATES_AT_ONCE)) + 1
        for start, stop in itertools.pairwise([0, *breaks, counts.size]):
            rows = slice(start, stop)
            lengths = counts[rows] + 1
            first = np.cumsum(lengths) - lengths
            states = np.arange(lengths.sum()) - first.repeat(lengths)
            table = self.log_sequence(states, shape[:, rows].repeat(lengths, axis=1))
            found[rows] = _integrate(counts[rows], eta[0, rows], first, table, tail)
        return found


def _integrate(
    counts: sp.IntArray, log_time: sp.FloatArray, first: sp.IntArray, sequence: sp.Jet, tail: bool
) -> sp.Jet:
    from saddlepoint_plugins.count_models.kernel import log_probabilities

    table = sp.Jet.constant(sequence.value, 1 + len(sequence.gradient))
    table.gradient[0], table.gradient[1:] = 1.0, sequence.gradient
    table.hessian[1:, 1:] = sequence.hessian
    found = sp.Jet.constant(log_time, len(table.gradient))
    work = functools.partial(
        log_probabilities,
        np.array(counts, dtype=np.int64),  # a copy is contiguous and writable: one signature
        np.array(log_time, dtype=np.float64),
        first,
        tail,
        (table.value, table.gradient, table.hessian),
        _run_ends(sequence),
        (found.value, found.gradient, found.hessian),
    )
    sp.run_in_threads(work, counts.size, least=int(_STATES_PER_THREAD / (counts.mean() + 4)))
    return found


def _run_ends(table: sp.Jet) -> sp.IntArray:
    """For each entry, the next that differs from it in value or in any derivative."""
    same = table.value[1:] == table.value[:-1]
    if not same.any():
        return np.arange(1, table.value.size + 1)
    same &= (table.gradient[:, 1:] == table.gradient[:, :-1]).all(axis=0)
    same &= (table.hessian[..., 1:] == table.hessian[..., :-1]).all(axis=(0, 1))
    ends = np.append(np.flatnonzero(~same) + 1, table.value.size)
    return ends.repeat(np.diff(ends, prepend=0))
