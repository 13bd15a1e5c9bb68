"""Warnings about columns that lie between 0 and 1 but are no copula data. A copula takes their shape for dependence."""

import math
from fractions import Fraction

import numpy as np

from pvc_lasso._base.arrays import Floats
from pvc_lasso._base.errors import warn
from pvc_lasso._table.columns import describe
from pvc_lasso._table.table import Table

#: One value may fill this share of a column, or this many rows. Independent columns get dependent from about 0.3.
_TIED_SHARE, _TIED_ROWS = 0.2, 5
#: The largest distance from the uniform distribution function that a poor margin or a calm period may explain,
#: and that for a column which reaches both 0 and 1, as ranks and fitted margins do not.
_DISTANCE, _SCALED_DISTANCE = 0.17, 0.04
#: The chance that honest columns go beyond the sampling error that is allowed on top.
_LEVEL = 1e-4
_RANKS_MOST = 10**7
_REMEDY = "Pass the raw table to `pvc_lasso.copula_data` or `LassoVinedist.from_data`"


def warn_of_margins(table: Table, *, ranks_only: bool = False) -> None:
    """About constant columns, heavy ties in continuous ones, and those far from uniform, unless only ranks are used."""
    if table.constant.any():
        warn(
            f"Columns {describe(table.names, np.flatnonzero(table.constant))} are constant. "
            "They are modelled as independent of all others."
        )
    columns = np.flatnonzero(~table.constant & ~table.discrete)
    values, counts = np.sort(table.u[columns]), table.present[columns].sum(axis=1)
    tied, skewed = [], []
    for column, ordered, n in zip(columns.tolist(), values, counts.tolist(), strict=True):
        ordered, run = ordered[:n], max(int(_TIED_SHARE * n), _TIED_ROWS)
        if (ordered[run:] == ordered[:-run]).any():
            tied.append(column)
        elif not ranks_only and _is_far_from_uniform(ordered, table, column) and not _are_ranks(ordered):
            skewed.append(column)
    if tied:
        warn(
            f"In columns {describe(table.names, tied)}, one value fills over a fifth of the rows. Taken as continuous, "
            f"such ties look like dependence. {_REMEDY}, which model them as discrete. In a scikit-learn estimator, "
            "make them ordered categories."
        )
    if skewed:
        warn(
            f"Columns {describe(table.names, skewed)} lie between 0 and 1 but are far from uniform, like raw rates or "
            f"rescaled values. Their shape will look like dependence. {_REMEDY}, or rank it with `pv.to_pseudo_obs`."
        )


def distance_from_uniform(ordered: Floats, weights: Floats | None = None) -> float:
    """Kolmogorov's, less the half step of each row."""
    weights = np.ones(len(ordered)) if weights is None else weights
    return float(np.abs((weights.cumsum() - weights / 2) / weights.sum() - ordered).max())


def _is_far_from_uniform(ordered: Floats, table: Table, column: int) -> bool:
    n, distance = len(ordered), distance_from_uniform(ordered)
    allowed = max(_DISTANCE, math.sqrt(math.log(2 * table.dim / _LEVEL) / (2 * n)))
    if ordered[0] == 0 and ordered[-1] > 1 - 1e-12 and ordered[1] > 0 and ordered[-2] < 1:
        allowed = min(allowed, _SCALED_DISTANCE + 1 / math.sqrt(n))
    if distance > allowed and table.weights is not None:  # the ranks may be weighted
        distance = distance_from_uniform(ordered, table.weights[table.u[column].argsort()[:n]])
    return distance > allowed


def _are_ranks(ordered: Floats) -> bool:
    """Whether these are some rows of a longer table's ranks: nearly distinct fractions with one denominator."""
    some = ordered[:: max(len(ordered) // 8, 1)].tolist()
    size = 2 * math.lcm(*(Fraction(value).limit_denominator(_RANKS_MOST).denominator for value in some))
    rounded = 2 * 10**8 % size == 0  # decimals have a common denominator too
    if size > 4 * _RANKS_MOST or rounded or ordered[0] <= 0 or len(np.unique(ordered)) < 0.9 * len(ordered):
        return False
    return bool(np.abs(ordered * size - np.round(ordered * size)).max() < 1e-6)
