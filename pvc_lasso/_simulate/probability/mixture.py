"""The proposal for the coordinates: a mixture of normal distributions, fitted to weighted draws.

There are many coordinates and few draws. So a component differs from the standard normal distribution only where the
draws show that it should: in some means, in some scales, and along some principal axes.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pvc_lasso._runtime.arrays import Floats, Ints

#: Each component has a wide twin with this share of its draws, which keeps the weights' variance finite.
_WIDE_SHARE = 0.15
#: The share of the standard normal distribution, which bounds the weights.
_PLAIN_SHARE = 0.03
#: Splitting adds at most this many components, and a component takes at least this many effective draws.
_MAX_SPLITS, _DRAWS_PER_COMPONENT = 7, 100
_EM_STEPS = 5
#: An estimate is ignored within this many squared standard errors of its default, and shrunk beyond.
_NOISE = 2.0


class Component(NamedTuple):
    """``mean + scale * y``, where y is standard normal but for a ``stretch`` along some orthonormal ``axes``."""

    mean: Floats
    scale: Floats
    axes: Floats
    stretch: Floats

    @classmethod
    def diagonal(cls, mean: Floats, scale: Floats) -> "Component":
        return cls(mean, scale, np.empty((len(mean), 0)), np.empty(0))


class Mixture:
    def __init__(self, components: list[Component], shares: Floats) -> None:
        self._components, self._shares = components, shares / shares.sum()

    @classmethod
    def initial(cls, dim: int) -> "Mixture":
        """Half of it is wide, to reach modes far in the tails."""
        scales = 1.0, 1 + 2 / max(dim, 1) ** 0.5
        return cls([Component.diagonal(np.zeros(dim), np.full(dim, scale)) for scale in scales], np.ones(2))

    @classmethod
    def fitted(cls, x: Floats, weights: Floats, labels: Ints) -> "Mixture":
        """To draws whose weights sum to 1. Those with different ``labels`` are likely to be in different modes."""
        dim = x.shape[1]
        memberships = _clustered(x, weights, labels)
        means, scales = _moments(x, memberships)
        narrow = [_with_axes(x, *own) for own in zip(memberships, means, scales, strict=True)]
        widening = 1 + 0.7 / dim**0.5
        wide = [
            own._replace(scale=widening * np.maximum(own.scale, 1), stretch=np.maximum(own.stretch, 1))
            for own in narrow
        ]
        # A small mode gets more than its share, which is known least well.
        shares = memberships.sum(axis=1) ** 0.8
        shares /= shares.sum()
        plain = Component.diagonal(np.zeros(dim), np.ones(dim))
        return cls([*narrow, *wide, plain], np.hstack([(1 - _WIDE_SHARE) * shares, _WIDE_SHARE * shares, _PLAIN_SHARE]))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        x = rng.standard_normal((count, len(self._components[0].mean)))
        parts = np.split(x, rng.multinomial(count, self._shares).cumsum()[:-1])
        for y, (mean, scale, axes, stretch) in zip(parts, self._components, strict=True):
            y[:] = mean + scale * (y + (y @ axes * (stretch - 1)) @ axes.T)
        return x

    def log_ratio(self, x: Floats) -> Floats:
        """Of its density over the standard normal one."""
        means, scales = (np.array([own[field] for own in self._components]) for field in (0, 1))
        logs = _diagonal_log_ratios(x, means, scales) + np.log(self._shares)[:, None]
        for own, (mean, scale, axes, stretch) in zip(logs, self._components, strict=True):
            if len(stretch):
                along = x @ (axes / scale[:, None]) - (mean / scale) @ axes
                own += along**2 @ (1 - stretch**-2) / 2 - np.log(stretch).sum()
        largest = logs.max(axis=0)
        return largest + np.log(np.exp(logs - largest).sum(axis=0))


def effective_size(weights: Floats) -> Floats:
    """Kish's, along the last axis."""
    return weights.sum(axis=-1) ** 2 / np.maximum((weights**2).sum(axis=-1), 1e-300)


def _diagonal_log_ratios(x: Floats, means: Floats, scales: Floats) -> Floats:
    """Shape (components, draws)."""
    precisions = scales**-2
    constants = (means**2 * precisions / 2 + np.log(scales)).sum(axis=1, keepdims=True)
    return (1 - precisions) / 2 @ (x**2).T + (means * precisions) @ x.T - constants


def _clustered(x: Floats, weights: Floats, labels: Ints) -> Floats:
    """Each draw's weight in each component: split where the draws spread most, and then run the EM algorithm."""
    memberships = weights * (labels == np.unique(labels)[:, None])
    affordable = int(effective_size(weights) / max(_DRAWS_PER_COMPONENT, x.shape[1]))
    for _ in range(min(_MAX_SPLITS, max(affordable - len(memberships), 1))):
        means, scales = _moments(x, memberships)
        excess = memberships.sum(axis=1, keepdims=True) ** 0.5 * scales**2
        component, coordinate = np.unravel_index(excess.argmax(), excess.shape)
        upper = memberships[component] * (x[:, coordinate] > means[component, coordinate])
        memberships[component] -= upper
        memberships = np.vstack([memberships, upper])
        memberships = memberships[memberships.sum(axis=1) > 1e-12]
    for _ in range(_EM_STEPS):
        logs = _diagonal_log_ratios(x, *_moments(x, memberships)) + np.log(memberships.sum(axis=1, keepdims=True))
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


def _with_axes(x: Floats, weights: Floats, mean: Floats, scale: Floats) -> Component:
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
    return Component(mean, scale, vectors[:, outside], np.sqrt(np.maximum(1 + spike * overlap, 1e-6)))
