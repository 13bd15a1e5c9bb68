"""Match a pandas Series to the rows of a table by its index, as pandas does."""

from typing import Any

import numpy as np

from pvc_lasso._runtime.errors import InputError, warn


def index_of(values: Any) -> Any:
    """That of a pandas Series or frame, and None for all else."""
    return values.index if hasattr(values, "iloc") else None


def aligned(values: Any, rows: Any, what: str, whose: str = "the table") -> Any:
    """``values`` in the order of the index ``rows``, which is None for an array. What has no index is left as it is.

    The caller checks the length. ``what`` and ``whose`` name the two sides in a message.
    """
    own = index_of(values)
    if own is None or not len(own) or (rows is not None and own.equals(rows)):
        return values
    if rows is None:
        if not _is_default(own) and own.dtype.kind in "iu" and _is_default(own.sort_values()):
            warn(
                f"The index of {what} has the row numbers in another order, and there is no index to match it to, so "
                "it is taken by position. If that is right, pass its `.to_numpy()`; if not, its `.sort_index()`."
            )
        return values
    if _is_default(rows) and len(own) != len(rows):  # rows that were picked and numbered anew have lost their labels
        return values
    if own.is_unique and own.nlevels == rows.nlevels and ((places := own.get_indexer(rows)) >= 0).all():
        return values.iloc[places]
    # A default index beside one that is still sorted: nothing suggests that either side was reordered.
    if (_is_default(own) and _is_sorted(rows)) or (_is_default(rows) and _is_sorted(own)):
        return values
    cause = "lacks some of its labels" if own.is_unique else "repeats labels"
    raise InputError(
        f"The index of {what} cannot be matched to that of {whose}: it {cause}. Give both the same index, or pass "
        "`.to_numpy()` to match by position."
    )


def _is_default(index: Any) -> bool:
    return bool(index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index))))


def _is_sorted(index: Any) -> bool:
    """Dates also come newest first. Falling row numbers belong to a table that was reversed."""
    return bool(index.is_monotonic_increasing or (index.dtype.kind == "M" and index.is_monotonic_decreasing))
