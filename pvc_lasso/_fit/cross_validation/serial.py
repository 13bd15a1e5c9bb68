"""Checks that allow for rows which follow their neighbours, as in a time series. Repeated rows count once."""

import numpy as np

from pvc_lasso._data.columns import describe
from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.errors import warn

#: A column has a trend if it counts as fewer rows than this, ...
_TREND_ROWS = 30
#: ... and as so many times fewer than it has.
_TREND_FACTOR = 5
#: The test of independence uses at most so many columns.
_COLUMNS_MOST = 200
#: Its rounds: so many shifts, and a rejection from this many of their standard deviations. Most tables need the first.
_ROUNDS = (5, 40.0), (40, 4.0)


def _scores(table: Table, originals: Ints, most: int) -> Floats:
    """Of some columns, without the repeats: centred, weighted and of unit length, with 0 for a missing value."""
    rows, columns = originals == np.arange(table.rows), slice(None, None, -(-table.dim // most))
    z = to_scores((table.u[columns] + table.left[columns]).compress(rows, axis=1) / 2)
    seen = np.isfinite(z)
    z = np.where(seen, z - np.nansum(z, axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(1), 0.0)
    z *= np.sqrt(table.row_weights[rows])
    lengths = np.sqrt(np.vecdot(z, z))
    return np.asarray(z / np.where(lengths > 1e-6, lengths, np.inf)[:, None])


def warn_of_trends(table: Table, originals: Ints) -> None:
    """No folds can tell their chance agreement from dependence. One or two may only be what the rows are sorted by."""
    z = _scores(table, originals, table.dim)
    squared_autocorrelations = np.vecdot(z[:, 1:], z[:, :-1]).clip(0, 1 - 1e-9) ** 2
    factors = (1 + squared_autocorrelations) / (1 - squared_autocorrelations)  # Bartlett's, for two AR(1) series
    columns = np.flatnonzero(factors > max(_TREND_FACTOR, z.shape[1] / _TREND_ROWS))
    if len(columns) >= (3 if table.dim > 2 else 2):
        warn(
            f"In columns {describe(table.names, columns)}, the rows follow their neighbours so closely that they count "
            f"as about {z.shape[1] / np.median(factors[columns]):.0f} independent ones, and trends look like "
            "dependence. If these are levels in time, such as prices, fit their changes or a time-series model's "
            "residuals. If the rows are only sorted, shuffle them."
        )


def has_dependence(table: Table, originals: Ints, seed: int) -> bool:
    """Whether the squared correlations are larger than after each column is shifted in a circle by chance.

    Each counts in units of its own variance, because the shifts also part the missing values and the weights.
    """
    z, rng = _scores(table, originals, _COLUMNS_MOST), np.random.default_rng(seed)
    d, n = z.shape

    def total(scores: Floats) -> float:
        variances, pairs = scores**2 @ scores.T**2, np.triu_indices(d, 1)
        seen = variances[pairs] > 0
        return float(np.sum((scores @ scores.T)[pairs][seen] ** 2 / variances[pairs][seen]) / max(seen.sum(), 1))

    def shifted() -> Floats:
        places = (np.arange(n) + rng.integers(n, size=(d, 1))) % n
        return np.take_along_axis(z, places, axis=1)

    observed, by_chance = total(z), list[float]()
    for shifts, deviations in _ROUNDS:
        by_chance += [total(shifted()) for _ in range(shifts - len(by_chance))]
        if observed > np.mean(by_chance) + deviations * np.std(by_chance) + 1e-9:
            return True
    return False
