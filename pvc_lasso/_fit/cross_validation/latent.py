"""Normal scores for every cell: gaps and the places within discrete steps are drawn from a Gaussian copula.

In a vine with all edges dependent, one gap would cost a row in every later tree. And the scenarios of
a discrete variable are the steps of a continuous one, whose correlations its own ranks understate.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.special import ndtr, ndtri

from pvc_lasso._data.correlation import Moments, moments
from pvc_lasso._data.factor_model import Components, Shrinkage
from pvc_lasso._data.table import Table
from pvc_lasso._fit.cross_validation.folds import Fold
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.limits import U_MARGIN, Z_LIMIT
from pvc_lasso._runtime.pool import checkpoint

#: The sweeps of the sampler within discrete steps.
STEP_SWEEPS = 12

_THINNING = 3


def is_complete(table: Table) -> bool:
    return not (table.has_gaps or table.discrete.any())


def training_moments(fold: Fold, z: Floats) -> Moments:
    """Several draws of the rows count as one. They are centred as in `targets.sums_of`."""
    copies = z.shape[1] // fold.table.rows
    pooled = moments(
        z[:, np.tile(~fold.test, copies)], np.tile(fold.weights[~fold.test], copies), centre=bool(fold.test.any())
    )
    return replace(pooled, n=pooled.n / copies)


def latent_scores(fold: Fold, shrinkage: Shrinkage, copies: int = 1, sweeps: int = STEP_SWEEPS) -> Floats:
    """Shape (d, n), or with steps ``copies`` draws of that side by side, which average out the noise of drawing.

    The copula is estimated on the training rows alone, and with steps by stochastic EM.
    """
    table, rng = fold.table, np.random.default_rng(fold.seed)
    z = to_scores(table.as_continuous().u)
    if is_complete(table):
        return z
    steps, gaps = np.flatnonzero(table.discrete), ~table.present
    low, high = (to_scores(limits[steps]) for limits in (table.left, table.u))
    low[gaps[steps]], high[gaps[steps]] = -Z_LIMIT, Z_LIMIT
    draws = []
    for sweep in range(sweeps + _THINNING * (copies - 1) if len(steps) else 1):
        corr = Components(training_moments(fold, z)).shrunk(shrinkage)
        precision = cho_solve(cho_factor(corr), np.eye(len(corr)))
        if sweep % (STEP_SWEEPS // 2) == 0 and table.has_gaps:
            _draw_gaps(z, gaps, precision, rng.normal(size=z.shape))
        for variable, bounds in zip(steps, zip(low, high, strict=True), strict=True):
            spread = precision[variable, variable] ** -0.5
            mean = z[variable] - precision[variable] @ z * spread**2
            z[variable] = _draw_between(mean, spread, *bounds, rng.random(table.rows))
        if not len(steps) or (sweep + 1 >= sweeps and (sweep + 1 - sweeps) % _THINNING == 0):
            draws.append(z.clip(-Z_LIMIT, Z_LIMIT))
        checkpoint()
    return np.hstack(draws)


def without_steps(table: Table, seed: int) -> Table:
    """With each discrete value at a place in its step that suits its row. A uniform place would hide strong edges."""
    if not table.discrete.any():
        return table
    whole = Fold(table, np.zeros(table.rows, bool), seed)
    drawn = ndtr(latent_scores(whole, Shrinkage.pilot(table.dim), sweeps=STEP_SWEEPS // 4))
    u = np.where(table.present & (table.discrete & ~table.constant)[:, None], drawn, table.u)
    return replace(table, u=u, left=u, var_types=("c",) * table.dim)


def _draw_gaps(z: Floats, gaps: Bools, precision: Floats, noise: Floats) -> None:
    """Each row's gaps together, given its other values. Rows with the same gaps share the work."""
    z[gaps] = 0.0
    pull, patterns = precision @ z, dict[bytes, list[int]]()
    for row in np.flatnonzero(gaps.any(axis=0)).tolist():
        patterns.setdefault(gaps[:, row].tobytes(), []).append(row)
    for rows in patterns.values():
        checkpoint()
        missing = np.flatnonzero(gaps[:, rows[0]])
        root, cells = np.linalg.cholesky(precision[np.ix_(missing, missing)]), np.ix_(missing, np.array(rows))
        shift = solve_triangular(root, pull[cells], lower=True, check_finite=False)
        z[cells] = solve_triangular(root.T, noise[cells] - shift, check_finite=False)


def _draw_between(mean: Floats, spread: float, low: Floats, high: Floats, shares: Floats) -> Floats:
    """A truncated normal variable, worked out in the lower tail, where the digits are."""
    sign = np.where(low + high > 2 * mean, -1.0, 1.0)
    first, second = (ndtr(sign * (limit - mean) / spread) for limit in (low, high))
    drawn = ndtri((first + shares * (second - first)).clip(1e-300, 1 - U_MARGIN))
    return np.asarray((mean + sign * spread * drawn).clip(low, high))
