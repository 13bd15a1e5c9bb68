"""The candidates' log-densities of held-out rows, and how sure their differences are."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pvc_lasso._fit.cross_validation.candidates import Candidate
from pvc_lasso._fit.cross_validation.folds import Fold
from pvc_lasso._runtime.arrays import Floats


class Score(NamedTuple):
    """A mean log-density of a row, or a difference of two, with its standard error and degrees of freedom."""

    mean: float
    error: float
    degrees: int


class HeldOut:
    """For each candidate and each fold that it ran, what every tree added to each held-out row's log-density."""

    def __init__(self, folds: list[Fold], redundancy: float) -> None:
        self.gains: dict[Candidate, list[Floats]] = defaultdict(list)
        self._weights = np.concatenate([np.empty(0), *(fold.test_weights for fold in folds)])
        self._redundancy = redundancy

    def score(self, candidate: Candidate) -> Score:
        return self._mean(self._densities(candidate))

    def lead(self, candidate: Candidate, rival: Candidate) -> Score:
        """Row by row, on the folds that both ran."""
        ours, theirs = self._densities(candidate), self._densities(rival)
        return self._mean(ours[: len(theirs)] - theirs[: len(ours)])

    def curve(self, candidate: Candidate) -> list[Score]:
        """The scores with 0, 1, 2, ... trees."""
        return [self._mean(densities) for densities in self._by_depth(candidate)]

    def last_trees(self, candidate: Candidate) -> Score:
        """What the last quarter of its trees added."""
        densities = self._by_depth(candidate)
        return self._mean(densities[-1] - densities[3 * len(densities) // 4])

    def depth(self, candidate: Candidate) -> int:
        return max(map(len, self.gains[candidate]))

    def truncation(self, candidate: Candidate) -> int | None:
        """The most trees that score within a standard error of the best number, or None if that is all.

        With the factor target nothing is cut. It is there for weak edges that no single tree can show to be needed.
        """
        if candidate.target == "factors":
            return None
        densities = self._by_depth(candidate)
        best = densities[np.argmax((densities @ self._weights[: densities.shape[1]]).round(9))]
        for depth in range(len(densities) - 1, -1, -1):
            loss = self._mean(best - densities[depth])
            if loss.mean <= loss.error:
                break
        return None if depth == len(densities) - 1 else depth

    def _by_depth(self, candidate: Candidate) -> Floats:
        """The rows' log-densities with 0, 1, 2, ... trees."""
        depth = self.depth(candidate)
        padded = [np.pad(gains, ((1, depth - len(gains)), (0, 0))) for gains in self.gains[candidate]]
        return np.hstack(padded).cumsum(axis=0)

    def _densities(self, candidate: Candidate) -> Floats:
        depth = self.truncation(candidate)
        return np.concatenate([gains[:depth].sum(axis=0) for gains in self.gains[candidate]])

    def _mean(self, values: Floats) -> Score:
        """The error is from batches of neighbouring rows, so that it also holds for a time series."""
        shares = self._weights[: len(values)] / self._weights[: len(values)].sum()
        mean = round(float(values @ shares), 9)  # so that the last bits decide no tie
        batches = np.add.reduceat((values - mean) * shares, np.arange(0, len(values), round(len(values) ** (1 / 3))))
        degrees = max(len(batches) - 1, 1)
        variance = batches @ batches * len(batches) / degrees * self._redundancy
        return Score(mean, float(np.sqrt(variance)), degrees)
