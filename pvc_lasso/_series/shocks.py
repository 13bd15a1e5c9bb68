"""The law of a column's shocks: Johnson's SU, ``shift + width * sinh(skew + weight * z)`` of a standard normal z.

It spans the normal law, skewed ones and tails as heavy as those of daily returns. Unlike an estimate from ranks, it has
a smooth density without an end, so a shock that is larger than any before still has its place.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._series.recursion import SQUARE_MOST

#: With this width the law is normal to all digits that matter.
_NORMAL_WIDTH = 1e6
#: The search's bounds on the shift and the width, for shocks of about unit size.
_SHIFTS, _WIDTHS = (-4.0, 4.0), (0.2, 20.0)


class Shocks(NamedTuple):
    """Each field has an entry for each column. Tables have the columns on their last axis."""

    shift: Floats
    width: Floats
    skew: Floats
    weight: Floats

    @classmethod
    def normal(cls, d: int) -> "Shocks":
        return cls(np.zeros(d), np.full(d, _NORMAL_WIDTH), np.zeros(d), np.full(d, 1 / _NORMAL_WIDTH))

    @classmethod
    def fit(cls, shocks: Floats, counted: Bools) -> "Shocks":
        """The shape by maximum likelihood, with a mean of 0 and a mean square of 1 as the recursion counts it.

        A long memory would multiply any error in those two, and the long run would drift away from the data.
        """
        d, shares, shocks = shocks.shape[1], counted / counted.sum(axis=0), np.where(counted, shocks, 0.0)

        def profile(point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            ratios = (shocks - point[:d]) / np.exp(point[d:])
            angles = np.arcsinh(ratios)
            skew = (shares * angles).sum(axis=0)
            return ratios, angles - skew, skew, (shares * (angles - skew) ** 2).sum(axis=0) + 1e-12

        def loss(point: Floats) -> tuple[float, Floats]:
            ratios, centred, _, variance = profile(point)
            squares = 1 + ratios**2
            value = np.log(variance).sum() / 2 + point[d:].sum() + np.vdot(shares, np.log(squares)) / 2
            rates = shares * (centred / (variance * np.sqrt(squares)) + ratios / squares)
            return value, np.append(-rates.sum(axis=0) / np.exp(point[d:]), 1 - (rates * ratios).sum(axis=0))

        bounds, start = [_SHIFTS] * d + [np.log(_WIDTHS)] * d, np.repeat([0.0, 1.0], d)
        point = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 30}).x
        _, _, skew, variance = profile(point)
        width = np.exp(point[d:])
        law = cls(-width * np.exp(variance / 2) * np.sinh(skew), width, skew, np.sqrt(variance))
        squares, size = law.at(ndtri((np.arange(2000)[:, None] + 0.5) / 2000)) ** 2, np.ones(d)
        for _ in range(5):
            size /= np.sqrt(np.minimum(size**2 * squares, SQUARE_MOST).mean(axis=0))
        return law._replace(shift=size * law.shift, width=size * width)

    def at(self, z: Floats) -> Floats:
        return np.asarray(self.shift + self.width * np.sinh(self.skew + self.weight * z))

    def scores(self, shocks: Floats) -> Floats:
        return np.asarray((np.arcsinh((shocks - self.shift) / self.width) - self.skew) / self.weight)

    def log_densities(self, shocks: Floats) -> Floats:
        slopes = self.weight * np.hypot(self.width, shocks - self.shift)
        return np.asarray(-(self.scores(shocks) ** 2 + np.log(2 * np.pi)) / 2 - np.log(slopes))
