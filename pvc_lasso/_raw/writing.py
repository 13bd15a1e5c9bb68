"""From numbers back to a frame with the raw table's names and types."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from pvc_lasso._base.arrays import Bools, Floats
from pvc_lasso._base.errors import InputError
from pvc_lasso._raw.reading import Column, as_key
from pvc_lasso._table.columns import library_of, series_of
from pvc_lasso._views.extras import optional


def within_range(values: Floats, column: Column) -> Floats:
    """What a smooth margin spills beyond the data is reflected back."""
    low, high = column["low"], column["high"]
    values = np.where(values < low, 2 * low - values, np.where(values > high, 2 * high - values, values))
    return np.asarray((np.round(values) if column["whole"] else values).clip(low, high))


def to_frame(values: Sequence[Floats], columns: Sequence[Column], library: str) -> Any:
    """An array's columns become a pandas frame."""
    if library == "polars":
        pl = optional("polars")
        return pl.DataFrame([_to_polars(pl, *pair) for pair in zip(values, columns, strict=True)])
    pd = optional("pandas")
    frame = pd.DataFrame({place: _to_pandas(pd, *pair) for place, pair in enumerate(zip(values, columns, strict=True))})
    frame.columns = pd.Index([as_key(column["label"]) for column in columns])
    return frame


def _places(values: Floats, codes: list[float]) -> Any:
    return np.searchsorted((np.array(codes[1:]) + codes[:-1]) / 2, values)


def _to_pandas(pd: Any, values: Floats, column: Column) -> Any:
    dtype, levels = column["dtype"], column["levels"] or []
    if dtype.startswith("Sparse"):
        _, subtype, fill = dtype.split()
        return pd.arrays.SparseArray(values.astype(subtype), fill_value=json.loads(fill))
    if column["codes"] is None:
        return pd.Series(values > 0.5 if column["boolean"] else values).astype(dtype)
    if dtype.startswith("interval"):
        kind = pd.api.types.pandas_dtype(dtype)
        sides = (pd.Index(side).astype(kind.subtype) for side in zip(*levels, strict=True))
        categories = pd.IntervalIndex.from_arrays(*sides, closed=kind.closed)
    else:
        categories = pd.Index([as_key(level) for level in levels], dtype=object, tupleize_cols=False).astype(dtype)
    return pd.Categorical.from_codes(_places(values, column["codes"]), categories, ordered=column["ordered"])


def _to_polars(pl: Any, values: Floats, column: Column) -> Any:
    name, *details = column["dtype"].split()
    if column["codes"] is None:
        dtype = getattr(pl, name)(*(None if detail == "None" else int(detail) for detail in details))
        return pl.Series(column["label"], values > 0.5 if column["boolean"] else values).cast(dtype)
    dtype = pl.Enum(column["levels"]) if name == "Enum" else pl.Categorical
    return pl.Series(column["label"], column["levels"], dtype).gather(_places(values, column["codes"]))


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
        return optional("pandas").DataFrame(values.T, table.index, labels)
    return optional("polars").DataFrame(dict(zip(labels, values, strict=True)), nan_to_null=True)


def filled(table: Any, gaps: Bools, values: Sequence[Floats], columns: Sequence[Column]) -> Any:
    """A copy of the table with each column's ``values`` in its gaps. All else stays as it is."""
    library = library_of(table)
    if library == "numpy":
        array = table.copy() if isinstance(table, np.ndarray) else np.array(table, float)
        for place, own in enumerate(values):
            array[gaps[place], place] = own
        return array
    frame = table.copy() if library == "pandas" else table.clone()
    for place, (series, own, column) in enumerate(zip(series_of(table), values, columns, strict=True)):
        if len(own) and library == "pandas":
            frame.isetitem(place, _fill_pandas(optional("pandas"), series, gaps[place], own, column))
        elif len(own):
            frame.replace_column(place, _fill_polars(optional("polars"), series, gaps[place], own, column))
    return frame


def _fill_pandas(pd: Any, series: Any, gaps: Bools, values: Floats, column: Column) -> Any:
    cells = np.array(series, object)
    cells[gaps] = np.array(_to_pandas(pd, np.round(values) if series.dtype.kind in "iu" else values, column), object)
    if hasattr(series.dtype, "categories") and not set(cells[gaps]) <= set(series.dtype.categories):
        raise InputError(f"Column {series.name!r} of `x` lacks levels that the model draws. Give it the fitted type.")
    return pd.Series(cells, series.index, object).astype(series.dtype)


def _fill_polars(pl: Any, series: Any, gaps: Bools, values: Floats, column: Column) -> Any:
    new = _to_polars(pl, np.round(values) if series.dtype.is_integer() else values, column).alias(series.name)
    if series.dtype == pl.Null:
        return new
    places = np.where(gaps, len(series) + gaps.cumsum() - 1, np.arange(len(series)))
    return pl.concat([series, new.cast(series.dtype)]).gather(places)
