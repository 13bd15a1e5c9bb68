"""A truncated R-vine as the paper's ordering function η and assignment function κ.

Inside the package a variable's *position* is its 0-based place in the ordering. Column j of the
vine is the equation of the variable at position j, and its regressors all have lower positions.
The *node* (t, j) is the set of j and its first t regressors. The proximity condition says that
the first t + 1 regressors of a column form a node (t, m); m is the edge's *partner*.
"""

from dataclasses import dataclass

import numpy as np

from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.lazy import cached_property


@dataclass(frozen=True, eq=False)
class Trees:
    """``order[j]`` is the variable at position j. ``regressors[t, j]`` is a position, or -1 for t ≥ j."""

    order: Ints
    regressors: Ints

    @property
    def dim(self) -> int:
        return len(self.order)

    @property
    def depth(self) -> int:
        return len(self.regressors)

    @cached_property
    def exists(self) -> Bools:
        return self.regressors >= 0

    @cached_property
    def partners(self) -> Ints:
        return np.maximum.accumulate(self.regressors, axis=0)

    @cached_property
    def sides(self) -> Ints:
        """0 where the regressor is the partner itself, 1 where it is the partner's latest regressor."""
        return (self.regressors != self.partners).astype(np.intp)

    @cached_property
    def second_is_needed(self) -> Bools:
        """Whether the next tree uses an edge's regressor given its variable."""
        trees, columns = np.nonzero(self.exists[1:] & (self.sides[1:] == 1))
        needed = np.zeros(self.regressors.shape, bool)
        needed[trees, self.partners[trees + 1, columns]] = True
        return needed

    def truncated(self, depth: int) -> "Trees":
        return self if depth >= self.depth else Trees(self.order, self.regressors[:depth])

    def completed(self, depth: int | None = None) -> "Trees":
        """So many trees, or all. The missing ones take the first regressor that the proximity condition admits."""
        rows = list(self.regressors) or [np.arange(-1, self.dim - 1)][: self.dim - 1]
        partners = np.max(rows, axis=0, initial=-1)
        for tree in range(len(rows), self.dim - 1 if depth is None else depth):
            # A column may always follow its partner's. One whose partner has ended joins the shortest column.
            row = np.where(partners >= tree, rows[-1][partners], tree)
            row[: tree + 1] = -1
            rows.append(row)
            partners = np.maximum(partners, row)
        return Trees(self.order, np.array(rows, np.intp).reshape(-1, self.dim))

    def meets_proximity(self) -> bool:
        """Whether this is an R-vine."""
        trees, columns = np.nonzero(self.exists)
        if not (self.exists == (np.arange(self.depth)[:, None] < np.arange(self.dim))).all():
            return False
        if (self.regressors[trees, columns] >= columns).any():
            return False
        for t in range(1, self.depth):
            new, before = self.regressors[t, t + 1 :], self.partners[t - 1, t + 1 :]
            joins = (new > before) & (new >= t) & (self.partners[t - 1, new] == before)
            if not (joins | (new == self.regressors[t - 1, before])).all():
                return False
        return True


@dataclass(frozen=True, eq=False)
class Path:
    """Trees with Λ and the proximity failures, both indexed like ``trees.regressors``."""

    trees: Trees
    lambdas: Floats
    failures: Bools


class Conditionals:
    """What the next tree of one vine can use: two conditional variables for each column, by number.

    The data's variables have their own numbers. An independent edge hands its inputs on as they
    are. So it costs no work and no memory, it spreads no missing values, and an unchanged input is recognised.
    """

    def __init__(self, trees: Trees) -> None:
        self._trees = trees
        self.own, self.other = trees.order.copy(), trees.order.copy()

    def enter(self, tree: int) -> None:
        """Line up each column's second input for this tree."""
        partners = self._trees.partners[tree]
        self.other = np.where(self._trees.sides[tree], self.other[partners], self.own[partners])

    def update(self, columns: Ints, first: Ints, second: Ints) -> None:
        self.own[columns], self.other[columns] = first, second


def depth_of(mask: Bools) -> int:
    """The number of trees up to the last with a True."""
    return int(np.flatnonzero(mask.any(axis=1)).max(initial=-1)) + 1
