"""Folds that keep neighbouring rows together."""

from typing import NamedTuple

import numpy as np

from pvc_lasso._base.arrays import Bools, Floats
from pvc_lasso._base.tuning import BLOCKS_A_FOLD, FOLDS, HELD_OUT_CELLS
from pvc_lasso._table.table import Table


class Fold(NamedTuple):
    """A table, the rows of it that are held out, and a seed. The final fit holds out none."""

    table: Table
    test: Bools
    seed: int

    @property
    def training(self) -> Table:
        return self.table.take(~self.test) if self.test.any() else self.table

    @property
    def weights(self) -> Floats:
        return self.table.row_weights


def folds_of(table: Table, seed: int) -> list[Fold]:
    """The rows are cut into stretches, and each stretch into one block for each fold.

    So a fold sees every period, and few of its test rows have a training row beside them. Blocks have
    equal weight. A large table runs only as many folds, in pairs, as it takes to hold out enough cells.
    """
    rng, weights = np.random.default_rng(seed), table.row_weights
    blocks = ((weights.cumsum() - weights / 2) * (FOLDS * BLOCKS_A_FOLD / weights.sum())).astype(np.intp)
    owners = np.concatenate([rng.permutation(FOLDS) for _ in range(BLOCKS_A_FOLD + 1)])[blocks]
    wanted = 2 * int(np.ceil(HELD_OUT_CELLS * FOLDS / (2 * table.dim * table.effective_rows)))
    tests = [owners == fold for fold in np.unique(owners)[:wanted]]
    return [Fold(table, test, seed) for test in tests if (~test).sum() > 1]
