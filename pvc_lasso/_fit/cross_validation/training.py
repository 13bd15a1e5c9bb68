"""What the candidates share on one fold's training rows, or on all rows: scores, the factor model and trees."""

from dataclasses import dataclass, replace
from typing import assert_never

import numpy as np

from pvc_lasso._data.correlation import moments, normal_scores
from pvc_lasso._data.factor_model import FactorModel, Shrinkage
from pvc_lasso._data.latent import with_discrete_drawn
from pvc_lasso._fit.cross_validation.candidates import Candidate
from pvc_lasso._fit.cross_validation.folds import Fold
from pvc_lasso._fit.cross_validation.shrunk_vine import ShrunkVine
from pvc_lasso._fit.local_search.search import LocalSearch
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._fit.paths import Source, choose_path, given_path
from pvc_lasso._lasso.gaussian import likelihood_ratios
from pvc_lasso._lasso.search import search_trees
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.lazy import cached_property
from pvc_lasso._runtime.limits import DENSE_EDGES_MOST
from pvc_lasso._runtime.workers import Workers

#: Dense trees end where a tree adds less than this share of the information. Deeper ones are mostly noise.
_TREE_SHARE_LEAST = 8e-4
#: The search for them starts with so many, and doubles that.
_FIRST_DEPTH = 64


@dataclass
class Training:
    """Each part is worked out when a candidate first needs it."""

    fold: Fold
    source: Source
    options: StructureOptions
    pair_options: PairOptions
    shrinkage: Shrinkage
    workers: Workers
    #: More dense trees than their information suggests, where the folds ask for that.
    dense_depth_least: int = 0

    @classmethod
    def on_fold(
        cls,
        fold: Fold,
        tiers: Ints,
        options: StructureOptions,
        pair_options: PairOptions,
        shrinkage: Shrinkage,
        workers: Workers,
    ) -> "Training":
        """A fold saves time. Its search is the quickest, without the local search and without BB and Tawn copulas."""
        rows, basic = fold.training, pair_options.basic()
        scores = normal_scores(rows, workers)
        source = Source(moments(scores, rows.weights), tiers, rows, scores).discounted(rows)
        if pair_options.allows_tll:
            basic = replace(basic, families=(*basic.families, "tll"))
        return cls(fold, source, replace(options, effort=0), basic, shrinkage, workers)

    def vine(self, candidate: Candidate, depth: int | None = None) -> ShrunkVine:
        """Ready to be fitted, on all the candidate's trees or the first ``depth``."""
        penalty = candidate.multiple * self.source.criterion(candidate.criterion).penalty(0)
        target = self.factor_model if candidate.target == "factors" else None
        trees = self._trees(candidate)
        trees = trees if depth is None else trees.truncated(depth)
        return ShrunkVine(self.fold, self.scores, trees, target, replace(self.pair_options, penalty=penalty))

    def _trees(self, candidate: Candidate) -> Trees:
        match candidate.trees:
            case "none":
                return self._sparse_trees.truncated(0)
            case "sparse":
                return self._sparse_trees
            case "dense":
                return self._dense_trees()
        assert_never(candidate.trees)

    @cached_property
    def scores(self) -> Floats:
        """The final fit pools several draws, unless a test or `tll` would take them for further rows."""
        single = self.fold.test.any() or self.pair_options.tests_tau or self.pair_options.allows_tll
        return self.fold.latent_scores(self.shrinkage, pooled=not single)

    @cached_property
    def factor_model(self) -> FactorModel:
        return FactorModel.fit(
            self.scores, self.fold.training_weights, self.shrinkage, centre=bool(self.fold.test.any())
        )

    @cached_property
    def _sparse_trees(self) -> Trees:
        """Those that the other criteria would use."""
        trees = self._searched(self.options.effort)
        return self._improved(trees) if self.options.searches and self.options.effort else trees

    @cached_property
    def _quick_trees(self) -> Trees:
        return self._searched(0) if self.options.effort else self._sparse_trees

    def _searched(self, effort: float) -> Trees:
        if self.options.trees is not None:
            return self.options.trees
        choice = choose_path(self.source, replace(self.options, effort=effort), self.workers, self.pair_options)
        return choice.best_with_tll(self.fold.training, self.pair_options, self.workers).path.trees

    def _improved(self, trees: Trees) -> Trees:
        """By the local search, which compares structures under the mBIC's penalty."""
        pair_options = replace(self.pair_options.basic(), penalty=given_path(self.source, trees).penalty)
        table = with_discrete_drawn(self.fold.training, self.options.seed)
        search = LocalSearch(table, self.source.tiers, pair_options, self.options.effort, self.options.seed)
        model = search.improve(trees, self.workers)
        return model.trees.completed(trees.depth) if model else trees

    def _dense_trees(self) -> Trees:
        """The quick search's ordering and first tree, searched again on the shrunk matrix without a penalty."""
        factor_model = self.workers.start(lambda: self.factor_model)
        sparse = self._quick_trees
        corr, d, asked = factor_model().corr, sparse.dim, self.options.trunc_lvl
        if sparse.depth == 0:
            return sparse

        most = max(DENSE_EDGES_MOST // d, sparse.depth) if asked is None else asked
        most = min(most, self.options.max_trees, d - 1)
        least = max(self.dense_depth_least, sparse.depth) if asked is None else most
        least = least if 1.25 * least < most else most
        depth = max(_FIRST_DEPTH, least)
        while True:
            depth = depth if 2 * depth < most else most
            path = search_trees(corr, sparse.order, depth, self.source.moments.n, 0.0, sparse.regressors[0])
            information = likelihood_ratios(path.lambdas, 1).sum(axis=1).cumsum()
            cost = _TREE_SHARE_LEAST * information[-1] * path.trees.exists.sum(axis=1).cumsum() / d
            best = int(np.argmax(information - cost)) + 1
            if best < depth or depth == most:
                return path.trees.truncated(max(best, least))
            depth *= 2
