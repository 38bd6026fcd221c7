"""Seeded random quadratic forms and Poisson binomials against mpmath: the tests' sweep, longer."""

import numpy as np

from tests.benchmarks.harness import report
from tests.plugins.families import oracles


def summarise(label, cases, **accuracy):
    errors, covered, depths = oracles.judge(cases, **accuracy)
    report(f"{label}: values", errors.size)
    report("  deepest log P", depths[np.isfinite(depths)].min())
    report("  worst error over max(1, |log P|)", errors.max(), at_most=1e-10)
    report("  share that the error estimate covers", covered.mean(), at_least=0.99)


if __name__ == "__main__":
    summarise("40 quadratic forms", oracles.form_cases(seed=100, laws=40))
    counts = list(oracles.count_cases(seed=100, laws=60, most_trials=1000))
    for route in ("recurrence", "inversion"):
        summarise(f"60 Poisson binomials by {route}", counts, route=route)
