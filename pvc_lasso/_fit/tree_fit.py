"""Fit the pair copulas of one or several vines, a tree at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._lasso.structure import Conditionals, Trees, depth_of
from pvc_lasso._pairs.fitting.edges import fit_edges
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import EDGE, INDEPENDENT
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Bools
from pvc_lasso._runtime.workers import Workers


class Fit:
    """Vines that are fitted side by side, each on the edges in its mask. Equal edges are fitted once."""

    def __init__(self, table: Table, masked_trees: Sequence[tuple[Trees, Bools]], pair_options: PairOptions) -> None:
        self.pair_options, self.next_tree = pair_options, 0
        self.models = [Model(trees.truncated(len(mask))) for trees, mask in masked_trees]
        self._masks = [mask for _, mask in masked_trees]
        self._conditionals = [Conditionals(model.trees) for model in self.models]
        spare = (1 + len(self.models)) * 2 * table.dim
        self._scores = Scores.of(table.u, table.left, table.discrete, table.weights, spare)
        self._scores.values[np.flatnonzero(table.constant)] = np.nan  # which leaves their edges independent

    @property
    def trees_left(self) -> int:
        return max(map(len, self._masks)) - self.next_tree

    def finish(self, workers: Workers) -> list[Model]:
        with workers.bar("Fitting trees", self.trees_left) as advance:
            while self.trees_left:
                self.fit_next_tree(workers)
                advance()
        return self.models

    def fit_next_tree(self, workers: Workers) -> None:
        tree, scores = self.next_tree, self._scores
        going = [
            (model, conditionals, np.flatnonzero(mask[tree]))
            for model, conditionals, mask in zip(self.models, self._conditionals, self._masks, strict=True)
            if tree < len(mask)
        ]
        keys, needed, busy = [], [], []
        for model, conditionals, columns in going:
            conditionals.enter(tree)
            keys.append(conditionals.own[columns] << 32 | conditionals.other[columns])
            needed.append(model.trees.second_is_needed[tree, columns])
            busy += [conditionals.own[tree + 1 :], conditionals.other[tree + 1 :]]
        distinct, places = np.unique(np.concatenate(keys), return_inverse=True)
        edges, seconds = np.full(len(distinct), -1, EDGE), np.unique(places[np.concatenate(needed)])
        edges["first"], edges["second"] = distinct >> 32, distinct & 0xFFFFFFFF
        discrete = scores.is_discrete(np.append(edges["first"], edges["second"][seconds]))
        slots = scores.allocate(discrete, np.concatenate(busy))
        edges["first_out"], edges["second_out"][seconds] = slots[: len(edges)], slots[len(edges) :]

        fits = fit_edges(scores, edges, self.pair_options, tree, workers)
        for model, conditionals, columns in going:
            own, places = places[: len(columns)], places[len(columns) :]
            kept = fits.pairs["family"][own] != INDEPENDENT
            columns, own = columns[kept], own[kept]
            model.pairs[tree, columns] = fits.pairs[own]
            conditionals.update(columns, edges["first_out"][own], edges["second_out"][own])
            for column, edge in zip(columns.tolist(), own.tolist(), strict=True) if fits.hosted else ():
                if edge in fits.hosted:
                    model.hosted[tree, column] = fits.hosted[edge]
        self.next_tree += 1


def fit_with_penalty(
    structures: Sequence[Trees], table: Table, pair_options: PairOptions, penalty: float, workers: Workers
) -> list[Model]:
    """One vine for each structure. An edge stays independent unless a family gains more than its penalty."""
    pair_options = replace(pair_options, penalty=penalty * table.inflation)
    models = Fit(table, [(trees, trees.exists) for trees in structures], pair_options).finish(workers)
    return [model.trimmed() for model in models]


def fit_masks(
    trees: Trees, masks: Sequence[Bools], table: Table, pair_options: PairOptions, workers: Workers
) -> list[Model]:
    """One vine for each mask, truncated after the mask's last kept edge."""
    return Fit(table, [(trees, mask[: depth_of(mask)]) for mask in masks], pair_options).finish(workers)
