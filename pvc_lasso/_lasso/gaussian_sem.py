"""The paper's baseline: each variable is regressed on the earlier ones, without the proximity condition."""

import numpy as np

from pvc_lasso._data.correlation import Moments
from pvc_lasso._lasso.lasso_path import solve_design
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.workers import Workers

_VARIANCE_LEAST = 1e-10


def regressions(source: Moments, order: Ints, threshold: float, workers: Workers) -> tuple[Floats, Floats]:
    """φ and the residual standard deviations, by position."""
    d, factor = len(order), source.factor[order]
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


def log_likelihood(phi: Floats, psi: Floats, scores: Floats, weights: Floats | None) -> float:
    """The log-density of the standardised scores over that of independent ones. Missing values are integrated out."""
    missing = np.isnan(scores)
    weights = np.ones(scores.shape[1]) if weights is None else weights
    mass = ~missing @ weights
    z = np.where(missing, 0, scores - (np.nan_to_num(scores) @ weights / mass)[:, None])
    z /= np.maximum(np.sqrt(z**2 @ weights / mass), 1e-6)[:, None]
    whitening = (np.eye(len(psi)) - phi) / psi[:, None]
    noise = whitening @ z
    densities = -np.log(psi).sum() + (z**2).sum(axis=0) / 2
    for row in np.flatnonzero(missing.any(axis=0)):
        basis, triangle = np.linalg.qr(whitening[:, missing[:, row]])
        noise[:, row] -= basis @ (basis.T @ noise[:, row])
        densities[row] -= np.log(np.abs(triangle.diagonal())).sum()
    return float((densities - (noise**2).sum(axis=0) / 2) @ weights)
