"""A column of either library, as the types look at it, and pandas' dtypes in a form that JSON keeps."""

import base64
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._frames.column import Column, is_missing
from pvc_lasso._runtime.extras import optional
from pvc_lasso._runtime.lazy import cached_property


class Cells:
    def __init__(self, series: Any) -> None:
        self.series, self.is_polars = series, not hasattr(series, "iloc")

    @cached_property
    def classes(self) -> set[type]:
        """Of the values that are not missing. The first speaks for all where the dtype is more than "object"."""
        series = self.series
        seen = series.drop_nulls() if self.is_polars else series.dropna()
        return {
            type(value) for value in (seen if self.holds_objects else seen.head(1)).to_list() if not is_missing(value)
        }

    @property
    def holds_objects(self) -> bool:
        return str(self.series.dtype) in ("object", "Object")

    def are(self, *classes: type) -> bool:
        return bool(self.classes) and all(issubclass(own, classes) for own in self.classes)

    def note_dtype(self, column: Column) -> None:
        dtype = self.series.dtype
        column["dtype"] = str(dtype.base_type() if self.is_polars else dtype)
        if isinstance(dtype, pd.ArrowDtype):  # not every one can be read back from its name
            schema = optional("pyarrow").schema([("", dtype.pyarrow_dtype)])
            column["details"]["arrow"] = base64.b64encode(schema.serialize()).decode()
        elif isinstance(dtype, pd.StringDtype) and dtype.na_value is pd.NA:
            column["details"]["storage"] = dtype.storage


def as_series(values: Any, column: Column) -> Any:
    """A pandas series with the column's dtype."""
    series, details = pd.Series(values, dtype=getattr(values, "dtype", object)), column["details"]
    if "arrow" in details:
        pa = optional("pyarrow")
        kind = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(details["arrow"]))).types[0]
        if pa.types.is_dictionary(kind):
            array = pa.array(series).cast(kind.value_type).dictionary_encode()
        else:
            array = pa.array(series) if len(series) else pa.array([], kind)
        return pd.Series(pd.arrays.ArrowExtensionArray(array.cast(kind)))
    return series.astype(pd.StringDtype(details["storage"]) if "storage" in details else column["dtype"])


def as_list(values: Any) -> list[Any]:
    return list(values.to_list() if hasattr(values, "to_list") else values)


def objects(values: list[Any]) -> Any:
    """An array that holds tuples as they are."""
    return np.fromiter(values, object, len(values))
