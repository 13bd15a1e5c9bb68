"""A vine's density, its Rosenblatt transform and the inverse. NaN spreads as in the host, through every edge."""

import numpy as np

from pvc_lasso._data.points import Points
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._pairs.model import Model
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.blocks import Results, run_blocks
from pvc_lasso._simulate.program import Program, forward_program, inverse_program


def log_densities(model: Model, points: Points, workers: Workers, program: Program | None = None) -> Floats:
    """Here and below, a caller that has kept the model's ``program`` may pass it."""
    program = program or forward_program(model, points.discrete, keep_ends=False)
    out = np.empty(points.rows)

    def store(rows: slice, results: Results) -> None:
        out[rows] = np.where(points.missing(rows).any(axis=0) & (model.trees.depth > 0), np.nan, results.densities)

    run_blocks(program, points, store, workers, "Evaluating")
    return out


def rosenblatt(
    model: Model, points: Points, out: Floats, workers: Workers, program: Program | None = None, *, randomise: bool
) -> None:
    """Fill ``out``, shape (d, n). To randomise, it holds uniforms, which place a discrete value within its interval."""
    discrete = points.discrete
    program = program or forward_program(model, discrete, keep_ends=True)

    def store(rows: slice, results: Results) -> None:
        u = results.u
        if randomise:
            share = out[discrete, rows]
            u[discrete] = share * u[discrete] + (1 - share) * results.left
        out[:, rows] = _with_missing(u, points.missing(rows), model.trees, chained=False)

    run_blocks(program, points, store, workers, "Transforming")


def inverse_rosenblatt(
    model: Model, points: Points, out: Floats, workers: Workers, program: Program | None = None
) -> None:
    """Fill ``out``, shape (d, n), which may be the points' own array."""

    def store(rows: slice, results: Results) -> None:
        out[:, rows] = _with_missing(results.u, points.missing(rows), model.trees, chained=True)

    run_blocks(program or inverse_program(model), points, store, workers, "Simulating", inverse=True)


def _with_missing(u: Floats, missing: Bools, trees: Trees, *, chained: bool) -> Floats:
    """A variable gets the missing values of its regressors and, if ``chained``, those that they got in turn."""
    if missing.any():
        own = missing[trees.order]
        spread = own if chained else own.copy()
        for column in range(1, trees.dim):
            spread[column] |= own[trees.regressors[:column, column]].any(axis=0)
        u[spread[np.argsort(trees.order)]] = np.nan
    return u
