"""Integers that are too large for a float, but lie close together, counted in their common step from the middle one.

The margins and the copula see the counts. Frames and arrays hold the integers themselves.
"""

import math
from decimal import Decimal
from typing import Any

import numpy as np

from pvc_lasso._frames.column import Column, is_missing
from pvc_lasso._frames.types.cells import as_list
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import warn

#: From here on a float cannot tell the halves between whole numbers, which rounding needs.
_LARGE = 2**52


def describe(values: Any, column: Column) -> None:
    """Note an origin and a step, if these whole numbers need them and they help."""
    is_native = str(values.dtype).lower().startswith(("int", "uint"))
    if is_native and int(values.min()) > -_LARGE and int(values.max()) < _LARGE:
        return
    distinct = sorted({int(value) for value in as_list(values) if not is_missing(value)})
    if distinct[0] > -_LARGE and distinct[-1] < _LARGE:
        return
    origin = distinct[len(distinct) // 2]
    step = math.gcd(*(value - origin for value in distinct)) or 1
    all_large = distinct[0] >= _LARGE or distinct[-1] <= -_LARGE
    if all_large and (distinct[-1] - distinct[0]) // step < _LARGE // 2:
        column["details"] |= {"origin": origin, "step": step}
    elif 2 * len(set(map(float, distinct))) <= len(distinct):
        warn(
            f"Column {column['label']!r} has integers from {distinct[0]} to {distinct[-1]}, many of which are too "
            "close for a float to tell apart, so they are rounded. Make placeholders missing, or subtract an offset."
        )


def is_counted(column: Column) -> bool:
    return column["type"] in ("number", "decimal") and "origin" in column["details"]


def to_counts(values: Any, floats: Floats, column: Column) -> Floats:
    """``floats`` are the same values, rounded."""
    origin, step = column["details"]["origin"], column["details"]["step"]
    counts, cells = floats.copy(), as_list(values)
    for row in np.flatnonzero(np.isfinite(floats)).tolist():
        exact = cells[row] if isinstance(cells[row], float | Decimal) else int(cells[row])
        counts[row] = (exact - origin) / step
    return counts


def to_integers(counts: Floats, column: Column) -> list[int]:
    origin, step = column["details"]["origin"], column["details"]["step"]
    return [origin + round(count) * step + round((count - round(count)) * step) for count in counts.tolist()]


def limits(low: float, high: float, column: Column) -> tuple[float, float]:
    """The counts that are exact, among the integers from ``low`` to ``high``."""
    origin, step = column["details"]["origin"], column["details"]["step"]
    reach = _LARGE // 2 * step
    return float(-(min(origin - low, reach) // step)), float(min(high - origin, reach) // step)


def from_array(values: Any, floats: Floats, column: Column) -> Floats:
    """The host's methods hand our own counts back to us. No count is large, and every value is."""
    return np.where(np.abs(floats) >= _LARGE, to_counts(values, floats, column), floats)


def to_array(counts: Floats, column: Column) -> Floats:
    """The values, as closely as floats hold them."""
    return np.asarray(float(column["details"]["origin"]) + counts * float(column["details"]["step"]))
