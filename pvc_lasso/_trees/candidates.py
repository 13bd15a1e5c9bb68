"""The vines that compete under ``method="search"``: one whole-column search for each ordering."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvc_lasso._correlation import Moments, repaired
from pvc_lasso._criteria import Criterion
from pvc_lasso._ordering import lasso, rivals
from pvc_lasso._parallel import Workers
from pvc_lasso._trees import gaussian
from pvc_lasso._trees.layout import Path
from pvc_lasso._trees.search import search_trees
from pvc_lasso._types import Floats, Ints

#: A Gaussian vine has about this many times fewer parameters than the real fit of the same trees.
_PARAMETER_SURPLUS = 1.15
#: Up to this many variables a search is cheap, and chance matters more. There are more candidates
#: then, and two are varied ``_VARIATION_BUDGET / d²`` times, but at most ``_VARIATIONS_MOST`` times.
_FEW_VARIABLES, _VARIATION_BUDGET, _VARIATIONS_MOST = 160, 50_000, 12
#: From this many variables on, a search spends most of its time outside the GIL.
_LONG_ARRAYS = 600


class Candidate(NamedTuple):
    """A path and what each of its trees gains with Gaussian pairs. A robust one was not built for that gain."""

    path: Path
    gains: Floats
    robust: bool = False


class Contest:
    """Fixes the depth and the charge per parameter on a first ordering, and builds rivals with these."""

    def __init__(self, source: Moments, criterion: Criterion, order: Ints, least: int, most: int) -> None:
        self._source = source
        self.charge = guess = criterion.charge(3 * criterion.d)
        path = gaussian.deepened(lambda depth: self._search(order, depth), source, guess, least, most)
        self.charge = expected_charge(path, source, criterion)
        self._depth = path.trees.depth
        self.first = self._scored(path)

    def _search(self, order: Ints, depth: int) -> Path:
        return search_trees(self._source.corr, order, depth, self._source.n, self.charge)

    def _scored(self, path: Path) -> Candidate:
        return Candidate(path, gaussian.gains_by_tree(path.trees, self._source, self.charge))

    def _build(self, order: Ints, anchors: Ints | None = None, blend: Floats | None = None) -> Candidate:
        corr = self._source.corr if blend is None else blend
        path = search_trees(corr, order, self._depth, self._source.n, self.charge, anchors)
        if blend is not None:  # Λ means the same for every candidate: partial correlations of the normal scores
            path = replace(path, lambdas=np.abs(gaussian.sequential_correlations(path.trees, self._source, 0.0)))
        return self._scored(path)._replace(robust=anchors is not None)

    def _improve(self, best: Candidate, rounds: int, rng: np.random.Generator) -> Candidate:
        """Vary the ordering, and keep each change that raises the Gaussian gain."""
        for attempt in range(rounds):
            trees, lambdas = best.path.trees, best.path.lambdas
            if attempt % 3:
                order = rivals.jostled(trees.order, rng)
            else:
                kept = trees.exists & (gaussian.likelihood_ratios(lambdas, self._source.n) > self.charge)
                use = np.bincount(trees.regressors[kept], lambdas[kept], trees.dim).astype(float)
                order = rivals.towards_use(trees.order, use, rng)
            best = max(best, self._build(order), key=total_gain)
        return best

    def field(
        self, lasso_order: Ints, kendall: Floats | None, rng: np.random.Generator, workers: Workers
    ) -> list[Candidate]:
        """All candidates, the best by Gaussian gain first."""
        corr = self._source.corr
        tasks: list[tuple[object, ...]] = [(rivals.prim_order(corr)[0],), (lasso_order,)]
        few = len(corr) <= _FEW_VARIABLES
        rounds = min(_VARIATION_BUDGET // len(corr) ** 2, _VARIATIONS_MOST) if few else 0
        if few:
            tasks.append((lasso.by_count(rivals.hub_strength(corr), rng),))
        if kendall is not None:
            kendall_tree = rivals.prim_order(kendall)
            tasks.append(kendall_tree)
            if few:
                blend = (repaired(kendall) + corr) / 2
                orders = self.first.path.trees.order, rivals.prim_order(blend)[0]
                tasks += [(*kendall_tree, blend), *((order, None, blend) for order in orders)]
        field = [
            self.first,
            *workers.map(self._build, tasks, "Searching orderings", threads=len(corr) >= _LONG_ARRAYS),
        ]
        starts = max(field[0], field[2], key=total_gain), field[1]
        improved = [self._improve(start, rounds, rng) for start in starts]
        field += [new for new, start in zip(improved, starts, strict=True) if new is not start]
        return sorted(field, key=total_gain, reverse=True)


def total_gain(candidate: Candidate) -> float:
    """Rounded, so that two orderings of one vine tie and the last bits of the input do not decide."""
    return round(float(candidate.gains.sum()), 4)


def expected_charge(path: Path, source: Moments, criterion: Criterion) -> float:
    """The criterion's charge for one more parameter, at the size that a fit of these trees will have."""
    ratios = gaussian.sequential_ratios(path.trees, source, criterion.charge(3 * criterion.d))
    count, _ = criterion.best_prefix(-np.sort(-ratios[path.trees.exists]))
    return criterion.charge(_PARAMETER_SURPLUS * count)
