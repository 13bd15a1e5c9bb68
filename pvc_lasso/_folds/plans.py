"""The ways to shrink a vine that the folds choose from, and their fits on one fold."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from pvc_lasso._base.arrays import Floats, Ints
from pvc_lasso._base.lazy import cached_property
from pvc_lasso._base.tuning import (
    DENSE_EDGE_SHARE,
    DENSE_EDGES_MOST,
    DENSE_SHARE,
    FIRST_DEPTH,
    FOLD_EFFORT,
    PLAN_CHARGES,
    STEP_DRAWS,
)
from pvc_lasso._base.workers import Workers
from pvc_lasso._folds.factors import Components, Shrinkage
from pvc_lasso._folds.latent import latent_scores, training_moments, without_steps
from pvc_lasso._folds.shrinking import Target, Walk
from pvc_lasso._folds.split import Fold
from pvc_lasso._improve.improver import Improver
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._table.correlation import moments, normal_scores
from pvc_lasso._table.options import PathOptions
from pvc_lasso._trees.gaussian import likelihood_ratios
from pvc_lasso._trees.search import search_trees
from pvc_lasso._trees.structure import Trees
from pvc_lasso._vine.paths import Depth, Source, choose_path, given_path


class Request(NamedTuple):
    """What the caller asked for. ``options.ordering`` is not used; ``source.tiers`` holds it."""

    options: PathOptions
    depth: Depth
    rules: Rules
    trees: Trees | None

    @property
    def searches(self) -> bool:
        """Whether the structure is ours to change: it is neither given nor the paper's."""
        return self.trees is None and self.options.method == "search"


class Plan(NamedTuple):
    """One way to shrink: towards the factor model or towards independence, on some trees.

    ``charge`` multiplies that of its ``criterion``. In a heat, only the first trees are walked, ``depth`` of them.
    """

    name: str
    trees: Literal["lasso", "dense", "improved"]
    factors: bool
    charge: float
    criterion: str = "cv"
    depth: int | None = None

    def discounted(self, persistence: float) -> "Plan":
        """For rows that count for less."""
        return self._replace(name=f"{self.name}, rows discounted", charge=self.charge * persistence)


SPARSE = Plan("sparse", "lasso", False, PLAN_CHARGES[0])
SPARSEST = Plan("very sparse", "lasso", False, 1.0, "mbic")
FACTORS = Plan("factors", "dense", True, PLAN_CHARGES[2])
#: Where the trees are the caller's or the paper's.
FACTORS_ON_FIXED = Plan("factors", "lasso", True, PLAN_CHARGES[1])
IMPROVED = (
    Plan("sparse, improved", "improved", False, PLAN_CHARGES[0]),
    Plan("factors, improved", "improved", True, PLAN_CHARGES[1]),
)


@dataclass
class Problem:
    """What the plans share on one fold. A ``hasty`` one takes the Lasso's first ordering without a contest."""

    fold: Fold
    source: Source
    request: Request
    shrinkage: Shrinkage
    workers: Workers
    hasty: bool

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
    def lasso_trees(self) -> Trees:
        """The caller's, or those from which the other criteria start."""
        request, options = self.request, self.request.options
        if request.trees:
            return request.trees
        options = replace(options, effort=0) if self.hasty else options
        choice = choose_path(self.source, options, request.depth, self.workers, request.rules)
        return choice.with_shapes(self.fold.training, request.rules, self.workers).path.trees

    @cached_property
    def improved_trees(self) -> Trees:
        trees, options, source = self.lasso_trees, self.request.options, self.source
        rules = replace(self.request.rules.basic(), charge=given_path(source, trees).charge)
        effort = options.effort * (FOLD_EFFORT if self.fold.test.any() else 1)
        drawn = without_steps(self.fold.training, options.seed)
        model = Improver(drawn, source.tiers, rules, effort, options.seed).improve(trees, self.workers)
        return model.trees.completed(trees.depth) if model else trees

    @cached_property
    def dense_trees(self) -> Trees:
        """The same ordering and first tree, searched on the shrunk matrix until nearly all of it is in the vine."""
        shrunk = self.workers.start(lambda: self.components.shrunk(self.shrinkage))
        sparse, corr, request = self.lasso_trees, shrunk(), self.request
        if sparse.depth == 0:
            return sparse
        d = sparse.dim
        asked = request.options.trunc_lvl
        most = min(max(DENSE_EDGES_MOST // d, sparse.depth) if asked is None else asked, request.depth.most, d - 1)
        log_det = cache(self.workers.start(lambda: np.linalg.slogdet(corr)[1] if most > FIRST_DEPTH else -np.inf))
        depth = 4 * FIRST_DEPTH
        while True:
            depth = depth if 2 * depth < most else most
            path = search_trees(corr, sparse.order, depth, self.source.moments.n, 0.0, sparse.regressors[0])
            held, wanted = likelihood_ratios(path.lambdas, 1).sum(axis=1).cumsum(), -DENSE_SHARE * log_det()
            if depth == most or held[-1] >= wanted:
                price = DENSE_EDGE_SHARE * held[-1] * (asked is None) * path.trees.exists.sum(axis=1).cumsum()
                last = min(np.searchsorted(held, wanted), np.argmax(held - price))
                return path.trees.truncated(max(int(last) + 1, sparse.depth))
            depth *= 2

    def walk(self, plan: Plan, rules: Rules, depth: int | None = None) -> Walk:
        trees, target = getattr(self, f"{plan.trees}_trees"), None
        if plan.factors:
            share = self.shrinkage.share(self.components.source.n)
            target = Target(*self.components.model(self.shrinkage.factors), share)
        charge = plan.charge * self.source.criterion(plan.criterion).charge(0)
        trees = trees if depth is None else trees.truncated(depth)
        return Walk(self.fold, self.scores, trees, target, replace(rules, charge=charge))


def try_plans(
    fold: Fold, tiers: Ints, request: Request, shrinkage: Shrinkage, plans: list[Plan], threads: int = 1
) -> list[Floats]:
    """Each plan's gains on the held-out rows, shape (trees, rows). BB and Tawn copulas take no part."""
    training, rules = fold.training, request.rules.basic()
    rules = replace(rules, families=rules.families + ("tll",) * request.rules.has_shapes)
    with Workers(threads) as workers:
        scores = normal_scores(training, workers)
        source = Source(moments(scores, training.weights), tiers, training, scores).discounted(training)
        problem = Problem(fold, source, request, shrinkage, workers, hasty=True)
        return [problem.walk(plan, rules, plan.depth).finish(workers) for plan in plans]
