"""The vine of a raw table, and `copula_data`."""

import copy
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pyvinecopulib.margins import resolve_margin_controls

from pvc_lasso._api.controls import LassoControls, merged
from pvc_lasso._api.raw_weights import Rows, measure_weighted, without_zero_weights
from pvc_lasso._data.columns import Names, describe
from pvc_lasso._data.options import check_running
from pvc_lasso._data.table import read_weights, types_of
from pvc_lasso._fit.likelihood import score_edges
from pvc_lasso._frames import fitting, labels, reading, writing
from pvc_lasso._frames.column import Column, by_column, read_kinds
from pvc_lasso._frames.encoding import EncodingOptions, encode
from pvc_lasso._frames.margins import estimation
from pvc_lasso._frames.missing import before_fit
from pvc_lasso._frames.reading import Raw
from pvc_lasso._frames.types import category, integers
from pvc_lasso._frames.variables import Coding
from pvc_lasso._host.estimators import is_called_by_regressor
from pvc_lasso._host.vinecop import from_vinecop
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.errors import InputError, warn
from pvc_lasso._runtime.memory import check_fit_room, check_room
from pvc_lasso._runtime.workers import Workers

VarTypes = Sequence[str | None] | Mapping[Any, str] | None
#: Of the rows, at the peak of a raw table's way to the copula scale. It lets us refuse before memory runs out.
_COPIES = 10


def copula_data(x: Any, *, var_types: VarTypes = None) -> tuple[Any, list[str]]:
    """Turn a raw table into data on the copula scale, by each column's ranks.

    Unlike ``pyvinecopulib.to_pseudo_obs``, it keeps names and missing values, and handles discrete columns. It warns
    if a column is missing by the size of another, which only `LassoVinedist` corrects for.

    Parameters
    ----------
    x : array, list of rows, or pandas or polars frame, shape (n, d)
        The table. A category with over two levels needs an order; `LassoVinedist` takes those without one.
    var_types : list, or dict by column name, default None
        "c" (continuous) or "d" (discrete), to overrule the guess. Booleans, ordered categories and columns in
        which one value fills 5 % of the rows are guessed to be discrete.

    Returns
    -------
    u : array or frame, shape (n, d + k)
        The d columns, followed by the left limits of the k discrete ones. A frame gives a frame of the same
        library, and anything else an array.
    var_types : list of str
        "c" or "d" for each variable. Pass it to the fit together with ``u``.

    Examples
    --------
    >>> import pandas as pd
    >>> import pvc_lasso
    >>> x = pd.DataFrame({"price": range(100), "garden": [True, False] * 50})
    >>> u, var_types = pvc_lasso.copula_data(x)
    >>> list(u.columns), var_types
    (['price', 'garden', 'garden_left'], ['c', 'd'])
    """
    table, names = reading.as_table(x, "x"), reading.names_of(x)
    check_room(table.shape[0], table.shape[1], "Pass fewer rows or columns.", copies=_COPIES)
    raw = reading.read_raw(table, read_kinds(var_types, names, table.shape[1]), "x")
    refuse_unordered(raw.columns, names, "`LassoVinedist.from_data` takes them as they are")
    discrete = [
        estimation.has_atoms(values, column) if column["kind"] is None else column["kind"] != "c"
        for values, column in zip(raw.values, raw.columns, strict=True)
    ]
    u = estimation.ranked(raw.values, np.array(discrete))
    _warn_of_biased(u, np.array(discrete), names)
    return writing.like(x, u, np.flatnonzero(discrete).tolist()), types_of(discrete)


def _warn_of_biased(u: Floats, discrete: Bools, names: Names) -> None:
    if (missing := np.isnan(high := u[: len(discrete)])).any():
        low, weights = high.copy(), np.ones(u.shape[1])
        low[discrete] = u[len(discrete) :]
        z = before_fit.central_scores(*before_fit.opened(low, high), weights)
        if (biased := before_fit.biased_by_missing(z, missing, weights)).any():
            warn(
                f"Columns {describe(names, np.flatnonzero(biased))} are missing where a related column is high or low. "
                "Their ranks are then no fair sample, and a vine that is fitted to them has too little dependence. "
                "`LassoVinedist.from_data` corrects for that."
            )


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


def counted_rows(
    y: Any, controls: Any, options: dict[str, Any], margin_controls: Any, x: Any
) -> tuple[Rows, Any, dict[str, Any]]:
    """The rows of positive weight, and the caller's ``controls`` and ``options`` for just these."""
    host_controls, chosen = merged(controls, options)
    rows = without_zero_weights(Rows(reading.as_table(y, "y"), chosen["weights"], host_controls, margin_controls, x))
    if not isinstance(controls, LassoControls):
        controls = rows.controls
    elif rows.controls is not host_controls or chosen["weights"] is not None:
        own = {} if controls.get_params()["controls"] is None else {"controls": rows.controls}
        controls = copy.copy(controls).set_params(weights=None, **own)
    return rows, controls, options if chosen["weights"] is None else options | {"weights": rows.weights}


def read_declared(
    table: Any, names: Any, var_types: VarTypes, supports: Any, options: dict[str, Any]
) -> tuple[Raw, Names, bool]:
    """The table with what the caller says of its columns, their names, and whether the caller is `VineRegressor`."""
    check_fit_room(*table.shape, folds=options["criterion"] == "cv", beside=_COPIES)
    d, known = table.shape[1], reading.names_of(table)
    renamed = None if names is None else by_column(names, None, d, "names")
    known = known if renamed is None else tuple(map(str, renamed))
    kinds, bounds = read_kinds(var_types, known, d), by_column(supports, known, d, "supports")
    # The regressor leaves its response undeclared, and then refuses any but a continuous one.
    if regressing := kinds[0] is None and is_called_by_regressor():
        kinds[0] = "c"
    kinds = [ours or kind for ours, kind in zip(read_kinds(options["var_types"], known, d), kinds, strict=True)]
    raw = reading.read_raw(table, kinds, "y")
    for place, (column, bound) in enumerate(zip(raw.columns, bounds, strict=True)):
        if renamed is not None:
            labels.set_label(column, renamed[place])
        column["support"] = None if bound is None else _read_support(bound, column)
    return raw, known, regressing


def _read_support(bounds: Any, column: Column) -> list[float | None]:
    """Each end is one of the column's own values, or its number."""
    if not np.iterable(bounds) or len(ends := list(bounds)) != 2:
        raise InputError(f"`supports` must have a pair `(low, high)` for column {column['label']!r}, or None.")
    for side, end in enumerate(ends):
        is_its_number = isinstance(end, numbers.Real) and not integers.is_counted(column)
        if end is not None and not is_its_number:
            ends[side] = reading.to_range_end([end], column, "supports", 1 if side else -1)[0]
    return [None if end is None else float(end) for end in ends]


def declared(columns: Sequence[Column], library: str | None = None) -> dict[str, Any]:
    """The options that were given by column. With a ``library``, supports are values again, for a table read anew."""

    def end_of(end: float | None, column: Column) -> Any:
        # Only a count from an origin depends on the table that was read.
        if library is None or end is None or not np.isfinite(end) or "origin" not in column["details"]:
            return end
        if integers.is_counted(column):
            return integers.to_integers(np.array([end]), column)[0]
        return writing.to_series(np.array([end]), column, library)[0]

    supports = [column["support"] and tuple(end_of(end, column) for end in column["support"]) for column in columns]
    return {"var_types": [column["kind"] for column in columns], "supports": supports}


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
    measure_weighted(raw.columns, raw.values, controls)
    encoding = EncodingOptions(names, controls, weights, pareto, getattr(structure, "dim", None), options["seed"])
    with Workers(options["num_threads"], options["progress"]) as workers:
        encoded = encode(raw, encoding, workers)
        vine = fit(fitting.rows_to_fit(encoded, names), var_types=types_of(encoded.discrete))
        fitting.finish(from_vinecop(vine), encoded, raw, encoding, workers)
        if rows := fitting.real_rows(encoded, raw, weights):  # which give the vine its types and its log-likelihood
            score_edges(model := from_vinecop(vine).model.copy(), rows, workers)
            vine = vine._with_model(model, rows.discrete, rows.rows)
    return vine, encoded.coding
