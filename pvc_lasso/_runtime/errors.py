"""The package's own error and warning."""

import sys
import warnings
from collections.abc import Sequence

from pvc_lasso._runtime.wording import reworded


class InputError(ValueError):
    """A ``ValueError`` for an argument that cannot be used. The message names the cause and the remedy."""

    __module__ = "pvc_lasso"  # pickles name the public place


class TooLargeError(InputError, MemoryError):
    """A result would not fit in memory. Programs written for the host catch the second base."""

    __module__ = "pvc_lasso._stored"


class InadmissibleError(InputError, RuntimeError):
    """A vine cannot condition on a set of variables. Programs written for the host catch the second base."""

    __module__ = "pvc_lasso._stored"


class DataWarning(UserWarning):
    """A ``UserWarning`` that the result is valid, but limited by the data or the request."""

    __module__ = "pvc_lasso"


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
