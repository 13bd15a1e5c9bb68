"""The correlations of the normal variables behind discrete ones, which the steps' own scores understate.

Each score is a function of its latent variable, and so a series of Hermite polynomials with coefficients a.
Under a latent correlation ρ, two scores have the correlation ``Σ a_k b_k ρ^k``. That is solved for ρ.
"""

import numpy as np
from scipy.special import ndtri

from pvc_lasso._data.correlation import repaired
from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import Kernel, Matrix
from pvc_lasso._runtime.compiled.intrinsics import clip

_TERMS, _NEWTON_STEPS = 40, 8
_RHO_MOST = 0.98


def latent_correlation(table: Table, scores: Floats, corr: Floats) -> Floats:
    """``corr`` is that of the ``scores``, shape (d, n)."""
    series, weights = np.zeros((table.dim, _TERMS)), table.row_weights
    series[:, 0] = 1.0
    for variable in np.flatnonzero(table.discrete & ~table.constant).tolist():
        present = table.present[variable]
        series[variable] = _hermite_series(scores[variable, present], weights[present])
    latent = corr.copy()
    _invert(series, latent)
    return repaired(latent)


def _hermite_series(scores: Floats, weights: Floats) -> Floats:
    """For the standardised step function with these values. Each jump adds a polynomial times the density there."""
    levels, places = np.unique(scores, return_inverse=True)
    shares = np.bincount(places, weights) / weights.sum()
    cuts = ndtri(shares.cumsum()[:-1].clip(1e-12, 1 - 1e-12))
    jumps = np.diff(levels) / np.sqrt(shares @ (levels - shares @ levels) ** 2 + 1e-300)
    series, before, term = np.empty(_TERMS), np.zeros(len(cuts)), np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    for k in range(_TERMS):
        series[k] = jumps @ term / np.sqrt(k + 1)
        before, term = term, (cuts * term - np.sqrt(k) * before) / np.sqrt(k + 1)
    return series


@Kernel
def _invert(series: Matrix, corr: Matrix) -> None:
    """Newton's method within a bracket. A correlation beyond what the margins allow ends where the series is flat."""
    for a in range(len(corr)):
        for b in range(a):
            seen = rho = corr[a, b]
            low, high = (seen, max(_RHO_MOST, seen)) if seen > 0.0 else (min(-_RHO_MOST, seen), seen)
            for _ in range(_NEWTON_STEPS):
                value = slope = 0.0
                for k in range(_TERMS - 1, -1, -1):
                    value += series[a, k] * series[b, k]
                    value, slope = value * rho, slope * rho + value
                if abs(value - seen) < 1e-6:
                    break
                low, high = (low, rho) if value > seen else (rho, high)
                rho -= (value - seen) / clip(slope, 1e-3, 1e3)
                rho = rho if low <= rho <= high else (low + high) / 2.0
            corr[a, b] = corr[b, a] = rho
