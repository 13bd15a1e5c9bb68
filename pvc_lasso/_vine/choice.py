"""From checked data to a path: the ordering, the trees and, for the search, the choice among candidates."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvc_lasso._base.arrays import Floats, Ints
from pvc_lasso._base.errors import warn
from pvc_lasso._base.tuning import FIRST_DEPTH, KENDALL_VARIABLES, ROWS_PER_TREE
from pvc_lasso._base.workers import Workers
from pvc_lasso._mask.criteria import Criterion
from pvc_lasso._ordering import lasso
from pvc_lasso._table import degenerate
from pvc_lasso._table.correlation import Moments, moments, normal_scores
from pvc_lasso._table.kendall import kendall_correlation
from pvc_lasso._table.options import PathOptions, read_ordering
from pvc_lasso._table.table import Table
from pvc_lasso._trees import gaussian
from pvc_lasso._trees.paper import paper_trees
from pvc_lasso._trees.structure import Path, Trees
from pvc_lasso._vine.candidates import Contest, expected_charge
from pvc_lasso._vine.model import Fit
from pvc_lasso._vine.race import race


@dataclass(frozen=True)
class Source:
    """What a path is selected from. Only ``moments`` is there when the caller has no rows."""

    moments: Moments
    order: Ints | None
    table: Table | None = None
    scores: Floats | None = None

    @classmethod
    def from_table(cls, table: Table, options: PathOptions, workers: Workers) -> "Source":
        order = read_ordering(options.ordering, table.dim, table.names)
        degenerate.warn_of_constants(table)
        scores = normal_scores(table, workers)
        source = cls(moments(scores, table.weights), order, table, scores)
        for message in degenerate.dependence_warnings(table, source.moments.corr, workers):
            warn(message)
        return source

    def criterion(self, name: str) -> Criterion:
        return Criterion(name, self.table.effective_rows if self.table else self.moments.n, len(self.moments.corr))


class Depth(NamedTuple):
    """Bounds on the number of trees where the caller set none, and whether the paper's method may stop early."""

    least: int = 0
    most: int = sys.maxsize
    while_paying: bool = False


class Choice(NamedTuple):
    """A path, the mBIC's likely charge per parameter on it, and the start of its fit if there was a race."""

    path: Path
    charge: float
    fit: Fit | None = None


def _lasso_use(source: Source, options: PathOptions, rng: np.random.Generator, workers: Workers) -> lasso.Use:
    """At the λ that the options ask for."""
    rule = options.cv_rule or ("1se" if options.method == "paper" else None)
    corr, penalty = source.moments.corr, lasso.universal_penalty(source.moments)
    if rule and source.table and source.scores is not None:
        weights = source.table.weights
        penalty = lasso.cross_validated_penalty(source.scores, weights, corr, rule, options.l1_ratio, rng, workers)
    return lasso.use_as_regressor(corr, penalty, options.l1_ratio, workers)


def lasso_ordering(source: Source, options: PathOptions, workers: Workers) -> Ints:
    """The caller's ordering, or else η_L."""
    if source.order is not None:
        return source.order
    rng = np.random.default_rng(options.seed)
    return lasso.by_count(_lasso_use(source, options, rng, workers).counts, rng)


def choose_path(source: Source, options: PathOptions, depth: Depth, workers: Workers) -> Choice:
    d, n = len(source.moments.corr), source.moments.n
    if options.trunc_lvl is not None:
        least = most = int(options.trunc_lvl)
    elif options.method == "paper":
        most = int(n) - 1  # then the regressors span the data, and every λ is 0
        least = 0 if depth.while_paying else most
    else:
        least, most = depth.least, max(int(n) // ROWS_PER_TREE, FIRST_DEPTH, depth.least)
    most = min(most, depth.most, d - 1)
    return (_paper if options.method == "paper" else _search)(source, options, min(least, most), most, workers)


def given_path(source: Source, trees: Trees) -> Choice:
    """The caller's trees, with the search's Λ."""
    lambdas = np.abs(gaussian.sequential_correlations(trees, source.moments, 0.0))
    path = Path(trees, lambdas, np.zeros(lambdas.shape, bool))
    return Choice(path, expected_charge(path, source.moments, source.criterion("mbic")))


def _paper(source: Source, options: PathOptions, least: int, most: int, workers: Workers) -> Choice:
    order, criterion = lasso_ordering(source, options, workers), source.criterion("mbic")

    def build(depth: int) -> Path:
        return paper_trees(source.moments.corr, order, depth, options.l1_ratio, workers)

    path = gaussian.deepened(build, source.moments, criterion.charge(3 * criterion.d), least, most)
    return Choice(path, expected_charge(path, source.moments, criterion))


def _search(source: Source, options: PathOptions, least: int, most: int, workers: Workers) -> Choice:
    criterion, table = source.criterion("mbic"), source.table
    if source.order is not None:
        contest = Contest(source.moments, criterion, source.order, least, most)
        return Choice(contest.first.path, contest.charge)
    rng = np.random.default_rng(options.seed)
    use = _lasso_use(source, options, rng, workers)
    kendall = _start_kendall(source, rng, workers)
    contest = Contest(source.moments, criterion, lasso.by_count(use.sizes, rng), least, most)
    field = contest.field(use, kendall, rng, workers, options.thorough)
    if table is None:
        return Choice(field[0].path, contest.charge)
    path, fit = race(field, table.as_continuous(), contest.charge, workers)
    return Choice(path, contest.charge, fit)


def _start_kendall(source: Source, rng: np.random.Generator, workers: Workers) -> Callable[[], Floats | None]:
    if source.table is None or source.scores is None or source.table.dim > KENDALL_VARIABLES:
        return lambda: None
    return workers.start(kendall_correlation, source.scores, source.table.weights, rng.permutation(source.table.rows))
