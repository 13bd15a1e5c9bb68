"""Floats, integers and booleans."""

import json
import numbers
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._data.columns import Named, read_matrix
from pvc_lasso._frames.column import Column, plain
from pvc_lasso._frames.types.cells import Cells, as_series
from pvc_lasso._runtime.arrays import Floats


def describe(cells: Cells, column: Column) -> bool:
    if cells.classes and not cells.are(numbers.Number, np.bool_):
        return False
    column["boolean"], dtype = cells.are(bool, np.bool_), cells.series.dtype
    if hasattr(dtype, "fill_value"):
        column["dtype"] = f"Sparse {dtype.subtype} {json.dumps(plain(dtype.fill_value))}"
    if column["dtype"] == "object" and cells.are(numbers.Integral) and not column["boolean"]:
        column["details"]["integers"] = True
    return True


def to_numbers(values: Any, column: Column) -> Floats:
    row = read_matrix(Named([values], (str(column["label"]),)), "x")[0][0]
    if column["dtype"].lower() in ("float32", "float[pyarrow]"):  # so that 0.1 is the column's 0.1
        with np.errstate(over="ignore"):
            return row.astype(np.float32).astype(float)
    return row


def limits(column: Column) -> tuple[float, float]:
    """What the type can hold."""
    name = column["dtype"].lower().removeprefix("sparse ").removesuffix("[pyarrow]").split()[0]
    if name.lstrip("u") in ("int8", "int16", "int32", "int64"):
        return float(np.iinfo(name).min), float(np.floor(np.nextafter(np.iinfo(name).max + 1.0, 0)))
    return -np.inf, np.inf


def to_pandas(values: Floats, column: Column) -> Any:
    if column["dtype"].startswith("Sparse"):
        _, subtype, fill = column["dtype"].split()
        return pd.arrays.SparseArray(values.astype(subtype), fill_value=json.loads(fill))
    if column["details"].get("integers"):
        return as_series([int(value) for value in values], column)
    return pd.Series(values > 0.5 if column["boolean"] else values).astype(column["dtype"])


def to_polars(pl: Any, values: Floats, column: Column) -> Any:
    name, *details = column["dtype"].split()  # the first format has its decimals here
    dtype = getattr(pl, name)(*(None if detail == "None" else int(detail) for detail in details))
    return pl.Series(values > 0.5 if column["boolean"] else values).cast(dtype)
