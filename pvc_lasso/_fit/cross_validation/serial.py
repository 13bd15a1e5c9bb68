"""Rows that follow their neighbours say less than as many independent ones. Here repeated rows count once."""

import numpy as np

from pvc_lasso._data.columns import describe
from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.errors import warn
from pvc_lasso._runtime.limits import TOO_FEW_ROWS

#: A column has a trend where two like it would have the first persistence, and count as under so many rows.
_TREND = 5, 30
#: Autocorrelations, and the test of independence, use at most so many columns.
_COLUMNS_MOST = 64, 200
#: Small principal components are not blown up beyond this variance.
_RIDGE = 0.3
#: That test shifts the columns so many times, and rejects from this many of their standard deviations.
_SHIFTS, _CLEAR = 40, 4.0


def _scores(table: Table, firsts: Ints, most: int) -> Floats:
    """Of some columns, without the repeats: centred, weighted and of unit length, with 0 for a gap."""
    rows, columns = firsts == np.arange(table.rows), slice(None, None, -(-table.dim // most))
    z = to_scores((table.u[columns] + table.left[columns]).compress(rows, axis=1) / 2)
    seen = np.isfinite(z)
    z = np.where(seen, z - np.nansum(z, axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(1), 0.0)
    z *= np.sqrt(table.row_weights[rows])
    lengths = np.sqrt(np.vecdot(z, z))
    return np.asarray(z / np.where(lengths > 1e-6, lengths, np.inf)[:, None])


def persistence(table: Table, firsts: Ints) -> float:
    """By how much the rows' likeness to their neighbours raises the variance of a partial correlation.

    It is Bartlett's formula on decorrelated columns, up to the first lag at which their mean autocorrelation has faded.
    """
    z = _scores(table, firsts, _COLUMNS_MOST[0])
    d, n = (z := z[z.any(axis=1)]).shape
    if d < 2:
        return 1.0
    values, vectors = np.linalg.eigh(z @ z.T)
    z = (vectors / np.sqrt(values.clip(0) + _RIDGE)) @ vectors.T @ z
    lags = np.fft.irfft(np.abs(np.fft.rfft(z, 2 * n)) ** 2)[:, 1 : n // 4 + 1] / np.vecdot(z, z)[:, None] + 1 / n
    products = (lags.sum(axis=0) ** 2 - (lags**2).sum(axis=0)) / (d * (d - 1))
    serial = 1 + 2 * products[np.minimum.accumulate(products) > 4 / (n * d)].sum()
    return float(np.clip(serial, 1, max(table.effective_rows / TOO_FEW_ROWS, 1)))


def warn_of_trends(table: Table, firsts: Ints) -> None:
    """No folds can tell their chance agreement from dependence. One or two may only be what the rows are sorted by."""
    z = _scores(table, firsts, table.dim)
    memory = np.vecdot(z[:, 1:], z[:, :-1]).clip(0, 1 - 1e-9) ** 2
    factors = (1 + memory) / (1 - memory)
    if len(columns := np.flatnonzero(factors > max(_TREND[0], z.shape[1] / _TREND[1]))) >= np.clip(table.dim, 2, 3):
        warn(
            f"In columns {describe(table.names, columns)}, the rows follow their neighbours so closely that they count "
            f"as about {z.shape[1] / np.median(factors[columns]):.0f} independent ones, and trends look like "
            "dependence. If these are levels in time, such as prices, fit their changes or a time-series model's "
            "residuals. If the rows are only sorted, shuffle them."
        )


def has_dependence(table: Table, firsts: Ints, seed: int) -> bool:
    """Whether the squared correlations are larger than after each column is shifted in a circle by chance.

    Each counts in units of its own variance, because the shifts also part the gaps and the weights.
    """
    z, rng = _scores(table, firsts, _COLUMNS_MOST[1]), np.random.default_rng(seed)
    d, n = z.shape

    def total(scores: Floats) -> float:
        variances, pairs = scores**2 @ scores.T**2, np.triu_indices(d, 1)
        seen = variances[pairs] > 0
        return float(np.sum((scores @ scores.T)[pairs][seen] ** 2 / variances[pairs][seen]) / max(seen.sum(), 1))

    places = ((np.arange(n) + rng.integers(n, size=(d, 1))) % n for _ in range(_SHIFTS))
    chance = [total(np.take_along_axis(z, shifted, axis=1)) for shifted in places]
    return bool(total(z) > np.mean(chance) + _CLEAR * np.std(chance) + 1e-9)
