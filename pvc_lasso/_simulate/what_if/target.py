"""The distribution of what some conditions leave open, on a scale with no bounds.

A condition confines each variable to an interval of the copula scale: a point for a value, the whole of it for a
free variable. What is not a point is one coordinate x, which is standard normal before the vine weighs it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.limits import Z_LIMIT
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.what_if.walk import Walk, Walked

#: A given score stays inside the host's margins, so that only what the vine makes of it counts as clipped.
_GIVEN_MOST = Z_LIMIT - 1e-3


def placed(x: Floats, low: Floats, high: Floats) -> Floats:
    """The score at the share Φ(x) of an interval."""
    return to_scores(low + (high - low) * ndtr(x)).clip(-_GIVEN_MOST, _GIVEN_MOST)


class Target(NamedTuple):
    """For several cases. Their states have shape (cases, chains, coordinates).

    ``rows`` has a case's row of the walk, and one spare entry. ``places`` says where each coordinate goes in it: to
    the spare one if the case has fewer than others. ``low`` and ``high`` are the coordinates' intervals.
    """

    walk: Walk
    rows: Floats
    places: Ints
    low: Floats
    high: Floats

    @classmethod
    def of(cls, walk: Walk, low: Floats, high: Floats) -> "Target":
        """From intervals of shape (cases, variables of the walk)."""
        wide = high > low
        places = np.argsort(~wide, axis=1, kind="stable")[:, : wide.sum(axis=1).max()]
        places[~np.take_along_axis(wide, places, 1)] = walk.count
        low, high = (np.pad(end, ((0, 0), (0, 1)), constant_values=pad) for end, pad in ((low, 0.0), (high, 1.0)))
        ends = (np.take_along_axis(end, places, 1) for end in (low, high))
        return cls(walk, placed(np.zeros(1), low, high), places, *ends)

    def only(self, cases: Bools) -> "Target":
        return Target(self.walk, self.rows[cases], self.places[cases], self.low[cases], self.high[cases])

    def rows_at(self, x: Floats) -> Floats:
        """Shape (cases, chains, variables of the walk)."""
        return self._rows(self._scores(x)[0])

    def weigh(self, x: Floats, workers: Workers) -> Walked:
        """The log-weights, with their gradient in x. A state that cannot be evaluated has none."""
        scores, slopes = self._scores(x)
        walked = self.walk.gradient(self._rows(scores).reshape(-1, self.walk.count), workers)
        places, real = np.minimum(self.places, self.walk.count - 1), self.places < self.walk.count
        pulls = np.take_along_axis(walked.values.reshape(*x.shape[:2], -1), places[:, None], 2) * slopes * real[:, None]
        weights = walked.weights.reshape(x.shape[:2])
        faulty = ~np.isfinite(weights + pulls.sum(axis=2))
        weights[faulty], pulls[faulty] = -1e100, 0.0
        return Walked(weights, walked.strained.reshape(weights.shape), pulls)

    def gaussian(self, curvature: Floats) -> tuple[Floats, Floats]:
        """Each case's mean, and a root of its covariance, if the pairs were Gaussian and the intervals linear in x."""
        cases, size = self.places.shape
        lower, upper = self._scores(np.tile([[-1.0], [1.0]], (cases, 1, size)))[0].transpose(1, 0, 2)
        places, slopes = np.minimum(self.places, self.walk.count - 1), (upper - lower) / 2
        slopes *= self.places < self.walk.count
        pulls = -np.take_along_axis(self._rows((upper + lower)[:, None] / 2)[:, 0] @ curvature, places, 1) * slopes
        precision = curvature[places[:, :, None], places[:, None]] * slopes[:, :, None] * slopes[:, None] + np.eye(size)
        values, vectors = np.linalg.eigh(precision)
        root = vectors / np.sqrt(values.clip(1e-2))[:, None]
        return (pulls[:, None] @ root @ root.transpose(0, 2, 1))[:, 0], root

    def _scores(self, x: Floats) -> tuple[Floats, Floats | float]:
        """With their slopes in x."""
        cases, coordinates = np.nonzero((self.low > 0) | (self.high < 1))
        if not len(cases):
            return x, 1.0
        low, high, own = (
            self.low[cases, coordinates, None],
            self.high[cases, coordinates, None],
            x[cases, :, coordinates],
        )
        scores, slopes, inside = x.copy(), np.ones(x.shape), placed(own, low, high)
        scores[cases, :, coordinates] = inside
        slopes[cases, :, coordinates] = (high - low) * np.exp((inside * inside - own * own) / 2)
        return scores, slopes

    def _rows(self, scores: Floats) -> Floats:
        rows = np.repeat(self.rows[:, None], scores.shape[1], axis=1)
        np.put_along_axis(rows, self.places[:, None], scores, 2)
        return rows[..., :-1]
