"""Generalised Pareto tails, with the share of the rows and the shape chosen from the data."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax
from scipy.stats import genpareto

from pvc_lasso._frames.margins.knots import Tally
from pvc_lasso._runtime.arrays import Bools, Floats

#: A tail has at most n^(2/3) rows and this share of them, and at least the second number of distinct values.
_SHARE_MOST, _VALUES_LEAST = 0.25, 8
#: The widest tail is taken whose shape is within this many standard errors of all that are these parts of it.
_AGREEMENT, _PARTS = 2.0, (1.0, 0.7, 0.5, 0.35, 0.25)
#: Rates and percentages end here, where their tail looks bounded.
_USUAL_BOUNDS = 1.0, 100.0


class Tail(NamedTuple):
    """It has the ``share`` of the rows beyond ``start``, in the direction ``sign``, and is cut off at ``bound``."""

    sign: int
    start: float
    share: float
    shape: float
    scale: float
    bound: float | None

    @property
    def end(self) -> float:
        reach = -self.scale / self.shape if self.shape < 0 else np.inf
        return float(self.start + self.sign * min(reach, self._room))

    @property
    def _room(self) -> float:
        return np.inf if self.bound is None else self.sign * (self.bound - self.start)

    @property
    def _lost(self) -> float:
        return float(genpareto.sf(self._room, self.shape, scale=self.scale))

    def holds(self, y: Floats) -> Bools:
        return self.sign * (y - self.start) > 0

    def beyond(self, y: Floats) -> Floats:
        """The share of all rows that are further out."""
        further = genpareto.sf(self.sign * (y - self.start), self.shape, scale=self.scale)
        return np.asarray(self.share * np.maximum(further - self._lost, 0) / (1 - self._lost))

    def density(self, y: Floats) -> Floats:
        excess = self.sign * (y - self.start)
        density = genpareto.pdf(excess, self.shape, scale=self.scale) * (excess <= self._room)
        return np.asarray(self.share * density / (1 - self._lost))

    def quantile(self, beyond: Floats) -> Floats:
        further = self._lost + beyond / self.share * (1 - self._lost)
        excess = np.minimum(genpareto.isf(further, self.shape, scale=self.scale), self._room)
        return np.asarray(self.start + self.sign * excess)


def fit_tail(tally: Tally, atoms: Bools, sign: int, declared: float | None) -> Tail | None:
    """None where too few values lie beyond the last atom, as at a limit. Without a ``declared`` bound, signs stay."""
    values, shares, atoms = (sign * tally.values)[::-sign], tally.shares[::-sign], atoms[::-sign]
    rows = tally.counts[::-sign].cumsum()
    free = min(int(np.argmax(np.append(atoms, True))), len(values) - 1)
    widest = min(int(np.searchsorted(rows, min(tally.rows ** (2 / 3), _SHARE_MOST * tally.rows))) + 1, free)
    fits = []
    for count in (round(part * widest) for part in _PARTS):
        if count >= _VALUES_LEAST:
            start = (values[count - 1] + values[count]) / 2
            shape, scale = _shape_and_scale(values[:count] - start, shares[:count], rows[count - 1])
            fits.append((start, shares[:count].sum(), shape, scale, max(1 + shape, 0.5) / rows[count - 1] ** 0.5))
    for index, (start, share, shape, scale, _) in enumerate(fits):
        if all(abs(shape - other[2]) <= _AGREEMENT * other[4] for other in fits[index + 1 :]):
            usual = [0.0, *(_USUAL_BOUNDS if shape < 0 else ())]
            bound = next((bound for bound in usual if values[0] <= bound), np.inf)
            bound = bound if declared is None else sign * declared
            bound = sign * bound + 0.0 if np.isfinite(bound) else None
            return Tail(sign, float(sign * start), float(share), shape, scale, bound)
    return None


def _shape_and_scale(excesses: Floats, weights: Floats, rows: int) -> tuple[float, float]:
    """Zhang and Stephens's estimate, which needs no search and always leaves room for the largest excess."""
    weights, points = weights / weights.sum(), 30 + int(len(excesses) ** 0.5)
    reach = np.sqrt(points / (np.arange(points) + 0.5)) - 1
    ratios = reach / (3 * np.quantile(excesses, 0.25)) - 1 / excesses.max()
    shapes = np.log1p(ratios[:, None] * excesses) @ weights
    ratio = softmax(rows * (np.log(ratios / shapes) - shapes)) @ ratios
    shape = float(np.log1p(ratio * excesses) @ weights)
    return shape, float(shape / ratio)
