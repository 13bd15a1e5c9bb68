"""Gaussian vines on given trees, from a factor of the correlation matrix."""

import math
from collections.abc import Callable

import numpy as np

from pvc_lasso._data.correlation import Moments
from pvc_lasso._lasso.structure import Path, Trees
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import IntMatrix, Kernel, Matrix, Pointer, helper
from pvc_lasso._runtime.compiled.intrinsics import add, at, clip

#: Up to this many variables a search is cheap.
FEW_VARIABLES = 128
#: Trees are built this many at first, and twice as many for few variables.
FIRST_DEPTH = 16
#: Their number doubles while the last quarter of them brings this share of the gain.
STILL_PAYS = 0.002

_RHO_LIMIT = 1 - 1e-10


def likelihood_ratios(rho: Floats, n: float) -> Floats:
    """Twice the log-likelihood of Gaussian pairs with these (partial) correlations."""
    return -n * np.log1p(-(np.minimum(np.abs(rho), _RHO_LIMIT) ** 2))


def sequential_correlations(trees: Trees, source: Moments, penalty: float) -> Floats:
    """The correlation of each edge's two residuals when only the edges worth ``penalty`` are fitted.

    A sparse vine does not condition on what it leaves out, so these are the partial correlations
    only if the penalty is 0.
    """
    rho, own = np.zeros(trees.regressors.shape), np.ascontiguousarray(source.factor[trees.order])
    least = -math.expm1(-penalty / source.n)
    _regress(trees.partners, trees.sides, trees.second_is_needed.astype(np.intp), least, own, np.empty_like(own), rho)
    return rho


@helper
def _residual(a: Pointer, b: Pointer, slope: float, n: int, out: Pointer) -> None:
    """``a - slope b`` at unit length, or 0 where only rounding is left."""
    squares = 0.0
    for i in range(n):
        squares = add(squares, (a[i] - slope * b[i]) * (a[i] - slope * b[i]))
    scale = 1.0 / math.sqrt(squares) if squares > 1e-10 else 0.0
    for i in range(n):
        out[i] = (a[i] - slope * b[i]) * scale


@Kernel
def _regress(
    partners: IntMatrix, sides: IntMatrix, needed: IntMatrix, least: float, own: Matrix, other: Matrix, rho: Matrix
) -> None:
    """Edges with ρ² above ``least`` are fitted. Later columns go first, before their partners change."""
    d, n = own.shape
    for tree in range(len(rho)):
        for column in range(d - 1, tree, -1):
            a, b = at(own, column * n), at(other if sides[tree, column] else own, partners[tree, column] * n)
            product = 0.0
            for i in range(n):
                product = add(product, a[i] * b[i])
            rho[tree, column] = product = clip(product, -_RHO_LIMIT, _RHO_LIMIT)
            slope = product if product * product > least else 0.0
            if needed[tree, column]:
                _residual(b, a, slope, n, at(other, column * n))
            if slope != 0.0:
                _residual(a, b, slope, n, a)


def sequential_ratios(trees: Trees, source: Moments, penalty: float) -> Floats:
    return likelihood_ratios(sequential_correlations(trees, source, penalty), source.n)


def gains_by_tree(trees: Trees, source: Moments, penalty: float) -> Floats:
    """What each tree of the sparse Gaussian vine takes off the criterion."""
    return np.asarray(np.maximum(sequential_ratios(trees, source, penalty) - penalty, 0).sum(axis=1))


def deepened(build: Callable[[int], Path], source: Moments, penalty: float, least: int, most: int) -> Path:
    """Build between ``least`` and ``most`` trees: as many as still pay."""
    depth = max(FIRST_DEPTH * (2 if len(source.corr) <= FEW_VARIABLES else 1), least)
    while True:
        depth = depth if 1.25 * depth < most else most
        path = build(depth)
        if depth == most:
            return path
        gains = gains_by_tree(path.trees, source, penalty)
        if gains[depth - depth // 4 :].sum() <= STILL_PAYS * gains.sum():
            return path
        depth *= 2
