"""Seasons as sums of waves. Each wave is shrunk by how far it stands out from the noise, down to nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._series.recursion import SQUARE_MOST, Seasonal

#: A season has at most so many harmonics, which is enough for any profile of 24 hours or 12 months.
_HARMONICS = 12
#: A wave is dropped below this ratio of its power to the noise, which is averaged between its column and the table.
_POWER_LEAST = 1.5
#: Steps of Fisher scoring for the logarithm of the variance.
_STEPS = 3


class Waves(NamedTuple):
    """The ``design`` has a row for each time: 1, then a sine and a cosine for each of the ``rates`` in cycles a row."""

    design: Floats
    rates: Floats
    steps: Ints

    @classmethod
    def of(cls, cycles: Floats, lengths: Sequence[float], steps: Ints) -> "Waves":
        """``cycles`` counts each season's cycles at each time, shape (times, seasons). ``lengths`` are in rows."""
        columns, rates = [np.ones(len(cycles))], list[float]()
        for phases, length in zip(cycles.T % 1, lengths, strict=True):
            for harmonic in range(1, min(_HARMONICS, int(length / 2 + 0.01)) + 1):
                if not np.isclose(harmonic / length, rates, rtol=1e-6).any():  # a day is a harmonic of a week
                    rates.append(harmonic / length)
                    columns += [wave(2 * np.pi * harmonic * phases) for wave in (np.sin, np.cos)]
        return cls(np.column_stack(columns), np.array(rates), steps)

    def fit(self, values: Floats, counted: Bools) -> Floats:
        """The coefficients, shape (waves, columns). The noise at each rate is that of an autoregression."""
        design, values, size = self.design, np.where(counted, values, 0.0), self.design.shape[1]
        whole = design.T @ design + np.diag(np.append(1e-9, np.ones(size - 1)))
        inverses = np.linalg.inv(np.linalg.cholesky([whole - design[~rows].T @ design[~rows] for rows in counted.T]))
        parts = np.einsum("jkl,lj->jk", inverses, design.T @ values)  # on waves that are made orthogonal in turn
        left = (values - design @ np.einsum("jkl,jk->lj", inverses, parts)) * counted
        totals = (left**2).sum(axis=0) + 1e-12
        memory = ((left[1:] * left[:-1]).sum(axis=0) / totals).clip(-0.99, 0.99)[:, None]
        spectra = (1 - memory**2) / (1 - 2 * memory * np.cos(2 * np.pi * self.rates) + memory**2)
        noise = spectra * (totals / (counted.sum(axis=0) - size).clip(1))[:, None]
        powers = (parts[:, 1::2] ** 2 + parts[:, 2::2] ** 2) / 2 / noise
        kept = 1 - _POWER_LEAST / np.maximum((powers + powers.mean(axis=0)) / 2, _POWER_LEAST)
        parts[:, 1:] *= kept.repeat(2, axis=1)
        return np.asarray(np.einsum("jkl,jk->lj", inverses, parts))

    def fit_spreads(self, residuals: Floats, counted: Bools) -> Floats:
        """The coefficients of the logarithm of the residuals' spread."""
        squares = np.where(counted, residuals, 0.0) ** 2 + 1e-12
        logs = np.broadcast_to(np.log(squares.sum(axis=0) / counted.sum(axis=0)), squares.shape)
        for _ in range(_STEPS):
            coefficients = self.fit(logs + np.minimum(squares / np.exp(logs), 4 * SQUARE_MOST) - 1, counted)
            logs = self.design @ coefficients
        return coefficients / 2

    def at(self, coefficients: Floats) -> Seasonal:
        """``coefficients`` are those of the levels, the centres and the spreads, shape (3, waves, columns)."""
        levels, centres, logs = self.design @ coefficients
        return Seasonal(levels, centres, np.exp(logs), self.steps)
