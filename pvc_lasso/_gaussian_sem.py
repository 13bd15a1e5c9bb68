"""The paper's baseline: a sparse Gaussian SEM without the proximity condition."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import solve_triangular

from pvc_lasso._input.options import PathOptions, check_number, check_running
from pvc_lasso._input.table import read_table
from pvc_lasso._pairs.sample import to_scores
from pvc_lasso._parallel import Workers
from pvc_lasso._select import Source, lasso_ordering
from pvc_lasso._sparsity import PAPER_THRESHOLD
from pvc_lasso._trees.lasso_path import solve_design
from pvc_lasso._types import Floats

_VARIANCE_LEAST = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class GaussianSem:
    """``z = coefficients @ z + psi * noise`` for the normal scores z, each of variance 1.

    ``coefficients`` has shape (d, d) and ``psi`` shape (d,), both in the data's order of columns.
    ``loglik`` is that of the Gaussian copula, so it and the criteria compare with a vine's.
    """

    coefficients: NDArray[np.float64]
    psi: NDArray[np.float64]
    ordering: tuple[int, ...]
    names: tuple[str, ...] | None
    npars: int
    loglik: float
    bic: float
    mbic: float

    def __repr__(self) -> str:
        return (
            f"GaussianSem: {len(self.psi)} variables, {self.npars} coefficients, "
            f"loglik {self.loglik:.1f}, mBIC {self.mbic:.1f}"
        )


GaussianSem.__module__ = "pvc_lasso"  # pickles name the public place


def gaussian_sem(
    u: Any,
    *,
    threshold: float = PAPER_THRESHOLD,
    ordering: Sequence[int] | Sequence[str] | None = None,
    weights: ArrayLike | None = None,
    seed: int = 0,
    num_threads: int | None = None,
    progress: bool | None = None,
) -> GaussianSem:
    """Regress each variable of ``u``, shape (n, d), on the earlier ones in the paper's Lasso ordering.

    The Lasso at ``λ = threshold`` picks the regressors and least squares fits them. The other
    arguments are those of `select_path`.
    """
    options = PathOptions("paper", ordering, None, 1.0, None, seed)
    check_number(threshold, "threshold")
    check_running(num_threads, progress)
    table = read_table(u, weights)
    with Workers(num_threads, progress) as workers:
        source = Source.from_table(table, options)
        order = lasso_ordering(source, options, workers)
        phi, psi = _unit_variances(*_regressions(source, order, threshold, workers))
    z = to_scores(table.u[order])
    residuals = (z - phi @ np.nan_to_num(z)) / psi[:, None]
    densities = (z * z - residuals**2) / 2 - np.log(psi)[:, None]
    if table.has_gaps:  # an equation counts the rows that it has
        densities[(phi != 0) @ np.isnan(z).astype(float) > 0] = np.nan
    loglik = float(np.nansum(densities * (1.0 if table.weights is None else table.weights)))
    npars, back = int(np.count_nonzero(phi)), np.argsort(order)
    effective = loglik * table.effective_rows / table.rows
    bic, mbic = (source.criterion(name).value(effective, npars) for name in ("bic", "mbic"))
    labels = tuple((order + 1).tolist())
    return GaussianSem(phi[np.ix_(back, back)], psi[back], labels, table.names, npars, loglik, bic, mbic)


def _regressions(source: Source, order: np.ndarray, threshold: float, workers: Workers) -> tuple[Floats, Floats]:
    """φ and the residual standard deviations, by position."""
    d, factor = len(order), source.moments.factor[order]
    phi, psi = np.zeros((d, d)), np.ones(d)
    with workers.bar("Solving equations", d - 1) as advance:
        for column in range(1, d):
            chosen = np.flatnonzero(factor[:column].any(axis=1))
            if len(chosen) and np.abs(factor[chosen] @ factor[column]).max() > threshold:
                if threshold:
                    chosen = chosen[solve_design(factor[chosen].T, factor[column], threshold, tol=1e-9) != 0]
                phi[column, chosen] = np.linalg.lstsq(factor[chosen].T, factor[column])[0]
                residual = factor[column] - phi[column] @ factor
                psi[column] = np.sqrt(max(residual @ residual, _VARIANCE_LEAST))
            advance()
    return phi, psi


def _unit_variances(phi: Floats, psi: Floats) -> tuple[Floats, Floats]:
    """Rescale the variables so that the model gives each the variance 1."""
    loadings = solve_triangular(np.eye(len(psi)) - phi, np.diag(psi), lower=True, unit_diagonal=True)
    deviations = np.sqrt(np.vecdot(loadings, loadings))
    return phi * deviations / deviations[:, None], psi / deviations
