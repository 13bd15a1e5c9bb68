"""Gaussian vines on given trees, from a factor of the correlation matrix."""

from collections.abc import Callable

import numpy as np

from pvc_lasso._correlation import Moments
from pvc_lasso._trees.layout import Path, Trees
from pvc_lasso._types import Floats

_RHO_LIMIT = 1 - 1e-10
#: Trees are built this many at first, and twice as many for few variables, where that is cheap.
FIRST_DEPTH, _FEW_VARIABLES = 16, 128
#: Their number doubles while the last quarter of them brings this share of the gain.
_STILL_PAYS = 0.002


def likelihood_ratios(rho: Floats, n: float) -> Floats:
    """Twice the log-likelihood of Gaussian pairs with these (partial) correlations."""
    return -n * np.log1p(-(np.minimum(np.abs(rho), _RHO_LIMIT) ** 2))


def sequential_correlations(trees: Trees, source: Moments, charge: float) -> Floats:
    """The correlation of each edge's two residuals when only the edges worth ``charge`` are fitted.

    A sparse vine does not condition on what it leaves out, so these are the partial correlations
    only if the charge is 0.
    """
    rho = np.zeros(trees.regressors.shape)
    own = other = source.factor[trees.order]
    for tree in range(trees.depth):
        partners, from_other = trees.partners[tree], trees.sides[tree] == 1
        earlier, other = other, own[partners]
        other[from_other] = earlier[partners[from_other]]
        rho[tree] = np.clip(np.vecdot(own, other), -_RHO_LIMIT, _RHO_LIMIT) * trees.exists[tree]
        kept = likelihood_ratios(rho[tree], source.n) > charge
        a, b, slope = own[kept], other[kept], rho[tree, kept, None]
        for residuals, rest in ((own, a - slope * b), (other, b - slope * a)):
            length = np.sqrt(np.vecdot(rest, rest))[:, None]
            residuals[kept] = rest / np.where(length > 1e-5, length, np.inf)
    return rho


def sequential_ratios(trees: Trees, source: Moments, charge: float) -> Floats:
    return likelihood_ratios(sequential_correlations(trees, source, charge), source.n)


def gains_by_tree(trees: Trees, source: Moments, charge: float) -> Floats:
    """What each tree of the sparse Gaussian vine takes off the criterion."""
    return np.asarray(np.maximum(sequential_ratios(trees, source, charge) - charge, 0).sum(axis=1))


def deepened(build: Callable[[int], Path], source: Moments, charge: float, least: int, most: int) -> Path:
    """Build between ``least`` and ``most`` trees: as many as still pay."""
    depth = max(FIRST_DEPTH * (2 if len(source.corr) <= _FEW_VARIABLES else 1), least)
    while True:
        depth = depth if 1.25 * depth < most else most
        path = build(depth)
        if depth == most:
            return path
        gains = gains_by_tree(path.trees, source, charge)
        if gains[depth - depth // 4 :].sum() <= _STILL_PAYS * gains.sum():
            return path
        depth *= 2
