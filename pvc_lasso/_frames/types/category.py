"""Text, categories and enums."""

import datetime
import enum
import numbers
import sys
from collections import Counter
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._frames.column import Column, as_key, is_missing, plain
from pvc_lasso._frames.types import spans, text
from pvc_lasso._frames.types.cells import Cells, as_list, as_series, objects
from pvc_lasso._frames.types.tagged import tagged, untagged
from pvc_lasso._runtime.arrays import Floats, Ints

#: The number of a level that the column does not have.
UNKNOWN = -np.finfo(float).max


def describe(cells: Cells, column: Column) -> bool:
    levels = _declared_levels(cells, column)
    if levels is None:
        levels = _seen_levels(cells, column)
    if levels is None:
        return False
    column["levels"] = plain(levels)
    if (typed := tagged(levels)) != column["levels"]:
        column["details"]["typed_levels"] = typed
    rising = _are_rising_numbers(plain(levels))
    column["codes"] = [float(code) for code in (levels if rising else range(len(levels)))]
    if not (column["kind"] == "category" or column["ordered"] or rising):
        _check_text(cells, column)
    return True


def _declared_levels(cells: Cells, column: Column) -> list[Any] | None:
    """Those that the dtype lists."""
    dtype = cells.series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        column["ordered"] = bool(dtype.ordered)
        Cells(pd.Series(dtype.categories)).note_dtype(column)
        return list(dtype.categories.tolist())
    if column["dtype"] == "Enum":
        column["ordered"] = True
        return list(dtype.categories.to_list())
    return None


def _seen_levels(cells: Cells, column: Column) -> list[Any] | None:
    """Sorted, with numbers before text."""
    has_text = any(issubclass(own, str | enum.Enum) for own in cells.classes)
    wanted = has_text or column["kind"] == "category" or "dictionary" in column["dtype"]
    if not (wanted and cells.are(str, enum.Enum, numbers.Real, np.bool_)):
        return None
    details = column["details"]
    details["plain"] = True
    if len(cells.classes) == 1 and cells.are(enum.Enum):
        details["enum"] = next([own.__module__, own.__qualname__] for own in cells.classes)
    if cells.is_polars and (named := getattr(cells.series.dtype, "categories", None)) and named.name():
        details["categories"] = [named.name(), named.namespace(), str(named.physical())]
    seen = {_key(value) for value in set(as_list(cells.series)) if not is_missing(value)}
    return sorted(seen, key=lambda level: (isinstance(level, str), level))


def _are_rising_numbers(levels: list[Any]) -> bool:
    """And so far apart that a float lies between any two."""
    if not all(isinstance(level, numbers.Real) for level in levels):
        return False
    codes = np.array(levels, float)
    return bool((np.nextafter(codes[:-1], np.inf) < codes[1:]).all())


def _check_text(cells: Cells, column: Column) -> None:
    counts = Counter(value for value in as_list(cells.series) if not is_missing(value))
    text.refuse_identifier(counts, column)
    declared = column["dtype"] == "Categorical" or "dictionary" in column["dtype"]
    if column["details"].get("plain") and not declared:
        text.refuse_numbers_and_dates(counts, column)
    text.warn_of_lookalikes(counts, column)


def has_order(column: Column) -> bool:
    """Whether a range of its levels has a meaning."""
    return column["codes"] is None or column["ordered"] or column["levels"] == column["codes"]


def _key(value: Any) -> Any:
    return value.name if isinstance(value, enum.Enum) else as_key(plain(value))


def _meaning(value: Any) -> Any:
    """What the spellings of a date or a decimal have in common, such as a `date`, a `Timestamp` and ISO text."""
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, str | datetime.date | np.datetime64):
        try:
            return pd.to_datetime(value, format="ISO8601")
        except (TypeError, ValueError):
            pass
    return value


def to_numbers(values: Any, column: Column) -> Floats:
    codes, cells = column["codes"] or [], as_list(values)
    by_key = dict(zip(map(as_key, column["levels"] or ()), codes, strict=True))
    typed = map(untagged, column["details"].get("typed_levels", ()))
    by_meaning = dict(zip(map(_meaning, typed), codes, strict=False))

    def code_of(value: Any) -> float:
        if _key(value) in by_key:
            return by_key[_key(value)]
        return by_meaning.get(_meaning(value), UNKNOWN) if by_meaning else UNKNOWN

    found = {value: code_of(value) for value in set(cells) if not is_missing(value)}
    return np.array([found.get(value, np.nan) for value in cells], float)


def to_range_end(values: Any, column: Column, side: int) -> Floats:
    """Among ordered dates, "2023-03" is the first level from March on (``side`` -1), or the last up to its end (1)."""
    codes, levels = to_numbers(values, column), _levels(column)
    if not all(isinstance(level, datetime.date | pd.Period) for level in levels):
        return codes
    starts = [level.start_time if isinstance(level, pd.Period) else pd.Timestamp(level) for level in levels]
    on_clock = pd.DatetimeIndex([start.tz_localize(None) for start in starts])
    for row, value in enumerate(as_list(values) if on_clock.is_monotonic_increasing else ()):
        span = spans.span_of(value)
        if span is not None and spans.is_date(value, span):
            first, last = (on_clock < span.start_time).sum(), (on_clock <= span.end_time).sum() - 1
            codes[row] = first if side < 0 else last
    return codes


def parsed(values: Any, column: Column) -> list[Any]:
    """Each value as the level that it stands for. One that stands for none stays as it is."""
    codes, levels = to_numbers(values, column), _levels(column)
    pairs = zip(as_list(values), codes != UNKNOWN, _places(codes, column), strict=True)
    return [levels[place] if known else value for value, known, place in pairs]


def _places(values: Floats, column: Column) -> Ints:
    codes = np.array(column["codes"])
    return np.searchsorted((codes[1:] + codes[:-1]) / 2, values)


def _levels(column: Column) -> list[Any]:
    details = column["details"]
    levels = [untagged(level) for level in details.get("typed_levels") or column["levels"] or ()]
    if "enum" in details:  # a stored name never causes an import, so without its class a member comes back as text
        members: Any = sys.modules.get(details["enum"][0])
        for name in details["enum"][1].split("."):
            members = getattr(members, name, None)
        return [members[level] for level in levels] if isinstance(members, enum.EnumType) else levels
    if column["dtype"].startswith("interval") and "typed_levels" not in details:  # earlier formats have their ends
        dtype = pd.api.types.pandas_dtype(column["dtype"])
        sides = (pd.Index(side).astype(dtype.subtype) for side in zip(*levels, strict=True))
        return list(pd.IntervalIndex.from_arrays(*sides, closed=dtype.closed))
    return levels


def to_pandas(values: Floats, column: Column) -> Any:
    levels, places = objects(_levels(column)), _places(values, column)
    if column["details"].get("plain"):
        return as_series(levels[places], column)
    typed = as_series(levels, column)
    categories = pd.Index(typed, dtype=typed.dtype, tupleize_cols=False)
    return pd.Categorical.from_codes(places, categories, ordered=column["ordered"])


def to_polars(pl: Any, values: Floats, column: Column) -> Any:
    if column["dtype"] == "Enum":
        dtype = pl.Enum(column["levels"])
    elif "categories" in column["details"]:
        name, namespace, physical = column["details"]["categories"]
        dtype = pl.Categorical(pl.Categories(name, namespace, getattr(pl, physical)))
    else:
        dtype = getattr(pl, column["dtype"])
    return pl.Series(column["levels"], dtype=dtype).gather(_places(values, column))
