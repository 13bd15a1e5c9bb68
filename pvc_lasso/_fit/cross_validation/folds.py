"""Folds that keep neighbouring and repeated rows together."""

from typing import NamedTuple

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Bools, Floats, Ints

#: Each fold holds out at most this many blocks of neighbouring rows. Folds stop once they hold this many cells.
FOLDS, BLOCKS_A_FOLD, HELD_OUT_CELLS = 6, 4, 150_000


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


def folds_of(table: Table, firsts: Ints, persistence: float, seed: int) -> list[Fold]:
    """The rows are cut into stretches, and each stretch into one block for each fold. Repeats follow their ``firsts``.

    So a fold sees every period, and few of its test rows have a training row beside them. Blocks have equal weight,
    and are longer where rows persist. A large table runs only as many folds, in pairs, as hold out enough cells.
    """
    rng, weights = np.random.default_rng(seed), np.bincount(firsts, table.row_weights, table.rows)
    stretches = int(np.clip(len(np.unique(firsts)) ** 0.5 / persistence, 1, BLOCKS_A_FOLD))
    blocks = ((weights.cumsum() - weights / 2) * (FOLDS * stretches / weights.sum())).astype(np.intp)
    owners = np.concatenate([rng.permutation(FOLDS) for _ in range(stretches + 1)])[blocks][firsts]
    wanted = 2 * int(np.ceil(HELD_OUT_CELLS * FOLDS / (2 * table.dim * table.effective_rows)))
    tests = [owners == fold for fold in np.unique(owners)[:wanted]]
    return [Fold(table, test, seed) for test in tests if (~test).sum() > 1]
