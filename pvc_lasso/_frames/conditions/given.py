"""Conditions on raw columns: values and ranges, and the intervals that they are on the copula scale."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._data.columns import Names
from pvc_lasso._frames import grid, reading
from pvc_lasso._frames.column import Column, place_of
from pvc_lasso._frames.margins import beyond
from pvc_lasso._frames.types import TYPES, category, integers, number
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.limits import U_MARGIN
from pvc_lasso._simulate.what_if.cases import as_mapping, check_rows, ends_of, in_one_order

#: A tail all but excludes a value if it leaves this many times less beyond it than the continued margin does.
_EXCLUDED = 100.0


class Range(NamedTuple):
    """Both ends are included. Each has one entry, or one for each row."""

    low: Floats
    high: Floats


#: The values or the range of some columns, by their places.
Conditions = dict[int, Floats | Range]


def read_given(
    given: Any, columns: Sequence[Column], names: Names, n: int, *, whole: bool = False
) -> tuple[Conditions, Any]:
    """With the pandas index that their rows follow, or None. With ``whole``, they may fix every column."""
    by_name, index = in_one_order(as_mapping(given), n)
    conditions: Conditions = {}
    for key, condition in by_name.items():
        if (place := place_of(key, names, len(columns), "given")) in conditions:
            raise InputError(f"`given` has {key!r} twice. Keep one condition for each column.")
        read = _read_range if isinstance(condition, slice) else read_values
        conditions[place] = read(condition, columns[place], key, n)
    if not whole and sum(not isinstance(own, Range) for own in conditions.values()) == len(columns):
        raise InputError("`given` holds all columns. Leave out those that are to be drawn.")
    return conditions, index


def _numbers(values: Any, column: Column, key: Any, n: int, argument: str, side: int = 0) -> Floats:
    """``side`` is -1 or 1 for the lower or upper end of a range."""
    if np.ma.is_masked(values) or np.ndim(values) > 1 or (np.ndim(values) and not len(values)):
        check_rows(np.empty(0), key, n, argument)
    cells = values if np.ndim(values) else [values]
    row = reading.to_range_end(cells, column, argument, side) if side else reading.to_numbers(cells, column, argument)
    check_rows(row, key, n, argument)
    return row


def read_values(values: Any, column: Column, key: Any, n: int, argument: str = "given") -> Floats:
    row = _numbers(values, column, key, n, argument)
    if np.isinf(row).any() or (column["type"] == "number" and not number.holds(row, column)):
        beside = " exactly beside the fitted ones" if integers.is_counted(column) else ""
        raise InputError(f"`{argument}` has a value for {key!r} that its type {column['dtype']} cannot hold{beside}.")
    return row


def read_ends(condition: slice, column: Column, key: Any, n: int, argument: str) -> Range:
    """An open end is infinite."""
    if not category.has_order(column):
        raise InputError(f"The levels of {key!r} have no order, so `{argument}` takes no range of them. Pass a level.")
    start, stop = ends_of(condition, key, argument)
    low = np.array([-np.inf]) if start is None else _numbers(start, column, key, n, argument, side=-1)
    high = np.array([np.inf]) if stop is None else _numbers(stop, column, key, n, argument, side=1)
    return Range(low, high)


def within_data(ends: Range, column: Column) -> Range:
    """The part of a range that the model draws. Where there is none, its ends cross."""
    low, high = np.maximum(ends.low, column["low"]), np.minimum(ends.high, column["high"])
    if column["codes"] is None:
        low, high = grid.snapped(low, column, 1), grid.snapped(high, column, -1)
    return Range(low, high)


def beyond_data(ends: Range, column: Column) -> Range:
    """A range of which the model draws nothing, within what the column could hold. Else its ends cross."""
    least, most = np.array(column["support"] or (None, None), float)
    if hasattr(own := TYPES[column["type"]], "limits"):
        least, most = np.fmax(least, own.limits(column)[0]), np.fmin(most, own.limits(column)[1])
    if column["low"] >= 0 and np.isnan(np.array(column["support"] or (None,), float)[0]):
        least = np.fmax(least, 0.0)  # a column keeps its sign
    low, high = grid.snapped(np.fmax(ends.low, least), column, 1), grid.snapped(np.fmin(ends.high, most), column, -1)
    is_beyond = ((low > column["high"]) & (low < np.inf)) | ((high < column["low"]) & (high > -np.inf))
    is_beyond &= column["codes"] is None and not column["boolean"]
    return Range(np.where(is_beyond, low, np.inf), np.where(is_beyond, high, -np.inf))


def _read_range(condition: slice, column: Column, key: Any, n: int) -> Range:
    ends = within_data(stated := read_ends(condition, column, key, n, "given"), column)
    if (is_empty := ends.low > ends.high).any():
        ends = Range(*(np.where(is_empty, *own) for own in zip(beyond_data(stated, column), ends, strict=True)))
    if (ends.low > ends.high).any():
        raise empty_range(column)
    return ends


def empty_range(column: Column) -> InputError:
    return InputError(
        f"The range for {column['label']!r} in `given` is empty, or holds nothing that the model draws. Pass "
        "`slice(low, high)` with low ≤ high, around or near values that the data has."
    )


def interval(condition: Floats | Range, margin: Any, column: Column) -> tuple[Floats, Floats]:
    """A missing value is the whole of the copula scale."""
    if isinstance(condition, Range):
        return _range_interval(condition, margin, column)
    seen = ~np.isnan(condition)
    low, high = np.zeros(len(seen)), np.ones(len(seen))
    if len(y := condition[seen]):
        limits = beyond.continued(*beyond.probabilities(y, y, margin), y, margin, column)
        low[seen], high[seen] = np.clip(limits, U_MARGIN, 1 - U_MARGIN)
    return low, high


def mildest(condition: Floats | Range, margin: Any, column: Column) -> Floats:
    """A value, or that of a range which is nearest to the data."""
    if not isinstance(condition, Range):
        return condition
    return np.asarray(np.clip(beyond.records(margin, column)[0], *condition))


def is_stress(condition: Floats | Range, margin: Any, column: Column, reach: float = 0.0) -> Bools:
    """Where a condition lies beyond the record, by more than the share ``reach`` of the data's range."""
    y, (low, high) = mildest(condition, margin, column), beyond.records(margin, column)
    slack = 1e-3 * grid.step_of(column) + (reach * (high - low) if np.isfinite(high - low) else 0.0)
    return (y < low - slack) | (y > high + slack)


def is_unknown_to_margin(condition: Floats | Range, margin: Any, column: Column, reach: float) -> bool:
    """Whether some stress lies where the model draws nothing, or next to nothing."""
    if not len(y := mildest(condition, margin, column)[is_stress(condition, margin, column, reach)]):
        return False
    own = beyond.probabilities(y, y, margin)
    own_share, share = (np.minimum(upto, 1 - below) for below, upto in (own, beyond.continued(*own, y, margin, column)))
    return bool(((y < column["low"]) | (y > column["high"]) | (_EXCLUDED * own_share < share)).any())


def range_limits(ends: Range, margin: Any, column: Column) -> tuple[Floats, Floats]:
    """It holds all that rounds into the range. At the data's ends, it also holds what a margin spills beyond them."""
    low, high = (np.array(end) for end in np.broadcast_arrays(*ends))
    half = grid.step_of(column) / 2
    below, upto = (margin.cdf(low - half), margin.cdf(high + half)) if half else beyond.probabilities(low, high, margin)
    below = np.where(low > column["low"] + half, below, 0.0)
    upto = np.where(high < column["high"] - half, upto, 1.0)
    return below, upto


def stress_limits(ends: Range, margin: Any, column: Column) -> tuple[Floats, Floats]:
    """The same on the margin that is continued beyond the record."""
    half = grid.step_of(column) / 2
    low, high = np.broadcast_arrays(ends.low - half, ends.high + half)
    finite = np.nan_to_num([low, high], posinf=0.0, neginf=0.0)
    below, upto = beyond.probabilities(finite[0], finite[1], margin)
    below, upto = np.where(np.isinf(low), low > 0, below), np.where(np.isinf(high), high > 0, upto)
    return beyond.continued_cdf(below, low, margin, column), beyond.continued_cdf(upto, high, margin, column)


def _range_interval(ends: Range, margin: Any, column: Column) -> tuple[Floats, Floats]:
    below, upto = range_limits(ends, margin, column)
    if (stressed := is_stress(ends, margin, column)).any():
        below, upto = np.where(stressed, stress_limits(ends, margin, column), (below, upto))
        if (stressed & (np.minimum(upto, 1 - below) < U_MARGIN)).any():
            raise empty_range(column)
    needs_mass = (ends.low < ends.high) | (margin.var_type == "d")
    if ((upto <= below) & needs_mass).any():
        raise empty_range(column)
    return below, upto


def within(values: Floats, ends: Range, column: Column) -> Floats:
    """What a smooth margin spills beyond the data is folded back into the range."""
    low, high = ends.low - grid.step_of(column) / 2, ends.high + grid.step_of(column) / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        folded = high - np.abs((values - low) % (2 * (high - low)) - (high - low))
    values = np.where(((values < low) | (values > high)) & np.isfinite(folded), folded, values)
    return np.asarray(grid.snapped(values, column).clip(*ends))
