"""Text, categories and enums."""

import enum
import numbers
import sys
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._frames.column import Column, as_key, is_gap, plain
from pvc_lasso._frames.types import text
from pvc_lasso._frames.types.cells import Cells, as_list, as_series, objects
from pvc_lasso._runtime.arrays import Floats, Ints

#: The number of a level that the column does not have.
UNKNOWN = -np.finfo(float).max


def describe(cells: Cells, column: Column) -> bool:
    series, asked, details = cells.series, column["kind"] == "category", column["details"]
    written = any(issubclass(own, str | enum.Enum) for own in cells.classes)
    if isinstance(series.dtype, pd.CategoricalDtype):
        levels, column["ordered"] = series.dtype.categories.tolist(), bool(series.dtype.ordered)
        column["dtype"] = str(series.dtype.categories.dtype)
        Cells(pd.Series(series.dtype.categories)).note_dtype(column)
    elif column["dtype"] == "Enum":
        levels, column["ordered"] = series.dtype.categories.to_list(), True
    elif (written or asked or "dictionary" in column["dtype"]) and cells.are(str, enum.Enum, numbers.Real, np.bool_):
        seen = {_key(value) for value in set(as_list(series)) if not is_gap(value)}
        levels, details["plain"] = sorted(seen, key=lambda level: (isinstance(level, str), level)), True
        if len(cells.classes) == 1 and cells.are(enum.Enum):
            details["enum"] = next([own.__module__, own.__qualname__] for own in cells.classes)
    else:
        return False
    column["levels"] = levels = [plain(level) for level in levels]
    rising = all(isinstance(level, numbers.Real) for level in levels) and levels == sorted(levels)
    column["codes"] = [float(code) for code in (levels if rising else range(len(levels)))]
    if not (asked or column["ordered"] or rising):
        counts = Counter(value for value in as_list(series) if not is_gap(value))
        text.refuse_identifier(counts, column)
        if details.get("plain") and column["dtype"] != "Categorical" and "dictionary" not in column["dtype"]:
            text.refuse_numbers_and_dates(counts, column)
            text.warn_of_lookalikes(counts, column)
    return True


def has_order(column: Column) -> bool:
    """Whether a range of its levels has a meaning."""
    return column["codes"] is None or column["ordered"] or column["levels"] == column["codes"]


def _key(value: Any) -> Any:
    return value.name if isinstance(value, enum.Enum) else as_key(plain(value))


def to_numbers(values: Any, column: Column) -> Floats:
    codes, cells = dict(zip(map(as_key, column["levels"] or ()), column["codes"] or (), strict=True)), as_list(values)
    found = {value: codes.get(_key(value), UNKNOWN) for value in set(cells) if not is_gap(value)}
    return np.array([found.get(value, np.nan) for value in cells], float)


def _places(values: Floats, column: Column) -> Ints:
    codes = np.array(column["codes"])
    return np.searchsorted((codes[1:] + codes[:-1]) / 2, values)


def to_pandas(values: Floats, column: Column) -> Any:
    levels, details = [as_key(level) for level in column["levels"] or ()], column["details"]
    if "enum" in details:  # a stored name never causes an import, so without its class a member comes back as text
        members: Any = sys.modules.get(details["enum"][0])
        for name in details["enum"][1].split("."):
            members = getattr(members, name, None)
        levels = [members[level] for level in levels] if isinstance(members, enum.EnumType) else levels
    if details.get("plain"):
        return as_series(objects(levels)[_places(values, column)], column)
    if column["dtype"].startswith("interval"):
        kind = pd.api.types.pandas_dtype(column["dtype"])
        sides = (pd.Index(side).astype(kind.subtype) for side in zip(*levels, strict=True))
        categories = pd.IntervalIndex.from_arrays(*sides, closed=kind.closed)
    else:
        categories = pd.Index(as_series(objects(levels), column), tupleize_cols=False)
    return pd.Categorical.from_codes(_places(values, column), categories, ordered=column["ordered"])


def to_polars(pl: Any, values: Floats, column: Column) -> Any:
    dtype = pl.Enum(column["levels"]) if column["dtype"] == "Enum" else getattr(pl, column["dtype"])
    return pl.Series(column["levels"], dtype=dtype).gather(_places(values, column))
