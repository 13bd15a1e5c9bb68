"""The latent Gaussian model behind missing values, discrete variables and categories, and its one sampler.

Each cell of a table confines a standard normal variable to an interval: a point for a continuous value, a piece of the
line for a discrete one, and the whole line for a missing one. Stochastic EM draws all these variables, in turn with
estimating their correlations from the draws.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import ndtr

from pvc_lasso._data.correlation import moments
from pvc_lasso._data.factor_model import Components, Shrinkage
from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.compiled import normal
from pvc_lasso._runtime.compiled.compiler import IntMatrix, IntVector, Kernel, Matrix, Pointer, helper
from pvc_lasso._runtime.compiled.intrinsics import add, at, clip
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.limits import Z_LIMIT
from pvc_lasso._runtime.pool import checkpoint

#: Sweeps before the first draw is used, and between two that are pooled.
BURN_IN, THINNING = 12, 3
#: Variables in one call of the kernel. Between blocks, the work is one matrix product.
_BLOCK = 32
#: The rows in one call of the kernel, times the cube of their missing values. That takes a tenth of a second.
_STEPS_A_CALL = 2_000_000_000


class LatentSampler:
    """``z`` is the current draw, shape (d, n), and ``ends`` are the intervals as normal scores, shape (d, 2, n).

    ``low`` and ``high`` are on the copula scale. Rows of weight 0 are drawn too, but have no say in the correlations.
    """

    def __init__(self, low: Floats, high: Floats, weights: Floats, shrinkage: Shrinkage, seed: int) -> None:
        self._counted, self._weights = weights > 0, weights[weights > 0]
        self._rows = float(weights.sum() ** 2 / (weights @ weights))
        self._shrinkage, self._rng = shrinkage, np.random.default_rng(seed)
        self._uncertain = np.flatnonzero((high > low).any(axis=1))
        self.ends = to_scores(np.stack([low, high], axis=1))
        # The start has discrete values at the middles of their intervals, and draws a row's missing values jointly.
        missing = high - low >= 1
        self.z = to_scores(np.where(missing, np.nan, (low + high) / 2))
        if missing.any():
            _draw_missing(self.z, missing, self._precision(), self._rng.normal(size=low.shape))

    @classmethod
    def of(cls, table: Table, weights: Floats, shrinkage: Shrinkage, seed: int) -> "LatentSampler":
        low, high = np.where(table.present, table.left, 0.0), np.where(table.present, table.u, 1.0)
        return cls(np.minimum(low, high), high, weights, shrinkage, seed)

    def run(self, sweeps: int) -> Floats:
        """A copy of the draw after so many further sweeps."""
        for _ in range(sweeps):
            self.sweep()
        return self.z.copy()

    def sweep(self) -> None:
        """Estimate the correlations, and draw each variable given all others (Gibbs)."""
        precision = self._precision()
        for start in range(0, len(self._uncertain), _BLOCK):
            block = self._uncertain[start : start + _BLOCK]
            z, products = self.z[block], precision[block] @ self.z
            ends = self.ends[block].reshape(2 * len(block), -1)
            _draw_block(z, ends, precision[np.ix_(block, block)], products, self._rng.random(z.shape))
            self.z[block] = z
            checkpoint()

    def shift(self, missing: Bools, variable: int) -> None:
        """Draw each row's missing values along one line, on which they all follow this variable.

        In a sweep, closely related values that are missing together hold each other in place.
        """
        precision = self._precision()
        lines = missing * np.linalg.solve(precision, np.linalg.solve(precision, np.eye(len(self.z))[variable]))[:, None]
        products = precision @ lines
        curvatures = np.maximum((products * lines).sum(axis=0), 1e-300)
        slopes, noise = (products * self.z).sum(axis=0), self._rng.normal(size=len(curvatures))
        self.z += (noise / np.sqrt(curvatures) - slopes / curvatures) * lines

    def _precision(self) -> Floats:
        estimate = moments(self.z.compress(self._counted, axis=1), self._weights)
        weight = self._shrinkage.weight(self._rows)
        corr, identity = Components(estimate).shrunk(self._shrinkage.factors, weight), np.eye(len(self.z))
        return np.asarray(cho_solve(cho_factor(corr + 1e-9 * identity), identity))


def is_complete(table: Table) -> bool:
    """Whether every latent score is known."""
    return not (table.has_missing or table.discrete.any())


def with_discrete_drawn(table: Table, seed: int) -> Table:
    """With each discrete value drawn within its interval. A place drawn uniformly would hide strong edges."""
    if not table.discrete.any():
        return table
    drawn = ndtr(LatentSampler.of(table, table.row_weights, Shrinkage.pilot(table.dim), seed).run(THINNING))
    u = np.where(table.present & (table.discrete & ~table.constant)[:, None], drawn, table.u)
    return replace(table, u=u, left=u, var_types=("c",) * table.dim)


def _draw_missing(z: Floats, missing: Bools, precision: Floats, noise: Floats) -> None:
    """In place: each row's missing values together, given its other values. Rows of one pattern share the work."""
    z[missing] = 0.0
    products, precision = precision @ z, np.ascontiguousarray(precision)
    patterns = np.ascontiguousarray(np.packbits(missing, axis=0).T)
    rows = np.argsort(patterns.view(np.dtype((np.void, patterns.shape[1])))[:, 0], kind="stable")
    counts = missing.sum(axis=0)
    most, variables = int(counts.max()), np.argsort(~missing.T, axis=1, kind="stable")
    variables = np.where(np.arange(most) < counts[:, None], variables[:, :most], -1)
    root, factorised = np.empty((most + 1, most)), np.full(most, -1)
    step = max(_STEPS_A_CALL // most**3, 1)
    for start in range(0, len(rows), step):
        checkpoint()
        _draw_rows(rows[start : start + step], variables, precision, products, noise, root, factorised, z)


@helper
def _dot(a: Pointer, b: Pointer, n: int) -> float:
    total = 0.0
    for i in range(n):
        total = add(total, a[i] * b[i])
    return total


@Kernel
def _draw_rows(
    rows: IntVector,
    variables: IntMatrix,
    precision: Matrix,
    products: Matrix,
    noise: Matrix,
    root: Matrix,
    factorised: IntVector,
    z: Matrix,
) -> None:
    """Each row's missing ``variables`` end with -1. ``root`` is Cholesky's factor for those in ``factorised``.

    It is kept as far as the next row has the same variables. Its last row is room for the draw.
    """
    most = len(factorised)
    draw = at(root, most * most)
    for row in rows:
        count, is_same = 0, True
        while count < most and variables[row, count] >= 0:
            variable, line = variables[row, count], at(root, count * most)
            if is_same and factorised[count] != variable:
                is_same = False
                for later in range(count, most):
                    factorised[later] = -1
            factorised[count] = variable
            for other in range(0 if is_same else count + 1):
                rest = precision[variable, factorised[other]] - _dot(line, at(root, other * most), other)
                line[other] = rest / root[other, other] if other < count else math.sqrt(clip(rest, 1e-12, math.inf))
            draw[count] = (products[variable, row] - _dot(line, draw, count)) / line[count]
            count += 1
        for place in range(count):
            draw[place] = noise[factorised[place], row] - draw[place]
        for place in range(count - 1, -1, -1):
            line, value = at(root, place * most), draw[place] / root[place, place]
            z[factorised[place], row] = clip(value, -Z_LIMIT, Z_LIMIT)
            for other in range(place):
                draw[other] -= line[other] * value


@Kernel
def _draw_block(z: Matrix, ends: Matrix, precision: Matrix, products: Matrix, uniforms: Matrix) -> None:
    """One variable after the other, each between its two rows of ``ends``. ``products`` is the precision times z."""
    count, n = z.shape
    for variable in range(count):
        own, product, work = at(z, variable * n), at(products, variable * n), at(uniforms, variable * n)
        low, high = at(ends, 2 * variable * n), at(ends, (2 * variable + 1) * n)
        spread, scale = precision[variable, variable] ** -0.5, precision[variable, variable] ** 0.5
        for i in range(n):  # from a uniform number to the draw
            mean = own[i] - product[i] * spread * spread
            sign = -1.0 if low[i] + high[i] > 2.0 * mean else 1.0  # the digits are in the lower tail
            first, second = normal.cdf(sign * (low[i] - mean) * scale), normal.cdf(sign * (high[i] - mean) * scale)
            work[i] = mean + sign * spread * normal.score(first + work[i] * (second - first))
        for i in range(n):  # from the draw to the change
            drawn = clip(work[i], low[i], high[i])
            work[i], own[i] = drawn - own[i], drawn
        for later in range(variable + 1, count):
            product, factor = at(products, later * n), precision[later, variable]
            for i in range(n):
                product[i] += factor * work[i]
