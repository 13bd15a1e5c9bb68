"""Let the folds choose among the plans, and fit the winner on all rows."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pvc_lasso._data.factor_model import Components, Shrinkage, best_shrinkage
from pvc_lasso._data.table import Table
from pvc_lasso._fit.cross_validation import plans, repeats, serial
from pvc_lasso._fit.cross_validation.discrete_refit import refit_on_steps
from pvc_lasso._fit.cross_validation.folds import FOLDS, Fold, folds_of
from pvc_lasso._fit.cross_validation.latent import is_complete, latent_scores, training_moments
from pvc_lasso._fit.cross_validation.plans import Plan, Problem, Request
from pvc_lasso._fit.cross_validation.scores import Scoreboard
from pvc_lasso._fit.likelihood import score_edges
from pvc_lasso._fit.model import Model
from pvc_lasso._fit.paths import Source
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._pairs.fitting.targets import stand_in
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._runtime.workers import Workers

#: From this weight beside the rows, the factor model first meets the sparse plan in a heat of so many trees.
HEAT_SHARE, HEAT_TREES = 0.2, 8
#: With fewer rows than this for each variable, deep trees hold much of the factor model, and its vine is not cut.
WIDE_ROWS = 2
#: From this persistence of the rows, the leading plan meets a copy that discounts them.
PERSISTENT = 1.5
#: Folds go on until they have held out so many cells: for a plan that is left alone, and for the factor model.
#: A fold with the latter can settle the plans by itself.
CELLS_LEAST, FACTOR_CELLS = 20_000, 30_000
#: Below this log-density for each variable, a plan with the mBIC's penalty joins.
WEAK_DENSITY = 0.1
#: Unless the sparse plan is this share behind.
IMPROVEMENT_MOST = 0.04


class Verdict(NamedTuple):
    """No ``plan`` is independence, and no ``depth`` is all its trees. ``share`` is the factor model's weight."""

    plan: Plan | None
    depth: int | None
    reason: str
    board: Scoreboard
    shrinkage: Shrinkage
    share: float


def fit_by_folds(source: Source, table: Table, request: Request, workers: Workers) -> tuple[Model, Verdict]:
    seed, firsts = request.options.seed, repeats.originals(table)
    table = replace(table, redundancy=repeats.repetition(table, firsts))
    verdict = _Jury(table, firsts, source.tiers, request, workers).decide()
    if verdict.plan is None:
        order = request.options.trees.order if request.options.trees else np.argsort(source.tiers, kind="stable")
        return Model(Trees(order, np.empty((0, table.dim), np.intp))), verdict
    whole = Fold(table, np.zeros(table.rows, bool), seed)
    problem = Problem(
        whole,
        source.discounted(table),
        request,
        verdict.shrinkage,
        workers,
        hasty=verdict.plan.trees == "dense",
    )
    walk = problem.walk(verdict.plan, request.pair_options, verdict.depth)
    walk.finish(workers)
    if table.discrete.any():
        refit_on_steps(walk.model, table, request.pair_options, workers)
    model = walk.model.trimmed()
    if not is_complete(table):
        score_edges(model, table, workers)
    return model, verdict


class _Jury:
    def __init__(self, table: Table, firsts: Ints, tiers: Ints, request: Request, workers: Workers) -> None:
        self._table, self._firsts, self._tiers, self._request, self._workers = table, firsts, tiers, request, workers
        self._persistence = serial.persistence(table, firsts)
        serial.warn_of_trends(table, firsts)
        self._folds = folds_of(table, firsts, self._persistence, request.options.seed)
        self._board = Scoreboard(self._folds, table.redundancy * self._persistence)
        self._shrinkage = _choose_shrinkage(self._folds, table, workers)
        self._share = self._shrinkage.share(table.effective_rows * table.redundancy)
        factors = plans.FACTORS if request.searches else plans.FACTORS_ON_FIXED
        # Folds lie between their training rows, so they cannot see that a free family only fits a passing phase.
        self._factors = factors._replace(penalty=factors.penalty * self._persistence)
        # Without factors and nearly without the rows, that plan would be a sparse one with noise on every edge.
        self._has_factors = bool(
            stand_in(request.pair_options) and (self._shrinkage.factors or self._share < 1 - HEAT_SHARE)
        )
        # Drawn values lean towards the factor model that they were drawn from, so the seen ones must vouch for it.
        self._has_factors = self._has_factors and (is_complete(table) or self._has_dependence)
        self._factors_count = self._has_factors and self._share > HEAT_SHARE
        large = table.dim * table.effective_rows >= FOLDS * FACTOR_CELLS
        self._counts = [1] * large + list(range(2, len(self._folds) + 2, 2))  # of the folds, round by round

    @cached_property
    def _has_dependence(self) -> bool:
        return serial.has_dependence(self._table, self._firsts, self._request.options.seed)

    def decide(self) -> Verdict:
        board, request, table = self._board, self._request, self._table
        if not self._folds:
            return self._verdict(None, None, "All rows are repeats of one.")
        field = [plans.SPARSE, self._factors] if self._has_factors else [plans.SPARSE]
        if self._factors_count and request.searches and table.dim > 3 * HEAT_TREES:
            wide = table.rows < WIDE_ROWS * table.dim and self._persistence < PERSISTENT
            sparse, factors = (plan._replace(depth=HEAT_TREES) for plan in field)
            self._try([sparse, factors := factors if wide else self._factors], self._counts[0])
            if not board.wins_heat(factors, sparse):
                board.gains = {plan: gains for plan, gains in board.gains.items() if not plan.depth}
            elif wide and not self._is_weak(factors):
                return self._verdict(factors, None, "It was clearly ahead in the first trees, and pulling away.")
            else:
                field = [self._factors]
        leader = self._leader(field)
        # Sparse plans lose spread, so where the folds cannot tell, they give way.
        if self._factors_count and not (leader and leader.factors):
            lead = leader and board.lead(leader, self._factors)
            doubtful = not lead or lead.mean < lead.error
            if doubtful and self._has_dependence:
                return self._verdict(self._factors, None, "The folds could not tell, and it keeps the data's spread.")
        if leader:
            return self._verdict(leader, board.cut(leader), "It had the highest held-out density.")
        return self._verdict(None, None, "No plan was clearly better than independence.")

    def _verdict(self, plan: Plan | None, depth: int | None, reason: str) -> Verdict:
        return Verdict(plan, depth, reason, self._board, self._shrinkage, self._share)

    def _leader(self, field: list[Plan]) -> Plan | None:
        """Further folds while there is doubt. None if no plan is clear of independence."""
        board = self._board
        for count in self._counts:
            self._try(field, count)
            if count == self._counts[0]:
                self._try(field := field + self._latecomers(field), count)
            if board.is_clear(board.leader(field)):
                field = board.contenders(field)
                if len(field) == 1 and board.rows(field[0]).shape[1] * self._table.dim >= CELLS_LEAST:
                    break
        if not (field := [plan for plan in field if board.is_clear(plan)]):
            return None
        leader = board.leader(field)
        if self._persistence < PERSISTENT or leader.criterion != "cv":
            return leader
        self._try([discounted := leader.discounted(self._persistence)], len(board.gains[leader]))
        lead = board.lead(discounted, leader)
        return discounted if lead.mean > lead.error else leader

    def _is_weak(self, plan: Plan) -> bool:
        return self._board.score(plan).mean < WEAK_DENSITY * self._table.dim

    def _latecomers(self, field: list[Plan]) -> list[Plan]:
        """The plans that the first folds make worth their time."""
        board, request, leader = self._board, self._request, self._board.leader(field)
        best, late = board.score(leader).mean, []
        if self._is_weak(leader):
            late.append(plans.SPARSEST._replace(penalty=self._persistence))
        may_improve = request.searches and request.options.effort and self._table.dim > 2 and board.is_clear(leader)
        if may_improve and plans.SPARSE in field:
            behind = board.lead(leader, plans.SPARSE)
            late += plans.IMPROVED[: len(field)] if behind.mean - behind.error < IMPROVEMENT_MOST * best else ()
        return late

    def _try(self, field: list[Plan], count: int) -> None:
        """See that these plans have had the first folds."""
        gains, request = self._board.gains, self._request
        if all(plan.depth for plan in field):  # no more trees are searched than are walked
            request = request._replace(
                options=replace(request.options, max_trees=min(HEAT_TREES, request.options.max_trees))
            )
        tasks = [
            (fold, self._tiers, request, self._shrinkage, lacking)
            for number, fold in enumerate(self._folds[:count])
            if (lacking := [plan for plan in field if len(gains.get(plan, ())) <= number])
        ]
        threads = 1 if self._workers.remote else max(self._workers.threads // max(len(tasks), 1), 1)
        work = partial(plans.try_plans, threads=threads)
        for task, results in zip(tasks, self._workers.send(work, tasks, "Cross-validating"), strict=True):
            for plan, result in zip(task[-1], results, strict=True):
                gains.setdefault(plan, []).append(result)


def _choose_shrinkage(folds: list[Fold], table: Table, workers: Workers) -> Shrinkage:
    """Drawn values lean towards the copula that they were drawn from, so with them the choice is repeated."""
    n = table.effective_rows * table.redundancy
    folds = folds[: 2 * math.ceil(FACTOR_CELLS * FOLDS / (2 * table.dim * n))]
    shrinkage = Shrinkage.pilot(table.dim)
    for _ in range(bool(folds) * (1 if is_complete(table) else 2)):
        scores = workers.send(_try_shrinkages, [(fold, shrinkage, n) for fold in folds], "Counting factors")
        shrinkage = best_shrinkage(np.sum(scores, axis=0), n)
    return shrinkage


def _try_shrinkages(fold: Fold, pilot: Shrinkage, n: float) -> Floats:
    z = latent_scores(fold, pilot)
    return Components(training_moments(fold, z)).held_out(z[:, fold.test], fold.weights[fold.test], n)
