"""From a fitted vine to better trees.

The moves know the basic families on continuous variables. For anything else they get a stand-in, and their
result is only a proposal for the real fit.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._fit.local_search.climb import ascent
from pvc_lasso._fit.local_search.nodes import to_model, to_nodes
from pvc_lasso._fit.local_search.rounds import Rounds
from pvc_lasso._fit.local_search.scoring import FIT_WORK
from pvc_lasso._fit.race import OVERHEAD_ROWS
from pvc_lasso._fit.tree_fit import Fit
from pvc_lasso._lasso.criteria import few_rows_factor
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Ints, Records
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._runtime.workers import Workers

#: A unit of effort is the first number of fits, and the second for each dependent edge at the start.
BASE_FITS = 380, 0.55
#: It has the first number more for each unit of log-likelihood gained per variable, up to the second times
#: ``d / (n + overhead)``.
EARNED_FITS = 300, 520_000
#: Climbs over known ground take time and no fits. So there are at most so many a variable, times the root of an
#: effort above 1.
CLIMBS = 4
#: The work grows with this power of the effort, because a default fit spends much of its time before the moves.
EFFORT_POWER = 1.35
#: Moves may fill so many trees above the last dependent one.
SPARE_TREES = 2
#: They are judged on about this many rows times the root of the effort.
MOVE_ROWS = 2_000


@dataclass(frozen=True)
class LocalSearch:
    """``table`` has no steps. ``pair_options`` have the basic families and a penalty. Lower ``tiers`` stay first."""

    table: Table
    tiers: Ints
    pair_options: PairOptions
    effort: float
    seed: int

    @cached_property
    def _table(self) -> Table:
        """Some of the rows."""
        table, rng, most = self.table, np.random.default_rng(self.seed), MOVE_ROWS * math.sqrt(max(self.effort, 1))
        if table.effective_rows > 1.25 * most:
            return table.take(rng.permutation(table.rows) < most * table.inflation)
        return table

    @cached_property
    def _pair_options(self) -> PairOptions:
        penalty = (self.pair_options.penalty or 0) * self._table.inflation
        return replace(self.pair_options, penalty=penalty, parametric_method="mle", threshold=0.0, indep_test=None)

    @property
    def is_exact(self) -> bool:
        """Whether the moves' copulas are those of the real fit."""
        return (
            self._table is self.table
            and self.pair_options.parametric_method == "mle"
            and not self.pair_options.tests_tau
        )

    def improve(self, start: Model | Trees, workers: Workers, share_least: float = 0.0) -> Model | None:
        """None if the moves gain no more than this share of what the start does."""
        table = self._table
        if not (isinstance(start, Model) and self.is_exact):
            start = self._fit(start.trees if isinstance(start, Model) else start, workers)
        if table.dim < 3 or not start.npars:
            return None
        depth = min(start.trimmed().trees.depth + SPARE_TREES, start.trees.depth)
        scores = Scores.of(table.u, table.left, table.discrete, table.weights)
        scores.values[np.flatnonzero(table.constant)] = np.nan
        state = self._state(start.truncated(depth))
        least = share_least * max(float(state["gain"].sum()), 0.0)
        allowance = partial(self._allowance, int(start.dependent.sum()))
        rounds, gain = Rounds(state, scores, self._pair_options, allowance(math.inf), workers), 0.0
        turns, shown = math.ceil(CLIMBS * min(self.effort, math.sqrt(self.effort)) * table.dim), 0
        with workers.bar("Improving the structure", 100) as advance:
            for progress in ascent(state, rounds, allowance, turns, self.seed):
                advance(steps := int(np.clip(100 * progress.spent, shown, 100)) - shown)
                state, gain, shown = progress.state, progress.gain, shown + steps
        return to_model(state, start.trees.order) if gain > least else None

    def _allowance(self, edges: int, gain: float) -> float:
        """A search that finds much is given more."""
        table, d = self._table, self.table.dim
        earned = min(EARNED_FITS[0] * gain / table.inflation / d, EARNED_FITS[1] * d / (table.rows + OVERHEAD_ROWS))
        return float(FIT_WORK * self.effort**EFFORT_POWER * (BASE_FITS[0] + BASE_FITS[1] * edges + earned))

    def _fit(self, trees: Trees, workers: Workers) -> Model:
        return Fit(self._table, [(trees, trees.exists)], self._pair_options).finish(workers)[0]

    def _state(self, model: Model) -> Records:
        state, pair_options = to_nodes(model, self.tiers), self._pair_options
        pairs, entries = state["pair"], np.array([0.0, *map(pair_options.entry, range(len(state) - 1))])
        prices = (pair_options.penalty or 0) / 2 * few_rows_factor(np.maximum(pairs["nobs"] / self._table.inflation, 1))
        state["gain"] = pairs["loglik"] - prices * pairs["npars"] - entries[:, None] * (pairs["npars"] > 0)
        return state
