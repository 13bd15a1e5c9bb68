"""The paper's baseline: a sparse Gaussian SEM without the proximity condition."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvc_lasso._base.arrays import Floats
from pvc_lasso._base.errors import warn
from pvc_lasso._base.workers import Workers
from pvc_lasso._host.labels import to_labels
from pvc_lasso._mask.thresholds import PAPER_THRESHOLD
from pvc_lasso._table.options import PathOptions, check_number, check_running
from pvc_lasso._table.table import read_table
from pvc_lasso._trees.lasso_path import solve_design
from pvc_lasso._vine.paths import Source, lasso_ordering

_VARIANCE_LEAST = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class GaussianSem:
    """``z = coefficients @ z + psi * noise`` for the standardised normal scores z.

    ``coefficients`` has shape (d, d) and ``psi`` shape (d,), both in the data's order of columns.
    ``loglik`` is on the copula scale, so it and the criteria compare with a vine's.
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
        source = Source.from_table(table, options, workers)
        order = lasso_ordering(source, options, workers)
        phi, psi = _regressions(source, order, threshold, workers)
        assert source.scores is not None  # it was made from a table
        loglik = _loglik(phi, psi, source.scores[order], table.weights)
    if (longest := np.count_nonzero(phi, axis=1).max()) > source.moments.n / 2:
        warn(
            f"An equation has {longest} regressors for {source.moments.n:.0f} rows, so its likelihood is mostly "
            "chance. Raise `threshold`."
        )
    npars, back = int(np.count_nonzero(phi)), np.argsort(order)
    effective = loglik * table.effective_rows / table.rows
    bic, mbic = (source.criterion(name).value(effective, npars) for name in ("bic", "mbic"))
    return GaussianSem(phi[np.ix_(back, back)], psi[back], to_labels(order), table.names, npars, loglik, bic, mbic)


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


def _loglik(phi: Floats, psi: Floats, scores: Floats, weights: Floats | None) -> float:
    """The log-density of the standardised scores over that of independent ones. Gaps are integrated out."""
    gaps = np.isnan(scores)
    weights = np.ones(scores.shape[1]) if weights is None else weights
    mass = ~gaps @ weights
    z = np.where(gaps, 0, scores - (np.nan_to_num(scores) @ weights / mass)[:, None])
    z /= np.maximum(np.sqrt(z**2 @ weights / mass), 1e-6)[:, None]
    whitening = (np.eye(len(psi)) - phi) / psi[:, None]
    noise = whitening @ z
    densities = -np.log(psi).sum() + (z**2).sum(axis=0) / 2
    for row in np.flatnonzero(gaps.any(axis=0)):
        basis, triangle = np.linalg.qr(whitening[:, gaps[:, row]])
        noise[:, row] -= basis @ (basis.T @ noise[:, row])
        densities[row] -= np.log(np.abs(triangle.diagonal())).sum()
    return float((densities - (noise**2).sum(axis=0) / 2) @ weights)
