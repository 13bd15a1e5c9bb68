"""The vines that compete under ``method="search"``: one whole-column search for each ordering."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvc_lasso._base.arrays import Floats, Ints
from pvc_lasso._base.tuning import FEW_VARIABLES, PARAMETER_SURPLUS, THOROUGH_VARIATIONS, VARIATIONS
from pvc_lasso._base.workers import Workers
from pvc_lasso._mask.criteria import Criterion
from pvc_lasso._ordering import lasso, rivals
from pvc_lasso._table.correlation import Moments, repaired
from pvc_lasso._trees import gaussian
from pvc_lasso._trees.search import search_trees
from pvc_lasso._trees.structure import Path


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
    """Further matrices of the strength of all pairs, where they apply.

    They are ``sin(π τ / 2)``, the correlations behind discrete steps, and those of `shapes.hidden_strengths`.
    """

    kendall: Floats | None = None
    latent: Floats | None = None
    shapes: Floats | None = None


class Contest:
    """Fixes the depth and the charge per parameter on a first ordering, and builds rivals with these.

    In every ordering, variables of a lower tier come first.
    """

    def __init__(self, source: Moments, criterion: Criterion, order: Ints, tiers: Ints, least: int, most: int) -> None:
        self._source, self._tiers, guess = source, tiers, criterion.charge(3 * criterion.d)
        order = rivals.by_tier(order, tiers)

        def search(depth: int) -> Path:
            return search_trees(source.corr, order, depth, source.n, guess)

        path = gaussian.deepened(search, source, guess, least, most)
        self.charge = expected_charge(path, source, criterion)
        self.first = self._scored(path)

    def _scored(self, path: Path) -> Candidate:
        return Candidate(path, gaussian.gains_by_tree(path.trees, self._source, self.charge))

    def _build(self, recipe: _Recipe) -> Candidate:
        corr = self._source.corr if recipe.matrix is None else recipe.matrix
        order = rivals.by_tier(recipe.order, self._tiers)
        path = search_trees(corr, order, len(self.first.gains), self._source.n, self.charge, recipe.anchors)
        if recipe.matrix is not None:  # Λ means the same for every candidate: partial correlations of the normal scores
            path = replace(path, lambdas=np.abs(gaussian.sequential_correlations(path.trees, self._source, 0.0)))
        return self._scored(path)._replace(view=recipe.view)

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
            best = max(best, self._build(_Recipe(order)), key=total_gain)
        return best

    def _robust(self, views: Views, few: bool) -> dict[str, _Recipe]:
        corr, lasso_order, recipes = self._source.corr, self.first.path.trees.order, {}
        if views.shapes is not None:
            tree = rivals.prim_tree(np.maximum(np.abs(corr), views.shapes), self._tiers)
            recipes["Prim with shapes"] = _Recipe(*tree, view="shapes")
            recipes["Lasso with shapes"] = self._with_shapes(views.shapes)
        if views.latent is not None:
            recipes["Latent tree"] = _Recipe(*rivals.prim_tree(views.latent, self._tiers), views.latent, "latent")
            recipes["Lasso by size, latent"] = _Recipe(lasso_order, matrix=views.latent, view="latent")
        if views.kendall is not None:
            recipes["Kendall's tree"] = _Recipe(*rivals.prim_tree(views.kendall, self._tiers), view="kendall")
        if views.kendall is not None and few:
            blend = (repaired(views.kendall) + corr) / 2
            recipes["Kendall's tree, blended"] = recipes["Kendall's tree"]._replace(matrix=blend)
            recipes["Lasso by size, blended"] = _Recipe(lasso_order, matrix=blend)
            recipes["Prim, blended"] = _Recipe(rivals.prim_tree(blend, self._tiers)[0], matrix=blend)
        return recipes

    def _with_shapes(self, shapes: Floats) -> _Recipe:
        order = self.first.path.trees.order
        return _Recipe(order, rivals.strongest_before(order, shapes), view="shapes")

    def field_of_one_ordering(self, views: Views) -> list[Candidate]:
        recipes = [] if views.shapes is None else [self._with_shapes(views.shapes)]
        recipes += [] if views.latent is None else [_Recipe(self.first.path.trees.order, matrix=views.latent)]
        return [self.first, *map(self._build, recipes)]

    def field(
        self,
        use: lasso.Use,
        views: Callable[[], Views],
        rng: np.random.Generator,
        workers: Workers,
        thorough: bool,
    ) -> list[Candidate]:
        """All candidates, the best by Gaussian gain first. ``views`` may wait for its result.

        A ``thorough`` field varies every candidate of a small problem, and some of them twice.
        """
        corr = self._source.corr
        few = len(corr) <= FEW_VARIABLES
        merits = {
            "Lasso by count": use.counts + use.sizes / len(corr),
            "Lasso by roots": use.roots,
            "close hubs": rivals.hub_strength(corr, 4),
        }
        if few:
            merits["hubs"] = rivals.hub_strength(corr)
        recipes = {name: _Recipe(lasso.by_count(merit, rng)) for name, merit in merits.items()}
        started = {name: workers.start(self._build, recipe) for name, recipe in recipes.items()}
        started["Prim"] = workers.start(self._build, _Recipe(rivals.prim_tree(corr, self._tiers)[0]))
        started |= {name: workers.start(self._build, recipe) for name, recipe in self._robust(views(), few).items()}
        field = {"Lasso by size": self.first}
        with workers.bar("Searching orderings", len(started)) as advance:
            for name, result in started.items():
                field[name] = result()
                advance()

        rounds = int(np.clip(VARIATIONS[0] // len(corr) ** 2, *VARIATIONS[1:]))
        runner_up, leader = sorted(field, key=lambda name: total_gain(field[name]))[-2:]
        starts = [leader, "Prim" if few and leader != "Prim" else runner_up]
        starts += [*field, *field][: THOROUGH_VARIATIONS // len(corr) if thorough and few else 0]
        tasks = [(field[name], rounds, child) for name, child in zip(starts, rng.spawn(len(starts)), strict=True)]
        for number, (name, varied) in enumerate(zip(starts, workers.map(self._improve, tasks), strict=True)):
            if varied is not field[name]:
                field[f"{name}, variation {number}"] = varied
        return sorted(field.values(), key=total_gain, reverse=True)


def total_gain(candidate: Candidate) -> float:
    """Rounded, so that two orderings of one vine tie and the last bits of the input do not decide."""
    return round(float(candidate.gains.sum()), 4)


def expected_charge(path: Path, source: Moments, criterion: Criterion) -> float:
    """The criterion's charge for one more parameter, at the size that a fit of these trees will have."""
    ratios = gaussian.sequential_ratios(path.trees, source, criterion.charge(3 * criterion.d))
    count, _ = criterion.best_prefix(-np.sort(-ratios[path.trees.exists]))
    return criterion.charge(PARAMETER_SURPLUS * count)
