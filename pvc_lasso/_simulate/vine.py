"""The record of a fitted vine, with its density and its Rosenblatt transforms.

NaN spreads as in the host, through every edge.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvc_lasso._data.columns import Names
from pvc_lasso._data.points import Points
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._pairs.model import Model
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.blocks import Results, run_blocks
from pvc_lasso._simulate.program import Program, forward_program, inverse_program
from pvc_lasso._simulate.seeds import uniforms


@dataclass(frozen=True, eq=False)
class FittedVine:
    """Calls and threads share it, so nothing in it may be changed. Its programs are made when they are first needed.

    ``reorient`` gives the same vine with some variables drawn first, or raises `InadmissibleError`. It is the host's
    own way to do that, so that the same seeds give the host's draws.
    """

    model: Model
    discrete: Bools
    names: Names
    reorient: Callable[["FittedVine", Ints], "FittedVine"]

    @property
    def dim(self) -> int:
        return self.model.trees.dim

    @cached_property
    def continuous(self) -> Model:
        """The model from which scenarios are drawn."""
        return self.model.as_continuous()

    @cached_property
    def inverse_program(self) -> Program:
        return inverse_program(self.continuous)

    @cached_property
    def _density_program(self) -> Program:
        return forward_program(self.model, self.discrete, keep_ends=False)

    @cached_property
    def _rosenblatt_program(self) -> Program:
        return forward_program(self.model, self.discrete, keep_ends=True)

    def of_first(self, variables: Ints) -> "FittedVine":
        """The vine of the first variables in the ordering. Their numbers become their places in ``variables``."""
        return replace(self, model=self.model.of_first(variables), discrete=self.discrete[variables], names=None)

    def sample(self, n: int, qrng: bool, seeds: Any, workers: Workers) -> Floats:
        """Shape (d, n)."""
        out = uniforms(n, self.dim, qrng, seeds)
        self.inverse_rosenblatt(Points.continuous(out), out, workers)
        return out

    def log_densities(self, points: Points, workers: Workers) -> Floats:
        out, has_trees = np.empty(points.rows), self.model.trees.depth > 0

        def store(rows: slice, results: Results) -> None:
            out[rows] = np.where(points.missing(rows).any(axis=0) & has_trees, np.nan, results.densities)

        run_blocks(self._density_program, points, store, workers, "Evaluating")
        return out

    def rosenblatt(self, points: Points, out: Floats, workers: Workers, *, randomise: bool) -> None:
        """Fill ``out``, shape (d, n). To randomise, it holds uniforms, which place a discrete value in its interval."""

        def store(rows: slice, results: Results) -> None:
            u = results.u
            if randomise:
                share = out[self.discrete, rows]
                u[self.discrete] = share * u[self.discrete] + (1 - share) * results.left
            out[:, rows] = _with_missing(u, points.missing(rows), self.model.trees, chained=False)

        run_blocks(self._rosenblatt_program, points, store, workers, "Transforming")

    def inverse_rosenblatt(self, points: Points, out: Floats, workers: Workers) -> None:
        """Fill ``out``, shape (d, n), which may be the points' own array."""

        def store(rows: slice, results: Results) -> None:
            out[:, rows] = _with_missing(results.u, points.missing(rows), self.model.trees, chained=True)

        run_blocks(self.inverse_program, points, store, workers, "Simulating", inverse=True)


def _with_missing(u: Floats, missing: Bools, trees: Trees, *, chained: bool) -> Floats:
    """A variable gets the missing values of its regressors and, if ``chained``, those that they got in turn."""
    if missing.any():
        own = missing[trees.order]
        spread = own if chained else own.copy()
        for column in range(1, trees.dim):
            spread[column] |= own[trees.regressors[:column, column]].any(axis=0)
        u[spread[np.argsort(trees.order)]] = np.nan
    return u
