"""Put completions into the caller's table. The fitted types decide, but no value is ever changed to fit a type."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._data.columns import library_of, series_of
from pvc_lasso._frames.column import Column
from pvc_lasso._frames.types import TYPES, integers
from pvc_lasso._frames.types.cells import as_list, objects
from pvc_lasso._frames.writing import to_series
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.extras import optional


def filled_array(table: Any, missing: Bools, values: Floats, columns: Sequence[Column]) -> Any:
    """A copy of the array with ``values`` where it is ``missing``. Both have shape (columns, n)."""
    array = table.copy() if isinstance(table, np.ndarray) else np.array(table, float)
    if array.dtype.kind in "iub":  # a masked array
        with np.errstate(invalid="ignore"):
            plain = values[missing & ~np.array([[integers.is_counted(column)] for column in columns])]
            array = array if (plain.astype(array.dtype) == plain).all() else array.astype(float)
    for place, column in enumerate(columns):
        fills = values[place, missing[place]]
        array[missing[place], place] = integers.to_integers(fills, column) if integers.is_counted(column) else fills
    return array


def filled_frame(
    table: Any, places: Sequence[int], missing: Bools, values: Floats, columns: Sequence[Column], library: str
) -> Any:
    """The same for a frame that has the fitted columns at these ``places``. ``library`` is that of the fitted table."""
    is_pandas, given = library_of(table) == "pandas", series_of(table)
    frame = table.copy() if is_pandas else table.clone()
    for place, own_missing, own_values, column in zip(places, missing, values, columns, strict=True):
        series = given[place]
        new = _filled(series, own_missing, own_values, column, library)
        if new is series:
            continue
        if is_pandas:
            frame.isetitem(place, new.set_axis(table.index))
        else:
            frame.replace_column(place, new.alias(series.name))
    return frame


def _filled(series: Any, missing: Bools, values: Floats, column: Column, library: str) -> Any:
    """One column, in the first of these dtypes that holds every value: the fitted one, its own, or any other."""
    is_pandas = hasattr(series, "iloc")
    has_fitted_dtype = library == ("pandas" if is_pandas else "polars")
    if not (has_fitted_dtype or missing.any()):
        return series
    fills = to_series(values[missing], column, library)
    observed = series[~missing] if is_pandas else series.filter(~missing)
    if has_fitted_dtype and series.dtype == fills.dtype and str(series.dtype).lower() != "object":
        return _concatenated(observed, fills, missing) if missing.any() else series

    def parsed(cells: Any) -> list[Any]:
        return list(TYPES[column["type"]].parsed(cells, column)) if len(cells) else []

    converted = _attempt(to_series, values[~missing], column, library) if has_fitted_dtype else None
    if converted is not None and parsed(converted) == parsed(observed):
        return _concatenated(converted, fills, missing)
    cells = np.empty(len(missing), object)
    cells[~missing], cells[missing] = objects(parsed(observed)), objects(as_list(fills))
    return _holding(cells.tolist(), series, parsed, keeps_dtype=not missing.all())


def _concatenated(observed: Any, fills: Any, missing: Bools) -> Any:
    """Two series of one dtype, each in its own rows."""
    if missing.all():
        return fills
    places = np.argsort(np.argsort(missing, kind="stable"))
    if hasattr(observed, "iloc"):
        return pd.concat([observed, fills] if missing.any() else [observed]).take(places)
    return optional("polars").concat([observed, fills]).gather(places)


def _holding(cells: list[Any], series: Any, parsed: Callable[[Any], list[Any]], *, keeps_dtype: bool) -> Any:
    """A series of these cells in the library of ``series``, with its dtype where that changes none of them."""
    is_pandas = hasattr(series, "iloc")
    library = pd if is_pandas else optional("polars")
    wanted = parsed(cells)
    for dtype in _wider_dtypes(series.dtype, cells, is_pandas) if keeps_dtype else [None]:
        new = _attempt(library.Series, cells, dtype=dtype, **({} if is_pandas else {"strict": False}))
        if new is not None and _is_text(new) == _is_text(cells) and _attempt(parsed, new) == wanted:
            return new
    return library.Series(cells, dtype=object if is_pandas else library.Object)


def _wider_dtypes(dtype: Any, cells: list[Any], is_pandas: bool) -> Iterator[Any]:
    """The dtype itself, with any levels that it lacks, and then None for one that the library infers."""
    if isinstance(dtype, pd.CategoricalDtype) or str(dtype).startswith("Enum"):
        levels = list(dict.fromkeys([*as_list(dtype.categories), *cells]))
        if len(levels) == len(dtype.categories):
            yield dtype
        elif is_pandas:
            yield pd.CategoricalDtype(levels)
        else:
            yield _attempt(optional("polars").Enum, levels)
    else:
        yield dtype
    yield None


def _is_text(cells: Any) -> list[bool]:
    return [isinstance(cell, str) for cell in as_list(cells)]


def _attempt(convert: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """None if the values do not fit the dtype. pandas, Arrow and polars each have errors of their own for that."""
    with suppress(Exception), np.errstate(invalid="ignore", over="ignore"):
        return convert(*arguments, **options)
    return None
