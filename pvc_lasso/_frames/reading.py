"""A raw table as numbers, with what it takes to give each column its type back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._data.columns import Names, check_width, describe, library_of, quiet, read_matrix, series_of
from pvc_lasso._data.separators import separator_fault
from pvc_lasso._frames import grid, labels, new_rows
from pvc_lasso._frames.column import Column, is_missing, new_column
from pvc_lasso._frames.types import TYPES, category, integers, text
from pvc_lasso._frames.types.cells import Cells, as_list
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError, listing, warn
from pvc_lasso._runtime.limits import TOO_FEW_ROWS


class Raw(NamedTuple):
    """``values`` has shape (d, n), with NaN for missing ones. ``library`` is "pandas", "polars" or "numpy"."""

    values: Floats
    library: str
    columns: list[Column]


def names_of(x: Any) -> Names:
    return None if library_of(x) == "numpy" else tuple(map(str, x.columns))


def as_table(x: Any, argument: str) -> Any:
    """A frame as it is, a list of rows with text or dates as a frame, and anything else as an array of numbers."""
    x = new_rows.typed(x)
    if library_of(x) != "numpy" and 0 not in x.shape:
        check_width(x.shape[1], argument)
        return x
    values = read_matrix(x, argument)[0].T
    return x if type(x) is np.ndarray and x.dtype.kind in "fiub" else values


def read_raw(table: Any, kinds: Sequence[str | None], argument: str) -> Raw:
    """``table`` comes from `as_table`."""
    library, names = library_of(table), names_of(table)
    values, columns = _read_array(table, kinds) if library == "numpy" else _read_frame(table, kinds, argument)
    for faulty, remedy in (
        (np.isinf(values).any(axis=1), "have infinite values. Replace these with NaN"),
        (np.isnan(values).all(axis=1), "hold only missing values. Drop them"),
    ):
        if faulty.any():
            raise InputError(f"Columns {describe(names, np.flatnonzero(faulty))} of `{argument}` {remedy}.")
    for column, row in zip(columns, values, strict=True):
        grid.measure(column, row)
    _warn_of_totals(values, names, argument)
    return Raw(values, library, columns)


def _read_array(table: Any, kinds: Sequence[str | None]) -> tuple[Floats, list[Column]]:
    values, dtype = quiet(np.array(table.T, float, order="C")), str(table.dtype)
    columns = [new_column(place, dtype, dtype == "bool") for place in range(len(values))]
    for place, (column, kind) in enumerate(zip(columns, kinds, strict=True)):
        column["kind"] = kind
        if table.dtype.kind in "iu":
            integers.describe(table[:, place], column)
        if integers.is_counted(column):
            values[place] = integers.to_counts(table[:, place], values[place], column)
    return values, columns


def _read_frame(table: Any, kinds: Sequence[str | None], argument: str) -> tuple[Floats, list[Column]]:
    """All columns that cannot be read are named at once."""
    values, columns, faults = np.empty(table.shape[::-1]), [], []
    for place, (series, kind) in enumerate(zip(series_of(table), kinds, strict=True)):
        try:
            columns.append(column := _described(series, kind))
            values[place] = to_numbers(series, column, argument)
        except InputError as error:
            faults.append(str(error))
    separator = separator_fault(table, argument, refused=bool(faults))
    if faults:
        raise InputError(listing([separator, *faults] if separator else faults, 6, "\n"))
    if separator:
        warn(separator)
    return values, columns


def _warn_of_totals(values: Floats, names: Names, argument: str) -> None:
    """A spreadsheet's last row would be taken for an outlier. Small counts can agree with their sum by chance."""
    last, rest = values[:, -1], np.nan_to_num(values[:, :-1])
    is_sum = np.isclose(last, rest.sum(axis=1), rtol=1e-4, atol=0)
    stands_out = np.abs(last) > 3 * np.abs(rest).max(axis=1, initial=0)
    has_many_terms = np.count_nonzero(rest, axis=1) > TOO_FEW_ROWS
    if len(totals := np.flatnonzero(is_sum & stands_out & has_many_terms)):
        warn(
            f"The last row of `{argument}` is the sum of the others in columns {describe(names, totals)}. "
            "If it is a total, drop it."
        )


def _described(series: Any, kind: str | None) -> Column:
    cells, column = Cells(series), new_column(series.name)
    labels.set_label(column, series.name)
    cells.note_dtype(column)
    column["kind"] = kind
    for name, own in TYPES.items():
        try:
            if own.describe(cells, column):
                column["type"] = name
                return column
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError) as error:
            raise _unreadable(column, name, "the table", error) from None
    found = listing(sorted(own.__name__ for own in cells.classes))
    raise InputError(
        f"Column {column['label']!r} holds values of the types {found}. Drop it, or convert it to numbers, text, "
        "dates or durations, all of one kind."
    )


def to_numbers(values: Any, column: Column, argument: str, *, new_levels: bool = False) -> Floats:
    """A frame's column or a list. With ``new_levels``, a level that the column lacks is `category.UNKNOWN`."""
    if _is_empty(values, column):
        return np.full(len(values), np.nan)
    try:
        row = TYPES[column["type"]].to_numbers(values, column)
    except (TypeError, ValueError, OverflowError) as error:
        raise _unreadable(column, column["type"], f"`{argument}`", error) from None
    _check_levels(values, row, column, allowed=new_levels)
    return np.asarray(row)


def to_range_end(values: Any, column: Column, argument: str, side: int) -> Floats:
    """As the lower (``side`` -1) or upper end (1) of a range, where "2023-03" stands for all of March."""
    own = TYPES[column["type"]]
    if not hasattr(own, "to_range_end"):
        return to_numbers(values, column, argument)
    try:
        row = own.to_range_end(values, column, side)
    except (TypeError, ValueError, OverflowError) as error:
        raise _unreadable(column, column["type"], f"`{argument}`", error) from None
    _check_levels(values, row, column)
    return np.asarray(row)


def _check_levels(values: Any, row: Floats, column: Column, *, allowed: bool = False) -> None:
    """Where new levels are ``allowed``, one that looks like a known level is still named."""
    if column["codes"] is None or not (unknown := row == category.UNKNOWN).any():
        return
    theirs = {repr(value): value for value, flag in zip(as_list(values), unknown, strict=True) if flag}
    alike = text.respelled(theirs.values(), column)
    if not allowed:
        remedy = alike or f"Use one of {listing([repr(level) for level in column['levels'] or ()])}."
        raise InputError(f"Column {column['label']!r} has no level {listing(sorted(theirs))}. {remedy}")
    if alike:
        warn(f"Column {column['label']!r} has new levels that look like known ones. {alike}")


def _is_empty(values: Any, column: Column) -> bool:
    """A column without any value says nothing by its dtype, which a reader of files had to guess."""
    blank_is_level = "" in (column["levels"] or ())
    return all(is_missing(value) or (isinstance(value, str) and not value and not blank_is_level) for value in values)


def _unreadable(column: Column, kind: str, where: str, error: Exception) -> InputError:
    cause = "" if isinstance(error, InputError) else f" ({str(error).splitlines()[0][:120].rstrip('.')})"
    wanted = {"category": "levels", "moment": "dates or times"}.get(kind, f"{kind}s")
    return InputError(
        f"Column {column['label']!r} of {where} cannot be read as {wanted}{cause}. Pass values of its type, "
        f"{column['dtype']}."
    )
