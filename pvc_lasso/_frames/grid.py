"""The resolution of a column of numbers: whole, in cents, in quarters or in thousands."""

import numpy as np

from pvc_lasso._frames.column import Column
from pvc_lasso._runtime.arrays import Floats

#: Numbers count as rounded if their type has digits to spare: a double holds the first, a single the second.
_UNITS_MOST = 1e13, 1e6
#: The share of a step by which the errors of arithmetic may move a number. A single is off by up to the second.
SLACK, SINGLE_SLACK = 1e-6, 1e-3


def measure(column: Column, values: Floats) -> None:
    """Set the range and the grid."""
    seen = np.unique(values[~np.isnan(values)])
    column["low"], column["high"] = float(seen[0]), float(seen[-1])
    column["rows"] = int((~np.isnan(values)).sum())
    if column["high"] in (2.0**63, 2.0**64):  # the largest integers round up to floats that their type cannot hold
        column["high"] = float(np.nextafter(column["high"], 0))
    column["grid"] = _grid_of(seen)


def _grid_of(seen: Floats) -> list[float] | None:
    """The origin, the step and the decimals of some distinct values."""
    largest = np.abs(seen).max()
    single = largest < _UNITS_MOST[1] and (seen.astype(np.float32) == seen).all()
    for decimals in range(13):
        if decimals and largest * 10.0**decimals > _UNITS_MOST[0]:
            break
        units = np.round(seen * 10.0**decimals)
        noise = 2e-7 if single and largest * 10.0**decimals < _UNITS_MOST[1] else 1e-15
        # Sums and differences of rounded numbers are off in the last digits of the largest.
        resolves_values = 4 * len(np.unique(units)) > len(seen) > 2 and np.abs(units).max() > 1
        allowed = bool(decimals) * noise * np.abs(units) + SLACK * resolves_values
        if (np.abs(seen * 10.0**decimals - units) <= allowed).all():
            step = max(int(np.gcd.reduce(np.diff(units).astype(np.int64))), 1) if largest < 2.0**53 else 1
            return [float(units[0] % step) / 10**decimals, step / 10**decimals, decimals]
    return None


def step_of(column: Column) -> float:
    """0 without a grid."""
    return column["grid"][1] if column["grid"] else 0.0


def snapped(values: Floats, column: Column, side: int = 0) -> Floats:
    """The nearest point of the grid, or with a ``side`` of 1 or -1 the next one that is not below or not above."""
    if not column["grid"]:
        return values
    origin, step, decimals = column["grid"]
    steps = (values - origin) / step
    steps = side * np.ceil(side * steps - SINGLE_SLACK) if side else np.round(steps)
    return np.asarray(np.round(origin + step * steps, decimals))


def points(origin: float, step: float, counts: Floats) -> Floats:
    """So many steps from the origin, without the errors of arithmetic: 3 times 0.1 is 0.3."""
    decimals = max(len(np.format_float_positional(number).partition(".")[2]) for number in (origin, step))
    return np.asarray(np.round(origin + counts * step, decimals) + 0.0)


def within_range(values: Floats, column: Column) -> Floats:
    """What a smooth margin spills beyond the column's range is reflected back."""
    low, high = column["low"], column["high"]
    values = np.where(values < low, 2 * low - values, np.where(values > high, 2 * high - values, values))
    return np.asarray(snapped(values, column).clip(low, high))
