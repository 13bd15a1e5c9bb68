"""Arrays, nested lists and data frames as one float matrix with column names."""

import numbers
from collections.abc import Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._data.separators import separator_fault
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError, listing
from pvc_lasso._runtime.memory import check_fit_room, check_room

MAX_VARIABLES = 10_000

Names = tuple[str, ...] | None


class Named(NamedTuple):
    """A table as its columns, which are arrays, lists or those of a frame."""

    series: Sequence[Any]
    names: Names

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.series[0]), len(self.series)


def describe(names: Names, columns: Sequence[int] | np.ndarray) -> str:
    """Columns for a message: by name, or else by the host's 1-based label."""
    return listing([repr(names[c]) if names else str(c + 1) for c in columns])


def check_names(given: Names, known: Names, argument: str) -> None:
    """A frame's names against a model's. Arrays match by position."""
    if given and known and (differing := [c for c, (a, b) in enumerate(zip(given, known, strict=False)) if a != b]):
        raise InputError(
            f"`{argument}` has the columns {describe(given, differing)} where the model has "
            f"{describe(known, differing)}. Rename them, or pass an array to match by position."
        )


def read_names(names: Any, d: int) -> Names:
    """What a caller sets as ``var_names``."""
    if names is None:
        return None
    if isinstance(names, str | bytes | Set | Mapping) or not np.iterable(names):
        raise InputError(f"`var_names` must be a list of names in the variables' order, or None, not {names!r}.")
    if len(listed := tuple(map(str, names))) != d:
        raise InputError(f"`var_names` has {len(listed)} names for {d} variables. Pass one for each.")
    return listed


def check_width(width: int, argument: str) -> None:
    if width > MAX_VARIABLES:
        raise InputError(
            f"`{argument}` has {width:,} variables and the limit is {MAX_VARIABLES:,}. If the table is "
            "transposed, pass it with one row per observation and one column per variable."
        )


def library_of(table: Any) -> str:
    if len(getattr(table, "shape", ())) != 2:
        return "numpy"
    return "pandas" if hasattr(table, "iloc") else "polars" if hasattr(table, "get_columns") else "numpy"


def series_of(frame: Any) -> list[Any]:
    return [column for _, column in frame.items()] if hasattr(frame, "iloc") else list(frame.get_columns())


def read_matrix(
    table: Any, argument: str, variables: int | None = None, *, fitting: bool = False
) -> tuple[Floats, Names]:
    """A fresh float64 array of shape (columns, rows), with NaN for missing values, and the column names if any.

    ``variables`` is their number where that differs from the number of columns. If it is for ``fitting``, there must be
    room for that.
    """
    if not hasattr(table, "shape"):
        table = _from_rows(table, argument, variables)
    if len(table.shape) != 2:
        raise InputError(
            f"`{argument}` must be a table with one row per observation and one column per variable, but has "
            f"shape {tuple(table.shape)}. For a single variable, pass `{argument}.reshape(-1, 1)` or a frame."
        )
    rows, width = table.shape
    if rows == 0 or width == 0:
        raise InputError(f"`{argument}` is empty (shape {rows} × {width}). Pass a table with rows and columns.")
    check_width(variables or width, argument)
    if hasattr(table, "toarray"):
        raise InputError(f"`{argument}` is a sparse matrix. Pass `{argument}.toarray()`.")
    if fitting:
        d = variables or width
        check_fit_room(rows, d, discrete=width > d, beside=4 * max(width / d - 1, 0))
    else:
        check_room(rows, width, "Pass fewer rows at a time.", copies=2.5)

    names: Names = None
    named = table if library_of(table) == "numpy" else Named(series_of(table), tuple(map(str, table.columns)))
    if isinstance(named, Named):
        names, columns = named.names, [_from_series(column) for column in named.series]
    else:
        array = table if isinstance(table, np.ma.MaskedArray) else np.asarray(table)
        if array.dtype.kind in "fiub":
            return quiet(np.array(np.ma.filled(array.astype(float, copy=False), np.nan).T, order="C")), None
        columns = [_from_objects(column.tolist()) if array.dtype.kind in "OUS" else None for column in array.T]
    if unusable := [index for index, column in enumerate(columns) if column is None]:
        raise InputError(
            separator_fault(table, argument)
            or f"`{argument}` has columns that hold dates, text or other values that are not real numbers: "
            f"{describe(names, unusable)}. Drop them, move them to the index or convert them to numbers."
        )
    return quiet(np.array(columns, float)), names


def quiet(values: Floats) -> Floats:
    """In place: every NaN becomes NumPy's own. R's NA is a signalling one, at which all arithmetic warns."""
    np.copyto(values, np.nan, where=np.isnan(values))
    return values


def signals(values: Floats) -> bool:
    """Whether arithmetic on them would warn, as it does on R's NA. It makes no copy."""
    try:
        with np.errstate(invalid="raise", over="ignore"):
            values.sum()
    except FloatingPointError:
        return True
    return False


def _from_rows(rows: Any, argument: str, variables: int | None) -> np.ndarray:
    if not isinstance(rows, Sequence) or isinstance(rows, str | bytes):
        raise InputError(
            f"`{argument}` must be an array, a list of rows or a pandas or polars frame, not {type(rows).__name__}. "
            "Read files and collect lazy frames first."
        )
    if not rows:
        return np.empty((0, 0))
    lengths = {len(row) if hasattr(row, "__len__") else 0 for row in rows}
    check_width(variables or max(lengths), argument)
    if len(lengths) > 1:
        raise InputError(f"The rows of `{argument}` differ in length. Fill short rows with NaN.")
    array = np.asarray(rows)
    # One text cell turns the whole array into text, which would hide the column at fault.
    return np.asarray(rows, object) if array.dtype.kind in "US" else array


def _from_objects(values: list[Any]) -> Floats | None:
    def is_missing(value: Any) -> bool:
        return value is None or type(value).__name__ in ("NAType", "NaTType")

    def is_real(value: Any) -> bool:
        return isinstance(value, numbers.Number | np.bool_) and not isinstance(value, complex | np.timedelta64)

    if not all(is_real(value) or is_missing(value) for value in values):
        return None
    return np.array([np.nan if is_missing(value) else float(value) for value in values])


def _from_series(column: Any) -> Floats | None:
    if hasattr(column, "to_list"):
        return _from_pandas(column) if hasattr(column, "iloc") else _from_polars(column)
    return column if getattr(column, "dtype", None) == np.float64 else _from_objects(list(column))


def _from_pandas(column: Any) -> Floats | None:
    if column.dtype.kind in "fiub":
        return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))
    return _from_objects(column.tolist())


def _from_polars(column: Any) -> Floats | None:
    if column.dtype.is_numeric():
        return np.asarray(column.cast(float).to_numpy())
    return _from_objects(column.to_list())
