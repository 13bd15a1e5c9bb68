"""The trees that compete under ``method="search"``: one whole-column search for each ordering.

They are compared as sparse Gaussian vines, which needs only the correlation matrix.
"""

from typing import NamedTuple

import numpy as np

from pvc_lasso._data.correlation import Moments
from pvc_lasso._lasso import gaussian, other_orderings
from pvc_lasso._lasso.criteria import Criterion
from pvc_lasso._lasso.search import search_trees, tree_weights
from pvc_lasso._lasso.structure import Path
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.workers import Workers

#: For each unit of effort, an ordering is varied up to this many times.
_VARIATIONS = 4
#: Those searches together visit no more nodes than this.
_VARIATION_NODES = 3_000_000
#: With fewer variables, a search is too short for a thread.
_THREADS_FROM = 64


class ScoredPath(NamedTuple):
    """A path, and what it takes off the criterion with Gaussian pairs."""

    path: Path
    gain: float


class Candidates:
    """The first ordering fixes the depth, between ``least`` and ``most`` trees, and the penalty per parameter.

    In every ordering, variables of a lower tier come first.
    """

    def __init__(self, source: Moments, criterion: Criterion, order: Ints, tiers: Ints, least: int, most: int) -> None:
        self._source, self._tiers = source, tiers
        order = other_orderings.by_tier(order, tiers)

        def search(depth: int) -> Path:
            return search_trees(source.corr, order, depth, source.n, criterion.first_penalty)

        path = gaussian.deepened(search, source, criterion.first_penalty, least, most)
        self.penalty = expected_penalty(path, source, criterion)
        self.first = self._scored(path)

    def best(self, orders: list[Ints], effort: float, rng: np.random.Generator, workers: Workers) -> Path:
        """Of the first ordering, these others, and variations of the two best."""
        trees = self.first.path.trees
        nodes, small = max(trees.dim**2 * trees.depth, 1), trees.dim < _THREADS_FROM
        others = workers.map(self._searched, [(order,) for order in orders], "Searching orderings", small=small)
        leaders = sorted([self.first, *others], key=_gain, reverse=True)[:2]
        if count := int(effort * min(_VARIATIONS, _VARIATION_NODES / nodes)):
            tasks = [(leader, count, own_rng) for leader, own_rng in zip(leaders, rng.spawn(2), strict=False)]
            leaders = workers.map(self._varied, tasks, "Varying orderings", small=small)
        return max(leaders, key=_gain).path

    def joining(self, strengths: Floats) -> list[Path]:
        """Paths whose first tree joins the pairs that `nonmonotone_strengths` found, and which correlations miss."""
        order, corr = self.first.path.trees.order, self._source.corr
        starts = [
            other_orderings.prim_tree(np.maximum(np.abs(corr), strengths), self._tiers),
            (order, other_orderings.strongest_before(order, strengths)),
        ]
        return [self._searched(*start).path for start in starts]

    def _searched(self, order: Ints, first_tree: Ints | None = None) -> ScoredPath:
        order, depth = other_orderings.by_tier(order, self._tiers), self.first.path.trees.depth
        return self._scored(search_trees(self._source.corr, order, depth, self._source.n, self.penalty, first_tree))

    def _scored(self, path: Path) -> ScoredPath:
        """The gain is rounded, so that two orderings of one vine tie and the input's last bits do not decide."""
        gains = gaussian.gains_by_tree(path.trees, self._source, self.penalty)
        return ScoredPath(path, round(float(gains @ tree_weights(len(gains))), 4))

    def _varied(self, best: ScoredPath, count: int, rng: np.random.Generator) -> ScoredPath:
        """Move the variables that serve most as regressors forwards, and keep each change that gains."""
        tried = {best.path.trees.order.tobytes()}
        for _ in range(count):
            trees, lambdas = best.path.trees, best.path.lambdas
            kept = trees.exists & (gaussian.likelihood_ratios(lambdas, self._source.n) > self.penalty)
            use = np.bincount(trees.regressors[kept], lambdas[kept], trees.dim).astype(float)
            order = other_orderings.towards_use(trees.order, use, rng)
            if order.tobytes() not in tried:
                tried.add(order.tobytes())
                best = max(best, self._searched(order), key=_gain)
        return best


def _gain(candidate: ScoredPath) -> float:
    return candidate.gain


def expected_penalty(path: Path, source: Moments, criterion: Criterion) -> float:
    """The criterion's penalty for one more parameter, at the size of the best Gaussian vine on these trees."""
    ratios = gaussian.sequential_ratios(path.trees, source, criterion.first_penalty)
    count, _ = criterion.best_prefix(-np.sort(-ratios[path.trees.exists]))
    return criterion.penalty(count)
