"""Warnings about columns that lie between 0 and 1 but are no copula data. A copula takes their shape for dependence."""

import math

import numpy as np

from pvc_lasso._data.columns import describe
from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.errors import warn

#: One value may fill this share of a column, or this many rows. Independent columns get dependent from about 0.3.
_TIED_SHARE, _TIED_ROWS = 0.2, 5
#: The largest distance from the uniform distribution function that a poor margin or a calm period may explain,
#: and that for a column which reaches both 0 and 1, as ranks and fitted margins do not.
_DISTANCE, _SCALED_DISTANCE = 0.17, 0.04
#: The chance that honest columns go beyond the sampling error that is allowed on top.
_LEVEL = 1e-4
#: Rows pass as a subset of a table's ranks if that table is at most this many times as long. Ranks may be rounded.
_LONGER_MOST, _ROUNDING, _COLUMNS_TRIED = 50, 6e-7, 20
_REMEDY = "Pass the raw table to `pvc_lasso.copula_data` or `LassoVinedist.from_data`"


def warn_of_margins(table: Table, *, ranks_only: bool = False) -> None:
    """About constant columns, heavy ties in continuous ones, and those far from uniform, unless only ranks are used."""
    if table.constant.any():
        warn(
            f"Columns {describe(table.names, np.flatnonzero(table.constant))} are constant. "
            "They are modelled as independent of all others."
        )
    tied, skewed = list[int](), list[int]()
    counts = np.where(table.constant | table.discrete, 0, table.present.sum(axis=1))
    for n in np.unique(counts[counts > 0]).tolist():
        columns, run = np.flatnonzero(counts == n), max(int(_TIED_SHARE * n), _TIED_ROWS)
        ordered = np.sort(table.u[columns])[:, :n]
        has_ties = (ordered[:, run:] == ordered[:, :-run]).any(axis=1)
        tied += columns[has_ties].tolist()
        skewed += [] if ranks_only else columns[~has_ties & _far_from_uniform(ordered, table, columns)].tolist()
    if tied:
        warn(
            f"In columns {describe(table.names, sorted(tied))}, one value fills over a fifth of the rows. Taken as "
            f"continuous, such ties look like dependence. {_REMEDY}, which model them as discrete. In a scikit-learn "
            "estimator, make them ordered categories."
        )
    if not all(_are_ranks(table.u[column, table.present[column]]) for column in skewed[:_COLUMNS_TRIED]):
        warn(
            f"Columns {describe(table.names, sorted(skewed))} lie between 0 and 1 but are far from uniform, like raw "
            f"rates or rescaled values. Their shape will look like dependence. {_REMEDY}, or rank it with "
            "`pv.to_pseudo_obs`."
        )


def _far_from_uniform(ordered: Floats, table: Table, columns: Ints) -> Bools:
    """By Kolmogorov's distance, for sorted columns of equal length."""
    n = ordered.shape[1]
    distances = np.abs(ordered - (np.arange(n) + 0.5) / n).max(axis=1)
    if table.weights is not None:  # the ranks may be weighted
        weights = table.weights[table.u[columns].argsort()[:, :n]]
        shares = (weights.cumsum(axis=1) - weights / 2) / weights.sum(axis=1, keepdims=True)
        distances = np.minimum(distances, np.abs(ordered - shares).max(axis=1))
    scaled = ((ordered == 0).sum(axis=1) == 1) & ((ordered > 1 - 1e-12).sum(axis=1) == 1)
    allowed = max(_DISTANCE, math.sqrt(math.log(2 * table.dim / _LEVEL) / (2 * n)))
    return np.asarray((distances > allowed) | (scaled & (distances > _SCALED_DISTANCE + 1 / math.sqrt(n))))


def _are_ranks(values: Floats) -> bool:
    """Whether they are fractions with one denominator, and equal ones have the room around them that ties leave."""
    levels, counts = np.unique(values, return_counts=True)
    sizes = np.arange(len(values), min(2 * _LONGER_MOST * len(values), 0.25 / _ROUNDING))
    for level in levels[:: max(len(levels) // 40, 1)]:
        sizes = sizes[np.abs(level * sizes - np.round(level * sizes)) < _ROUNDING * sizes]
    if not len(sizes) or levels[0] <= 0:
        return False
    return bool((np.diff(levels) * sizes[0] > (counts[1:] + counts[:-1]) / 2 - 0.25).all())
