"""From a fitted vine to better trees.

The moves know the basic families on continuous variables. For anything else they work on an approximation, and their
result is only a proposal for the real fit.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._fit.local_search.evaluator import MoveScorer
from pvc_lasso._fit.local_search.iterated import iterated_search
from pvc_lasso._fit.local_search.nodes import to_model, to_nodes
from pvc_lasso._fit.local_search.scoring import FIT_WORK
from pvc_lasso._fit.tree_fit import fit_trees
from pvc_lasso._lasso.criteria import few_rows_factor
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Ints, Records
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._runtime.workers import Workers

#: The unit of the budget, in pair fits: see `LocalSearch._budget`.
_BUDGET_FITS = 450
#: Moves are compared on about this many rows, times the root of an effort above 1.
_ROWS_MOST = 2_000


@dataclass(frozen=True)
class LocalSearch:
    """``table`` is continuous. ``pair_options`` have the basic families and a penalty. Lower ``tiers`` stay first."""

    table: Table
    tiers: Ints
    pair_options: PairOptions
    effort: float
    seed: int

    @cached_property
    def _sample(self) -> Table:
        """The rows that the moves are compared on. A sample must save enough to pay for its own fit."""
        table, most = self.table, _ROWS_MOST * math.sqrt(max(self.effort, 1))
        if table.effective_rows <= 2 * most:
            return table
        return table.take(np.random.default_rng(self.seed).permutation(table.rows) < most * table.inflation)

    @cached_property
    def _pair_options(self) -> PairOptions:
        penalty = (self.pair_options.penalty or 0) * self._sample.inflation
        return replace(self.pair_options, penalty=penalty, parametric_method="mle", threshold=0.0, indep_test=None)

    @property
    def is_exact(self) -> bool:
        """Whether the moves' copulas are those of the real fit."""
        options = self.pair_options
        return self._sample is self.table and options.parametric_method == "mle" and not options.tests_tau

    def improve(self, start: Model | Trees, workers: Workers, share_least: float = 0.0) -> Model | None:
        """None if the moves gain no more than this share of the start's penalised log-likelihood."""
        table = self._sample
        if not (isinstance(start, Model) and self.is_exact):
            trees = start.trees if isinstance(start, Model) else start
            start = fit_trees([(trees, trees.exists)], table, self._pair_options, workers)[0]
        if table.dim < 3 or not start.npars:
            return None
        # A move can push dependence a tree or two higher.
        state = self._state(start.truncated(min(start.trimmed().trees.depth + 2, start.trees.depth)))
        gain, gain_least = 0.0, share_least * max(float(state["gain"].sum()), 0.0)

        scores = Scores.of(table.u, table.left, table.discrete, table.weights)
        scores.values[np.flatnonzero(table.constant)] = np.nan
        budget = partial(self._budget, int(start.dependent.sum()))
        evaluator = MoveScorer(state, scores, self._pair_options, budget(math.inf), workers)
        patience = math.ceil(min(self.effort, math.sqrt(self.effort)) * table.dim)
        with workers.bar("Improving the structure", 100) as advance:
            shown = 0
            for progress in iterated_search(state, evaluator, budget, patience, self.seed):
                state, gain = progress.state, progress.gain
                percent = min(max(int(100 * progress.spent), shown), 100)
                advance(percent - shown)
                shown = percent
        return to_model(state, start.trees.order) if gain > gain_least else None

    def _budget(self, edges: int, gain: float) -> float:
        """One unit, or half a fit for each dependent edge if that is more.

        A search that finds much earns a further unit for each 1 of log-likelihood that it has gained per variable.
        Those are limited to two a variable, and to fewer where many rows make each fit slow.
        """
        d, sample = self.table.dim, self._sample
        earned_most = d * min(2, _ROWS_MOST / sample.rows)
        earned = min(gain / sample.inflation / d, earned_most)
        return float(FIT_WORK * self.effort * (max(_BUDGET_FITS, edges / 2) + _BUDGET_FITS * earned))

    def _state(self, model: Model) -> Records:
        """The model's nodes with their gains."""
        state, options = to_nodes(model, self.tiers), self._pair_options
        pairs = state["pair"]
        effective_rows = np.maximum(pairs["nobs"] / self._sample.inflation, 1)
        penalties = (options.penalty or 0) / 2 * few_rows_factor(effective_rows) * pairs["npars"]
        for tree in range(model.trees.depth):
            penalties[tree + 1] += options.edge_penalty(tree) * (pairs["npars"][tree + 1] > 0)
        state["gain"] = pairs["loglik"] - penalties
        return state
