"""The latent Gaussian model behind missing values, discrete variables and categories, and its one sampler.

Each cell of a table confines a standard normal variable to an interval: a point for a continuous value, a piece of the
line for a discrete one, and the whole line for a missing one. Stochastic EM draws all these variables, in turn with
estimating their correlations from the draws.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.special import ndtr

from pvc_lasso._data.correlation import moments
from pvc_lasso._data.factor_model import Components, Shrinkage
from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.compiled import normal
from pvc_lasso._runtime.compiled.compiler import Kernel, Matrix
from pvc_lasso._runtime.compiled.intrinsics import at, clip
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.limits import Z_LIMIT
from pvc_lasso._runtime.pool import checkpoint

#: Sweeps before the first draw is used, and between two that are pooled.
BURN_IN, THINNING = 12, 3
#: Variables in one call of the kernel. Between blocks, the work is one matrix product.
_BLOCK = 32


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
    products, rows_by_pattern = precision @ z, dict[bytes, list[int]]()
    for row in np.flatnonzero(missing.any(axis=0)).tolist():
        rows_by_pattern.setdefault(missing[:, row].tobytes(), []).append(row)
    for rows in rows_by_pattern.values():
        checkpoint()
        variables = np.flatnonzero(missing[:, rows[0]])
        root, cells = np.linalg.cholesky(precision[np.ix_(variables, variables)]), np.ix_(variables, np.array(rows))
        shift = solve_triangular(root, products[cells], lower=True, check_finite=False)
        z[cells] = solve_triangular(root.T, noise[cells] - shift, check_finite=False).clip(-Z_LIMIT, Z_LIMIT)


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
