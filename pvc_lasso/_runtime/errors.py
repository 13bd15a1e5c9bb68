"""The package's own error and warning."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

from pvc_lasso._runtime.wording import reworded
from pvc_lasso._stored import pickled_by_name


@pickled_by_name
class InputError(ValueError):
    """A ``ValueError`` for an argument that cannot be used. The message names the cause and the remedy."""


class TooLargeError(InputError, MemoryError):
    """A result would not fit in memory. Programs written for the host catch the second base."""

    __module__ = "pvc_lasso._stored"


class InadmissibleError(InputError, RuntimeError):
    """A vine cannot condition on a set of variables. Programs written for the host catch the second base."""

    __module__ = "pvc_lasso._stored"


@pickled_by_name
class DataWarning(UserWarning):
    """A ``UserWarning`` that the result is valid, but limited by the data or the request."""


def warn(message: str) -> None:
    """Issue a `DataWarning` that points at the caller's own line."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("pvc_lasso."):
        level, frame = level + 1, frame.f_back
    warnings.warn(reworded(message), DataWarning, stacklevel=level)


def listing(items: Sequence[str], most: int = 8, separator: str = ", ") -> str:
    """Join the first items for a message and count the rest."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return separator.join(items[:most]) + rest


def which_rows(flagged: Any, n: int, rows: Any = None) -> str:
    """For a message. The array ``flagged`` has an entry for each of the ``rows``, or of all ``n``."""
    places = listing((flagged.nonzero()[0] if rows is None else rows[flagged]).astype(str).tolist(), 5)
    return (
        " for all rows" if flagged.sum() == n else f" for {flagged.sum():,} of {n:,} rows (counting from 0: {places})"
    )
