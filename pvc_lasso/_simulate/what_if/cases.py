"""Conditions as intervals on the copula scale, and how a caller states them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._data.alignment import aligned, index_of
from pvc_lasso._data.columns import Names, describe, library_of, series_of
from pvc_lasso._data.options import find_variables
from pvc_lasso._data.points import Points
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.limits import U_MARGIN


class Cases(NamedTuple):
    """Each case confines some ``variables`` to intervals, shape (cases, variables). A value is a point."""

    variables: Ints
    low: Floats
    high: Floats

    @classmethod
    def of(cls, intervals: Mapping[int, tuple[Floats, Floats]]) -> "Cases":
        """From each variable's ends, with one entry or one for each case."""
        lows_and_highs = [end for interval in intervals.values() for end in interval]
        ends = np.array(np.broadcast_arrays(*lows_and_highs))
        return cls(np.array(list(intervals), np.intp), ends[::2].T, ends[1::2].T)

    @classmethod
    def at(cls, variables: Ints, points: Points) -> "Cases":
        """A discrete value is its interval."""
        high, low = points.u.astype(float), points.u.astype(float)
        low[points.discrete] = np.minimum(points.left, high[points.discrete])
        return cls(variables, low.T, high.T)

    @property
    def confined(self) -> Bools:
        return (self.low > 0) | (self.high < 1)

    def for_rows(self, n: int) -> "Cases":
        shape = n, len(self.variables)
        return Cases(self.variables, np.broadcast_to(self.low, shape), np.broadcast_to(self.high, shape))

    def only(self, cases: Bools | Ints) -> "Cases":
        return Cases(self.variables, self.low[cases], self.high[cases])

    def distinct(self) -> tuple["Cases", Ints]:
        """With each case's number among them."""
        ends = np.ascontiguousarray(np.hstack([self.low, self.high]))
        # Rows sort far faster as strings of bytes.
        rows = ends.view(np.dtype((np.void, ends.strides[0])))[:, 0]
        _, firsts, numbers = np.unique(rows, return_index=True, return_inverse=True)
        return self.only(firsts), numbers


def as_mapping(given: Any, argument: str = "given") -> Mapping[Any, Any]:
    """From a dict, a frame or one row of a pandas frame."""
    if library_of(given) != "numpy":
        if len(set(given.columns)) < len(given.columns):
            raise InputError(f"`{argument}` has several columns of one name. Keep one of each.")
        return dict(zip(given.columns, series_of(given), strict=True))
    if hasattr(given, "index") and hasattr(given, "to_dict"):
        return dict(given.to_dict())
    if not isinstance(given, Mapping | None):
        raise InputError(
            f"`{argument}` must be a dict or a frame of values by column name, not {type(given).__name__}."
        )
    return given or {}


def in_one_order(given: Mapping[Any, Any], n: int, argument: str = "given") -> tuple[Mapping[Any, Any], Any]:
    """The conditions with every Series in the order of the first that has ``n`` rows, and that one's index or None."""
    parts = [part for condition in given.values() for part in _parts_of(condition)]
    indexes = [index for index in map(index_of, parts) if index is not None]
    rows = next((index for index in indexes if len(index) == n), None)
    if rows is None:
        return given, None
    has_plain_rows = any(index_of(part) is None and np.ndim(part) and len(part) > 1 for part in parts)

    def matched(part: Any, key: Any) -> Any:
        if index_of(part) is None or len(part) == 1:
            return part
        ordered = aligned(part, rows, f"{key!r} in `{argument}`", "the first Series there")
        if has_plain_rows and ordered is not part:
            raise InputError(
                f"`{argument}` has Series in different orders beside a list or an array, whose own order is then "
                "unknown. Make that a Series too."
            )
        return ordered

    conditions = {}
    for key, condition in given.items():
        own = [matched(part, key) for part in _parts_of(condition)]
        conditions[key] = slice(own[0], own[1], condition.step) if isinstance(condition, slice) else own[0]
    return conditions, rows


def with_common_rows(event: Any, given: Any) -> tuple[Mapping[Any, Any], Mapping[Any, Any], int | None]:
    """Both as mappings whose Series are in one order, and the length of their arrays, or None without any."""
    both = {("event", key): condition for key, condition in as_mapping(event, "event").items()}
    both |= {("given", key): condition for key, condition in as_mapping(given).items()}
    lengths = [len(part) for condition in both.values() for part in _parts_of(condition) if np.ndim(part)]
    rows = max(*lengths, 1) if lengths else None
    ordered, _ = in_one_order(both, rows or 1, "event` or `given")
    event, given = ({key: own for (side, key), own in ordered.items() if side == name} for name in ("event", "given"))
    return event, given, rows


def _parts_of(condition: Any) -> tuple[Any, ...]:
    return (condition.start, condition.stop) if isinstance(condition, slice) else (condition,)


def ends_of(condition: Any, key: Any, argument: str) -> tuple[Any, Any]:
    """A range's ends, with None for an open one."""
    if condition.step is not None:
        raise InputError(f"The range for {key!r} in `{argument}` has a step. Write it as `slice(low, high)`.")
    return condition.start, condition.stop


def check_rows(values: Floats, key: Any, n: int, argument: str) -> None:
    if values.ndim != 1 or len(values) not in (1, n) or np.isnan(values).any():
        raise InputError(
            f"`{argument}` must have one value for {key!r}, or one for each of the {n} rows, and no missing values. "
            "A range is a `slice(low, high)`."
        )


def variables_of(keys: Sequence[Any], d: int, names: Names, argument: str) -> list[int]:
    """Names or labels. A whole number is a name where the model has columns with such names."""
    whole = [key for key in keys if isinstance(key, int | np.integer)]
    if any(str(key) in (names or ()) for key in whole):
        if unknown := [key for key in whole if str(key) not in (names or ())]:
            raise InputError(
                f"Whole numbers in `{argument}` are column names here, and no column is named {unknown[0]}."
            )
        keys = [str(key) for key in keys]
    variables = [find_variables([key], d, names, argument)[0] for key in keys]
    if repeated := sorted({variable for variable in variables if variables.count(variable) > 1}):
        raise InputError(f"`{argument}` has {describe(names, repeated)} twice. Keep one condition for each variable.")
    return variables


def read_cases(given: Mapping[Any, Any], var_types: Sequence[str], names: Names, n: int) -> Cases:
    """Conditions on the copula scale."""
    given, _ = in_one_order(given, n)
    variables = variables_of(list(given), len(var_types), names, "given")
    intervals = {}
    for variable, (key, condition) in zip(variables, given.items(), strict=True):
        if not isinstance(condition, slice):
            if var_types[variable] == "d":
                raise InputError(
                    f"{key!r} is discrete, so `given` needs the interval of its level: `slice(F(x-), F(x))`. "
                    "`LassoVinedist.sample_frame` takes the level itself."
                )
            intervals[variable] = (_on_copula_scale(condition, key, n, "given"),) * 2
            continue
        low, high = read_range(condition, key, n, "given")
        if (low > high).any() or (high < U_MARGIN).any() or (low > 1 - U_MARGIN).any():
            raise InputError(f"The range for {key!r} in `given` is empty. Pass `slice(low, high)` with low < high.")
        intervals[variable] = low, high
    return Cases.of(intervals)


def read_range(condition: slice, key: Any, n: int, argument: str) -> tuple[Floats, Floats]:
    start, stop = ends_of(condition, key, argument)
    low = _on_copula_scale(0.0 if start is None else start, key, n, argument)
    return low, _on_copula_scale(1.0 if stop is None else stop, key, n, argument)


def _on_copula_scale(values: Any, key: Any, n: int, argument: str) -> Floats:
    try:
        row = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        raise InputError(f"`{argument}` must have numbers between 0 and 1 for {key!r}, or a `slice` of them.") from None
    check_rows(row, key, n, argument)
    if ((row < 0) | (row > 1)).any():
        method = "sample_frame" if argument == "given" else "probability"
        raise InputError(
            f"`{argument}` has values for {key!r} outside [0, 1]. A copula takes probabilities; "
            f"`LassoVinedist.{method}` takes values on the data's scale."
        )
    return row
