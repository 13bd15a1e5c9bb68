"""A distribution function that jumps at frequent values, is flat over empty stretches, and is linear elsewhere."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import pdtrc

from pvc_lasso._runtime.arrays import Bools, Floats, Ints

#: A value is compared with this many on each side.
_NEIGHBOURS = 5
#: An atom has at least so many rows, and twice its neighbours' ties beyond a chance of the second number a column.
ATOM_ROWS, _ATOM_CHANCE = 4, 0.01
#: A stretch between two values is empty if it is this many times as wide as the second widest around it.
_EMPTY = 20.0
#: A segment is split while it moves the rows by more than this share of their mean deviation, or the second over n.
_MOVED, _SPLITS_MOST = (0.002, 2.0), 8


class Tally(NamedTuple):
    """A column's distinct ``values`` in rising order, with their numbers of rows and their weighted shares."""

    values: Floats
    counts: Ints
    shares: Floats

    @classmethod
    def of(cls, y: Floats, weights: Floats | None) -> "Tally":
        weights = np.ones(len(y)) if weights is None or not len(weights) else np.asarray(weights, float)
        rows = ~np.isnan(y) & (weights > 0)
        if not rows.any():
            raise ValueError("it has only gaps in the rows of positive weight")
        values, places, counts = np.unique(y[rows], return_inverse=True, return_counts=True)
        return cls(values, counts, np.bincount(places, weights[rows]) / weights[rows].sum())

    @property
    def rows(self) -> int:
        return int(self.counts.sum())

    @property
    def deviation(self) -> float:
        return float(self.shares @ np.abs(self.values - self.shares @ self.values))

    def spikes(self) -> Bools:
        """Values that are far more frequent than the rounding of their neighbours explains."""
        if len(self.values) <= 2 or self.counts.max() < ATOM_ROWS:
            return self.counts >= ATOM_ROWS
        around = _around(self.counts.astype(float) - 1)
        ties = np.minimum(around, 2 * np.median(around, axis=1, keepdims=True) + 1).mean(axis=1)
        expected = 2 * (ties + np.minimum(ties, 1) + min((self.counts == 2).mean(), 0.5)) + 0.01
        return (self.counts >= ATOM_ROWS) & (pdtrc(np.maximum(self.counts - 2, 0), expected) < _ATOM_CHANCE / len(ties))

    def spacings(self) -> tuple[Floats, Bools]:
        """For each stretch between two values, the width of those around it, and whether it is empty."""
        widths = np.diff(self.values)
        around = np.sort(_around(widths), axis=1) if len(widths) > 1 else np.tile(widths[:, None], 2)
        return np.median(around, axis=1), widths > _EMPTY * around[:, -2]


def _around(values: Floats) -> Floats:
    """Each entry's neighbours. At an end, those on the other side count twice."""
    windows = sliding_window_view(np.pad(values, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    return np.delete(windows, _NEIGHBOURS, axis=1)


def knots_of(tally: Tally, atoms: Bools) -> Floats:
    """Three rows: the knots, and the distribution function just below and at each."""
    values, cumulated, (usual, empty) = tally.values, tally.shares.cumsum(), tally.spacings()
    below, upto = np.where(atoms, [np.append(0, cumulated[:-1]), cumulated], cumulated - tally.shares / 2)
    breaks = atoms[:-1] | atoms[1:] | empty
    kept, smooth = np.append(breaks, True) | np.append(True, breaks), np.flatnonzero(~atoms)
    # Knots are closer in the tails, where the density changes fastest.
    spacing = (1 - np.cos(np.linspace(0, np.pi, int(1.5 * len(smooth) ** 0.5) + 2))) / 2
    kept[smooth[np.round(spacing * (len(smooth) - 1)).astype(int)] if len(smooth) else []] = True
    _refine(kept, tally, upto)
    parts = [np.array([values, below, upto])[:, kept]]
    # The half row that a smooth value has towards an empty stretch stays near it, and so does that beyond an end.
    for side, ends, sign in ((values[:-1], ~atoms[:-1], 1), (values[1:], ~atoms[1:], -1)):
        parts.append(np.array([side + sign * usual, cumulated[:-1], cumulated[:-1]])[:, empty & ends])
    if not atoms[0] and values[0] == 0:  # a column keeps its sign
        parts[0][1, 0] = 0.0
    elif not atoms[0]:
        low = values[0] - 3 * usual[0]
        parts.append(np.array([[max(low, 0) if values[0] > 0 else low], [0], [0]]))
    if not atoms[-1]:
        parts.append(np.array([[values[-1] + 3 * usual[-1]], [1], [1]]))
    table = np.hstack(parts)
    table = table[:, np.lexsort(table[::-1])]
    table[1:], table[2, -1] = table[1:].clip(0, 1), 1.0
    return table


def _refine(kept: Bools, tally: Tally, levels: Floats) -> None:
    """In a heavy tail, a straight line between distant knots would raise the mean."""
    most = max(_MOVED[0], _MOVED[1] / tally.rows) * tally.deviation
    for _ in range(_SPLITS_MOST):
        moved = tally.shares * np.abs(tally.values - np.interp(levels, levels[kept], tally.values[kept])) * ~kept
        starts = np.flatnonzero(kept)
        worst, segments = np.maximum.reduceat(moved, starts), kept.cumsum() - 1
        if not (new := (np.add.reduceat(moved, starts) > most)[segments] & (moved == worst[segments])).any():
            return
        kept |= new
