"""A distribution function that jumps at frequent values, is flat over empty stretches, and is linear elsewhere."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import pdtrc

from pvc_lasso._runtime.arrays import Bools, Floats, Ints

#: The level of all tests on a raw table: the chance that one of them finds a pattern where there is none.
SIGNIFICANCE = 0.01
#: A discrete column with at most so many values is a list of levels, between which nothing is drawn.
LEVELS_MOST = 30
#: A value is compared with this many on each side.
_NEIGHBOURS = 5
#: An atom has at least so many rows, so that a few repeated rows make none.
ATOM_ROWS = 4
#: A value that fills this share of a column is an atom, and makes the column discrete. That takes an eighth off the
#: distance between the drawn and the held-out values of real columns.
_FREQUENT_SHARE = 0.05
#: A stretch between two values is empty if it is this many times as wide as the second widest around it.
#: No draws then fall between an outlier and the rest, or between clusters.
_EMPTY = 20.0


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
            raise ValueError("it has only missing values in the rows of positive weight")
        values, places, counts = np.unique(y[rows], return_inverse=True, return_counts=True)
        return cls(values, counts, np.bincount(places, weights[rows]) / weights[rows].sum())

    @property
    def rows(self) -> int:
        return int(self.counts.sum())

    @property
    def deviation(self) -> float:
        return float(self.shares @ np.abs(self.values - self.shares @ self.values))

    def frequent(self) -> Bools:
        return self.counts >= min(max(_FREQUENT_SHARE * self.rows, ATOM_ROWS), self.rows)

    def spikes(self) -> Bools:
        """Values that are far more frequent than the rounding of their neighbours explains."""
        if len(self.values) <= 2 or self.counts.max() < ATOM_ROWS:
            return self.counts >= ATOM_ROWS
        # Twice the ties of the third most frequent neighbour, since two of them may be spikes too.
        expected = 2 * np.sort(_around(self.counts.astype(float) - 1), axis=1)[:, -3] + 0.5
        chance = pdtrc(np.maximum(self.counts - 2, 0), expected)
        return (self.counts >= ATOM_ROWS) & (chance < SIGNIFICANCE / len(chance))

    def spacings(self) -> tuple[Floats, Bools]:
        """For each stretch between two values, the width of those around it, and whether it is empty."""
        widths = np.diff(self.values)
        around = np.sort(_around(widths), axis=1) if len(widths) > 1 else np.tile(widths[:, None], 2)
        return np.median(around, axis=1), widths > _EMPTY * around[:, -2]


def _around(values: Floats) -> Floats:
    """Each entry's neighbours. At an end, those on the other side count twice."""
    windows = sliding_window_view(np.pad(values, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    return np.delete(windows, _NEIGHBOURS, axis=1)


def knots_of(tally: Tally, atoms: Bools, support: tuple[float, float]) -> Floats:
    """Three rows: the knots, and the distribution function just below and at each. A column keeps its sign."""
    values, cumulated = tally.values, tally.shares.cumsum()
    least, most = support
    if values[0] >= 0:
        least = max(least, 0.0)
    # A value on a bound has no room on its outer side, so it holds all its rows, and its neighbour's start halfway.
    on_bound = ~atoms & ((values <= least) | (values >= most))
    atoms = atoms | on_bound
    below, upto = np.where(atoms, [np.append(0, cumulated[:-1]), cumulated], cumulated - tally.shares / 2)
    usual, empty = tally.spacings()
    kept = _first_knots(atoms, empty)
    _refine(kept, tally, upto)
    parts = [np.array([values, below, upto])[:, kept]]

    between = np.array([(values[:-1] + values[1:]) / 2, cumulated[:-1], cumulated[:-1]])
    parts.append(between[:, (on_bound[:-1] | on_bound[1:]) & ~empty])
    # The half of its rows that a smooth value has towards an empty stretch stays near it.
    for side, smooth, sign in ((values[:-1], ~atoms[:-1], 1), (values[1:], ~atoms[1:], -1)):
        parts.append(np.array([side + sign * usual, cumulated[:-1], cumulated[:-1]])[:, empty & smooth])
    # So does that beyond an end.
    if not atoms[0]:
        parts.append(np.array([[max(values[0] - _reach(tally.counts[0]) * usual[0], least)], [0], [0]]))
    if not atoms[-1]:
        parts.append(np.array([[min(values[-1] + _reach(tally.counts[-1]) * usual[-1], most)], [1], [1]]))

    table = np.hstack(parts)
    table = table[:, np.lexsort(table[::-1])]
    table[1:], table[2, -1] = table[1:].clip(0, 1), 1.0
    return table


def _reach(rows: int) -> float:
    """How far a margin goes beyond an outermost value with so many rows, in spacings of the values near it.

    Tied rows were rounded to it, and reach no further than rounding does.
    """
    return max(3 / rows, 0.5)


def _first_knots(atoms: Bools, empty: Bools) -> Bools:
    """The ends, the values at atoms and empty stretches, and about √n of the others."""
    breaks = atoms[:-1] | atoms[1:] | empty
    kept = np.append(breaks, True) | np.append(True, breaks)
    if len(smooth := np.flatnonzero(~atoms)):
        # Knots are closer in the tails, where the density changes fastest.
        shares = (1 - np.cos(np.linspace(0, np.pi, int(len(smooth) ** 0.5) + 2))) / 2
        kept[smooth[np.round(shares * (len(smooth) - 1)).astype(int)]] = True
    return kept


def _refine(kept: Bools, tally: Tally, levels: Floats) -> None:
    """In a heavy tail, a straight line between distant knots would raise the mean.

    So a segment is split at its worst value while it moves its rows by more than two mean deviations in all.
    """
    most = 2 * tally.deviation / tally.rows
    while True:
        moved = tally.shares * np.abs(tally.values - np.interp(levels, levels[kept], tally.values[kept])) * ~kept
        starts, segments = np.flatnonzero(kept), kept.cumsum() - 1
        too_far = np.add.reduceat(moved, starts) > most
        new = too_far[segments] & (moved == np.maximum.reduceat(moved, starts)[segments])
        if not new.any():
            return
        kept |= new
