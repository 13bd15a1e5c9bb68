"""The scale on which a column is filtered: its normal scores, or its own values.

A point mass, such as a dry day, is an interval on either scale. The recursion counts it as one value within.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pvc_lasso._frames import grid
from pvc_lasso._frames.column import Column
from pvc_lasso._frames.conditions import given
from pvc_lasso._frames.conditions.given import Range
from pvc_lasso._frames.margins import beyond, estimation
from pvc_lasso._frames.types import TYPES
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.limits import U_MARGIN
from pvc_lasso._series.shocks import broken_line, log_normal

#: The normal scores at which `Scores` has its knots.
KNOTS = np.linspace(-7, 7, 29)
#: A column whose commonest value has a larger share of the rows is no measurement on a scale of its own.
_MASS_MOST = 0.25


def _atoms(margin: Any) -> Floats:
    if hasattr(margin, "atoms") or margin.var_type == "c":
        return np.asarray(getattr(margin, "atoms", ()), float)
    return np.zeros(1) if margin.var_type == "zi" else np.unique(margin.icdf(np.linspace(0, 1, 1001)[1:-1]))


@dataclass(frozen=True)
class Scores:
    """Normal scores, bent to the ``heights`` at `KNOTS`. Values keep to the margin, with its range and its tails."""

    margin: Any
    column: Column
    heights: Floats

    def _scores(self, x: Floats | Range) -> tuple[Floats, Floats]:
        below, upto = given.interval(x, self.margin, self.column)
        is_wide = upto > below
        low = np.where(is_wide & (below <= U_MARGIN), -np.inf, ndtri(below))
        return low, np.where(is_wide & (upto >= 1 - U_MARGIN), np.inf, ndtri(upto))

    def intervals(self, x: Floats | Range) -> tuple[Floats, Floats]:
        low, high = self._scores(x)
        return broken_line(low, KNOTS, self.heights)[0], broken_line(high, KNOTS, self.heights)[0]

    def read(self, x: Floats) -> Floats:
        """The ends of each value's interval, and what it counts as: the mean score within. Shape (3, values)."""
        low, high = self._scores(x)
        masses = ndtr(high) - ndtr(low)
        means = (np.exp(log_normal(low)) - np.exp(log_normal(high))) / masses.clip(1e-7)
        means = means.clip(low, high)
        # A tie at an end, such as no rain, counts as far beyond its threshold as it did before any bend.
        anchors = np.where(np.isinf(low) == np.isinf(high), means, np.where(np.isinf(low), high, low))
        cells = broken_line(np.array([low, high, anchors]), KNOTS, self.heights)[0]
        cells[2] += means - anchors
        return cells

    def ties(self) -> Floats:
        return self.read(_atoms(self.margin)).T

    def log_slopes(self, x: Floats, y: Floats) -> Floats:
        """Of the scale at some values, which are y on it."""
        z, slopes = broken_line(y, self.heights, KNOTS)
        return np.asarray(beyond.log_density(self.margin, x, self.column) - log_normal(z) - np.log(slopes))

    def values(self, y: Floats) -> Floats:
        return np.asarray(self.margin.icdf(ndtr(np.interp(y, self.heights, KNOTS)).clip(U_MARGIN, 1 - U_MARGIN)))

    def bent(self, heights: Floats) -> "Scores":
        return replace(self, heights=heights)


@dataclass(frozen=True)
class Values:
    """The values over their ``unit``, without any bound. Returns need that, since a crisis passes all records.

    A value stands for all within ``half`` a step, or each of the ``atoms`` is pulled apart to one of the ``widths``.
    """

    unit: float
    half: float
    atoms: Floats
    widths: Floats

    @classmethod
    def of(cls, x: Floats, margin: Any, column: Column) -> "Values | None":
        """None for a column that must keep its sign or its levels."""
        x, atoms = x[~np.isnan(x)], _atoms(margin)
        below, upto = beyond.probabilities(atoms, atoms, margin) if len(atoms) else (atoms, atoms)
        is_number = estimation.can_have_tails(column) and column["codes"] is None
        if not (is_number and x.min() < 0 < x.max()) or (upto - below).max(initial=0) > _MASS_MOST:
            return None
        if not len(atoms):
            return cls(float(x.std()), 0.0, atoms, atoms)
        if (upto - below).sum() > 0.5:
            half = grid.step_of(column) / 2
            return cls(float(x.std()), half, atoms[:0], atoms[:0]) if half else None
        around = np.clip([below - 0.05, upto + 0.05], 0, 1)  # an atom gets the density of its neighbours
        reach, share = np.ptp(np.quantile(x, around), axis=0), np.ptp(around, axis=0) - (upto - below)
        return cls(float(x.std()), 0.0, atoms, (upto - below) * reach / share)

    def intervals(self, x: Floats | Range) -> tuple[Floats, Floats]:
        low, high = np.broadcast_arrays(*x) if isinstance(x, Range) else (x, x)
        shifts, slack = np.append(0.0, self.widths.cumsum()), 1e-9 * self.unit
        low = low - self.half + shifts[np.searchsorted(self.atoms + slack, low)]
        return low / self.unit, (high + self.half + shifts[np.searchsorted(self.atoms - slack, high)]) / self.unit

    def read(self, x: Floats) -> Floats:
        low, high = self.intervals(x)
        return np.array([low, high, (low + high) / 2])

    def ties(self) -> Floats:
        return self.read(self.atoms).T

    def log_slopes(self, x: Floats, y: Floats) -> Floats:
        return np.full(len(x), -np.log(self.unit))

    def values(self, y: Floats) -> Floats:
        if not len(self.atoms):
            return y * self.unit
        ends = self.ties()[:, :2].ravel()
        return np.asarray(np.interp(y, ends, self.atoms.repeat(2)) + self.unit * (y - y.clip(ends[0], ends[-1])))


Scale = Scores | Values


def unbound(column: Column) -> None:
    """In place: let draws go as far as the column's type does."""
    low, high = TYPES[column["type"]].limits(column)
    column["low"], column["high"] = float(low), float(high)


def read(scales: list[Scale], table: Floats) -> Floats:
    """From a table of shape (columns, rows): the lower ends, the upper ends and the values, each (rows, columns)."""
    cells = np.stack([scale.read(x) for scale, x in zip(scales, table, strict=True)], axis=-1)
    cells[:, np.isnan(table.T)] = np.nan
    return cells
