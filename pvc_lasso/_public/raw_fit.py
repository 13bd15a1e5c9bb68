"""The vine of a raw table, and `copula_data`."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pyvinecopulib.margins import resolve_margin_controls

from pvc_lasso._base.errors import InputError, warn
from pvc_lasso._base.limits import U_MARGIN
from pvc_lasso._base.memory import check_fit_room, check_room
from pvc_lasso._base.workers import Workers
from pvc_lasso._host.vinecop import from_vinecop, to_vinecop
from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._public.controls import FitOptions
from pvc_lasso._raw import fidelity, margins, reading, writing
from pvc_lasso._raw.coding import Coding
from pvc_lasso._raw.column import Column, by_column, plain, read_kinds
from pvc_lasso._raw.encoding import Encoded, Request, encode
from pvc_lasso._raw.reading import Raw
from pvc_lasso._raw.types import category
from pvc_lasso._table.columns import Named, Names, describe
from pvc_lasso._table.options import check_running
from pvc_lasso._table.table import read_table, read_weights
from pvc_lasso._vine.likelihood import score_edges

VarTypes = Sequence[str | None] | Mapping[Any, str] | None
#: Nested splits are cut on between these many scenarios: a few for each row, as far as the third number of floats goes.
_SCENARIOS = 10_000, 100_000, 30_000_000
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
        margins.has_atoms(values, column) if column["kind"] is None else column["kind"] != "c"
        for values, column in zip(raw.values, raw.columns, strict=True)
    ]
    u = margins.ranked(raw.values, np.array(discrete))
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
    y: Any, names: Any, var_types: VarTypes, supports: Any, margin_controls: Any, options: FitOptions
) -> tuple[Raw, Names, bool]:
    """The table with what the caller says of its columns, their names, and whether the caller is `VineRegressor`."""
    table = reading.as_table(y, "y")
    check_fit_room(*table.shape, folds=options.criterion == "cv", beside=_ENCODING_COPIES)
    d, known = table.shape[1], reading.names_of(table)
    labels = None if names is None else by_column(names, None, d, "names")
    known = known if labels is None else tuple(map(str, labels))
    kinds, bounds = read_kinds(var_types, known, d), by_column(supports, known, d, "supports")
    # The regressor declares all but its response, which must be continuous.
    by_estimator = margin_controls is not None and supports is not None and isinstance(table, np.ndarray)
    if regressing := by_estimator and kinds[0] is None and all(kinds[1:]):
        kinds[0] = "c"
    kinds = [ours or kind for ours, kind in zip(read_kinds(options.var_types, known, d), kinds, strict=True)]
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
    options: FitOptions,
    fit: Callable[..., Any],
) -> tuple[Any, Coding]:
    """``fit`` takes rows on the copula scale, and their ``var_types``, to a vine."""
    check_running(options.num_threads, options.progress)
    d, n = raw.values.shape
    controls, weights = resolve_margin_controls(margin_controls, d, names=names), read_weights(options.weights, n)
    request = Request(names, controls, weights, pareto, getattr(structure, "dim", None), options.seed)
    with Workers(options.num_threads, options.progress) as workers:
        encoded = encode(raw, request, workers)
        layout = [row.clip(U_MARGIN, 1 - U_MARGIN) for row in (*encoded.high, *encoded.low[encoded.stepped])]
        vine = fit(Named(layout, _variable_names(encoded.coding, names)), var_types=_types(encoded.stepped))
        return _settled(vine, encoded, raw.values, weights, names, workers), encoded.coding


def _types(discrete: Any) -> list[str]:
    return ["d" if flag else "c" for flag in discrete]


def _variable_names(coding: Coding, names: Names) -> Names:
    if not names:
        return None
    every = [*names, *(f"(spare {variable + 1})" for variable in range(len(names), coding.variables))]
    for group in coding.groups:
        for number, variable in enumerate(group.variables, 1):
            every[variable] = (
                every[variable] if variable < len(names) else f"{names[group.columns[0]]} (split {number})"
            )
    return tuple(every)


def _settled(vine: Any, encoded: Encoded, table: Any, weights: Any, names: Names, workers: Workers) -> Any:
    """Cut the splits so that the vine draws each level's share, and let the vine speak of the real rows and types."""
    coding, n, u = encoded.coding, table.shape[1], None
    if coding.is_nested:
        count = int(np.clip(min(5 * n, _SCENARIOS[2] // coding.variables), *_SCENARIOS[:2]))
        u = vine.sample(count, True, seeds=[1], num_threads=workers.threads).T
    for group, shares in zip(coding.groups, encoded.shares, strict=True):
        group.cut(shares, u)
    if u is not None:
        for message in fidelity.level_warnings(encoded, table, np.ones(n) if weights is None else weights, u, names):
            warn(message)
    if (encoded.stepped == coding.discrete).all() and not any(column["gaps_corrected"] for column in coding.columns):
        return vine
    model, types = from_vinecop(vine), _types(coding.discrete)
    rows = read_table(coding.layout(table), weights, types, fitting=False)
    for code in np.unique(model.pairs["family"][model.pairs["family"] > 0]).tolist():
        model.pairs["npars"][model.pairs["family"] == code] = FAMILIES[code - 1].npars
    score_edges(model, rows, workers)
    typed = to_vinecop(model, types, rows.rows, type(vine))
    typed._var_names, typed._cross_validation = vine.var_names, vine.cross_validation
    return typed
