"""Figures of whole rows, for the data and for scenarios that are made to look like it."""

from typing import NamedTuple

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores

#: A variable is extreme in this share of each of its tails.
TAIL = 0.05
_RESAMPLES = 200


class RowSummaries(NamedTuple):
    """For each row with a value: its variables' mean normal score, their shares in each tail, and their number."""

    portfolio: Floats
    low: Floats
    high: Floats
    counts: Ints
    weights: Floats

    @classmethod
    def of(cls, u: Floats, present: Bools, weights: Floats | None = None) -> "RowSummaries":
        u, counts = np.where(present, u, 0.5), present.sum(axis=0)
        sums = to_scores(u).sum(axis=0), (u < TAIL).sum(axis=0), (u > 1 - TAIL).sum(axis=0)
        kept, weights = counts > 0, np.ones(len(counts)) if weights is None else weights
        portfolio, low, high = (total[kept] / counts[kept] for total in sums)
        return cls(portfolio, low, high, counts[kept], weights[kept])

    def spread(self) -> float:
        return float(np.sqrt(np.cov(self.portfolio, aweights=self.weights, ddof=0)))

    def spread_error(self) -> float:
        """What `resamples` would give, to first order and at once."""
        shares = self.weights / self.weights.sum()
        influence = shares * ((self.portfolio - shares @ self.portfolio) ** 2 - self.spread() ** 2)
        return float(np.linalg.norm(np.add.reduceat(influence, self._block_starts())) / (2 * self.spread()))

    def quantiles(self, levels: Floats) -> Floats:
        return np.quantile(self.portfolio, levels, weights=self.weights, method="inverted_cdf")

    def together(self, shares: Floats) -> Floats:
        """How often at least these shares of the variables are in the lower tail, and in the upper."""
        return np.array([(tail >= shares[:, None] - 1e-9) @ self.weights for tail in self[1:3]]) / self.weights.sum()

    def corners(self) -> Floats:
        """Over all pairs: the chance that one is in the lower tail when the other is, and the same for the upper."""
        tails, weights = np.array(self[1:3]), self.weights * (self.counts > 1)
        others = (tails * self.counts - 1) / np.maximum(self.counts - 1, 1)
        return np.asarray((tails * others) @ weights / np.maximum(tails @ weights, 1e-300))

    def resamples(self, rng: np.random.Generator) -> list["RowSummaries"]:
        """A bootstrap of blocks."""
        n, starts = len(self.weights), self._block_starts()
        counts = rng.multinomial(len(starts), np.full(len(starts), 1 / len(starts)), _RESAMPLES)
        return [self._replace(weights=self.weights * row.repeat(np.diff(starts, append=n))) for row in counts]

    def _block_starts(self) -> Ints:
        """Neighbouring rows stay together, since they may be a time series."""
        n = len(self.weights)
        return np.arange(0, n, max(round(n ** (1 / 3)), n // 500))


class Likeness:
    """Gives scenarios the discrete levels and the missing values of a table. A constant column counts as missing."""

    def __init__(self, table: Table) -> None:
        self._table, self.present = table, table.present & ~table.constant[:, None]
        self._limits = {
            variable: np.union1d([0, 1], np.nan_to_num([table.u[variable], table.left[variable]]).round(12))
            for variable in np.flatnonzero(table.discrete).tolist()
        }

    def data(self) -> RowSummaries:
        return RowSummaries.of(self._table.as_continuous().u, self.present, self._table.weights)

    def discretise(self, u: Floats) -> None:
        """Move each discrete variable's scenarios to the middle of their intervals."""
        for variable, limits in self._limits.items():
            above = np.searchsorted(limits, u[variable])
            u[variable] = (limits[above - 1] + limits[above]) / 2

    def scenarios(self, u: Floats, rng: np.random.Generator) -> RowSummaries:
        """Each takes the missing values of a row that is drawn by weight."""
        weights = np.where(self.present.any(axis=0), 1.0 if self._table.weights is None else self._table.weights, 0.0)
        return RowSummaries.of(u, self.present[:, rng.choice(len(weights), u.shape[1], p=weights / weights.sum())])


def joined(parts: list[RowSummaries]) -> RowSummaries:
    return RowSummaries(*map(np.concatenate, zip(*parts, strict=True)))
