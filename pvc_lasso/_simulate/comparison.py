"""A vine's scenarios beside its data."""

from typing import NamedTuple

import numpy as np

from pvc_lasso._data.points import Points
from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.portfolio import TAIL, Likeness, RowSummaries, joined
from pvc_lasso._simulate.rank_correlations import RankCorrelations, compare_ranks
from pvc_lasso._simulate.vine import FittedVine

#: The levels of the portfolio's quantiles, and the shares of the variables that are extreme together.
LEVELS = np.array([0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5])
SHARES = np.array([0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.75])
#: Scenarios that are summarised at once, which bounds the memory.
_BATCH = 500


class Figures(NamedTuple):
    """The data's figures and the vine's along the first axis, and their standard errors."""

    values: Floats
    errors: Floats


class Comparison(NamedTuple):
    """``together`` and ``corners`` have the lower and the upper tail along their second axis.

    A comparison that an earlier release pickled has no ``corners``. A tail that a point mass makes empty has NaN.
    """

    spread: Figures
    quantiles: Figures
    together: Figures
    pairs: RankCorrelations
    corners: Figures | None = None


def compare(vine: FittedVine, table: Table, count: int, seed: int, workers: Workers) -> Comparison:
    rng, likeness = np.random.default_rng(seed), Likeness(table)
    u = rng.random((table.dim, count))
    vine.inverse_rosenblatt(Points.continuous(u), u, workers)
    likeness.discretise(u)
    parts = [likeness.scenarios(u[:, start : start + _BATCH], rng) for start in range(0, count, _BATCH)]
    estimates = []
    for rows in (likeness.data(), joined(parts)):
        estimates.append((_figures(rows), np.std([_figures(again) for again in rows.resamples(rng)], axis=0)))
    cuts = [1, 1 + len(LEVELS), -2]
    values, errors = (np.split(np.array(side), cuts, axis=1) for side in zip(*estimates, strict=True))
    comparison = Comparison(
        Figures(values[0][:, 0], errors[0][:, 0]),
        Figures(values[1], errors[1]),
        Figures(values[2].reshape(2, 2, -1), errors[2].reshape(2, 2, -1)),
        compare_ranks(table, Table(u, u, ("c",) * table.dim, None, None), seed, workers),
        Figures(values[3], errors[3]),
    )
    if table.discrete.any():
        reached = np.array([u.min(axis=1) < TAIL, u.max(axis=1) > 1 - TAIL])
        _blank_empty(comparison, reached[:, likeness.present.any(axis=1)])
    return comparison


def _blank_empty(comparison: Comparison, reached: Bools) -> None:
    """In place. ``reached`` says for each tail which variables can be in it: a large point mass keeps one out."""
    together, corners = comparison.together.values, comparison.corners
    together[:, (reached.mean(axis=1)[:, None] < SHARES) & ~together.any(axis=0)] = np.nan
    if corners:
        corners.values[:, reached.sum(axis=1) < 2] = np.nan


def _figures(rows: RowSummaries) -> Floats:
    return np.concatenate([[rows.spread()], rows.quantiles(LEVELS), rows.together(SHARES).ravel(), rows.corners()])
