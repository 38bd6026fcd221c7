"""A line on standard error that shows a long fit is alive."""

import sys
import time
from typing import final

import attrs

QUIET_SECONDS = 3.0
_CLEAR_LINE = "\r\x1b[K"


@final
@attrs.define
class Progress:
    """Silent at first. Then it rewrites a line on a terminal, or adds to a log now and then."""

    enabled: bool
    label: str = ""
    _evaluations: int = 0
    _began: float = attrs.field(factory=time.monotonic)
    _next: float = 0.0
    _open_line: bool = False

    def observe(self) -> None:
        """Count an evaluation of the log-likelihood."""
        self._evaluations += 1
        elapsed = time.monotonic() - self._began
        if not self.enabled or elapsed < max(self._next, QUIET_SECONDS):
            return
        line = f"Fitting {self.label}: {elapsed:.0f} s, evaluation {self._evaluations}"
        self._open_line = sys.stderr.isatty()
        self._next = elapsed + (0.2 if self._open_line else max(5.0, elapsed / 4))
        text = _CLEAR_LINE + line if self._open_line else line + "\n"
        print(text, end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        """Clear the line."""
        if self._open_line:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
