"""Seasons as sums of waves. Each wave is shrunk by how far it stands out from the noise, down to nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from pvc_lasso._runtime.arrays import Bools, Floats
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

    @classmethod
    def of(cls, cycles: Floats, lengths: Sequence[float]) -> "Waves":
        """``cycles`` counts each season's cycles at each time, shape (times, seasons). ``lengths`` are in rows."""
        columns, rates = [np.ones(len(cycles))], list[float]()
        for phases, length in zip(cycles.T % 1, lengths, strict=True):
            for harmonic in range(1, min(_HARMONICS, int(length / 2 + 0.01)) + 1):
                if not np.isclose(harmonic / length, rates, rtol=1e-6).any():  # a day is a harmonic of a week
                    rates.append(harmonic / length)
                    columns += [wave(2 * np.pi * harmonic * phases) for wave in (np.sin, np.cos)]
        return cls(np.column_stack(columns), np.array(rates))

    def fit(self, values: Floats, counted: Bools) -> Floats:
        """The coefficients, shape (waves, columns). The noise at each rate is that of an autoregression."""
        roots, parts, powers = [], [], []
        ridge = np.diag(np.append(1e-9, np.ones(2 * len(self.rates))))
        for column, rows in zip(values.T, counted.T, strict=True):
            design, column = self.design[rows], column[rows]
            roots.append(root := np.linalg.cholesky(design.T @ design + ridge))
            parts.append(part := solve_triangular(root, column @ design, lower=True))
            left = column - design @ solve_triangular(root.T, part)
            total = left @ left + 1e-12
            memory = np.clip(left[1:] @ left[:-1] / total, -0.99, 0.99)
            spectrum = (1 - memory**2) / (1 - 2 * memory * np.cos(2 * np.pi * self.rates) + memory**2)
            noise = spectrum * total / max(len(left) - len(part), 1)
            powers.append((part[1::2] ** 2 + part[2::2] ** 2) / 2 / noise)
        kept = 1 - _POWER_LEAST / np.maximum((powers + np.mean(powers, axis=0)) / 2, _POWER_LEAST)
        shrunk = np.array(parts) * np.column_stack([np.ones(len(parts)), kept.repeat(2, axis=1)])
        return np.column_stack([solve_triangular(root.T, part) for root, part in zip(roots, shrunk, strict=True)])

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
        return Seasonal(levels, centres, np.exp(logs))
