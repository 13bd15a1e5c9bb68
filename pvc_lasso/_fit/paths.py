"""From checked data to a path: the ordering, the trees and, for the search, the choice among candidates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pvc_lasso._data import degenerate
from pvc_lasso._data.correlation import Moments, moments, normal_scores
from pvc_lasso._data.nonmonotone import hidden_strengths
from pvc_lasso._data.options import read_tiers
from pvc_lasso._data.polychoric import latent_correlation
from pvc_lasso._data.table import Table
from pvc_lasso._data.uniformity import warn_of_margins
from pvc_lasso._fit.candidates import Contest, Views, expected_penalty
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._fit.race import race, race_with_shapes
from pvc_lasso._fit.tree_fit import Fit
from pvc_lasso._lasso import gaussian, ordering, other_orderings
from pvc_lasso._lasso.criteria import Criterion
from pvc_lasso._lasso.gaussian import DEEP_START_VARIABLES, FIRST_DEPTH
from pvc_lasso._lasso.paper import paper_trees
from pvc_lasso._lasso.structure import Path, Trees
from pvc_lasso._lasso.thresholds import trees_for_share
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.errors import warn
from pvc_lasso._runtime.workers import Workers

#: Unless asked to, the search builds at most one tree for this many rows: deeper ones fit chance.
#: Up to `FIRST_DEPTH`, it is one for four rows.
ROWS_PER_TREE = 6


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
    """A path, the mBIC's likely penalty per parameter on it, and the start of its fit if there was a race.

    The ``shaped`` rivals are for `tll`, and have yet to meet it.
    """

    path: Path
    penalty: float
    fit: Fit | None = None
    shaped: Sequence[Path] = ()

    def with_shapes(self, table: Table, pair_options: PairOptions, workers: Workers) -> "Choice":
        if not self.shaped:
            return self
        path, fit = race_with_shapes([self.path, *self.shaped], table, self.penalty, pair_options, workers)
        return Choice(path, self.penalty, fit)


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
        most = max(int(n) // ROWS_PER_TREE, min(FIRST_DEPTH, int(n) // 4), least, 1)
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

    path = gaussian.deepened(build, source.moments, criterion.penalty(3 * criterion.d), least, most)
    return Choice(path, expected_penalty(path, source.moments, criterion))


def _search(
    source: Source, options: StructureOptions, least: int, most: int, pair_options: PairOptions, workers: Workers
) -> Choice:
    criterion, table = source.criterion("mbic"), source.table
    rng = np.random.default_rng(options.seed)
    use = None if source.order is not None else _lasso_use(source, options, rng, workers)
    views = workers.start(_views, source, pair_options, workers)
    if use is None or not options.effort:  # alone, the ordering by roots is the steadiest
        order = np.arange(criterion.d) if use is None else ordering.by_count(use.roots, rng)
        contest = Contest(source.moments, criterion, order, source.tiers, least, most)
        field = contest.small_field(views(), with_prim=use is not None and criterion.d <= DEEP_START_VARIABLES)
    else:
        contest = Contest(source.moments, criterion, ordering.by_count(use.sizes, rng), source.tiers, least, most)
        field = contest.field(use, views, options.effort, rng, workers)
    if table is None or len(field) == 1:
        return Choice(field[0].path, contest.penalty)
    shaped, plain = ([one for one in field if (one.view == "shapes") == flag] for flag in (True, False))
    path, fit = race(plain, table, contest.penalty, options.effort, pair_options, workers)
    return Choice(path, contest.penalty, fit, [one.path for one in shaped])


def _views(source: Source, pair_options: PairOptions, workers: Workers) -> Views:
    table, scores = source.table, source.scores
    if table is None or scores is None:
        return Views()
    return Views(
        latent_correlation(table, scores, source.moments.corr) if table.discrete.any() else None,
        hidden_strengths(scores, table.weights, source.moments, workers) if pair_options.has_shapes else None,
    )
