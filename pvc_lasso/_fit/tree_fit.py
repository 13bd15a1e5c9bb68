"""Fit the pair copulas of one or several vines, a tree at a time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._lasso.structure import Conditionals, Trees, depth_of
from pvc_lasso._pairs.fitting.edges import fit_edges
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import EDGE, INDEPENDENT, Fits
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Bools, Ints, Records
from pvc_lasso._runtime.workers import Workers


class _Vine(NamedTuple):
    """One of the vines, and the ``columns`` that it fits in the current tree."""

    model: Model
    conditionals: Conditionals
    columns: Ints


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
        tree = self.next_tree
        vines = [
            _Vine(model, conditionals, np.flatnonzero(mask[tree]))
            for model, conditionals, mask in zip(self.models, self._conditionals, self._masks, strict=True)
            if tree < len(mask)
        ]
        for vine in vines:
            vine.conditionals.enter(tree)
        edges, places = self._distinct_edges(tree, vines)
        fits = fit_edges(self._scores, edges, self.pair_options, tree, workers)
        for vine in vines:
            own, places = places[: len(vine.columns)], places[len(vine.columns) :]
            _keep_dependent(vine, tree, edges, fits, own)
        self.next_tree += 1

    def _distinct_edges(self, tree: int, vines: list[_Vine]) -> tuple[Records, Ints]:
        """With free slots for their results, and for each vine's columns in turn, the place of its edge."""
        keys, second_is_needed, busy = [], [], []
        for model, conditionals, columns in vines:
            keys.append(conditionals.own[columns] << 32 | conditionals.other[columns])  # the slots of both inputs
            second_is_needed.append(model.trees.second_is_needed[tree, columns])
            busy += [conditionals.own[tree + 1 :], conditionals.other[tree + 1 :]]
        distinct, places = np.unique(np.concatenate(keys), return_inverse=True)
        edges = np.full(len(distinct), -1, EDGE)
        edges["first"], edges["second"] = distinct >> 32, distinct & 0xFFFFFFFF

        with_second = np.unique(places[np.concatenate(second_is_needed)])
        discrete = self._scores.is_discrete(np.append(edges["first"], edges["second"][with_second]))
        slots = self._scores.allocate(discrete, np.concatenate(busy))
        edges["first_out"], edges["second_out"][with_second] = slots[: len(edges)], slots[len(edges) :]
        return edges, places


def _keep_dependent(vine: _Vine, tree: int, edges: Records, fits: Fits, places: Ints) -> None:
    """Store a vine's dependent pairs, and hand their results on. ``places`` are those of its columns in ``edges``."""
    dependent = fits.pairs["family"][places] != INDEPENDENT
    columns, places = vine.columns[dependent], places[dependent]
    vine.model.pairs[tree, columns] = fits.pairs[places]
    vine.conditionals.update(columns, edges["first_out"][places], edges["second_out"][places])
    if fits.hosted:
        for column, place in zip(columns.tolist(), places.tolist(), strict=True):
            if place in fits.hosted:
                vine.model.hosted[tree, column] = fits.hosted[place]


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
