"""Orderings that compete with the Lasso's."""

import numpy as np

from pvc_lasso._runtime.arrays import Floats, Ints


def hub_strength(corr: Floats) -> Floats:
    """How much of all variables each one explains alone."""
    return np.vecdot(corr, corr)


def prim_tree(corr: Floats, tiers: Ints) -> tuple[Ints, Ints]:
    """The order in which Prim's algorithm grows the tree of largest absolute correlations from the main hub.

    Variables of a lower tier come first. Also returns, for each position, the position that it was joined to.
    """
    d = len(corr)
    order, parents = np.empty(d, np.intp), np.zeros(d, np.intp)
    link, outside = np.zeros(d), np.ones(d, bool)
    lag = 4.0 * d * (tiers - tiers.min())
    newest = int((hub_strength(corr) - lag).argmax())
    for position in range(d):
        order[position], outside[newest], link[newest] = newest, False, -np.inf
        strength = np.abs(corr[newest])
        closer = outside & (strength > link)
        link[closer], parents[closer] = strength[closer], position
        newest = int((link - lag).argmax())
    return order, parents[order]


def by_tier(order: Ints, tiers: Ints) -> Ints:
    return order[np.argsort(tiers[order], kind="stable")]


def strongest_before(order: Ints, strengths: Floats) -> Ints:
    """For each position, the earlier one with the largest strength, or -1 where all are 0."""
    earlier = np.tril(strengths[np.ix_(order, order)], -1)
    return np.where(earlier.any(axis=1), earlier.argmax(axis=1), -1)


def towards_use(order: Ints, use: Floats, rng: np.random.Generator) -> Ints:
    """Move the positions that serve most as regressors towards the front."""
    rank = np.argsort(np.argsort(-use, kind="stable"))
    return order[np.argsort(np.arange(len(order)) + rng.uniform(0.2, 1) * rank, kind="stable")]


def drawn(corr: Floats, weighted: bool, seed: int) -> Ints:
    """A random ordering. A weighted one draws each next variable in proportion to its `hub_strength`."""
    waits = np.random.default_rng(seed).exponential(size=len(corr))
    return np.argsort(waits / hub_strength(corr) if weighted else waits)
