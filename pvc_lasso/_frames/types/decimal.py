"""`Decimal` objects, and the decimal types of Arrow and polars."""

from decimal import Decimal
from typing import Any

from pvc_lasso._frames.column import Column, is_missing
from pvc_lasso._frames.types import integers, number
from pvc_lasso._frames.types.cells import Cells, as_list, as_series, objects
from pvc_lasso._runtime.arrays import Floats

to_numbers, resolution = number.to_numbers, number.resolution


def describe(cells: Cells, column: Column) -> bool:
    if not (Decimal in cells.classes and cells.are(Decimal, int)):
        return False
    dtype = getattr(cells.series.dtype, "pyarrow_dtype", cells.series.dtype)
    seen = [value for value in as_list(cells.series) if not is_missing(value)]
    exponents = (Decimal(value).as_tuple().exponent for value in seen)
    scale = dtype.scale if hasattr(dtype, "scale") else max(-e if isinstance(e, int) else 0 for e in exponents)
    column["details"] |= {"scale": max(scale, 0), "precision": getattr(dtype, "precision", None)}
    if scale <= 0 and all(Decimal(value).is_finite() for value in seen):
        integers.describe(objects(seen), column)
    return True


def parsed(values: Any, column: Column) -> list[Any]:
    return [Decimal(str(value)) if isinstance(value, float) else value for value in as_list(values)]


def limits(column: Column) -> tuple[float, float]:
    precision, scale = column["details"]["precision"], column["details"]["scale"]
    if integers.is_counted(column):
        largest = 10**precision - 1 if precision else float("inf")
        return integers.limits(-largest, largest, column)
    most = (10.0 ** (precision - scale) - 10.0**-scale) if precision and precision < 16 else float("inf")
    return -most, most


def _decimals(values: Floats, column: Column) -> list[Decimal]:
    """By way of the shortest text that gives the float, so that its binary digits do not show."""
    if integers.is_counted(column):
        return list(map(Decimal, integers.to_integers(values, column)))
    return [Decimal(f"{Decimal(repr(value + 0.0)):.{column['details']['scale']}f}") for value in values.tolist()]


def to_pandas(values: Floats, column: Column) -> Any:
    return as_series(_decimals(values, column), column)


def to_polars(pl: Any, values: Floats, column: Column) -> Any:
    details = column["details"]
    return pl.Series(_decimals(values, column), dtype=pl.Decimal(details["precision"], details["scale"]))
