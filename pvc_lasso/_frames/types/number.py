"""Floats, integers and booleans."""

import json
import numbers
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._data.columns import Named, read_matrix
from pvc_lasso._frames.column import Column, plain
from pvc_lasso._frames.types import integers
from pvc_lasso._frames.types.cells import Cells, as_list, as_series
from pvc_lasso._runtime.arrays import Floats


def describe(cells: Cells, column: Column) -> bool:
    if cells.classes and not cells.are(numbers.Number, np.bool_):
        return False
    column["boolean"], dtype = cells.are(bool, np.bool_), cells.series.dtype
    if hasattr(dtype, "fill_value"):
        column["dtype"] = f"Sparse {dtype.subtype} {json.dumps(plain(dtype.fill_value))}"
    if cells.are(numbers.Integral) and not column["boolean"]:
        integers.describe(cells.series, column)
        if cells.holds_objects:
            column["details"]["integers"] = True
    return True


def to_numbers(values: Any, column: Column) -> Floats:
    row = read_matrix(Named([values], (str(column["label"]),)), "x")[0][0]
    if integers.is_counted(column):
        return integers.to_counts(values, row, column)
    if column["dtype"].lower() in ("float32", "float[pyarrow]"):  # so that 0.1 is the column's 0.1
        with np.errstate(over="ignore"):
            return row.astype(np.float32).astype(float)
    return row


def parsed(values: Any, column: Column) -> list[Any]:
    return [float(value) if isinstance(value, Decimal) and value % 1 else value for value in as_list(values)]


def _integer_range(column: Column) -> tuple[float, float]:
    """Exact for an integer dtype, and infinite for any other."""
    name = column["dtype"].lower().removeprefix("sparse ").removesuffix("[pyarrow]").split()[0]
    if name.lstrip("u") in ("int8", "int16", "int32", "int64"):
        return int(np.iinfo(name).min), int(np.iinfo(name).max)
    return -np.inf, np.inf


def limits(column: Column) -> tuple[float, float]:
    """What the type can hold."""
    low, high = _integer_range(column)
    if integers.is_counted(column):
        return integers.limits(low, high, column)
    # The largest integers round up to a float that their type cannot hold.
    return float(low), float(high) if float(high) <= high else float(np.nextafter(float(high), 0))


def holds(values: Floats, column: Column) -> bool:
    """Whether the column's dtype can hold all these numbers."""
    if column["boolean"]:
        return bool(np.isin(values, (0, 1)).all())
    if integers.is_counted(column):
        (low, high), whole = limits(column), True
    else:
        low, high = map(float, _integer_range(column))
        whole = "int" not in column["dtype"].lower() or not (values % 1).any()
    return whole and bool(((low <= values) & (values <= high)).all())


def resolution(column: Column) -> str:
    if not column["grid"] or column["boolean"]:
        return ""
    return f"{column['grid'][1] * column['details'].get('step', 1):g}"


def to_pandas(values: Floats, column: Column) -> Any:
    exact = integers.to_integers(values, column) if integers.is_counted(column) else None
    if column["dtype"].startswith("Sparse"):
        _, subtype, fill = column["dtype"].split()
        dense = values.astype(subtype) if exact is None else np.array(exact, subtype)
        return pd.arrays.SparseArray(dense, fill_value=json.loads(fill))
    if exact is not None:
        return pd.Series(exact, dtype=column["dtype"])
    if column["details"].get("integers"):
        return as_series([int(value) for value in values], column)
    return pd.Series(values > 0.5 if column["boolean"] else values).astype(column["dtype"])


def to_polars(pl: Any, values: Floats, column: Column) -> Any:
    name, *details = column["dtype"].split()  # the first format has its decimals here
    dtype = getattr(pl, name)(*(None if detail == "None" else int(detail) for detail in details))
    if integers.is_counted(column):
        return pl.Series(integers.to_integers(values, column), dtype=dtype)
    return pl.Series(values > 0.5 if column["boolean"] else values).cast(dtype)
