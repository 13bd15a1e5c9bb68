"""Pairs of variables whose dependence is far from monotone, such as a U or a ring, which correlations miss.

The squared correlations of the ranks' Legendre polynomials sum to about the χ² distance from independence.
For a Gaussian copula that is ``ρ² / (1 - ρ²)``, which turns any pair's sum into an equivalent ρ.
"""

import numpy as np

from pvc_lasso._data.correlation import Moments
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.normal import to_uniform
from pvc_lasso._runtime.workers import Workers

#: A statistic counts from this many standard deviations above its mean under independence.
SIGNIFICANT_FROM = 2.5
#: A pair is far from monotone if a correlation, or a parametric copula, finds less than this share of its dependence.
MONOTONE_SHARE = 0.05
#: So much of the equivalent ρ² is set aside first, because heavy tails alone can cause it.
_WEAK_DEPENDENCE = 0.04
#: Polynomials are compared up to this degree, ...
_DEGREE_MOST = 7
#: ... or in a wide table until there are this many, but at least up to the cubic.
_POLYNOMIALS_MOST = 3_000
_BLOCK = 128


def nonmonotone_strengths(scores: Floats, weights: Floats | None, source: Moments, workers: Workers) -> Floats | None:
    """The equivalent ρ of each pair where it clearly exceeds the correlation, and else 0. None if there is none."""
    d = len(scores)
    degree = int(np.clip(_POLYNOMIALS_MOST // d, 3, _DEGREE_MOST))
    basis = np.empty((d, degree, scores.shape[1]), np.float32)
    for variable, values in enumerate(scores):
        basis[variable] = _polynomials(values, weights, degree)
    strengths, chance = np.zeros((d, d)), degree**2 + SIGNIFICANT_FROM * degree * np.sqrt(2) + 8 * np.log(d)

    def compare(start: int) -> None:
        stop = min(start + _BLOCK, d)
        products = basis[start:stop].reshape(-1, basis.shape[2]) @ basis[:stop].reshape(-1, basis.shape[2]).T
        sums = (products**2).reshape(stop - start, degree, stop, degree).sum(axis=(1, 3), dtype=float)
        linear = np.minimum(source.corr[start:stop, :stop] ** 2, 1 - 1e-9)
        clear = source.n * (sums - linear / (1 - linear)) > chance
        sums = np.maximum(sums - degree**2 / source.n, 0)
        squares = sums / (1 + sums)
        nonmonotone = linear < MONOTONE_SHARE * (squares - _WEAK_DEPENDENCE)
        strengths[start:stop, :stop] = np.sqrt(squares) * (clear & nonmonotone)

    workers.map(compare, [(start,) for start in range(0, d, _BLOCK)])
    return np.maximum(strengths, strengths.T) if strengths.any() else None


def _polynomials(scores: Floats, weights: Floats | None, degree: int) -> Floats:
    """Orthonormal on the weighted rows. They are 0 at missing values, and beyond the degree that few levels allow."""
    present = ~np.isnan(scores)
    roots = present * (1.0 if weights is None else np.sqrt(weights))
    x, basis = np.where(present, 2 * to_uniform(scores) - 1, 0), np.zeros((degree + 1, len(scores)))
    basis[0] = roots / max(float(np.linalg.norm(roots)), 1e-300)
    for k in range(1, degree + 1):
        raised = x * basis[k - 1]
        raised -= (basis[:k] @ raised) @ basis[:k]
        if (length := np.linalg.norm(raised)) < 1e-6:
            break
        basis[k] = raised / length
    return basis[1:]
