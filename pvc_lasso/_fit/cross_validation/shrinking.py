"""Fit one vine with shrunk edges, a tree at a time, and score the held-out rows on the way.

The factor model walks along as a few made-up rows with exactly its covariances, and each fitted edge
acts on them as a Gaussian pair with its τ. A target's ρ pools the real and the made-up rows. With Gaussian
pairs alone it is the partial correlation of the shrunk matrix; with others it corrects for what they left.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvc_lasso._fit.cross_validation.folds import Fold
from pvc_lasso._fit.model import Model
from pvc_lasso._lasso.structure import Conditionals, Trees
from pvc_lasso._pairs.applying import evaluate
from pvc_lasso._pairs.fitting.shrunk import fit_shrunk
from pvc_lasso._pairs.fitting.targets import sums_of, targets
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import CODES, EDGE, INDEPENDENT, PAIR, Fits, taus_of
from pvc_lasso._pairs.slots import Scores, padded
from pvc_lasso._runtime.arrays import Bools, Floats, Records
from pvc_lasso._runtime.workers import Workers

#: A fold stops this many trees, plus this multiple of its best depth, into the vine.
PATIENCE = 5, 1.25
#: Edges times rows in one task. The cuts do not depend on the workers, because the tasks' densities are summed.
_TASK_CELLS = 130_000


class Target(NamedTuple):
    """A factor model, and its weight beside the real rows."""

    loadings: Floats
    uniquenesses: Floats
    share: float


def has_stalled(walked: int, best: int) -> bool:
    """From the number of trees so far, and the best one."""
    return walked > PATIENCE[0] + PATIENCE[1] * best


class Walk:
    """``z`` are the fold's latent scores. Without a ``target``, edges are shrunk towards independence."""

    def __init__(self, fold: Fold, z: Floats, trees: Trees, target: Target | None, pair_options: PairOptions) -> None:
        (d, n), training = z.shape, fold.training
        self._fold, self._target, self._rows = fold, target, training.effective_rows
        self._copies = n // fold.table.rows
        self._pair_options = replace(
            pair_options, penalty=(pair_options.penalty or 0) * training.inflation * self._copies
        )
        self._live, self._conditionals = ~training.constant & training.present.any(axis=1), Conditionals(trees)
        self.model = Model(trees)
        values, weights = np.empty((4 * d, padded(n))), np.zeros(padded(n))
        values[:d, :n], values[:d, n:], weights[:n] = z, np.nan, np.tile(fold.weights * ~fold.test, self._copies)
        self._scores = Scores.continuous(values, weights)
        factors = target.loadings.shape[1] if target else 0
        self._made_up = np.zeros((4 * d, padded(d + factors) if target else 0))
        if target:
            self._made_up[:d, d : d + factors] = target.loadings
            np.fill_diagonal(self._made_up[:d], np.sqrt(target.uniquenesses))

    def finish(self, workers: Workers) -> Floats:
        """What each tree adds to the log-density of each held-out row. The walk ends once that has long stalled."""
        test = self._fold.test
        gains, totals = np.zeros((self.model.trees.depth, int(test.sum()))), [0.0]
        with workers.bar("Fitting trees", len(gains)) as advance:
            for tree in range(len(gains)):
                gains[tree] = self._fit_tree(tree, workers)[: len(test)][test]
                totals.append(totals[-1] + gains[tree] @ self._fold.weights[test])
                if test.any() and has_stalled(tree + 1, int(np.argmax(totals))):
                    return gains[: tree + 1]
                advance()
        return gains

    def _fit_tree(self, tree: int, workers: Workers) -> Floats:
        trees, conditionals, table = self.model.trees, self._conditionals, self._fold.table
        conditionals.enter(tree)
        variables = np.array([trees.order, trees.order[trees.regressors[tree]]])
        columns = np.flatnonzero(trees.exists[tree] & self._live[variables].all(axis=0))
        if not len(columns):
            return np.zeros(table.rows)
        edges, needed = np.full(len(columns), -1, EDGE), trees.second_is_needed[tree, columns]
        edges["first"], edges["second"] = conditionals.own[columns], conditionals.other[columns]
        busy = np.append(conditionals.own[tree + 1 :], conditionals.other[tree + 1 :])
        slots = self._scores.allocate(np.zeros(len(columns) + int(needed.sum()), bool), busy)
        edges["first_out"], edges["second_out"][needed] = slots[: len(columns)], slots[len(columns) :]

        size = max(_TASK_CELLS // (self._copies * table.rows * self._pair_options.cost), 1)
        parts = [slice(start, start + size) for start in range(0, len(columns), size)]
        pairs = np.zeros(len(columns), PAIR)
        if self._target:
            real, made_up = np.hstack(workers.map(self._sums, [(edges[part],) for part in parts]))
            pairs = targets(real, made_up, self._target.share, self._rows, self._pair_options)
        seen = np.tile(np.logical_and(*table.present[variables[:, columns]]), self._copies) if table.has_gaps else None
        tasks = [(edges[part], pairs[part], None if seen is None else seen[part]) for part in parts]
        results = workers.map(self._fit, tasks)
        for part, (fits, _) in zip(parts, results, strict=True):
            self.model.store(tree, columns[part], fits)
        kept = self.model.pairs["family"][tree, columns] != INDEPENDENT
        conditionals.update(columns[kept], edges["first_out"][kept], edges["second_out"][kept])
        return np.sum([densities for _, densities in results], axis=0)

    def _sums(self, edges: Records) -> Records:
        weights = self._scores.weights / self._scores.weights.sum()
        real = sums_of(self._scores.values, edges, weights, True, bool(self._fold.test.any()))
        return np.array([real, sums_of(self._made_up, edges, np.ones(self._made_up.shape[1]), False)])

    def _fit(self, edges: Records, pairs: Records, seen: Bools | None) -> tuple[Fits, Floats]:
        fits, densities = fit_shrunk(self._scores, edges, pairs, seen, self._pair_options)
        if self._target:
            twins = np.zeros(len(edges), PAIR)
            twins["family"], twins["parameters"][:, 0] = CODES["gaussian"], np.sin(np.pi / 2 * taus_of(*fits))
            evaluate.forward(Scores.continuous(self._made_up, np.empty(0)), edges, twins)
        return fits, densities
