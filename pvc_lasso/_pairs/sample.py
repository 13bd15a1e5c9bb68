"""The data of a batch of edges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from pvc_lasso._types import U_MARGIN, Floats, Ints


def to_scores(u: Floats) -> Floats:
    """Normal scores of copula values, kept off 0 and 1 as the host does."""
    scores: Floats = ndtri(np.clip(u, U_MARGIN, 1 - U_MARGIN))
    return scores


@dataclass
class Sample:
    """Normal scores ``z`` of shape (edges, 2, n) and weights of shape (edges, n), or None for 1.

    A row with a gap has the score 0 and the weight 0.
    """

    z: Floats
    weights: Floats | None

    @classmethod
    def with_gaps(cls, z: Floats, weights: Floats | None) -> "Sample":
        """Take scores that may hold NaN, and the table's weights of shape (n,).

        As in the host, each edge's weights are scaled to mean 1 over the rows that it has.
        """
        if weights is None:
            return cls(z, None)
        present = ~np.isnan(z[:, 0] + z[:, 1])
        own = present * weights
        own *= present.sum(axis=1, keepdims=True) / np.maximum(own.sum(axis=1, keepdims=True), 1e-300)
        return cls(np.where(present[:, None], z, 0.0), own)

    def take(self, rows: Ints) -> "Sample":
        return Sample(self.z[rows], None if self.weights is None else self.weights[rows])

    @cached_property
    def nobs(self) -> Ints:
        if self.weights is None:
            return np.full(len(self.z), self.z.shape[2])
        return np.asarray(np.count_nonzero(self.weights, axis=1))

    @cached_property
    def mass(self) -> Floats:
        """The sum of each edge's weights."""
        return self.nobs.astype(float) if self.weights is None else self.weights.sum(axis=1) + 1e-300

    @cached_property
    def effective_rows(self) -> Floats:
        if self.weights is None:
            return self.mass
        return np.asarray(self.mass**2 / (np.vecdot(self.weights, self.weights) + 1e-300))

    @cached_property
    def u(self) -> Floats:
        return np.asarray(ndtr(self.z))

    @cached_property
    def logs(self) -> Floats:
        """``-log u`` for all edges and then ``-log(1 - u)`` for all edges, shape (2 edges, 2, n)."""
        both = np.concatenate([self.u, 1 - self.u])
        return np.negative(np.log(both, out=both), out=both)

    def correlation(self) -> Floats:
        return correlation(self.z[:, 0], self.z[:, 1], self.weights)

    def weights_of(self, rows: Ints) -> Floats | None:
        """The weights of some edges. Numbers beyond the last edge wrap round, as in `logs`."""
        return None if self.weights is None else self.weights[rows % len(self.z)]


def total(values: Floats, weights: Floats | None) -> Floats:
    """Weighted sums over the last axis."""
    return np.asarray(values.sum(axis=-1) if weights is None else np.vecdot(values, weights))


def dot(a: Floats, b: Floats, weights: Floats | None) -> Floats:
    """Weighted inner products over the last axis."""
    return np.asarray(np.vecdot(a if weights is None else a * weights, b))


def correlation(a: Floats, b: Floats, weights: Floats | None) -> Floats:
    """Weighted Pearson correlations over the last axis; 0 where one side is constant."""
    mass = a.shape[-1] if weights is None else weights.sum(axis=-1) + 1e-300
    sum_a, sum_b = total(a, weights), total(b, weights)
    spread_a, spread_b = dot(a, a, weights) - sum_a**2 / mass, dot(b, b, weights) - sum_b**2 / mass
    scale = np.sqrt(np.maximum(spread_a, 1e-12) * np.maximum(spread_b, 1e-12))
    return np.asarray(np.clip((dot(a, b, weights) - sum_a * sum_b / mass) / scale, -1, 1))


def subset(values: Floats, rows: Ints) -> Floats:
    """``values[rows]`` for sorted rows, without a copy when these are all of them."""
    return values if len(rows) == len(values) else values[rows]
