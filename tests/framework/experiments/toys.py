"""Small studies with which to try the runner, offered as a plugin."""

import contextlib
import os
import signal
import time
import warnings
from pathlib import Path
from typing import ClassVar

import attrs
import numpy as np

import saddlepoint as sp


@attrs.frozen(kw_only=True)
class Draw(sp.Study):
    """A random number. A cell with a `diary` folder signs it each time that it starts."""

    x: float = 0.0
    word: str = ""
    diary: str | None = None
    fate: str = "live"
    victim: float = 0.0

    columns: ClassVar = {"draw": "a random number", "echo": "the word", "threads": "threads"}

    def run(self, rng):
        attempts = 0
        if self.diary:
            page = Path(self.diary, f"{self.x:g}")
            with page.open("a") as file:
                print(os.getpid(), file=file)
            attempts = len(page.read_text().split())
        if self.x == self.victim:
            self._meet_fate(attempts)
        yield {"draw": self.x + rng.random(), "echo": self.word, "threads": threads()}

    def _meet_fate(self, attempts):
        if self.fate == "die" or (self.fate == "die once" and attempts == 1):
            os.kill(os.getpid(), signal.SIGKILL)
        if self.fate == "hang once" and attempts == 1:
            time.sleep(300)
        if self.fate == "raise" or (self.fate == "raise once" and attempts == 1):
            raise RuntimeError(f"no luck with {self.word or self.x}")
        if self.fate == "warn":
            warnings.warn(f"mind {self.word}", sp.SaddlepointWarning, stacklevel=1)


@attrs.frozen(kw_only=True)
class Total(sp.Study):
    data: sp.DataFile
    column: str = "y"

    columns: ClassVar = {"total": "the column's sum"}

    def run(self, rng):
        yield {"total": np.sum(self.data.table()[self.column])}


@attrs.frozen(kw_only=True)
class Square(sp.Study):
    x: float

    columns: ClassVar = {"square": "x²"}

    def run(self, rng):
        yield {"square": self.x**2}


@attrs.frozen(kw_only=True)
class Fussy(sp.Study):
    """Finds only as it runs that one leading density does not suit it."""

    leading: sp.LeadingDensity
    x: float = 2.0

    columns: ClassVar = {"mass": "a Poisson probability"}

    def run(self, rng):
        yield {"mass": sp.approximate(sp.distribution("poisson", mu=2), self.leading).pmf(self.x)}


def threads():
    """The most threads that the kernels or any BLAS would use."""
    from threadpoolctl import threadpool_info

    return max(sp.thread_count(), *(pool["num_threads"] for pool in threadpool_info()))


class Plugin:
    @sp.hookimpl
    def saddlepoint_studies(self):
        return {"draw": Draw, "total": Total, "square": Square, "fussy": Fussy}


@contextlib.contextmanager
def registered():
    sp.register(Plugin(), "toys")
    try:
        yield
    finally:
        sp.unregister("toys")


def starts(diary):
    """How many times each cell has started."""
    return {int(page.name): len(page.read_text().split()) for page in Path(diary).iterdir()}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
