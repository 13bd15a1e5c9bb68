"""From numbers back to a frame with the raw table's names and types."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from pvc_lasso._base.arrays import Floats
from pvc_lasso._raw.reading import Column, as_key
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
