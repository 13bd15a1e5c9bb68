"""A raw table as numbers, with what it takes to give each column its type back."""

import json
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np

from pvc_lasso._base.arrays import Floats
from pvc_lasso._base.errors import InputError, listing
from pvc_lasso._table.columns import Named, Names, describe, library_of, read_matrix, series_of

#: A column is discrete if one value fills this share of it, and at least this many rows.
_TIED_SHARE, _TIED_ROWS = 0.05, 4
#: The host's other spellings.
_LONG_KINDS = {"continuous": "c", "cont": "c", "discrete": "d", "disc": "d"}
_LONG_KINDS |= dict.fromkeys(("zero-inflated", "zero_inflated", "zinfl"), "zi")


class Column(TypedDict):
    """Plain values, as they are stored. ``dtype`` is the library's name for the type, or for that of the levels.

    A category's number is its entry in ``codes``: the level itself where these are rising numbers, or else its place.
    """

    label: Any
    dtype: str
    levels: list[Any] | None
    codes: list[float] | None
    ordered: bool
    boolean: bool
    whole: bool
    low: float
    high: float


class Raw(NamedTuple):
    """``values`` has shape (d, n), with NaN for gaps. ``library`` is "pandas", "polars" or "numpy"."""

    values: Floats
    names: Names
    library: str
    columns: list[Column]


def read_raw(x: Any, argument: str) -> Raw:
    library = library_of(x)
    if library == "numpy" or 0 in x.shape:
        values, names = read_matrix(x, argument)
        dtype = str(x.dtype) if isinstance(x, np.ndarray) and x.dtype.kind in "fiub" else "float64"
        columns = [new_column(place, dtype, dtype == "bool") for place in range(len(values))]
    else:
        names, series = tuple(map(str, x.columns)), series_of(x)
        columns = [(_from_pandas if library == "pandas" else _from_polars)(one) for one in series]
        if unordered := [place for place, c in enumerate(columns) if _lacks_order(c)]:
            raise InputError(
                f"Columns {describe(names, unordered)} of `{argument}` are categories without an order, which a "
                "copula needs. Make them ordered categories or a polars Enum, or split them into yes/no columns."
            )
        values = to_numbers(series, columns, names, argument)
    for faulty, remedy in (
        (np.isinf(values).any(axis=1), "have infinite values. Replace these with NaN"),
        (np.isnan(values).all(axis=1), "hold only gaps. Drop them"),
    ):
        if faulty.any():
            raise InputError(f"Columns {describe(names, np.flatnonzero(faulty))} of `{argument}` {remedy}.")
    for column, row in zip(columns, values, strict=True):
        measure(column, row)
    return Raw(values, names, library, columns)


def _lacks_order(column: Column) -> bool:
    """Two levels need none, and numbers have their own."""
    return len(column["levels"] or ()) > 2 and not column["ordered"] and column["levels"] != column["codes"]


def to_numbers(series: Sequence[Any], columns: Sequence[Column], names: Names, argument: str) -> Floats:
    """Frame columns or lists, each as its `Column` codes it. Shape (d, n)."""
    coded = [
        one if column["codes"] is None else _coded(one, column) for one, column in zip(series, columns, strict=True)
    ]
    return read_matrix(Named(coded, names), argument)[0]


def _coded(series: Any, column: Column) -> Floats:
    codes = dict(zip(map(as_key, column["levels"] or ()), column["codes"] or (), strict=True))
    values = series.to_list() if hasattr(series, "to_list") else list(series)
    found = {value: codes.get(as_key(plain(value))) for value in set(values) if not _is_gap(value)}
    if unknown := sorted(repr(value) for value, code in found.items() if code is None):
        known = listing([repr(level) for level in column["levels"] or ()])
        raise InputError(f"Column {column['label']!r} has no level {listing(unknown)}. Use one of {known}.")
    return np.array([found.get(value, np.nan) for value in values], float)


def as_key(level: Any) -> Any:
    """A level as a key."""
    return tuple(level) if isinstance(level, list) else level


def _is_gap(value: Any) -> bool:
    return value is None or type(value).__name__ in ("NAType", "NaTType") or value != value


def plain(value: Any) -> Any:
    """A label or a level in a form that JSON keeps."""
    value = value.item() if isinstance(value, np.generic) else value
    if hasattr(value, "closed"):  # an interval
        return [plain(value.left), plain(value.right)]
    if isinstance(value, tuple | list):
        return [plain(part) for part in value]
    return value if isinstance(value, str | int | float | None) else str(value)


def new_column(
    label: Any, dtype: str = "float64", boolean: bool = False, levels: list[Any] | None = None, ordered: bool = False
) -> Column:
    codes = None
    if levels is not None:
        levels = [plain(level) for level in levels]
        rising = all(isinstance(level, numbers.Real) for level in levels) and levels == sorted(levels)
        codes = [float(code) for code in (levels if rising else range(len(levels)))]
    return Column(
        label=plain(label),
        dtype=dtype,
        levels=levels,
        codes=codes,
        ordered=ordered,
        boolean=boolean,
        whole=False,
        low=-np.inf,
        high=np.inf,
    )


def measure(column: Column, values: Floats) -> None:
    seen = values[~np.isnan(values)]
    column["low"], column["high"], column["whole"] = float(seen.min()), float(seen.max()), not (seen % 1).any()
    if column["high"] in (2.0**63, 2.0**64):  # the largest integers round up to floats that their type cannot hold
        column["high"] = float(np.nextafter(column["high"], 0))


def _from_pandas(series: Any) -> Column:
    dtype = series.dtype
    if hasattr(dtype, "categories"):
        return new_column(
            series.name, str(dtype.categories.dtype), False, dtype.categories.tolist(), bool(dtype.ordered)
        )
    boolean = dtype.kind == "b" or (
        dtype.kind == "O" and {type(value) for value in series.dropna()} <= {bool, np.bool_}
    )
    if hasattr(dtype, "fill_value"):
        return new_column(series.name, f"Sparse {dtype.subtype} {json.dumps(plain(dtype.fill_value))}", boolean)
    return new_column(series.name, str(dtype), boolean)


def _from_polars(series: Any) -> Column:
    dtype, name = series.dtype, str(series.dtype.base_type())
    if name == "Enum":
        return new_column(series.name, name, False, dtype.categories.to_list(), True)
    if name == "Categorical":
        return new_column(series.name, name, False, sorted(series.drop_nulls().unique().to_list()))
    return new_column(
        series.name, f"Decimal {dtype.precision} {dtype.scale}" if name == "Decimal" else name, name == "Boolean"
    )


def has_atoms(values: Floats, column: Column) -> bool:
    """The guess whether a column is discrete, or has some values that are far more frequent than the others."""
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    tied = counts.max() >= min(max(_TIED_SHARE * counts.sum(), _TIED_ROWS), counts.sum())
    return bool(tied or column["boolean"] or column["codes"] is not None)


def by_column(given: Any, names: Names, d: int, argument: str) -> list[Any]:
    """One entry for each column, from a list or from a dict by name or 0-based place. None where there is none."""
    if given is None:
        return [None] * d
    if not isinstance(given, Mapping):
        if not np.iterable(given) or len(entries := list(given)) != d:
            raise InputError(f"`{argument}` must have one entry for each of the {d} columns, or be a dict by name.")
        return entries
    entries = [None] * d
    for key, entry in given.items():
        entries[place_of(key, names, d, argument)] = entry
    return entries


def place_of(key: Any, names: Names, d: int, argument: str) -> int:
    """Without names, columns are called 0, 1, ..., as in a pandas frame of the array."""
    known = names or tuple(map(str, range(d)))
    if known.count(str(key)) != 1:
        fault = "several columns have this name. Rename them" if str(key) in known else "there is no such column"
        raise InputError(f"`{argument}` names {key!r}, but {fault}. The columns are {describe(known, range(d))}.")
    return known.index(str(key))


def read_kinds(var_types: Any, names: Names, d: int) -> list[str | None]:
    kinds = [_LONG_KINDS.get(str(kind), kind) for kind in by_column(var_types, names, d, "var_types")]
    if wrong := [place for place, kind in enumerate(kinds) if not (kind is None or str(kind) in ("c", "d", "zi"))]:
        raise InputError(
            f'`var_types` must be "c" (continuous), "d" (discrete), "zi" (zero-inflated) or None (guess), but is '
            f"not for columns {describe(names, wrong)}."
        )
    return [None if kind is None else str(kind) for kind in kinds]
