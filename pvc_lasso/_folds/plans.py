"""Let the folds choose among ways to shrink, and fit the winner on all rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvc_lasso._base.arrays import Floats, Ints
from pvc_lasso._base.tuning import (
    CLEAR_GAIN,
    DENSE_EDGES_MOST,
    DENSE_SHARE,
    FIRST_DEPTH,
    PILOT_SHRINKAGE,
    PLANS,
    STEP_DRAWS,
)
from pvc_lasso._base.workers import Workers
from pvc_lasso._folds.discrete_refit import refit_on_steps
from pvc_lasso._folds.factors import Components, Shrinkage, best_shrinkage
from pvc_lasso._folds.latent import is_complete, latent_scores, training_moments
from pvc_lasso._folds.shrinking import Target, Walk
from pvc_lasso._folds.split import Fold, folds_of
from pvc_lasso._mask.criteria import few_rows_factor, predictive_charge
from pvc_lasso._pairs.fitting.targets import stand_in
from pvc_lasso._pairs.rules import DEFAULT_FAMILIES, Rules
from pvc_lasso._table.correlation import moments, normal_scores
from pvc_lasso._table.options import PathOptions
from pvc_lasso._table.table import Table
from pvc_lasso._trees.gaussian import likelihood_ratios
from pvc_lasso._trees.search import search_trees
from pvc_lasso._trees.structure import Trees
from pvc_lasso._vine.likelihood import score_edges
from pvc_lasso._vine.model import Model
from pvc_lasso._vine.paths import Depth, Source, choose_path


class Request(NamedTuple):
    """What the caller asked for. ``options.ordering`` is not used; ``source.tiers`` holds it."""

    options: PathOptions
    depth: Depth
    rules: Rules
    trees: Trees | None


class Plan(NamedTuple):
    """One way to shrink. ``pull`` multiplies the factor model's rows, and 0 shrinks towards independence."""

    dense_trees: bool
    pull: float
    charge: float


@dataclass
class _Problem:
    """What the plans share on one fold."""

    fold: Fold
    source: Source
    request: Request
    shrinkage: Shrinkage
    workers: Workers

    @cached_property
    def scores(self) -> Floats:
        """The final fit pools several draws, unless a test or `tll` would take them for further rows."""
        rules, copies = self.request.rules, int(np.clip(STEP_DRAWS[0] // self.fold.table.u.size, 1, STEP_DRAWS[1]))
        single = self.fold.test.any() or rules.tests_tau or rules.has_shapes
        return latent_scores(self.fold, self.shrinkage, 1 if single else copies)

    @cached_property
    def components(self) -> Components:
        return Components(training_moments(self.fold, self.scores))

    @cached_property
    def sparse_trees(self) -> Trees:
        """The caller's, or those of the other criteria."""
        request = self.request
        if request.trees:
            return request.trees
        choice = choose_path(self.source, request.options, request.depth, self.workers, request.rules)
        return choice.with_shapes(self.fold.training, request.rules, self.workers).path.trees

    @cached_property
    def dense_trees(self) -> Trees:
        """The same ordering and first tree, searched on the shrunk matrix until nearly all of it is in the vine."""
        sparse, request = self.sparse_trees, self.request
        if request.trees or request.options.method == "paper" or sparse.depth == 0:
            return sparse
        corr, d = self.components.shrunk(self.shrinkage), sparse.dim
        asked = request.options.trunc_lvl
        most = min(max(DENSE_EDGES_MOST // d, sparse.depth) if asked is None else asked, request.depth.most, d - 1)
        wanted, depth = -DENSE_SHARE * np.linalg.slogdet(corr)[1], 4 * FIRST_DEPTH
        while True:
            depth = depth if 1.25 * depth < most else most
            path = search_trees(corr, sparse.order, depth, self.source.moments.n, 0.0, sparse.regressors[0])
            held = likelihood_ratios(path.lambdas, 1).sum(axis=1).cumsum()
            if depth == most or held[-1] >= wanted:
                return path.trees.truncated(max(int(np.searchsorted(held, wanted)) + 1, sparse.depth))
            depth *= 2

    def walk(self, plan: Plan, rules: Rules, depth: int | None = None) -> Walk:
        n, target = self.source.criterion("cv").n, None
        if plan.pull:
            pulled = self.shrinkage._replace(rows=plan.pull * self.shrinkage.rows)
            target = Target(*self.components.model(pulled.factors), pulled.share(n))
        trees = self.dense_trees if plan.dense_trees else self.sparse_trees
        rules = replace(rules, charge=plan.charge * predictive_charge(n, trees.dim))
        return Walk(self.fold, self.scores, trees if depth is None else trees.truncated(depth), target, rules)


def fit_by_folds(source: Source, table: Table, request: Request, workers: Workers) -> Model:
    folds = folds_of(table, request.options.seed)
    shrinkage = _choose_shrinkage(folds, table, workers)
    plans = [Plan(*plan) for plan in PLANS.values() if stand_in(request.rules) or not Plan(*plan).pull]
    tasks = [(fold, source.tiers, request, shrinkage, plans) for fold in folds]
    gains = workers.send(_try_plans, tasks, "Cross-validating")
    plan, depth = _winner(plans, gains, np.concatenate([fold.weights[fold.test] for fold in folds]))

    problem = _Problem(
        Fold(table, np.zeros(table.rows, bool), request.options.seed), source, request, shrinkage, workers
    )
    walk = problem.walk(plan, request.rules, depth)
    walk.finish(workers)
    if table.discrete.any():
        refit_on_steps(walk.model, table, request.rules, workers)
    model = walk.model.trimmed()
    if not is_complete(table):
        score_edges(model, table, workers)
    return model


def _choose_shrinkage(folds: list[Fold], table: Table, workers: Workers) -> Shrinkage:
    """Drawn values lean towards the copula that they were drawn from, so with them the choice is repeated."""
    n = table.effective_rows
    shrinkage = Shrinkage(min(PILOT_SHRINKAGE[0], table.dim // 2), PILOT_SHRINKAGE[1] * table.dim)
    for _ in range(1 if is_complete(table) else 2):
        scores = workers.send(_try_shrinkages, [(fold, shrinkage, n) for fold in folds], "Counting factors")
        shrinkage = best_shrinkage(np.sum(scores, axis=0), n)
    return shrinkage


def _try_shrinkages(fold: Fold, pilot: Shrinkage, n: float) -> Floats:
    z = latent_scores(fold, pilot)
    return Components(training_moments(fold, z)).held_out(z[:, fold.test], fold.weights[fold.test], n)


def _try_plans(fold: Fold, tiers: Ints, request: Request, shrinkage: Shrinkage, plans: list[Plan]) -> list[Floats]:
    """Each plan's gains on the held-out rows, by tree. BB and Tawn copulas take no part."""
    training, workers = fold.training, Workers()
    scores = normal_scores(training, workers)
    problem = _Problem(
        fold, Source(moments(scores, training.weights), tiers, training, scores), request, shrinkage, workers
    )
    families = tuple(name for name in request.rules.families if name in DEFAULT_FAMILIES)
    families = (families if stand_in(request.rules) else DEFAULT_FAMILIES) + ("tll",) * request.rules.has_shapes
    rules = replace(request.rules, families=families)
    return [problem.walk(plan, rules).finish(workers) for plan in plans]


def _winner(plans: list[Plan], gains: list[list[Floats]], weights: Floats) -> tuple[Plan, int | None]:
    """The plan and depth with the highest held-out density. None is all trees.

    It must beat independence clearly, and a factor model, which makes every edge dependent, the more so.
    """
    best: tuple[float, Plan, int | None] = 0.0, plans[0], 0
    for index, plan in enumerate(plans):
        depth = max(len(fold[index]) for fold in gains)
        rows = np.hstack([np.pad(fold[index], ((1, depth - len(fold[index])), (0, 0))) for fold in gains]).cumsum(
            axis=0
        )
        means = (rows @ weights / weights.sum()).round(9)
        top = int(means.argmax())
        error = np.linalg.norm((rows[top] - means[top]) * weights) / weights.sum()
        clear = (CLEAR_GAIN[0] * error + CLEAR_GAIN[1] / len(weights)) * few_rows_factor(len(weights))
        if means[top] > max(best[0], clear if plan.pull else clear / 2):
            best = means[top], plan, None if top == depth else top
    return best[1:]
