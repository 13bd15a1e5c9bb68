"""The correlation matrix that the selection works on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from pvc_lasso._input.table import Table
from pvc_lasso._types import TOO_FEW_ROWS, Floats

#: Rows that each row is compared with for Kendall's τ. It adds about 2 / this to the variance.
_KENDALL_LAGS = 32
#: A correlation from few rows gives up this many times the variance that the gaps added.
_GAP_SHRINKAGE = 2.0


@dataclass(frozen=True, eq=False)
class Moments:
    """A correlation matrix from about ``n`` rows, and the standardised scores (d, rows) if it is their Gram matrix."""

    corr: Floats
    n: float
    scores: Floats | None = None

    @cached_property
    def factor(self) -> Floats:
        """A matrix F with ``F F' = corr`` and at most d columns."""
        if self.scores is not None and self.scores.shape[1] <= len(self.corr):
            return self.scores
        try:
            return np.asarray(np.linalg.cholesky(self.corr + 1e-12 * np.eye(len(self.corr))), float)
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(self.corr)
            return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))


def normal_scores(table: Table) -> Floats:
    """The z-scale, shape (d, n): ``Φ⁻¹`` of each column's (weighted) mid-ranks, with NaN for gaps."""
    if table.weights is None and not table.has_gaps:
        quantiles = ndtri(np.arange(2 * table.rows + 1) / (2 * table.rows + 2))
        return np.asarray(quantiles[(2 * rankdata(table.u, axis=1)).astype(np.intp)])
    scores = np.full(table.u.shape, np.nan)
    for out, values, present in zip(scores, table.u, table.present, strict=True):
        _, level = np.unique(values[present], return_inverse=True)
        mass = np.bincount(level, None if table.weights is None else table.weights[present])
        ranks = (mass.cumsum() - mass / 2) * (len(level) / mass.sum()) + 0.5
        out[present] = ndtri(ranks / (len(level) + 1))[level]
    return scores


def moments(scores: Floats, weights: Floats | None) -> Moments:
    """Pearson correlations of the rows of ``scores``. A constant is uncorrelated with everything."""
    weights = np.ones(scores.shape[1]) if weights is None else weights
    present = ~np.isnan(scores)
    n = float(weights.sum() ** 2 / (weights @ weights))
    if not present.all():
        return _pairwise(np.where(present, scores, 0.0), present.astype(float), weights, n)
    centred = (scores - (scores @ weights / weights.sum())[:, None]) * np.sqrt(weights)
    lengths = np.sqrt(np.vecdot(centred, centred))
    centred /= np.where(np.ptp(scores, axis=1) > 0, lengths, np.inf)[:, None]
    return Moments(_tidy(centred @ centred.T), n, centred)


def _tidy(corr: Floats) -> Floats:
    np.fill_diagonal(corr, 1.0)
    return np.clip(corr, -1, 1, out=corr)


def _pairwise(scores: Floats, present: Floats, weights: Floats, n: float) -> Moments:
    """Each correlation from the rows that its pair has."""
    weighted = present * weights
    mass = np.maximum(weighted @ present.T, 1e-300)
    means = scores @ weighted.T / mass
    variances = np.maximum(scores**2 @ weighted.T / mass - means**2, 0)
    scale = np.sqrt(variances * variances.T)
    counts = present @ present.T
    usable = (counts > TOO_FEW_ROWS) & (scale > 1e-7)
    corr = _tidy(usable * ((scores * weights) @ scores.T / mass - means * means.T) / np.maximum(scale, 1e-7))
    share = float(np.median(counts[usable])) / len(weights) if usable.any() else 1.0
    # Otherwise chance correlations of short overlaps would win the first tree.
    excess = np.maximum(len(weights) / np.maximum(counts, 1) - 1 / share, 0) / n
    corr = np.sign(corr) * np.sqrt(np.maximum(corr**2 - _GAP_SHRINKAGE * excess * (1 - corr**2) ** 2, 0))
    return Moments(repaired(corr), max(n * share, 2.0))


def repaired(corr: Floats) -> Floats:
    """A valid correlation matrix near a symmetric one.

    Negative eigenvalues show how large the error is. Small ones are raised to that size and not
    to 0, which would pass the error off as exact linear dependence.
    """
    linked = np.flatnonzero(np.count_nonzero(corr, axis=1) > 1)
    values, vectors = np.linalg.eigh(corr[np.ix_(linked, linked)])
    if not len(linked) or values[0] > -1e-10:
        return corr
    factor = vectors * np.sqrt(np.maximum(values, -values[values < -1e-10].mean()))
    factor /= np.sqrt(np.vecdot(factor, factor))[:, None]
    corr[np.ix_(linked, linked)] = factor @ factor.T
    return _tidy(corr)


def kendall_correlation(scores: Floats, weights: Floats | None, rng: np.random.Generator) -> Floats:
    """``sin(π τ / 2)`` for all pairs, which heavy tails disturb less than normal scores.

    τ is taken over a sample of the pairs of rows, so that it is a matrix product. The result need not
    be positive semi-definite.
    """
    d, n = scores.shape
    shuffle = rng.permutation(n)
    values = scores[:, shuffle].astype(np.float32)
    roots = None if weights is None else np.sqrt(weights[shuffle]).astype(np.float32)
    products = np.zeros((d, d))
    for lag in range(1, min(_KENDALL_LAGS, n // 2) + 1):
        shifted = np.roll(values, lag, axis=1)
        signs = (values > shifted).astype(np.float32) - (values < shifted)
        if roots is not None:
            signs *= roots * np.roll(roots, lag)
        products += signs @ signs.T
    scale = np.sqrt(np.maximum(np.diag(products), 1e-30))
    return _tidy(np.sin(np.pi / 2 * products / scale / scale[:, None]))
