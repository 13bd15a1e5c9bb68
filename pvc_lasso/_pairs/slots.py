"""The matrix that holds the variables of a fit or an evaluation as normal scores, one in each slot."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pvc_lasso._runtime.arrays import Bools, Floats, Ints, Records
from pvc_lasso._runtime.compiled.intervals import interval_means
from pvc_lasso._runtime.compiled.normal import map_in_place
from pvc_lasso._runtime.limits import U_MARGIN

#: A slot's length is a multiple of this, so that no loop has a slow scalar end. The padding is NaN.
_LANES = 16


def padded(rows: int) -> int:
    return -(-rows // _LANES) * _LANES


@dataclass
class Scores:
    """``values`` has shape (slots, padded rows). The filling has the weight 0.

    ``left`` is the slot of each slot's left limits, which for a continuous variable is the slot itself.
    """

    values: Floats
    left: Ints
    weights: Floats

    @classmethod
    def continuous(cls, values: Floats, weights: Floats) -> "Scores":
        return cls(values, np.arange(len(values)), weights)

    @classmethod
    def of(cls, u: Floats, left: Floats, discrete: Bools, weights: Floats | None, spare: int = 0) -> "Scores":
        """Variable j of ``u``, shape (d, n), gets slot j. The left limits follow, and then ``spare`` empty slots."""
        (d, n), k = u.shape, int(discrete.sum())
        values = np.empty((d + k + spare, padded(n)))
        values[:d, :n], values[d : d + k, :n], values[: d + k, n:] = u, left[discrete], np.nan
        map_in_place(values[: d + k].reshape(-1), False)
        # On few levels the host's preselection hangs on the last bits, so limits must come back to it unchanged.
        limits = np.vstack([u[discrete], left[discrete]]).clip(U_MARGIN, 1 - U_MARGIN)
        values[np.append(np.flatnonzero(discrete), d + np.arange(k)), :n] = ndtri(limits)
        slots, filled = np.arange(len(values)), np.zeros(padded(n))
        slots[:d][discrete], filled[:n] = d + np.arange(k), 1.0 if weights is None else weights
        return cls(values, slots, filled)

    def is_discrete(self, slots: Ints) -> Bools:
        return self.left[slots] != slots

    def is_continuous(self, edges: Records) -> Bools:
        return ~(self.is_discrete(edges["first"]) | self.is_discrete(edges["second"]))

    def as_continuous(self, edges: Records) -> tuple[Floats, Records]:
        """Values with each discrete one at the mean of its interval, and the edges' inputs in these."""
        if self.is_continuous(edges).all():
            return self.values, edges
        slots, places = np.unique([edges["first"], edges["second"]], return_inverse=True)
        renamed = np.full(len(edges), -1, edges.dtype)
        renamed["first"], renamed["second"] = places.reshape(2, -1)
        return interval_means(self.values[slots], self.values[self.left[slots]]), renamed

    def allocate(self, discrete: Bools, busy: Ints) -> Ints:
        """A slot for each of some new variables. Only ``busy`` slots keep their content."""
        free, wanted = np.ones(len(self.values), bool), len(discrete) + int(discrete.sum())
        free[busy] = free[self.left[busy]] = False
        if (lacking := wanted - int(free.sum())) > 0:
            size = len(free) + max(lacking, len(free) // 2)
            values = np.empty((size, self.values.shape[1]))
            values[: len(free)] = self.values
            self.values, self.left = values, np.append(self.left, np.arange(len(free), size))
            free = np.append(free, np.ones(size - len(free), bool))
        slots = np.flatnonzero(free)[:wanted]
        self.left[slots] = slots
        self.left[slots[: len(discrete)][discrete]] = slots[len(discrete) :]
        return slots[: len(discrete)]

    def part(self, edges: Records) -> tuple["Scores", Records]:
        """A copy of just the slots of some edges, to send away, and the edges in its terms."""
        slots = edges.view(np.intp).reshape(-1, 4)
        kept = np.union1d(slots[slots >= 0], self.left[slots[slots >= 0]])
        renamed = np.where(slots >= 0, np.searchsorted(kept, slots), -1).view(edges.dtype).ravel()
        return Scores(self.values[kept], np.searchsorted(kept, self.left[kept]), self.weights), renamed

    def written(self, edges: Records) -> Ints:
        """The slots that these edges write to."""
        slots = np.append(edges["first_out"], edges["second_out"])
        slots = slots[slots >= 0]
        return np.append(slots, self.left[slots[self.is_discrete(slots)]])
