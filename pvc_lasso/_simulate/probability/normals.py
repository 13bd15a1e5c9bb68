"""Normal distributions for the coordinates, fitted to clusters of weighted draws.

There are many coordinates and few draws. So each differs from the standard normal distribution only where the
draws show that it should: in some means, in some scales, and along some principal axes.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pvc_lasso._runtime.arrays import Bools, Floats

#: Splitting adds at most this many components, and a component takes at least this many effective draws.
_MAX_SPLITS, _DRAWS_PER_COMPONENT = 7, 100
_EM_STEPS = 5
#: An estimate is ignored within this many squared standard errors of its default, and shrunk beyond.
_NOISE = 2.0


class Normal(NamedTuple):
    """``mean + scale * y``, where y is standard normal but for a ``stretch`` along some orthonormal ``axes``."""

    mean: Floats
    scale: Floats
    axes: Floats
    stretch: Floats

    @classmethod
    def diagonal(cls, mean: Floats, scale: float) -> "Normal":
        return cls(mean, np.full(len(mean), scale), np.empty((len(mean), 0)), np.empty(0))

    @classmethod
    def around(cls, point: Floats) -> "Normal":
        return cls.diagonal(_shrunk(point, np.ones(len(point))), 1.0)

    def widened(self) -> "Normal":
        """It is nowhere narrower than the standard normal distribution, whose tails the target can have."""
        widening = 1 + 0.7 / max(len(self.mean), 1) ** 0.5
        return self._replace(scale=widening * np.maximum(self.scale, 1), stretch=np.maximum(self.stretch, 1))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        y = rng.standard_normal((count, len(self.mean)))
        return self.mean + self.scale * (y + (y @ self.axes * (self.stretch - 1)) @ self.axes.T)


def log_ratios(x: Floats, normals: list[Normal]) -> Floats:
    """Of their densities over the standard normal one, shape (normals, draws)."""
    logs = _diagonal_log_ratios(x, np.array([own.mean for own in normals]), np.array([own.scale for own in normals]))
    for own, (mean, scale, axes, stretch) in zip(logs, normals, strict=True):
        if len(stretch):
            along = x @ (axes / scale[:, None]) - (mean / scale) @ axes
            own += along**2 @ (1 - stretch**-2) / 2 - np.log(stretch).sum()
    return logs


def fitted(x: Floats, memberships: Floats) -> list[Normal]:
    """One for each row of weights."""
    return [_with_axes(x, *own) for own in zip(memberships, *_moments(x, memberships), strict=True)]


def effective_size(weights: Floats) -> Floats:
    """Kish's, along the last axis."""
    return weights.sum(axis=-1) ** 2 / np.maximum((weights**2).sum(axis=-1), 1e-300)


def _diagonal_log_ratios(x: Floats, means: Floats, scales: Floats) -> Floats:
    """Shape (components, draws)."""
    precisions = scales**-2
    constants = (means**2 * precisions / 2 + np.log(scales)).sum(axis=1, keepdims=True)
    return (1 - precisions) / 2 @ (x**2).T + (means * precisions) @ x.T - constants


def clustered(x: Floats, met: Bools, memberships: Floats) -> Floats:
    """Each draw's weight in each cluster, from that in some groups. The conditions that it ``met`` count as well.

    The groups are split where they spread most, and the EM algorithm does the rest.
    """
    weights = memberships.sum(axis=0)
    affordable = int(effective_size(weights) / max(_DRAWS_PER_COMPONENT, x.shape[1]))
    both = np.hstack([x, 3.0 * met])  # so that a condition that is met half of the time spreads more than noise
    squares = both**2
    for _ in range(min(_MAX_SPLITS, affordable + 1)):
        shares = memberships.sum(axis=1, keepdims=True)
        means = memberships @ both / shares
        spreads = shares**0.5 * (memberships @ squares / shares - means**2)
        cluster, column = np.unravel_index(spreads.argmax(), spreads.shape)
        upper = memberships[cluster] * (both[:, column] > means[cluster, column])
        memberships = np.vstack([memberships, upper])
        memberships[cluster] -= upper
        memberships = memberships[memberships.sum(axis=1) > 1e-12]
    for _ in range(_EM_STEPS):
        shares = memberships.sum(axis=1, keepdims=True)
        rates = (memberships @ met / shares).clip(0.01, 0.99)
        logs = _diagonal_log_ratios(x, *_moments(x, memberships)) + np.log(shares)
        logs += np.log(rates / (1 - rates)) @ met.T + np.log(1 - rates).sum(axis=1, keepdims=True)
        memberships = weights * softmax(logs, axis=0)
        memberships = memberships[memberships.sum(axis=1) > 1e-12]
    return memberships


def _moments(x: Floats, memberships: Floats) -> tuple[Floats, Floats]:
    """Each component's means and scales. They are shrunk towards those of all draws, and these towards 0 and 1."""
    weights = np.vstack([memberships.sum(axis=0), memberships])
    weights /= weights.sum(axis=1, keepdims=True) + 1e-300
    sizes, means = np.maximum(effective_size(weights), 1)[:, None], weights @ x
    variances = np.maximum(weights @ x**2 - means**2, 0) + 1 / sizes
    common = _shrunk(means[0], variances[0] / sizes[0])
    means = common + _shrunk(means[1:] - common, variances[1:] / sizes[1:])
    return means, np.exp(_shrunk(np.log(variances[1:]), 2 / sizes[1:]) / 2)


def _shrunk(estimates: Floats, variances: Floats) -> Floats:
    """Breiman's non-negative garrote."""
    return estimates * (1 - _NOISE * variances / (estimates**2 + 1e-300)).clip(0)


def _with_axes(x: Floats, weights: Floats, mean: Floats, scale: Floats) -> Normal:
    """Add the principal axes whose variances lie outside the range of noise, which is Marchenko and Pastur's."""
    ratio = 1.5 * x.shape[1] / effective_size(weights)  # uneven weights widen the range
    members = weights > 1e-2 * weights.mean()
    y = (x[members] - mean) / scale * np.sqrt(weights[members] / weights.sum())[:, None]
    values, vectors = np.linalg.eigh(y.T @ y)
    outside = (values > (1 + ratio**0.5) ** 2) | ((values < (1 - ratio**0.5) ** 2) & (ratio < 1))
    # The spiked covariance model tells the true variance behind each, and how well its axis was found.
    middle = (values[outside] + 1 - ratio) / 2
    spike = middle + np.sign(values[outside] - 1) * np.sqrt(np.maximum(middle**2 - values[outside], 0)) - 1
    overlap = (1 - ratio / spike**2) / (1 + ratio / spike)
    return Normal(mean, scale, vectors[:, outside], np.sqrt(np.maximum(1 + spike * overlap, 1e-6)))
