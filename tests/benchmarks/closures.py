"""The automatic closure: its cost against a fixed closure, and its accuracy against rivals.

`python -m tests.benchmarks.closures [speed|accuracy]` runs one part, and by default both.
"""

import sys
import warnings
from functools import partial

import numpy as np

import saddlepoint as sp
from tests.benchmarks import closure_laws, closure_rivals, harness

EXAMPLE_A = [13.84, 26.57, 82.87, 393.52, 2518.3, 20158.6]
SEED, EACH = 2007, 8
FLOOR = 1e-4  # so that a few exact answers do not decide a geometric mean


def speed():
    million = sp.distribution("negative_binomial", n=1e6, p=0.5).cumulants(4) * [1, 1, 1.1, 1.3]
    cases = {f"Example A, {count} cumulants": (EXAMPLE_A[:count], True) for count in (3, 4, 6)}
    cases["Example A, 4 cumulants, continuous"] = (EXAMPLE_A[:4], False)
    cases["mean of a million, 4 cumulants"] = (million, True)
    times = {}
    for label, (cumulants, lattice) in cases.items():
        build = partial(sp.from_cumulants, cumulants, support=(0, np.inf), lattice=lattice)
        times[label] = harness.best_time(build)
        fixed = harness.best_time(partial(build, closure="truncated"))
        harness.report(f"auto / truncated: {label}", times[label] / fixed, at_most=100)
    small, large = times["Example A, 4 cumulants"], times["mean of a million, 4 cumulants"]
    harness.report("auto: mean of a million / Example A", large / small, at_most=10)
    harness.report("auto: Example A, 4 cumulants, in ms", 1e3 * small)


def closure_distance(closure, case, count):
    try:
        law = sp.from_cumulants(
            case.cumulants[:count], closure, support=case.support, lattice=case.lattice
        )
    except sp.SaddlepointError:
        return 1.0, 1.0
    density = law.evaluate("density", case.x, on_failure="flag").value
    return case.distance(density), law.report.doubt


def distances(case, count):
    found = {}
    found["auto"], doubt = closure_distance("auto", case, count)
    for name in ("truncated", "wang", "poisson"):
        found[name] = closure_distance(name, case, count)[0]
    rivals = ["normal", "edgeworth", "shifted_gamma"] + ["pearson"] * (count > 3)
    for name in rivals:
        found[name] = closure_rivals.density_distance(getattr(closure_rivals, name), case, count)
    found["maximum_entropy"] = closure_rivals.maximum_entropy_distance(case, count)
    return found, doubt


def accuracy():
    from scipy import stats

    pairs = []
    for group in closure_laws.GROUPS:
        cases = closure_laws.draw(group, EACH, SEED)
        families = np.array([case.family for case in cases])
        for count in (3, 4):
            rows, doubts = zip(*(distances(case, count) for case in cases), strict=True)
            table = {name: np.maximum([row[name] for row in rows], FLOOR) for name in rows[0]}
            pairs += zip(np.maximum(doubts, FLOOR), table["auto"], strict=True)
            print(f"\n{group}, {len(cases)} laws, {count} cumulants: total variation")
            for name, column in table.items():
                closer = (table["auto"] < column).sum()
                note = "" if name == "auto" else f" (auto is closer on {closer})"
                harness.report(f"  {name}{note}", harness.geometric_mean(column))
            for family in dict.fromkeys(families):
                means = {n: harness.geometric_mean(c[families == family]) for n, c in table.items()}
                if means[best := min(means, key=means.get)] < 0.9 * means["auto"]:
                    print(f"  {family}: {best} {means[best]:.4f} beats auto {means['auto']:.4f}")
    doubt, distance = np.transpose(pairs)
    print()
    harness.report("rank correlation of doubt and distance", stats.spearmanr(doubt, distance)[0])
    harness.report("share with distance under 3 times the doubt", np.mean(distance < 3 * doubt))


if __name__ == "__main__":
    warnings.simplefilter("ignore", sp.SaddlepointWarning)
    parts = {"speed": speed, "accuracy": accuracy}
    with harness.threads(1):
        for part in sys.argv[1:] or parts:
            parts[part]()
