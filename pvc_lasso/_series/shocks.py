"""The law of a column's shocks: Johnson's SU, ``shift + width * sinh(skew + weight * z)`` of a standard normal z.

It spans the normal law, skewed ones and tails as heavy as those of daily returns. Unlike an estimate from ranks, it has
a smooth density without an end, so a shock that is larger than any before still has its place.
Where the shocks clearly have another shape, as a river's many small falls and few large rises do, z is bent first.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._series.recursion import SQUARE_MOST

#: With this width the law is normal to all digits that matter.
_NORMAL_WIDTH = 1e6
#: The search's bounds on the shift and the width, for shocks of about unit size.
_SHIFTS, _WIDTHS = (-4.0, 4.0), (0.2, 20.0)
#: A bend is a broken line with knots at these scores. Its outer pieces have the slope 1, which keeps Johnson's tails.
_KNOTS = np.linspace(-3, 3, 13)
#: A law's moments are sums over these scores.
_GRID = np.linspace(-6, 6, 601)


def broken_line(x: Floats, knots: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """A broken line that runs on straight beyond its ends, and its slopes."""
    piece = np.searchsorted(knots[1:-1], x)
    slopes = (np.diff(heights) / np.diff(knots))[piece]
    return heights[piece] + slopes * (x - knots[piece]), slopes


def log_normal(z: Floats) -> Floats:
    return np.asarray(-(z**2 + np.log(2 * np.pi)) / 2)


class Shocks(NamedTuple):
    """Each field has an entry for each column: ``bends``, its heights at the knots. Tables end in the columns."""

    shift: Floats
    width: Floats
    skew: Floats
    weight: Floats
    bends: Floats

    @classmethod
    def normal(cls, d: int) -> "Shocks":
        return cls(
            np.zeros(d), np.full(d, _NORMAL_WIDTH), np.zeros(d), np.full(d, 1 / _NORMAL_WIDTH), np.tile(_KNOTS, (d, 1))
        )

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
        law = cls(point[:d], np.exp(point[d:]), skew, np.sqrt(variance), np.tile(_KNOTS, (d, 1)))
        law = law._replace(
            bends=np.array([_bend(z[rows]) for z, rows in zip(law.scores(shocks).T, counted.T, strict=True)])
        )
        values, masses = law._on_grid()
        mean, size = masses @ values, np.ones(d)
        for _ in range(5):
            size /= np.sqrt(masses @ np.minimum((size * (values - mean)) ** 2, SQUARE_MOST))
        return law._replace(shift=size * (law.shift - mean), width=size * law.width)

    def _on_grid(self) -> tuple[Floats, Floats]:
        masses = np.exp(log_normal(_GRID))
        return self.at(np.repeat(_GRID[:, None], len(self.shift), axis=1)), masses / masses.sum()

    def feeds(self) -> Floats:
        """What a shock adds on average to the recursion's squares below the mean, and above."""
        values, masses = self._on_grid()
        return np.array([masses @ (2 * np.minimum(values**2, SQUARE_MOST) * side) for side in (values < 0, values > 0)])

    def only(self, j: int) -> "Shocks":
        return Shocks._make(field[j : j + 1] for field in self)

    def _bent(self, z: Floats, *, back: bool = False) -> tuple[Floats, Floats]:
        """With the slopes."""
        z, slopes = z.copy(), np.ones(z.shape)
        for j in np.flatnonzero((self.bends != _KNOTS).any(axis=1)):
            z[..., j], slopes[..., j] = broken_line(z[..., j], *(_KNOTS, self.bends[j])[:: -1 if back else 1])
        return z, slopes

    def _scores(self, shocks: Floats) -> tuple[Floats, Floats]:
        return self._bent((np.arcsinh((shocks - self.shift) / self.width) - self.skew) / self.weight, back=True)

    def at(self, z: Floats) -> Floats:
        return np.asarray(self.shift + self.width * np.sinh(self.skew + self.weight * self._bent(z)[0]))

    def scores(self, shocks: Floats) -> Floats:
        return self._scores(shocks)[0]

    def log_densities(self, shocks: Floats) -> Floats:
        z, slopes = self._scores(shocks)
        return np.asarray(log_normal(z) + np.log(slopes / self.weight / np.hypot(self.width, shocks - self.shift)))


def _bend(z: Floats) -> Floats:
    """The heights that follow the quantiles of some scores, if the BIC prefers them to no bend."""
    inner = np.quantile(z, ndtr(_KNOTS[1:-1]))
    heights = inner[0] + np.cumsum([-0.5, 0.5, *np.diff(inner).clip(0.01), 0.5])
    bent, slopes = broken_line(z, heights, _KNOTS)
    gain = np.sum(log_normal(bent) + np.log(slopes) - log_normal(z))
    return heights if 2 * gain > (len(inner) - 2) * np.log(max(len(z), 100)) else _KNOTS
