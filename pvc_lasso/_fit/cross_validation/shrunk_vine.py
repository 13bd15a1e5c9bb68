"""Fit one vine with shrunk edges, a tree at a time, and score the held-out rows on the way.

The factor model goes along as a few synthetic rows with exactly its covariances. An edge's target has the
correlation of the real rows and the synthetic rows together. With Gaussian pairs alone that is the partial
correlation in the shrunk matrix; after other families, the real rows correct it for what those left.
"""

from dataclasses import replace

import numpy as np

from pvc_lasso._data.factor_model import FactorModel
from pvc_lasso._fit.cross_validation.folds import Fold
from pvc_lasso._fit.walk import walk
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._pairs.applying import evaluate
from pvc_lasso._pairs.fitting.edges import write_results
from pvc_lasso._pairs.fitting.lean import leaning_pairs
from pvc_lasso._pairs.fitting.shrunk import fit_shrunk, observed_densities
from pvc_lasso._pairs.fitting.targets import pooled_correlations, sums_of, target_copulas
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import CODES, PAIR, Fits
from pvc_lasso._pairs.slots import Scores, padded
from pvc_lasso._runtime.arrays import Bools, Floats, Ints, Records
from pvc_lasso._runtime.workers import Workers

#: Edges times rows in one task. The cuts do not depend on the workers, because the tasks' densities are summed.
_TASK_CELLS = 130_000
#: A tree reads two conditional variables for each column, and writes two.
_SLOTS_A_VARIABLE = 4


class ShrunkVine:
    """``z`` are the fold's latent scores. Without a ``factor_model``, edges are shrunk towards independence."""

    def __init__(
        self, fold: Fold, z: Floats, trees: Trees, factor_model: FactorModel | None, pair_options: PairOptions
    ) -> None:
        self._fold, self._z, self._trees, self._factor_model = fold, z, trees, factor_model
        self._draws, training = z.shape[1] // fold.table.rows, fold.training
        self._effective_rows = training.effective_rows
        self._varies = ~training.constant & training.present.any(axis=1)
        penalty = (pair_options.penalty or 0) * training.inflation * self._draws
        self._pair_options = replace(pair_options, penalty=penalty)

    def fit(self, workers: Workers) -> tuple[Model, Floats]:
        """With what each tree adds to the log-density of each held-out row."""
        trees, model, test = self._trees, Model(self._trees), self._fold.test
        scores, synthetic = self._real_rows(), self._synthetic_rows()
        gains, varies = np.zeros((trees.depth, int(test.sum()))), self._varies[trees.order]
        mask = trees.exists & varies & varies[trees.regressors]
        for tree, columns, edges in walk(model, mask, scores, workers, "Fitting trees"):
            if not len(columns):
                continue
            variables = trees.order[np.array([columns, trees.regressors[tree, columns]])]
            for part, fits, densities in self._fit_edges(edges, variables, scores, synthetic, workers):
                model.store(tree, columns[part], fits)
                gains[tree] += densities
            if tree == 0 and not test.any():
                self._lean(model, columns, edges, scores)
        return model, gains

    def _fit_edges(
        self, edges: Records, variables: Ints, scores: Scores, synthetic: Floats, workers: Workers
    ) -> list[tuple[slice, Fits, Floats]]:
        """One tree's edges in parts, each with its fits and its share of the held-out rows' log-densities."""
        options, test = self._pair_options, self._fold.test
        size = max(_TASK_CELLS // (self._z.shape[1] * options.cost), 1)
        parts = [slice(start, start + size) for start in range(0, len(edges), size)]
        targets = self._targets(scores, synthetic, edges, parts, workers)

        def fit(part: slice) -> tuple[slice, Fits, Floats]:
            seen = self._observed(variables[:, part])
            fits, densities = fit_shrunk(scores, edges[part], targets[part], seen, options)
            if seen is None or not test.any():
                return part, fits, densities[: len(test)][test]
            return part, fits, observed_densities(scores, edges[part], fits, seen, test)

        return workers.map(fit, [(part,) for part in parts])

    def _lean(self, model: Model, columns: Ints, edges: Records, scores: Scores) -> None:
        """Only the final fit leans. The folds' densities hardly see the corners, and would learn nothing from it."""
        table, pairs = self._fold.table, model.pairs[0, columns]
        places, pairs = leaning_pairs(scores, edges, pairs, table.rows, table.redundancy, self._pair_options)
        write_results(scores, edges[places], fits := Fits(pairs, {}), rescore=True)
        model.store(0, columns[places], fits)

    def _real_rows(self) -> Scores:
        d, n = self._z.shape
        values = np.empty((_SLOTS_A_VARIABLE * d, padded(n)))
        values[:d, :n], values[:d, n:] = self._z, np.nan
        return Scores.continuous(values, _padded(np.tile(self._fold.training_weights, self._draws)))

    def _synthetic_rows(self) -> Floats:
        """In the same slots as the real rows. Their sums of products are the factor model's correlations."""
        if self._factor_model is None:
            return np.empty((0, 0))
        d, factors = self._factor_model.loadings.shape
        values = np.zeros((_SLOTS_A_VARIABLE * d, padded(d + factors)))
        values[:d, d : d + factors] = self._factor_model.loadings
        np.fill_diagonal(values[:d], np.sqrt(self._factor_model.uniquenesses))
        return values

    def _targets(
        self, scores: Scores, synthetic: Floats, edges: Records, parts: list[slice], workers: Workers
    ) -> Records:
        """Also takes the synthetic rows through the edges, as Gaussian pairs with the targets' correlations.

        They do not follow a free fit. Its correlation can be far from theirs, and their variance would then explode.
        """
        if self._factor_model is None:
            return np.zeros(len(edges), PAIR)
        weights, robust = scores.weights, _padded(self._factor_model.row_weights)
        factor_weight, centre = self._factor_model.weight, bool(self._fold.test.any())

        def summarise(own: Records) -> Records:
            real = sums_of(scores.values, own, weights, robust, centre=centre)
            gaussian = np.zeros(len(own), PAIR)
            gaussian["family"] = CODES["gaussian"]
            gaussian["parameters"][:, 0] = real["rho"] = pooled_correlations(real, synthetic, own, factor_weight)
            evaluate.forward(Scores.continuous(synthetic, np.empty(0)), own, gaussian)
            return real

        sums = np.concatenate(workers.map(summarise, [(edges[part],) for part in parts]))
        return target_copulas(sums, self._effective_rows, self._pair_options)

    def _observed(self, variables: Ints) -> Bools | None:
        """For each edge, the rows in which neither of its variables was missing."""
        table = self._fold.table
        return np.tile(np.logical_and(*table.present[variables]), self._draws) if table.has_missing else None


def _padded(weights: Floats) -> Floats:
    return np.append(weights, np.zeros(padded(len(weights)) - len(weights)))
