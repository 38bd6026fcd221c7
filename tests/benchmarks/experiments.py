"""The runner's speed-up from a second worker, and its growth with the number of cells.

Both figures are of whole runs by the wall clock: checking, starting workers, and the report.
"""

import tempfile
import time

import saddlepoint as sp
from tests.benchmarks.harness import report
from tests.framework.experiments import toys

COVERAGE = {
    "study": "coverage",
    "model": "poisson_exponential",
    "params": {"mean": 5},
    "methods": ["r", "rstar"],
    "replicates": 15_000,
    "grid": {"params": {"lam": [1, 2, 5, 10]}, "size": [20, 10, 5, 3]},
}


def seconds(config, workers):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        results = sp.run(config, folder, workers=workers, progress=False)
        spent = time.perf_counter() - start
    assert not results.failures
    return spent


def trivial(count):
    return {"study": "square", "grid": {"x": {"from": 1, "to": count}}}


def main():
    seconds(COVERAGE | {"replicates": 10}, 1)  # imports and compilation
    one, two = seconds(COVERAGE, 1), seconds(COVERAGE, 2)
    report("coverage study of 16 cells, one worker (s)", one)
    report("one worker's time over two workers'", one / two, at_least=1.6)

    with toys.registered():
        few = min(seconds(trivial(1000), 2) for _ in range(3))
        many = seconds(trivial(10_000), 2)
    report("10,000 trivial cells (s)", many)
    report("their time over that of 1,000", many / few, at_most=12)


if __name__ == "__main__":
    main()
