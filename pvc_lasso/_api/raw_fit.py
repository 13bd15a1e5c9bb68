"""The vine of a raw table, and `copula_data`."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pyvinecopulib.margins import resolve_margin_controls

from pvc_lasso._data.columns import Names, describe
from pvc_lasso._data.options import check_running
from pvc_lasso._data.table import read_weights
from pvc_lasso._frames import reading, writing
from pvc_lasso._frames.coding import Coding
from pvc_lasso._frames.column import Column, by_column, plain, read_kinds
from pvc_lasso._frames.encoding import EncodingOptions
from pvc_lasso._frames.fitting import fit_encoded
from pvc_lasso._frames.margins import estimation
from pvc_lasso._frames.reading import Raw
from pvc_lasso._frames.types import category
from pvc_lasso._host.estimators import is_called_by_regressor
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.memory import check_fit_room, check_room
from pvc_lasso._runtime.workers import Workers

VarTypes = Sequence[str | None] | Mapping[Any, str] | None
#: Of the rows, at the peaks of `copula_data` and of a raw table's way to the copula scale.
_RANKING_COPIES, _ENCODING_COPIES = 10, 10


def copula_data(x: Any, *, var_types: VarTypes = None) -> tuple[Any, list[str]]:
    """From a raw table to ``(u, var_types)`` for `fit_vinecop` and the host, with names and gaps kept.

    Each column is replaced by its ranks. Booleans, ordered categories and columns in which one value fills 5 %
    of the rows are discrete, and their left limits follow the d columns. ``var_types``, as a list or a dict by
    name, overrides that guess. A frame gives a frame of the same library, and anything else an array.
    """
    table, names = reading.as_table(x, "x"), reading.names_of(x)
    check_room(table.shape[0], table.shape[1], "Pass fewer rows or columns.", copies=_RANKING_COPIES)
    raw = reading.read_raw(table, read_kinds(var_types, names, table.shape[1]), "x")
    refuse_unordered(raw.columns, names, "`LassoVinedist.from_data` takes them as they are")
    discrete = [
        estimation.has_atoms(values, column) if column["kind"] is None else column["kind"] != "c"
        for values, column in zip(raw.values, raw.columns, strict=True)
    ]
    u = estimation.ranked(raw.values, np.array(discrete))
    return writing.like(x, u, np.flatnonzero(discrete).tolist()), ["d" if flag else "c" for flag in discrete]


def refuse_unordered(columns: Sequence[Column], names: Names, remedy: str) -> None:
    """Where a column must be one variable. Two levels need no order, and numbers have their own."""
    if unordered := [
        place
        for place, column in enumerate(columns)
        if column["kind"] == "category" or (len(column["levels"] or ()) > 2 and not category.has_order(column))
    ]:
        raise InputError(
            f"Columns {describe(names, unordered)} are categories without an order, which one variable of a copula "
            f"needs. Make them ordered categories or a polars Enum; {remedy}."
        )


def read_declared(
    y: Any, names: Any, var_types: VarTypes, supports: Any, options: dict[str, Any]
) -> tuple[Raw, Names, bool]:
    """The table with what the caller says of its columns, their names, and whether the caller is `VineRegressor`."""
    table = reading.as_table(y, "y")
    check_fit_room(*table.shape, folds=options["criterion"] == "cv", beside=_ENCODING_COPIES)
    d, known = table.shape[1], reading.names_of(table)
    labels = None if names is None else by_column(names, None, d, "names")
    known = known if labels is None else tuple(map(str, labels))
    kinds, bounds = read_kinds(var_types, known, d), by_column(supports, known, d, "supports")
    # The regressor leaves its response undeclared, and then refuses any but a continuous one.
    if regressing := kinds[0] is None and is_called_by_regressor():
        kinds[0] = "c"
    kinds = [ours or kind for ours, kind in zip(read_kinds(options["var_types"], known, d), kinds, strict=True)]
    raw = reading.read_raw(table, kinds, "y")
    for place, (column, bound) in enumerate(zip(raw.columns, bounds, strict=True)):
        column["label"] = column["label"] if labels is None else plain(labels[place])
        column["support"] = None if bound is None else _read_support(bound, column)
    return raw, known, regressing


def _read_support(bounds: Any, column: Column) -> list[float | None]:
    """Each end is one of the column's own values, or its number."""
    if not np.iterable(bounds) or len(ends := list(bounds)) != 2:
        raise InputError(f"`supports` must have a pair `(low, high)` for column {column['label']!r}, or None.")
    for side, end in enumerate(ends):
        if not isinstance(end, numbers.Real | None):
            ends[side] = reading.to_numbers([end], column, "supports")[0]
    return [None if end is None else float(end) for end in ends]


def fit_raw(
    raw: Raw,
    names: Names,
    margin_controls: Any,
    pareto: bool,
    structure: Any,
    options: dict[str, Any],
    fit: Callable[..., Any],
) -> tuple[Any, Coding]:
    """``fit`` takes rows on the copula scale, and their ``var_types``, to a vine."""
    check_running(options["num_threads"], options["progress"])
    d, n = raw.values.shape
    controls, weights = resolve_margin_controls(margin_controls, d, names=names), read_weights(options["weights"], n)
    encoding = EncodingOptions(names, controls, weights, pareto, getattr(structure, "dim", None), options["seed"])
    with Workers(options["num_threads"], options["progress"]) as workers:
        return fit_encoded(raw, encoding, fit, workers)
