"""Choose each category's splits from how its levels differ in the other columns.

Levels are numbered as they first appear, so neither their spelling nor their sorting has a say.
"""

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtri, ndtri
from scipy.stats import norm

from pvc_lasso._frames.margins.knots import LEVELS_MOST, SIGNIFICANCE
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.pool import checkpoint

#: A further split must mend this share of all that its category explains. Without that, the census table of the
#: benchmark takes a fifth more variables and nearly half as many parameters again, and its rows are no better.
_GAIN_LEAST = 0.01
#: A category has at most this many splits. That bounds the time where it has hundreds of levels.
_SPLITS_MOST = 12


@dataclass(eq=False)
class _Part:
    """Some levels, in their order on the variable of the split above. Once split, it has two ``parts``."""

    levels: Ints
    parts: list["_Part"] = field(default_factory=list)


class _Candidate(NamedTuple):
    """A ``part`` of a category's ``split`` that could get its own. The best sorts first, and then the earliest."""

    negative_gain: float
    arrival: int
    category: int
    split: _Part
    part: _Part


class _Profiles(NamedTuple):
    """Each level's ``means`` of the features in which the levels differ, and its ``rows``."""

    means: Floats
    rows: Floats

    def halves(self, levels: Ints) -> list[_Part]:
        """Cut along the levels' first principal axis, where the sum of squares between the two parts is largest."""
        rows = self.rows[levels]
        centred = self.means[levels] - rows @ self.means[levels] / rows.sum()
        if not centred.any():
            return [_Part(own) for own in np.array_split(levels, 2)]
        axis = np.linalg.svd(centred * np.sqrt(rows)[:, None], full_matrices=False).Vh[0]
        axis *= np.sign(axis[np.abs(axis).argmax()])  # the decomposition leaves its sign open
        order = np.argsort(centred @ axis, kind="stable")

        sums_below = (centred * rows[:, None])[order].cumsum(axis=0)[:-1]
        rows_below = rows[order].cumsum()[:-1]
        rows_above = np.maximum(rows.sum() - rows_below, 1e-30)
        between = np.vecdot(sums_below, sums_below) * (1 / rows_below + 1 / rows_above)
        return [_Part(own) for own in np.split(levels[order], [int(between.argmax()) + 1])]

    def misfit(self, split: _Part, apart: _Part | None = None) -> float:
        """The residual sum of squares of the children's means on the split's normal variable.

        Levels side by side on one variable can only follow it linearly. A part that has a split of its own counts as
        one child, and so does ``apart``.
        """
        children = []
        for part in split.parts:
            children += [len(part.levels)] if part.parts or part is apart else [1] * len(part.levels)
        starts = np.cumsum([0, *children[:-1]])
        levels = np.concatenate([part.levels for part in split.parts])
        rows = np.add.reduceat(self.rows[levels], starts)
        means = np.add.reduceat(self.means[levels] * self.rows[levels, None], starts) / rows[:, None]
        means -= rows @ means / rows.sum()

        shares = rows / rows.sum()
        thresholds = ndtri(np.append(0, shares.cumsum()).clip(0, 1))
        mean_scores = -np.diff(norm.pdf(thresholds)) / shares  # those of a truncated normal variable
        covariances = (rows * mean_scores) @ means
        return float(rows @ np.vecdot(means, means) - covariances @ covariances / (rows @ mean_scores**2))

    def gain(self, split: _Part, part: _Part) -> float:
        """Of giving a part its own variable, in variances of a column, or 0 if that is small or may be chance."""
        if len(part.levels) < 2:
            return 0.0
        gain = self.misfit(split) - self.misfit(split, part)
        explained = self.rows @ np.vecdot(self.means, self.means)
        by_chance = (len(part.levels) - 1) * self.means.shape[1]  # the mean of a χ² variable
        return float(gain / self.rows.sum()) if gain > _GAIN_LEAST * explained + by_chance else 0.0


def grow(
    categories: Sequence[Ints], scores: Floats, weights: Floats, free: Sequence[int], most: int
) -> list[list[list[int]]]:
    """Each category's children, as in `Splits`. ``scores`` are the other columns', shape (columns, n), or NaN.

    A category's first ``free`` splits have a variable already. All further ones together are at most ``most``.
    """
    rng = np.random.default_rng(0)
    weights = weights * weights.sum() / (weights @ weights)  # which sum to the effective number of rows
    blocks = [_indicators(levels, weights, rng) for levels in categories]
    features = np.ascontiguousarray(np.hstack([scores.T.astype(np.float32), *blocks]))
    starts = len(scores) + np.cumsum([0, *(block.shape[1] for block in blocks)])
    missing = sparse.csr_array(np.isnan(features))
    features[np.isnan(features)] = 0.0
    roots, profiles, arrivals = list[_Part](), list[_Profiles](), itertools.count()
    queue: list[_Candidate] = []

    def divide(index: int, split: _Part) -> None:
        split.parts = profiles[index].halves(split.levels)
        for part in split.parts:
            if gain := profiles[index].gain(split, part):
                heapq.heappush(queue, _Candidate(-gain, next(arrivals), index, split, part))

    for index, levels in enumerate(categories):
        profiles.append(_profiles(levels, features, missing, slice(*starts[index : index + 2]), weights))
        roots.append(root := _Part(rng.permutation(np.flatnonzero(profiles[index].rows))))
        if len(root.levels) > 1:
            divide(index, root)
        checkpoint()
    counts = [1] * len(categories)
    while queue:
        _, _, index, split, part = heapq.heappop(queue)
        room = counts[index] < _SPLITS_MOST and (counts[index] < free[index] or most > 0)
        if room and profiles[index].gain(split, part):  # its neighbour's split may have mended it
            most -= counts[index] >= free[index]
            counts[index] += 1
            divide(index, part)
    return [_children(root) for root in roots]


def _indicators(levels: Ints, weights: Floats, rng: np.random.Generator) -> Floats:
    """Centred, and each with a variance of about 1. Many levels are mixed at random into fewer."""
    rows = np.bincount(levels[levels >= 0], weights[levels >= 0])
    scales, count = np.sqrt(rows.sum() / (rows + 1)), len(rows)
    if count <= LEVELS_MOST:
        table = np.diag(scales)
    else:
        table = scales[:, None] * rng.choice([-1.0, 1.0], (count, LEVELS_MOST)) / count**0.5
    table = np.vstack([table - rows @ table / rows.sum(), np.full(table.shape[1], np.nan)])
    return np.asarray(table.astype(np.float32)[np.where(levels < 0, count, levels)])


def _profiles(levels: Ints, features: Floats, missing: Any, own: slice, weights: Floats) -> _Profiles:
    """For the features in which the levels differ beyond chance, each over the rows in which it is not ``missing``.

    A rare level's mean is mostly noise, so the means are shrunk as in a model of random effects.
    """
    seen = np.flatnonzero(levels >= 0)
    rows = np.bincount(levels[seen], weights[seen]).astype(float)
    members = sparse.csr_array((weights[seen], (levels[seen], seen)), (len(rows), len(levels)))
    counts = np.delete(rows[:, None] - (members @ missing).toarray(), own, axis=1)
    counts[counts < 1e-9] = 0.0
    sums = np.delete(members.astype(np.float32) @ features, own, axis=1)
    total = np.maximum(counts.sum(axis=0), 1e-9)
    means = sums / np.maximum(counts, 1e-9) - sums.sum(axis=0) / total

    # A one-way analysis of variance for each feature, and the moment estimate of the variance between levels.
    between = (counts * means**2).sum(axis=0)
    freedom = np.maximum(np.count_nonzero(counts, axis=0) - 1, 1)
    kept = between > chdtri(freedom, SIGNIFICANCE / max(means.shape[1], 1))
    variance = ((between - freedom) / np.maximum(total - (counts**2).sum(axis=0) / total, 1e-9))[kept]

    reliability = variance * counts[:, kept] / (variance * counts[:, kept] + 1)
    return _Profiles(reliability * means[:, kept], rows)


def _children(root: _Part) -> list[list[int]]:
    """Breadth first, with a later split as minus its number."""
    splits, children = [root], []
    for split in splits:
        children.append(own := list[int]())
        for part in split.parts or [_Part(split.levels)]:
            if part.parts:
                own.append(-len(splits))
                splits.append(part)
            else:
                own.extend(part.levels.tolist())
    return children
