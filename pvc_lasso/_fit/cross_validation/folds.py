"""Folds that keep neighbouring and repeated rows together."""

from typing import NamedTuple

import numpy as np

from pvc_lasso._data.factor_model import Shrinkage
from pvc_lasso._data.latent import BURN_IN, THINNING, LatentSampler, is_complete
from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores

FOLDS = 6
#: Each fold holds out one block from each of so many stretches of the table.
_STRETCHES = 4
#: Pooled draws average out the noise of drawing. They stop at this many, ...
_POOLED_MOST = 8
#: ... or at about so many cells in all.
_POOLED_CELLS = 300_000


class Fold(NamedTuple):
    """A table, the rows of it that are held out, and a seed. The final fit holds out none."""

    table: Table
    test: Bools
    seed: int

    @property
    def training(self) -> Table:
        return self.table.take(~self.test) if self.test.any() else self.table

    @property
    def training_weights(self) -> Floats:
        """For all rows, with 0 for those held out."""
        return self.table.row_weights * ~self.test

    @property
    def test_weights(self) -> Floats:
        return self.table.row_weights[self.test]

    def latent_scores(self, shrinkage: Shrinkage, *, pooled: bool = False) -> Floats:
        """Normal scores for every cell, shape (d, n), or several draws of them side by side.

        In a vine with all edges dependent, one missing value would cost its row in every later tree. And a discrete
        variable is simulated from a continuous one, whose correlations its own ranks understate. So both are drawn.
        """
        table = self.table
        if is_complete(table):
            return to_scores(table.u)
        sampler = LatentSampler.of(table, self.training_weights, shrinkage, self.seed)
        count = int(np.clip(_POOLED_CELLS // table.u.size, 1, _POOLED_MOST)) if pooled else 1
        # The sampler's start is nearly right for missing values, and too weakly dependent for discrete ones.
        draws = [sampler.run(BURN_IN if table.discrete.any() else THINNING)]
        draws += [sampler.run(THINNING) for _ in range(count - 1)]
        return np.hstack(draws)


def folds_of(table: Table, originals: Ints, seed: int) -> list[Fold]:
    """The rows are cut into blocks of equal weight, which ``seed`` deals out. A repeated row follows its original."""
    rng, weights = np.random.default_rng(seed), np.bincount(originals, table.row_weights, table.rows)
    positions = (weights.cumsum() - weights / 2) / weights.sum()
    blocks = np.minimum(positions * FOLDS * _STRETCHES, FOLDS * _STRETCHES - 1).astype(np.intp)
    owners = np.concatenate([rng.permutation(FOLDS) for _ in range(_STRETCHES)])[blocks][originals]
    tests = [owners == fold for fold in np.unique(owners)]
    return [Fold(table, test, seed) for test in tests if (~test).sum() > 1]
