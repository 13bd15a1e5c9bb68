"""From numbers back to a frame with the raw table's names and types."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._data.columns import library_of, series_of
from pvc_lasso._frames.column import Column, as_key
from pvc_lasso._frames.types import TYPES
from pvc_lasso._frames.types.cells import as_list, objects
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.extras import optional


def to_series(values: Floats, column: Column, library: str) -> Any:
    """An array's column comes as pandas'."""
    if library == "polars":
        return TYPES[column["type"]].to_polars(optional("polars"), values, column).alias(column["label"])
    return TYPES[column["type"]].to_pandas(values, column)


def to_frame(values: Floats, columns: Sequence[Column], library: str) -> Any:
    series = [to_series(row, column, library) for row, column in zip(values, columns, strict=True)]
    if library == "polars":
        return optional("polars").DataFrame(series)
    frame = pd.DataFrame(dict(enumerate(series)))
    frame.columns = pd.Index([as_key(column["label"]) for column in columns])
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


def filled(table: Any, gaps: Bools, values: Sequence[Floats], columns: Sequence[Column], library: str) -> Any:
    """A copy of the table with each column's ``values`` in its gaps. ``library`` is that of the fitted table."""
    if library_of(table) == "numpy":
        array = table.copy() if isinstance(table, np.ndarray) else np.array(table, float)
        for place, own in enumerate(values):
            array[gaps[place], place] = own
        return array
    is_pandas = library_of(table) == "pandas"
    frame = table.copy() if is_pandas else table.clone()
    for place, (series, own, column) in enumerate(zip(series_of(table), values, columns, strict=True)):
        if len(own):
            whole = series.dtype.kind in "iu" if is_pandas else series.dtype.is_integer()
            new = to_series(np.round(own) if whole else own, column, library)
            fill, replace = (_fill_pandas, frame.isetitem) if is_pandas else (_fill_polars, frame.replace_column)
            replace(place, fill(series, gaps[place], new))
    return frame


def _fill_pandas(series: Any, gaps: Bools, new: Any) -> Any:
    """A column of gaps alone may have a dtype that cannot hold the values, and then takes the fitted one."""
    cells, fills, dtype = objects(series.to_list()), as_list(new), series.dtype
    cells[gaps] = objects(fills)
    if gaps.all() and dtype.kind == "f" and not isinstance(fills[0], int | float | np.number):
        dtype = new.dtype if hasattr(new, "iloc") or not hasattr(new, "to_physical") else object
    if hasattr(dtype, "categories") and not set(fills) <= set(dtype.categories):
        raise InputError(f"Column {series.name!r} of `x` lacks levels that the model draws. Give it the fitted type.")
    if hasattr(getattr(dtype, "pyarrow_dtype", None), "index_type"):
        return pd.Series(cells.tolist(), series.index, pd.ArrowDtype(dtype.pyarrow_dtype.value_type)).astype(dtype)
    return pd.Series(cells, series.index, object).astype(dtype)


def _fill_polars(series: Any, gaps: Bools, new: Any) -> Any:
    pl = optional("polars")
    new = (new if isinstance(new, pl.Series) else pl.Series(as_list(new))).alias(series.name)
    if series.dtype == pl.Null:
        return new
    places = np.where(gaps, len(series) + gaps.cumsum() - 1, np.arange(len(series)))
    return pl.concat([series, new.cast(series.dtype)]).gather(places)
