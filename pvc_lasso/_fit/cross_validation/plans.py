"""The ways to shrink a vine that the folds choose from, and their fits on one fold."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from pvc_lasso._data.correlation import moments, normal_scores
from pvc_lasso._data.factor_model import Components, Shrinkage
from pvc_lasso._fit.cross_validation.folds import Fold
from pvc_lasso._fit.cross_validation.latent import latent_scores, training_moments, without_steps
from pvc_lasso._fit.cross_validation.shrinking import Target, Walk
from pvc_lasso._fit.local_search.search import LocalSearch
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._fit.paths import Source, choose_path, given_path
from pvc_lasso._lasso.gaussian import FIRST_DEPTH, likelihood_ratios
from pvc_lasso._lasso.search import search_trees
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._runtime.workers import Workers

#: Multiples of the penalty above for a free fit: against independence, against the factor model, and against that on
#: trees which were searched for it.
PLAN_PENALTIES = 1.0, 1.5, 3.5
#: Those trees hold this share of the shrunk matrix's information, but no more than so many edges.
DENSE_SHARE, DENSE_EDGES_MOST = 0.999, 300_000
#: The last of them are dropped while their edges hold less than this share each.
DENSE_EDGE_SHARE = 1.2e-7
#: A fold improves its trees with this share of the effort.
FOLD_EFFORT = 0.4
#: The final fit pools ``first`` over the table's cells of such draws, but at most ``second``.
STEP_DRAWS = 300_000, 8


class Request(NamedTuple):
    """What the caller asked for. ``options.ordering`` is not used; ``source.tiers`` holds it."""

    options: StructureOptions
    pair_options: PairOptions

    @property
    def searches(self) -> bool:
        """Whether the structure is ours to change: it is neither given nor the paper's."""
        return self.options.searches


class Plan(NamedTuple):
    """One way to shrink: towards the factor model or towards independence, on some trees.

    ``penalty`` multiplies that of its ``criterion``. In a heat, only the first trees are walked, ``depth`` of them.
    """

    name: str
    trees: Literal["lasso", "dense", "improved"]
    factors: bool
    penalty: float
    criterion: str = "cv"
    depth: int | None = None

    def discounted(self, persistence: float) -> "Plan":
        """For rows that count for less."""
        return self._replace(name=f"{self.name}, rows discounted", penalty=self.penalty * persistence)


SPARSE = Plan("sparse", "lasso", False, PLAN_PENALTIES[0])
SPARSEST = Plan("very sparse", "lasso", False, 1.0, "mbic")
FACTORS = Plan("factors", "dense", True, PLAN_PENALTIES[2])
#: Where the trees are the caller's or the paper's.
FACTORS_ON_FIXED = Plan("factors", "lasso", True, PLAN_PENALTIES[1])
IMPROVED = (
    Plan("sparse, improved", "improved", False, PLAN_PENALTIES[0]),
    Plan("factors, improved", "improved", True, PLAN_PENALTIES[1]),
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
        pair_options, copies = (
            self.request.pair_options,
            int(np.clip(STEP_DRAWS[0] // self.fold.table.u.size, 1, STEP_DRAWS[1])),
        )
        single = self.fold.test.any() or pair_options.tests_tau or pair_options.has_shapes
        return latent_scores(self.fold, self.shrinkage, 1 if single else copies)

    @cached_property
    def components(self) -> Components:
        return Components(training_moments(self.fold, self.scores))

    @cached_property
    def lasso_trees(self) -> Trees:
        """The caller's, or those from which the other criteria start."""
        request, options = self.request, self.request.options
        if request.options.trees:
            return request.options.trees
        options = replace(options, effort=0) if self.hasty else options
        choice = choose_path(self.source, options, self.workers, request.pair_options)
        return choice.with_shapes(self.fold.training, request.pair_options, self.workers).path.trees

    @cached_property
    def improved_trees(self) -> Trees:
        trees, options, source = self.lasso_trees, self.request.options, self.source
        pair_options = replace(self.request.pair_options.basic(), penalty=given_path(source, trees).penalty)
        effort = options.effort * (FOLD_EFFORT if self.fold.test.any() else 1)
        drawn = without_steps(self.fold.training, options.seed)
        model = LocalSearch(drawn, source.tiers, pair_options, effort, options.seed).improve(trees, self.workers)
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
        most = min(
            max(DENSE_EDGES_MOST // d, sparse.depth) if asked is None else asked, request.options.max_trees, d - 1
        )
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

    def walk(self, plan: Plan, pair_options: PairOptions, depth: int | None = None) -> Walk:
        trees, target = getattr(self, f"{plan.trees}_trees"), None
        if plan.factors:
            share = self.shrinkage.share(self.components.source.n)
            target = Target(*self.components.model(self.shrinkage.factors), share)
        penalty = plan.penalty * self.source.criterion(plan.criterion).penalty(0)
        trees = trees if depth is None else trees.truncated(depth)
        return Walk(self.fold, self.scores, trees, target, replace(pair_options, penalty=penalty))


def try_plans(
    fold: Fold, tiers: Ints, request: Request, shrinkage: Shrinkage, plans: list[Plan], threads: int = 1
) -> list[Floats]:
    """Each plan's gains on the held-out rows, shape (trees, rows). BB and Tawn copulas take no part."""
    training, pair_options = fold.training, request.pair_options.basic()
    pair_options = replace(pair_options, families=pair_options.families + ("tll",) * request.pair_options.has_shapes)
    with Workers(threads) as workers:
        scores = normal_scores(training, workers)
        source = Source(moments(scores, training.weights), tiers, training, scores).discounted(training)
        problem = Problem(fold, source, request, shrinkage, workers, hasty=True)
        return [problem.walk(plan, pair_options, plan.depth).finish(workers) for plan in plans]
