"""From numbers back to a frame with the raw table's names and types."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pvc_lasso._frames.column import Column
from pvc_lasso._frames.labels import as_index
from pvc_lasso._frames.types import TYPES
from pvc_lasso._frames.types.cells import as_list
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.extras import optional


def to_series(values: Floats, column: Column, library: str) -> Any:
    """An array's column comes as pandas'."""
    own = TYPES[column["type"]]
    if library != "polars":
        series = own.to_pandas(values, column)
        return series if isinstance(series, pd.Series) else pd.Series(series)
    pl = optional("polars")
    if column["dtype"] == "Object":
        cells = own.to_pandas(values, column | {"dtype": "object"})
        return pl.Series(column["label"], as_list(cells), dtype=pl.Object)
    return own.to_polars(pl, values, column).alias(column["label"])


def to_frame(values: Floats, columns: Sequence[Column], library: str, axis_names: Sequence[Any] = ()) -> Any:
    series = [to_series(row, column, library) for row, column in zip(values, columns, strict=True)]
    if library == "polars":
        return optional("polars").DataFrame(series)
    frame = pd.DataFrame(dict(enumerate(series)))
    frame.columns = as_index(columns, axis_names)
    return frame


def like(table: Any, values: Floats, left_of: Sequence[int]) -> Any:
    """Floats of shape (columns, n) in the table's library, with its names and those of some columns' left limits."""
    if not hasattr(table, "columns"):
        return values.T
    labels = list(table.columns)
    for place in left_of:
        label = f"{labels[place]}_left"
        while label in labels:
            label += "_"
        labels.append(label)
    if hasattr(table, "iloc"):
        return pd.DataFrame(values.T, table.index, labels)
    return optional("polars").DataFrame(dict(zip(labels, values, strict=True)), nan_to_null=True)
