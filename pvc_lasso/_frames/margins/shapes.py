"""The shapes of Pareto tails: what one column says of its own, and what it borrows from the others.

The shapes of one side of a table scatter around a common centre. Centre and spread are learnt from all columns, and
each column gets the mean of its posterior. All distributions are held on grids, so nothing is searched.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pvc_lasso._runtime.arrays import Floats

_SHAPES = np.arange(-0.98, 3, 0.01)
#: The prior of the centre has this middle and scale. Rain, floods, returns and claims lie within it.
_CENTRE = 0.1, 0.15
#: That of the spread is log-normal, with this median and a deviation of 1.
_SPREAD = 0.08
#: Centres and shapes scatter as Student's t with these degrees of freedom. So a table can be unlike the prior, and a
#: column unlike its table.
_DEGREES = 4
#: Values of log(1 + shape * largest excess / scale), which trace the best scale for each shape. None is 0.
_CURVE = np.sinh(np.linspace(-3.2, 4.4, 150))


class Prior(NamedTuple):
    """The other columns' word on a shape: a ``density`` on the grid, and the share of its error that is ``common``."""

    density: Floats
    common: float


class Fitted(NamedTuple):
    shape: float
    scale: float
    error: float


class Evidence:
    """The likelihood of the shape, from ``excesses`` with ``weights`` that count as so many ``rows``.

    The scale is integrated out by Laplace's method. Maximising it would bias every short column to the light side,
    which no pooling would average away.
    """

    def __init__(self, excesses: Floats, weights: Floats, rows: float) -> None:
        self._largest, self._rows = excesses.max(), rows
        self._excesses, self._weights = excesses / self._largest, weights / weights.sum()
        self._shapes, _, logs = self._along(_CURVE)
        self.likelihood = softmax(np.interp(_SHAPES, self._shapes, logs))

    def _along(self, curve: Floats) -> tuple[Floats, Floats, Floats]:
        """For each ratio of shape to scale: the shape for which that scale is best, the scale, and the likelihood."""
        ratios = np.expm1(curve)
        terms = ratios[:, None] * self._excesses
        inverses = 1 / (1 + terms)
        shapes = (terms * inverses) @ self._weights / (inverses @ self._weights)
        scales = shapes / ratios
        each = -np.log(scales) - (1 + 1 / shapes) * (np.log1p(terms) @ self._weights)
        curvature = (1 + 1 / shapes) * ((terms * inverses**2) @ self._weights)
        return shapes, scales * self._largest, self._rows * each - np.log(curvature) / 2

    def fitted(self, prior: Prior | None) -> Fitted:
        """Without a prior, the column is a table of its own. The scale always leaves room for the largest excess."""
        prior = prior or Prior(_populations()[0] @ _populations()[1], 0.0)
        mean, variance = _moments(self.likelihood * prior.density)
        # Columns whose extremes fall on the same rows err together, and that part of the error does not average out.
        variance += prior.common * max((1 + mean) ** 2 / self._rows - variance, 0.0)
        shapes, scales, _ = self._along(np.array([np.interp(mean, self._shapes, _CURVE) or 1e-9]))
        return Fitted(float(shapes[0]), float(scales[0]), variance**0.5)

    def is_short(self) -> bool:
        """Whether the column alone puts its shape below 0 by more than two errors."""
        mean, variance = _moments(self.likelihood)
        return bool(mean + 2 * variance**0.5 < 0)


def _moments(density: Floats) -> tuple[float, float]:
    mean = np.average(_SHAPES, weights=density)
    return float(mean), float(np.average((_SHAPES - mean) ** 2, weights=density))


@cache
def _populations() -> tuple[Floats, Floats]:
    """For each pair of a centre and a spread: its prior probability, and the distribution of the shapes."""
    centres, spreads = (own.ravel() for own in np.meshgrid(_SHAPES[:250:2], np.geomspace(0.015, 1, 10)))
    chances = softmax(_log_student(centres, *_CENTRE) - np.log(spreads / _SPREAD) ** 2 / 2)
    return chances, softmax(_log_student(_SHAPES, centres[:, None], spreads[:, None]), axis=1)


def _log_student(x: Floats, centre: Floats | float, scale: Floats | float) -> Floats:
    return np.asarray(-(_DEGREES + 1) / 2 * np.log1p(((x - centre) / scale) ** 2 / _DEGREES))


def priors(evidence: Sequence[Evidence], common: float) -> list[Prior]:
    """Each tail's prior, given all the others."""
    chances, densities = _populations()
    logs = np.log(np.array([own.likelihood for own in evidence]) @ densities.T)
    others = softmax(np.log(chances) + logs.sum(axis=0) - logs, axis=1)
    return [Prior(density, common) for density in others @ densities]


def influences(excesses: Floats) -> Floats:
    """How much each row moves the estimate of a shape near 0, by its rank alone. They have the length 1."""
    hazards = -np.log((np.argsort(np.argsort(-excesses, kind="stable")) + 0.5) / len(excesses))
    scores = hazards**2 / 2 - 2 * hazards + 1
    return np.asarray(scores / np.linalg.norm(scores))
