"""Fit the pair copulas of one or several vines, a tree at a time."""

from collections.abc import Sequence

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._data.table import Table
from pvc_lasso._lasso.structure import Conditionals, Trees, depth_of
from pvc_lasso._pairs.fitting.edges import fit_edges
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import EDGE, HOSTED, INDEPENDENT, PAIR, Fits
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Bools, Ints, Records
from pvc_lasso._runtime.workers import Workers


class Model:
    """Trees with their pair copulas, indexed like the trees. ``hosted`` holds those that have no kernel."""

    def __init__(self, trees: Trees) -> None:
        self.trees = trees
        self.pairs: Records = np.zeros(trees.regressors.shape, PAIR)
        self.hosted: dict[tuple[int, int], pv.Bicop] = {}

    @property
    def dependent(self) -> Bools:
        return self.pairs["family"] != INDEPENDENT

    @property
    def loglik(self) -> float:
        return float(self.pairs["loglik"].sum())

    @property
    def npars(self) -> float:
        return float(self.pairs["npars"].sum())

    def store(self, tree: int, columns: Ints, fits: Fits) -> None:
        self.pairs[tree, columns] = fits.pairs
        self.hosted.update(((tree, int(columns[index])), bicop) for index, bicop in fits.hosted.items())

    @property
    def size(self) -> float:
        """The parameters that are penalised in full. A `tll` pair at the lower penalty has one."""
        return float(np.where(self._favoured, 1, self.pairs["npars"]).sum())

    def extra_penalty(self, pair_options: PairOptions) -> float:
        """What the other parameters cost."""
        return pair_options.shape_penalty * float(self.pairs["npars"][self._favoured].sum())

    @property
    def _favoured(self) -> Bools:
        return (self.pairs["family"] == HOSTED) & (self.pairs["parameters"][..., 0] > 0)

    def truncated(self, depth: int) -> "Model":
        model = Model(self.trees.truncated(depth))
        model.pairs, model.hosted = self.pairs[:depth], self.hosted
        return model

    def on(self, trees: Trees) -> "Model":
        """On trees that go on above its own, with independence there."""
        model = Model(trees)
        model.pairs[: self.trees.depth], model.hosted = self.pairs, self.hosted
        return model

    def trimmed(self) -> "Model":
        """Without the trees after the last dependent edge."""
        return self.truncated(depth_of(self.dependent))

    def as_continuous(self) -> "Model":
        """The host simulates a discrete variable as a continuous one."""
        model = Model(self.trees)
        model.pairs = self.pairs
        for place, bicop in self.hosted.items():
            model.hosted[place] = pv.Bicop.from_json(bicop.to_json()) if "d" in bicop.var_types else bicop
            model.hosted[place].var_types = ["c", "c"]
        return model

    def of_first(self, variables: Ints) -> "Model":
        """The vine of the first variables in the ordering. Their numbers become their places in ``variables``."""
        k, places = len(variables), np.zeros(self.trees.dim, np.intp)
        places[variables] = np.arange(k)
        model = Model(Trees(places[self.trees.order[:k]], self.trees.regressors[: k - 1, :k]))
        model.pairs, model.hosted = self.pairs[: k - 1, :k], self.hosted
        return model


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

    def keep(self, indices: Sequence[int]) -> None:
        """Go on with only these models, in this order."""
        self.models, self._masks = [self.models[i] for i in indices], [self._masks[i] for i in indices]
        self._conditionals = [self._conditionals[i] for i in indices]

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


def fit_masks(
    trees: Trees, masks: Sequence[Bools], table: Table, pair_options: PairOptions, workers: Workers
) -> list[Model]:
    """One vine for each mask, truncated after the mask's last kept edge."""
    return Fit(table, [(trees, mask[: depth_of(mask)]) for mask in masks], pair_options).finish(workers)
