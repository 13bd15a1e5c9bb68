"""The vines that compete under ``method="search"``: one whole-column search for each ordering."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvc_lasso._data.correlation import Moments
from pvc_lasso._lasso import gaussian, ordering, other_orderings
from pvc_lasso._lasso.criteria import Criterion
from pvc_lasso._lasso.search import search_trees
from pvc_lasso._lasso.structure import Path
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.workers import Workers

#: For each unit of effort, two candidates are varied ``first / d²`` times, but between ``second`` and ``third`` times.
VARIATIONS = 200_000, 1, 12
#: A Gaussian vine has about this many times fewer parameters than the real fit of the same trees.
PARAMETER_SURPLUS = 1.15
#: With more trees than the first number, the Gaussian gain is too poor a guide to vary candidates by, and that budget
#: is so many times as large.
DEEP_TREES, DEEP_RACE = 48, 4


class Candidate(NamedTuple):
    """A path and what each of its trees gains with Gaussian pairs. ``view`` names the one of `Views` behind it."""

    path: Path
    gains: Floats
    view: str = ""


class _Recipe(NamedTuple):
    """An ordering, with a first tree if that is fixed, and a matrix to search on in place of the correlations."""

    order: Ints
    anchors: Ints | None = None
    matrix: Floats | None = None
    view: str = ""


class Views(NamedTuple):
    """Further matrices of the strength of all pairs: behind discrete steps, and of `shapes.hidden_strengths`."""

    latent: Floats | None = None
    shapes: Floats | None = None


class Contest:
    """Fixes the depth and the penalty per parameter on a first ordering, and builds rivals with these.

    In every ordering, variables of a lower tier come first.
    """

    def __init__(self, source: Moments, criterion: Criterion, order: Ints, tiers: Ints, least: int, most: int) -> None:
        self._source, self._tiers, guess = source, tiers, criterion.penalty(3 * criterion.d)
        order = other_orderings.by_tier(order, tiers)

        def search(depth: int) -> Path:
            return search_trees(source.corr, order, depth, source.n, guess)

        path = gaussian.deepened(search, source, guess, least, most)
        self.penalty = expected_penalty(path, source, criterion)
        self.first = self._scored(path)

    def _scored(self, path: Path) -> Candidate:
        return Candidate(path, gaussian.gains_by_tree(path.trees, self._source, self.penalty))

    def _build(self, recipe: _Recipe) -> Candidate:
        corr = self._source.corr if recipe.matrix is None else recipe.matrix
        order = other_orderings.by_tier(recipe.order, self._tiers)
        path = search_trees(corr, order, len(self.first.gains), self._source.n, self.penalty, recipe.anchors)
        if recipe.matrix is not None:  # Λ means the same for every candidate: partial correlations of the normal scores
            path = replace(path, lambdas=np.abs(gaussian.sequential_correlations(path.trees, self._source, 0.0)))
        return self._scored(path)._replace(view=recipe.view)

    def _vary(self, best: Candidate, rounds: int, rng: np.random.Generator) -> Candidate:
        """Vary the ordering, and keep each change that raises the Gaussian gain."""
        for attempt in range(rounds):
            trees, lambdas = best.path.trees, best.path.lambdas
            if attempt % 3:
                order = other_orderings.jostled(trees.order, rng)
            else:
                kept = trees.exists & (gaussian.likelihood_ratios(lambdas, self._source.n) > self.penalty)
                use = np.bincount(trees.regressors[kept], lambdas[kept], trees.dim).astype(float)
                order = other_orderings.towards_use(trees.order, use, rng)
            best = max(best, self._build(_Recipe(order)), key=total_gain)
        return best

    def _from_views(self, views: Views) -> list[_Recipe]:
        corr, recipes = self._source.corr, []
        if views.shapes is not None:
            tree = other_orderings.prim_tree(np.maximum(np.abs(corr), views.shapes), self._tiers)
            recipes += [_Recipe(*tree, view="shapes"), self._with_shapes(views.shapes)]
        if views.latent is not None:
            recipes += [_Recipe(*other_orderings.prim_tree(views.latent, self._tiers), views.latent, "latent")]
            recipes += [self._with_latent(views.latent)]
        return recipes

    def _prim(self) -> _Recipe:
        return _Recipe(other_orderings.prim_tree(self._source.corr, self._tiers)[0])

    def _with_latent(self, latent: Floats) -> _Recipe:
        return _Recipe(self.first.path.trees.order, matrix=latent, view="latent")

    def _with_shapes(self, shapes: Floats) -> _Recipe:
        order = self.first.path.trees.order
        return _Recipe(order, other_orderings.strongest_before(order, shapes), view="shapes")

    def small_field(self, views: Views, *, with_prim: bool) -> list[Candidate]:
        recipes = [] if views.shapes is None else [self._with_shapes(views.shapes)]
        recipes += [] if views.latent is None else [self._with_latent(views.latent)]
        recipes += [self._prim()] if with_prim else []
        return sorted([self.first, *map(self._build, recipes)], key=total_gain, reverse=True)

    def field(
        self, use: ordering.Use, views: Callable[[], Views], effort: float, rng: np.random.Generator, workers: Workers
    ) -> list[Candidate]:
        """All candidates, the best by Gaussian gain first. ``views`` may wait for its result."""
        corr = self._source.corr
        merits = use.counts + use.sizes / len(corr), use.roots, other_orderings.hub_strength(corr, 4)
        started = [workers.start(self._build, _Recipe(ordering.by_count(merit, rng))) for merit in merits]
        started.append(workers.start(self._build, self._prim()))
        started += [workers.start(self._build, recipe) for recipe in self._from_views(views())]
        field = [self.first, *workers.collect(started, "Searching orderings")]
        field.sort(key=total_gain, reverse=True)

        rounds = round(effort * np.clip(VARIATIONS[0] // len(corr) ** 2, *VARIATIONS[1:]))
        if not rounds or len(self.first.gains) > DEEP_TREES:
            return field
        tasks = [(start, rounds, child) for start, child in zip(field, rng.spawn(2), strict=False)]
        varied = workers.map(self._vary, tasks, "Varying orderings")
        field += [new for new, old in zip(varied, field[:2], strict=True) if new is not old]
        return sorted(field, key=total_gain, reverse=True)


def total_gain(candidate: Candidate) -> float:
    """Rounded, so that two orderings of one vine tie and the last bits of the input do not decide."""
    return round(float(candidate.gains.sum()), 4)


def expected_penalty(path: Path, source: Moments, criterion: Criterion) -> float:
    """The criterion's penalty for one more parameter, at the size that a fit of these trees will have."""
    ratios = gaussian.sequential_ratios(path.trees, source, criterion.penalty(3 * criterion.d))
    count, _ = criterion.best_prefix(-np.sort(-ratios[path.trees.exists]))
    return criterion.penalty(PARAMETER_SURPLUS * count)
