"""Fit the pair copulas of one or several vines, a tree at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._fit.walk import walk_side_by_side
from pvc_lasso._lasso.structure import Trees, depth_of
from pvc_lasso._pairs.fitting.edges import fit_edges
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import INDEPENDENT, Fits
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Bools
from pvc_lasso._runtime.workers import Workers


def fit_trees(
    masked_trees: Sequence[tuple[Trees, Bools]], table: Table, pair_options: PairOptions, workers: Workers
) -> list[Model]:
    """Vines are fitted side by side, each on the edges in its mask. Equal edges are fitted once."""
    masked = [(Model(trees.truncated(len(mask))), mask) for trees, mask in masked_trees]
    scores = Scores.of(table.u, table.left, table.discrete, table.weights, spare=(1 + len(masked)) * 2 * table.dim)
    scores.values[np.flatnonzero(table.constant)] = np.nan  # which leaves their edges independent
    for tree, edges, vines in walk_side_by_side(masked, scores, workers, "Fitting trees"):
        fits = fit_edges(scores, edges, pair_options, tree, workers)
        for model, columns, places in vines:
            dependent = fits.pairs["family"][places] != INDEPENDENT
            columns, places = columns[dependent], places[dependent]
            hosted = {index: fits.hosted[at] for index, at in enumerate(places.tolist()) if at in fits.hosted}
            model.store(tree, columns, Fits(fits.pairs[places], hosted))
    return [model for model, _ in masked]


def fit_with_penalty(
    structures: Sequence[Trees], table: Table, pair_options: PairOptions, penalty: float, workers: Workers
) -> list[Model]:
    """One vine for each structure. An edge stays independent unless a family gains more than its penalty."""
    pair_options = replace(pair_options, penalty=penalty * table.inflation)
    models = fit_trees([(trees, trees.exists) for trees in structures], table, pair_options, workers)
    return [model.trimmed() for model in models]


def fit_masks(
    trees: Trees, masks: Sequence[Bools], table: Table, pair_options: PairOptions, workers: Workers
) -> list[Model]:
    """One vine for each mask, truncated after the mask's last kept edge."""
    return fit_trees([(trees, mask[: depth_of(mask)]) for mask in masks], table, pair_options, workers)
