"""Conditions on raw columns: values and ranges, and the intervals that they are on the copula scale."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._base.arrays import Floats
from pvc_lasso._base.errors import InputError, warn
from pvc_lasso._base.limits import U_MARGIN
from pvc_lasso._raw import reading
from pvc_lasso._raw.reading import Column
from pvc_lasso._table.columns import Names
from pvc_lasso._what_if.cases import as_mapping, check_rows, ends_of


class Range(NamedTuple):
    """Both ends are included. Each has one entry, or one for each row."""

    low: Floats
    high: Floats


def read_given(given: Any, columns: Sequence[Column], names: Names, n: int) -> dict[int, Floats | Range]:
    """The values or the range of some columns, by their places."""
    conditions: dict[int, Floats | Range] = {}
    for key, condition in as_mapping(given).items():
        if (place := reading.place_of(key, names, len(columns), "given")) in conditions:
            raise InputError(f"`given` has {key!r} twice. Keep one condition for each column.")
        read = _read_range if isinstance(condition, slice) else _read_values
        conditions[place] = read(condition, columns[place], key, n)
    if sum(not isinstance(condition, Range) for condition in conditions.values()) == len(columns):
        raise InputError("`given` holds all columns. Leave out those that are to be drawn.")
    return conditions


def _numbers(values: Any, column: Column, key: Any, n: int) -> Floats:
    row = reading.to_numbers([values if np.ndim(values) else [values]], [column], (str(key),), "given")[0]
    check_rows(row, key, n)
    return row


def _read_values(values: Any, column: Column, key: Any, n: int) -> Floats:
    row = _numbers(values, column, key, n)
    whole = column["boolean"] or (column["codes"] is None and "int" in column["dtype"].lower())
    if np.isinf(row).any() or (whole and (row % 1).any()) or (column["boolean"] and not np.isin(row, (0, 1)).all()):
        raise InputError(f"`given` has a value for {key!r} that its type {column['dtype']} cannot hold.")
    return row


def _read_range(condition: slice, column: Column, key: Any, n: int) -> Range:
    """The part of it that is within the data."""
    low, high = (
        np.array([bound]) if end is None else _numbers(end, column, key, n)
        for end, bound in zip(ends_of(condition, key), (column["low"], column["high"]), strict=True)
    )
    low, high = np.maximum(low, column["low"]), np.minimum(high, column["high"])
    return Range(np.ceil(low), np.floor(high)) if column["whole"] else Range(low, high)


def interval(condition: Floats | Range, margin: Any, column: Column, argument: str) -> tuple[Floats, Floats]:
    """A gap among values is the whole of the copula scale."""
    if isinstance(condition, Range):
        return _range_interval(condition, margin, column)
    seen = ~np.isnan(condition)
    # The margins know nothing beyond the data, so there its most extreme value stands in.
    inside = condition[seen].clip(column["low"], column["high"])
    if (inside != condition[seen]).any():
        warn(
            f"`{argument}` has values for {column['label']!r} beyond those in the data. The other columns are drawn "
            "as for the nearest that was seen."
        )
    low, high = np.zeros(len(seen)), np.ones(len(seen))
    if seen.any():
        low[seen], high[seen] = (np.clip(end, U_MARGIN, 1 - U_MARGIN) for end in _step(inside, inside, margin))
    return low, high


def _step(low: Floats, high: Floats, margin: Any) -> tuple[Floats, Floats]:
    return (margin.cdf if margin.var_type == "c" else margin.cdf_left)(low), margin.cdf(high)


def _range_interval(ends: Range, margin: Any, column: Column) -> tuple[Floats, Floats]:
    low, high = (np.array(end) for end in np.broadcast_arrays(*ends))
    below, upto = (margin.cdf(low - 0.5), margin.cdf(high + 0.5)) if column["whole"] else _step(low, high, margin)
    below, upto = np.where(low > column["low"], below, 0.0), np.where(high < column["high"], upto, 1.0)
    if (low > high).any() or ((upto <= below) & ((low < high) | (margin.var_type == "d"))).any():
        raise InputError(
            f"The range for {column['label']!r} in `given` is empty, or holds nothing that the model draws. Pass "
            "`slice(low, high)` with low ≤ high, around values that the data has."
        )
    return below, upto


def within(values: Floats, ends: Range, column: Column) -> Floats:
    """What a smooth margin spills beyond the data is folded back into the range."""
    low, high = ends.low - column["whole"] / 2, ends.high + column["whole"] / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        folded = high - np.abs((values - low) % (2 * (high - low)) - (high - low))
    values = np.where(((values < low) | (values > high)) & np.isfinite(folded), folded, values)
    return np.asarray((np.round(values) if column["whole"] else values).clip(*ends))
