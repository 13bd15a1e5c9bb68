"""Rows of weight 0 leave a raw table before it is read, so that they set no type, range, resolution or level."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._data.alignment import index_of
from pvc_lasso._data.columns import library_of
from pvc_lasso._data.table import aligned_weights, has_weights, read_weights
from pvc_lasso._frames import grid
from pvc_lasso._frames.column import Column
from pvc_lasso._host.controls import weights_from
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.errors import InputError, warn


class Rows(NamedTuple):
    """A table and the arguments of its fit that have an entry for each row. ``controls`` are the host's."""

    table: Any
    weights: Any
    controls: Any
    margin_controls: Any
    covariates: Any


def without_zero_weights(rows: Rows) -> Rows:
    """The rows that count in ``weights`` and ``controls.weights``, with each Series of weights matched to them.

    The caller's controls are not changed. Equal ``weights`` come back as None.
    """
    table, n = rows.table, len(rows.table)
    weights = read_weights(aligned_weights(rows.weights, table), n)
    deciding = read_weights(weights_from(rows.controls if has_weights(rows.controls) else None, weights), n)
    kept = np.ones(n, bool) if deciding is None else deciding > 0

    def for_kept_rows(controls: Any) -> Any:
        if type(controls) is dict:
            return {key: for_kept_rows(own) for key, own in controls.items()}
        if isinstance(controls, list | tuple):
            return [for_kept_rows(own) for own in controls]
        if not has_weights(controls) or (kept.all() and index_of(controls.weights) is None):
            return controls
        own = aligned_weights(controls.weights, table)
        read_weights(own, n)  # which checks them
        controls = copy.copy(controls)
        controls.weights = np.asarray(own, float).ravel()[kept]
        return controls

    if rows.covariates is not None and len(rows.covariates) != n:
        raise InputError(f"`x` has {len(rows.covariates)} rows, but `y` has {n}. Pass covariates for each row.")
    return Rows(
        _take(table, kept),
        weights[kept] if weights is not None and np.ptp(weights[kept]) > 0 else None,
        for_kept_rows(rows.controls),
        for_kept_rows(rows.margin_controls),
        _take(rows.covariates, kept),
    )


def _take(table: Any, kept: Bools) -> Any:
    if table is None or kept.all():
        return table
    if library_of(table) == "polars":
        return table.filter(kept)
    return table.iloc[kept] if hasattr(table, "iloc") else np.asarray(table)[kept]


def measure_weighted(columns: Sequence[Column], values: Floats, margin_controls: Sequence[Any]) -> None:
    """A row that has the weight 0 in one margin's controls alone stays, but sets no range or resolution there."""
    for column, row, controls in zip(columns, values, margin_controls, strict=True):
        if has_weights(controls) and len(controls.weights) == len(row):
            counted = row[np.asarray(controls.weights) > 0]
            if not np.isnan(counted).all():
                grid.measure(column, counted)


def warn_of_unweighted(weights: Floats | None, margin_controls: Sequence[Any]) -> None:
    """Margins that the host fits know no weights but those in their own controls."""
    if weights is not None and not all(map(has_weights, margin_controls)):
        warn(
            "With `x` or another `margin_class`, `weights` weighs only the copula. Pass them in `margin_controls` too, "
            "or as `controls.weights` if only the copula is meant."
        )
