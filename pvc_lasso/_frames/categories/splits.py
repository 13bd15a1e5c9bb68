"""Levels without an order as nested splits, each of which is one variable of the vine.

The first split cuts its variable into intervals, each of which is a level or leads to a further split. So a level is
a box on the copula scale, which is the whole interval in the splits that do not lead to it. Every point is in one box.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.lazy import cached_property

#: What stands for a row's level where it is missing, and where the model does not have it.
MISSING, UNSEEN = -1, -2


@dataclass
class Splits:
    """Of one column whose levels have these ``codes``, or of one-hot ``columns`` without codes.

    In the latter, a level is the place of its column, and the one after the last has only zeros. Each split has a
    variable, ``children`` that are levels or minus the number of a later split, and the ``cuts`` between them.
    """

    columns: list[int]
    codes: list[float] | None
    variables: list[int]
    children: list[list[int]]
    cuts: list[list[float]]

    @cached_property
    def values(self) -> Floats:
        """What each level has in each column."""
        return np.eye(len(self.columns) + 1)[:, :-1] if self.codes is None else np.array(self.codes)[:, None]

    @cached_property
    def members(self) -> list[list[Ints]]:
        """The levels behind each child of each split."""
        members: list[list[Ints]] = [[] for _ in self.children]
        for split in reversed(range(len(members))):
            own = self.children[split]
            members[split] = [np.array([child]) if child >= 0 else np.concatenate(members[-child]) for child in own]
        return members

    @property
    def drawn(self) -> Bools:
        return np.isin(np.arange(len(self.values)), np.concatenate(self.members[0]))

    def boxes(self) -> tuple[Floats, Floats]:
        """Shape (splits, levels + 2), so that `MISSING` and `UNSEEN` index the whole cube."""
        low, high = np.zeros((2, len(self.cuts), len(self.values) + 2))
        high[:] = 1.0
        for split, (members, cuts) in enumerate(zip(self.members, self.cuts, strict=True)):
            levels, sizes = np.concatenate(members), [len(own) for own in members]
            low[split, levels], high[split, levels] = np.repeat([0, *cuts], sizes), np.repeat([*cuts, 1], sizes)
        return low, high

    def levels_in(self, table: Floats) -> Ints:
        """From all columns of a table, shape (d, n)."""
        levels = find_levels(table[self.columns], self.codes)
        return np.where((levels < 0) | self.drawn[levels.clip(0)], levels, UNSEEN)

    def levels_at(self, u: Floats) -> Ints:
        """From all variables of the vine, shape (variables, n)."""
        at, done = np.zeros(u.shape[1], np.intp), np.zeros(u.shape[1], bool)
        for split, (variable, children, cuts) in enumerate(zip(self.variables, self.children, self.cuts, strict=True)):
            rows = np.flatnonzero(~done & (at == -split))
            at[rows] = np.array(children)[np.searchsorted(cuts, u[variable, rows])]
            done[rows] = at[rows] >= 0
        return at

    def allowed(self, low: Floats, high: Floats) -> Bools:
        """The levels whose columns are between these ends."""
        return np.asarray(((low <= self.values) & (self.values <= high)).all(axis=1) & self.drawn)

    def cut(self, shares: Floats, u: Floats | None = None) -> None:
        """Give each level its share: of the scenarios ``u``, or of independent variables."""
        reaching = {0: np.arange(0 if u is None else u.shape[1])}
        for split, (variable, members) in enumerate(zip(self.variables, self.members, strict=True)):
            sums = np.array([shares[own].sum() for own in members])
            cuts, rows = sums.cumsum()[:-1] / sums.sum(), reaching[split]
            own = np.empty(0) if u is None else u[variable, rows]
            if split:  # the first split's variable is uniform over all scenarios
                cuts = _quantiles(own, cuts)
            self.cuts[split], places = cuts.tolist(), np.searchsorted(cuts, own)
            reaching |= {-child: rows[places == place] for place, child in enumerate(self.children[split]) if child < 0}


def _quantiles(u: Floats, shares: Floats) -> Floats:
    """Smooth between ∛n points, so that a rare level's share does not rest on its few scenarios."""
    z, count = to_scores(u), int(len(u) ** (1 / 3))
    if count < 2:
        return shares
    points = np.linspace(-1, 1, count) * -to_scores(np.array([1 / (count + 1) ** 1.5]))
    quantiles, wanted = np.quantile(z, ndtr(points)), to_scores(shares)
    beyond = (wanted - wanted.clip(points[0], points[-1])) * min(z.std(), 1.0)
    return np.asarray(ndtr((np.interp(wanted, points, quantiles) + beyond).clip(-6, 6)))


def find_levels(values: Floats, codes: list[float] | None) -> Ints:
    """From the group's own columns. A one-hot row with missing values is known by its 1."""
    missing = np.isnan(values).any(axis=0)
    if codes is None:
        ones, others = (values == 1).sum(axis=0), (np.abs(values - 0.5) != 0.5) & ~np.isnan(values)
        levels = np.where(ones == 1, (values == 1).argmax(axis=0), np.where(missing, MISSING, len(values)))
        return np.where((ones > 1) | others.any(axis=0), UNSEEN, levels)
    order = np.argsort(codes)
    levels = order[np.searchsorted(codes, values[0], sorter=order).clip(max=len(codes) - 1)]
    return np.where(missing, MISSING, np.where(np.take(codes, levels) == values[0], levels, UNSEEN))
