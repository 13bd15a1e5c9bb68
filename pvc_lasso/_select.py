"""From checked data to a path: the ordering, the trees and, for the search, the choice among candidates."""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvc_lasso._correlation import Moments, kendall_correlation, moments, normal_scores
from pvc_lasso._criteria import Criterion
from pvc_lasso._fit.race import Winner, race
from pvc_lasso._fit.trees import Data
from pvc_lasso._input import degenerate
from pvc_lasso._input.options import PathOptions, read_ordering
from pvc_lasso._input.table import Table
from pvc_lasso._ordering import lasso
from pvc_lasso._parallel import Workers
from pvc_lasso._trees import gaussian
from pvc_lasso._trees.candidates import Contest, expected_charge
from pvc_lasso._trees.layout import Path
from pvc_lasso._trees.paper import paper_trees
from pvc_lasso._types import Floats, Ints

#: Beyond this many variables, Kendall's τ of all pairs would cost more than the rest of the search.
_KENDALL_MOST = 1_000
#: Unless asked to, the search builds at most one tree for this many rows: deeper ones fit chance.
_ROWS_PER_TREE = 6


@dataclass(frozen=True)
class Source:
    """What a path is selected from. Only ``moments`` is there when the caller has no rows."""

    moments: Moments
    order: Ints | None
    table: Table | None = None
    scores: Floats | None = None

    @classmethod
    def from_table(cls, table: Table, options: PathOptions) -> "Source":
        order = read_ordering(options.ordering, table.dim, table.names)
        scores = normal_scores(table)
        source = cls(moments(scores, table.weights), order, table, scores)
        degenerate.warn_of_constants(table)
        degenerate.warn_of_dependence(table, source.moments.corr)
        return source

    def criterion(self, name: str) -> Criterion:
        return Criterion(name, self.table.effective_rows if self.table else self.moments.n, len(self.moments.corr))


class Depth(NamedTuple):
    """Bounds on the number of trees where the caller set none, and whether the paper's method may stop early."""

    least: int = 0
    most: int = sys.maxsize
    while_paying: bool = False


class Selected(NamedTuple):
    """A path, the mBIC's likely charge per parameter on it, and the start of its fit if there was a race."""

    path: Path
    charge: float
    head: Winner | None = None


def lasso_coefficients(source: Source, options: PathOptions, rng: np.random.Generator, workers: Workers) -> np.ndarray:
    """Every variable's Lasso regression on all others, at the λ that the options ask for."""
    rule = options.cv_rule or ("1se" if options.method == "paper" else None)
    corr, penalty = source.moments.corr, lasso.universal_penalty(source.moments)
    if rule and source.table and source.scores is not None:
        weights = source.table.weights
        penalty = lasso.cross_validated_penalty(source.scores, weights, corr, rule, options.l1_ratio, rng, workers)
    return lasso.coefficients(corr, penalty, options.l1_ratio, workers)


def lasso_ordering(source: Source, options: PathOptions, workers: Workers) -> Ints:
    """The caller's ordering, or else η_L."""
    if source.order is not None:
        return source.order
    rng = np.random.default_rng(options.seed)
    return lasso.by_count(np.count_nonzero(lasso_coefficients(source, options, rng, workers), axis=0), rng)


def select(source: Source, options: PathOptions, depth: Depth, workers: Workers) -> Selected:
    d, n = len(source.moments.corr), source.moments.n
    if options.trunc_lvl is not None:
        least = most = int(options.trunc_lvl)
    elif options.method == "paper":
        most = int(n) - 1  # then the regressors span the data, and every λ is 0
        least = 0 if depth.while_paying else most
    else:
        least, most = depth.least, max(int(n) // _ROWS_PER_TREE, gaussian.FIRST_DEPTH, depth.least)
    most = min(most, depth.most, d - 1)
    return (_paper if options.method == "paper" else _search)(source, options, min(least, most), most, workers)


def _paper(source: Source, options: PathOptions, least: int, most: int, workers: Workers) -> Selected:
    order, criterion = lasso_ordering(source, options, workers), source.criterion("mbic")

    def build(depth: int) -> Path:
        return paper_trees(source.moments.corr, order, depth, options.l1_ratio, workers)

    path = gaussian.deepened(build, source.moments, criterion.charge(3 * criterion.d), least, most)
    return Selected(path, expected_charge(path, source.moments, criterion))


def _search(source: Source, options: PathOptions, least: int, most: int, workers: Workers) -> Selected:
    criterion, table = source.criterion("mbic"), source.table
    if source.order is not None:
        contest = Contest(source.moments, criterion, source.order, least, most)
        return Selected(contest.first.path, contest.charge)
    rng = np.random.default_rng(options.seed)
    coef = np.abs(lasso_coefficients(source, options, rng, workers))
    by_count, by_size = lasso.by_count(np.count_nonzero(coef, axis=0), rng), lasso.by_count(coef.sum(axis=0), rng)
    del coef
    contest = Contest(source.moments, criterion, by_size, least, most)
    if table is None or source.scores is None:
        return Selected(contest.field(by_count, None, rng, workers)[0].path, contest.charge)
    kendall = kendall_correlation(source.scores, table.weights, rng) if table.dim <= _KENDALL_MOST else None
    field = contest.field(by_count, kendall, rng, workers)
    data = Data.to_fit(table, as_continuous=True)
    winner = race(field, data, contest.charge, table.rows / table.effective_rows, workers)
    return Selected(winner.path, contest.charge, winner)
