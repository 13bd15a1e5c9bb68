"""The resolution of a column of numbers: whole, in cents, in quarters or in thousands."""

import numpy as np

from pvc_lasso._frames.column import Column
from pvc_lasso._runtime.arrays import Floats

#: Whole numbers up to these are exact in a double and in a single, with digits to spare for the errors of arithmetic.
_DOUBLE_UNITS_MOST = 1e13
_SINGLE_UNITS_MOST = 1e6
#: The share of a step by which the errors of arithmetic may move a double, and a single.
SLACK = 1e-6
SINGLE_SLACK = 1e-3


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
    for decimals in range(13):
        if decimals and largest * 10.0**decimals > _DOUBLE_UNITS_MOST:
            break
        if _is_rounded(seen, decimals):
            units = np.round(seen * 10.0**decimals)
            divisor = int(np.gcd.reduce(np.diff(units).astype(np.int64))) if largest < 2.0**53 else 1
            step = max(divisor, 1)
            return [float(units[0] % step) / 10**decimals, step / 10**decimals, decimals]
    return None


def _is_rounded(seen: Floats, decimals: int) -> bool:
    """Whether distinct values have no more than so many decimals, but for the errors of their type."""
    scaled = seen * 10.0**decimals
    units = np.round(scaled)
    is_single = np.abs(scaled).max() < _SINGLE_UNITS_MOST and (seen.astype(np.float32) == seen).all()
    relative_error = (2e-7 if is_single else 1e-15) if decimals else 0.0
    # Sums and differences of rounded numbers are off in the last digits of the largest. That slack must not merge
    # values that are merely tiny, or close together.
    keeps_values_apart = 4 * len(np.unique(units)) > len(seen) > 2 and np.abs(units).max() > 1
    allowed = relative_error * np.abs(units) + SLACK * keeps_values_apart
    return bool((np.abs(scaled - units) <= allowed).all())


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
