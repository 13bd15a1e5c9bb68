"""The resolution of a column of numbers: whole, in cents, in quarters or in thousands."""

import numpy as np

from pvc_lasso._frames.column import Column
from pvc_lasso._runtime.arrays import Floats

#: Numbers count as rounded if their type has digits to spare: a double holds the first, a single the second.
_UNITS_MOST = 1e13, 1e6
#: The share of a unit by which a number may be off.
_SLACK = 1e-6
#: From this many distinct values on, their common divisor is no chance.
_VALUES_LEAST = 12


def measure(column: Column, values: Floats) -> None:
    """Set the range and the grid."""
    seen = np.unique(values[~np.isnan(values)])
    column["low"], column["high"], column["grid"] = float(seen[0]), float(seen[-1]), None
    column["rows"] = int((~np.isnan(values)).sum())
    if column["high"] in (2.0**63, 2.0**64):  # the largest integers round up to floats that their type cannot hold
        column["high"] = float(np.nextafter(column["high"], 0))
    largest = np.abs(seen).max()
    single = largest < _UNITS_MOST[1] and (seen.astype(np.float32) == seen).all()
    for decimals in range(13):
        if decimals and largest * 10.0**decimals > _UNITS_MOST[0]:
            return
        units = np.round(seen * 10.0**decimals)
        noise = 2e-7 if single and largest * 10.0**decimals < _UNITS_MOST[1] else 1e-15
        # Sums and differences of rounded numbers are off in the last digits of the largest.
        slack = _SLACK * (4 * len(np.unique(units)) > len(seen) > 2 and np.abs(units).max() > 1)
        if (np.abs(seen * 10.0**decimals - units) <= bool(decimals) * noise * np.abs(units) + slack).all():
            many = len(seen) >= _VALUES_LEAST and largest < 2.0**53
            step = max(int(np.gcd.reduce(np.diff(units).astype(np.int64))), 1) if many else 1
            column["grid"] = [float(units[0] % step) / 10**decimals, step / 10**decimals, decimals]
            return


def step_of(column: Column) -> float:
    """0 without a grid."""
    return column["grid"][1] if column["grid"] else 0.0


def snapped(values: Floats, column: Column, side: int = 0) -> Floats:
    """The nearest point of the grid, or with a ``side`` of 1 or -1 the next one that is not below or not above."""
    if not column["grid"]:
        return values
    origin, step, decimals = column["grid"]
    steps = (values - origin) / step
    steps = side * np.ceil(side * steps - 1e-3) if side else np.round(steps)
    return np.asarray(np.round(origin + step * steps, decimals))


def within_range(values: Floats, column: Column) -> Floats:
    """What a smooth margin spills beyond the column's range is reflected back."""
    low, high = column["low"], column["high"]
    values = np.where(values < low, 2 * low - values, np.where(values > high, 2 * high - values, values))
    return np.asarray(snapped(values, column).clip(low, high))
