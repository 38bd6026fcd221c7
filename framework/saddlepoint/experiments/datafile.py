"""A table that a study reads."""

import functools
import hashlib
import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, final

import attrs

from saddlepoint.core.errors import SaddlepointError, check_choice
from saddlepoint.experiments.source import canonical, read_bytes
from saddlepoint.inference.regression.sample import check_window, prepare
from saddlepoint.tables.reading import read_table
from saddlepoint.tables.writing import PathLike

if TYPE_CHECKING:
    import pandas as pd

_LARGEST_FILE = 1 << 30
_OPTIONS = ("sheet", "encoding", "delimiter", "decimal", "header", "missing")


class MissingDataError(SaddlepointError):
    """A data file does not exist, which an optional part forgives."""


@final
@attrs.frozen(kw_only=True, unsafe_hash=True)
class DataFile:
    """A data file's content, which travels with each cell, so that workers need no shared disk.

    Attributes:
        digest: The SHA-256 of the content.
    """

    digest: str
    _reading: str
    _options: Mapping[str, Any] = attrs.field(eq=False, repr=False)
    _content: bytes = attrs.field(eq=False, repr=False)

    @classmethod
    def open(cls, path: PathLike, **options: Any) -> Self:
        """Take a file in. `options` are those of `read_table`; ``header=False`` means None."""
        for name in options:
            check_choice("option of a data file:", name, _OPTIONS)
        if not Path(path).exists():
            raise MissingDataError(
                f"{path} does not exist. Data paths start from the experiment file's folder."
            )
        content = read_bytes(Path(path), _LARGEST_FILE)
        if options.get("header") is False:
            options["header"] = None
        digest = hashlib.sha256(content).hexdigest()
        opened = cls(digest=digest, reading=canonical(options), options=options, content=content)
        for remark in _read(opened)[1]:
            warnings.warn(remark.message, stacklevel=2)
        return opened

    def table(self) -> "pd.DataFrame":
        """The table, as `read_table` gives it."""
        return _read(self)[0].copy(deep=False)

    def check_formula(
        self, formula: str, *, truncate: tuple[float, float] | None = None, **roles: str | None
    ) -> None:
        """Raise what ``fit(formula, self.table(), restricted=True)`` would for its formula or data.

        `roles` are `fit`'s dispersion, exposure, offset and weights.
        """
        _check_formula(self, formula, truncate, tuple(roles.items()))


@functools.lru_cache(maxsize=4)
def _read(file: DataFile) -> tuple["pd.DataFrame", list[warnings.WarningMessage]]:
    """The table, and the reader's warnings, which must not fall on each worker's first cell."""
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        return read_table(io.BytesIO(file._content), **file._options), remarks


@functools.lru_cache(maxsize=16)
def _check_formula(
    file: DataFile, formula: str, truncate: object, roles: tuple[tuple[str, str | None], ...]
) -> None:
    prepare(formula, file.table(), dict(roles), check_window(truncate), None)
