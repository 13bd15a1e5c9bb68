"""Rows that repeat others, or follow their neighbours, say less than as many independent ones."""

import numpy as np

from pvc_lasso._base.arrays import Floats, Ints
from pvc_lasso._base.limits import TOO_FEW_ROWS
from pvc_lasso._compiled.normal import to_scores
from pvc_lasso._table.table import Table

#: Equal rows are repeats if fewer than this many would be expected with independent columns.
_CHANCE_ROWS = 0.01
#: Autocorrelations, and the test of independence, use at most so many columns.
_COLUMNS_MOST = 64, 600
#: Small principal components are not blown up beyond this variance.
_RIDGE = 0.3
#: That test shifts the columns so many times, and rejects from this many of their standard deviations.
_SHIFTS, _CLEAR = 40, 4.0


def originals(table: Table) -> Ints:
    """For each row, the first of which it is a repeat, or itself. On a few levels, rows are equal by chance."""
    values = np.nan_to_num(table.u, nan=-1.0)
    keys = np.random.default_rng(0).integers(2**62, size=table.dim) | 1
    bits = values.view(np.int64)
    _, firsts, groups = np.unique(keys @ (bits ^ bits >> 29), return_index=True, return_inverse=True)
    if len(firsts) == table.rows:
        return np.arange(table.rows)
    log_chances = np.full(table.rows, np.log(len(firsts)))
    for row in values:
        _, levels, counts = np.unique(row[firsts], return_inverse=True, return_counts=True)
        log_chances += np.log(counts[levels] / len(firsts))[groups]
    return np.where(log_chances < np.log(_CHANCE_ROWS), firsts[groups], np.arange(table.rows))


def _scores(table: Table, firsts: Ints, most: int) -> Floats:
    """Of some columns, without the repeats: centred, weighted and of unit length, with 0 for a gap."""
    rows, columns = firsts == np.arange(table.rows), slice(None, None, -(-table.dim // most))
    z = to_scores((table.u[columns] + table.left[columns]).compress(rows, axis=1) / 2)
    seen = np.isfinite(z)
    z = np.where(seen, z - np.nansum(z, axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(1), 0.0)
    z *= np.sqrt(table.row_weights[rows])
    lengths = np.sqrt(np.vecdot(z, z))
    return np.asarray(z[lengths > 1e-6] / lengths[lengths > 1e-6, None])


def repetition(table: Table, firsts: Ints) -> float:
    """How often a row occurs, in the mean."""
    return float(np.clip(table.rows / len(np.unique(firsts)), 1, max(table.effective_rows / TOO_FEW_ROWS, 1)))


def persistence(table: Table, firsts: Ints) -> float:
    """By how much the rows' likeness to their neighbours raises the variance of a partial correlation.

    It is Bartlett's formula on decorrelated columns, up to the first lag at which their mean autocorrelation has faded.
    """
    z = _scores(table, firsts, _COLUMNS_MOST[0])
    d, n = z.shape
    if d < 2:
        return 1.0
    values, vectors = np.linalg.eigh(z @ z.T)
    z = (vectors / np.sqrt(values.clip(0) + _RIDGE)) @ vectors.T @ z
    lags = np.fft.irfft(np.abs(np.fft.rfft(z, 2 * n)) ** 2)[:, 1 : n // 4 + 1] / np.vecdot(z, z)[:, None] + 1 / n
    products = (lags.sum(axis=0) ** 2 - (lags**2).sum(axis=0)) / (d * (d - 1))
    serial = 1 + 2 * products[np.minimum.accumulate(products) > 4 / (n * d)].sum()
    return float(np.clip(serial, 1, max(table.effective_rows / TOO_FEW_ROWS, 1)))


def has_dependence(table: Table, firsts: Ints, seed: int) -> bool:
    """Whether the squared correlations sum to more than after each column is shifted in a circle by chance."""
    z, rng = _scores(table, firsts, _COLUMNS_MOST[1]), np.random.default_rng(seed)
    d, n = z.shape

    def total(scores: Floats) -> float:
        return float(np.sum((scores @ scores.T if d < n else scores.T @ scores) ** 2))

    places = ((np.arange(n) + rng.integers(n, size=(d, 1))) % n for _ in range(_SHIFTS))
    chance = [total(np.take_along_axis(z, shifted, axis=1)) for shifted in places]
    return bool(total(z) > np.mean(chance) + _CLEAR * np.std(chance) + 1e-9)
