"""From checked data to a path: the ordering, the trees and, for the search, the choice among candidates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pvc_lasso._data import degenerate
from pvc_lasso._data.correlation import Moments, moments, normal_scores
from pvc_lasso._data.nonmonotone import nonmonotone_strengths
from pvc_lasso._data.options import read_tiers
from pvc_lasso._data.table import Table
from pvc_lasso._data.uniformity import warn_of_margins
from pvc_lasso._fit.candidates import Candidates, expected_penalty
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._fit.tree_fit import fit_with_penalty
from pvc_lasso._lasso import gaussian, ordering, other_orderings
from pvc_lasso._lasso.criteria import Criterion
from pvc_lasso._lasso.paper import paper_trees
from pvc_lasso._lasso.structure import Path, Trees
from pvc_lasso._lasso.thresholds import trees_for_share
from pvc_lasso._pairs.options import DEFAULT_FAMILIES, PairOptions
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.errors import warn
from pvc_lasso._runtime.workers import Workers

#: Unless asked to, the search builds at most one tree for this many rows: deeper ones fit chance.
ROWS_PER_TREE = 5


@dataclass(frozen=True)
class Source:
    """What a path is selected from. Only ``moments`` is there when the caller has no rows.

    In the ordering, variables of a lower tier come first.
    """

    moments: Moments
    tiers: Ints
    table: Table | None = None
    scores: Floats | None = None

    @classmethod
    def from_table(cls, table: Table, options: StructureOptions, workers: Workers, *, fitting: bool = True) -> "Source":
        tiers = read_tiers(options.ordering, options.conditioning_set, table.dim, table.names)
        warn_of_margins(table, ranks_only=not fitting)
        scores = normal_scores(table, workers)
        source = cls(moments(scores, table.weights), tiers, table, scores)
        if options.tree_algorithm.startswith("random"):
            order = other_orderings.drawn(
                source.moments.corr, options.tree_algorithm == "random_weighted", options.seed
            )
            source = replace(source, tiers=np.argsort(other_orderings.by_tier(order, tiers)))
        for message in degenerate.dependence_warnings(table, source.moments.corr, workers):
            warn(message)
        return source

    @property
    def order(self) -> Ints | None:
        """The ordering, if the caller left no choice."""
        return np.argsort(self.tiers) if len(np.unique(self.tiers)) == len(self.tiers) else None

    def discounted(self, table: Table) -> "Source":
        """For the same rows with their redundancy."""
        return replace(self, table=table, moments=replace(self.moments, n=max(self.moments.n / table.redundancy, 2)))

    def criterion(self, name: str) -> Criterion:
        return Criterion(name, self.table.effective_rows if self.table else self.moments.n, len(self.moments.corr))


class Choice(NamedTuple):
    """A path, and the mBIC's likely penalty per parameter on it. The ``tll_paths`` can win only with `tll` pairs."""

    path: Path
    penalty: float
    tll_paths: Sequence[Path] = ()

    def best_with_tll(self, table: Table, pair_options: PairOptions, workers: Workers) -> "Choice":
        """The best of all paths, by real fits with `tll`. A Gaussian vine says little about trees on such pairs."""
        if not self.tll_paths:
            return self
        paths = [self.path, *self.tll_paths]
        pair_options = replace(pair_options, families=(*DEFAULT_FAMILIES, "tll"))
        models = fit_with_penalty([path.trees for path in paths], table, pair_options, self.penalty, workers)
        values = [
            self.penalty * model.size + model.extra_penalty(pair_options) - 2 * model.loglik / table.inflation
            for model in models
        ]
        return Choice(paths[np.argmin(np.round(values, 4))], self.penalty)


def _lasso_use(source: Source, options: StructureOptions, rng: np.random.Generator, workers: Workers) -> ordering.Use:
    """At the λ that the options ask for."""
    rule = options.cv_rule or ("1se" if options.method == "paper" else None)
    corr, penalty = source.moments.corr, ordering.universal_penalty(source.moments)
    if rule and source.table and source.scores is not None:
        weights = source.table.weights
        penalty = ordering.cross_validated_penalty(source.scores, weights, corr, rule, options.l1_ratio, rng, workers)
    return ordering.use_as_regressor(corr, penalty, options.l1_ratio, workers)


def lasso_ordering(source: Source, options: StructureOptions, workers: Workers) -> Ints:
    """η_L, after the variables that the caller put first."""
    if source.order is not None:
        return source.order
    rng = np.random.default_rng(options.seed)
    return other_orderings.by_tier(
        ordering.by_count(_lasso_use(source, options, rng, workers).counts, rng), source.tiers
    )


def choose_path(
    source: Source, options: StructureOptions, workers: Workers, pair_options: PairOptions | None = None
) -> Choice:
    """``pair_options`` are those of a fit by a criterion, if one follows. The search looks for what they can model."""
    d, n = len(source.moments.corr), source.moments.n
    if options.trunc_lvl is not None:
        least = most = int(options.trunc_lvl)
    elif options.method == "paper":
        most = int(n) - 1  # then the regressors span the data, and every λ is 0
        least = 0 if pair_options else most  # under a criterion, trees that do not pay need not be built
    else:
        least = 0 if options.share is None else trees_for_share(options.share, d)
        most = max(int(n) // ROWS_PER_TREE, least, 1)
    most = min(most, options.max_trees, d - 1)
    if options.method == "paper":
        return _paper(source, options, min(least, most), most, workers)
    return _search(source, options, min(least, most), most, pair_options or PairOptions(), workers)


def given_path(source: Source, trees: Trees) -> Choice:
    """The caller's trees, with the search's Λ."""
    lambdas = np.abs(gaussian.sequential_correlations(trees, source.moments, 0.0))
    path = Path(trees, lambdas, np.zeros(lambdas.shape, bool))
    return Choice(path, expected_penalty(path, source.moments, source.criterion("mbic")))


def _paper(source: Source, options: StructureOptions, least: int, most: int, workers: Workers) -> Choice:
    order, criterion = lasso_ordering(source, options, workers), source.criterion("mbic")

    def build(depth: int) -> Path:
        return paper_trees(source.moments.corr, order, depth, options.l1_ratio, workers)

    path = gaussian.deepened(build, source.moments, criterion.first_penalty, least, most)
    return Choice(path, expected_penalty(path, source.moments, criterion))


def _search(
    source: Source, options: StructureOptions, least: int, most: int, pair_options: PairOptions, workers: Workers
) -> Choice:
    criterion, rng = source.criterion("mbic"), np.random.default_rng(options.seed)
    if source.order is not None:
        candidates = Candidates(source.moments, criterion, source.order, source.tiers, least, most)
        path = candidates.first.path
    else:
        use = _lasso_use(source, options, rng, workers)
        by_size = ordering.by_count(use.sizes, rng)
        candidates = Candidates(source.moments, criterion, by_size, source.tiers, least, most)
        others = [ordering.by_count(use.counts + use.sizes / criterion.d, rng)]  # the sizes break ties
        if options.effort or criterion.d <= gaussian.FEW_VARIABLES:
            others.append(other_orderings.prim_tree(source.moments.corr, source.tiers)[0])
        path = candidates.best(others, options.effort, rng, workers)

    strengths = None
    if pair_options.allows_tll and source.table and source.scores is not None:
        strengths = nonmonotone_strengths(source.scores, source.table.weights, source.moments, workers)
    return Choice(path, candidates.penalty, [] if strengths is None else candidates.joining(strengths))
