"""Choose each category's splits from how its levels differ in the other columns.

Levels are numbered as they first appear, so neither their spelling nor their sorting has a say.
"""

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from pvc_lasso._base.arrays import Floats, Ints
from pvc_lasso._base.workers import checkpoint

#: To the others, a category is its levels' indicators, or this many random mixtures of them.
_INDICATORS_MOST = 32
#: A further split must explain this much variance, summed over the other columns, and have the second number of rows.
_GAIN_LEAST, _ROWS_LEAST = 0.02, 30
#: A category has at most this many splits.
_SPLITS_MOST = 12
#: The chance that a category which is independent of all others is taken to follow some.
_CHANCE = 0.02


@dataclass
class _Part:
    """Some levels, in their order along the ``axis`` of the split above. Once split, it has two ``parts``."""

    levels: Ints
    axis: Floats
    parts: list["_Part"] = field(default_factory=list)


def grow(
    categories: Sequence[Ints], scores: Floats, weights: Floats, free: Sequence[int], most: int
) -> list[list[list[int]]]:
    """Each category's children, as in `Splits`. ``scores`` are the other columns', shape (columns, n), 0 at gaps.

    A category's first ``free`` splits have a variable already. All further ones together are at most ``most``.
    """
    rng, weights = np.random.default_rng(0), weights * weights.sum() / (weights @ weights)
    blocks = [_indicators(levels, weights, rng) for levels in categories]
    features = np.ascontiguousarray(np.hstack([scores.T.astype(np.float32), *blocks]))
    starts = len(scores) + np.cumsum([0, *(block.shape[1] for block in blocks)])
    del blocks
    roots, profiles, number = list[_Part](), list[tuple[Floats, Floats]](), itertools.count()
    waiting: list[tuple[float, int, int, _Part, list[_Part]]] = []

    def offer(index: int, part: _Part) -> None:
        means, rows = profiles[index]
        if len(part.levels) > 1 and rows[part.levels].sum() >= _ROWS_LEAST:
            gain, parts = _best_split(means, rows / weights.sum(), part)
            heapq.heappush(waiting, (-gain, next(number), index, part, parts))

    for index, levels in enumerate(categories):
        profiles.append(_profiles(levels, features, slice(*starts[index : index + 2]), weights, rng))
        means, rows = profiles[index]
        roots.append(root := _Part(rng.permutation(np.flatnonzero(rows)), np.zeros(means.shape[1])))
        if len(root.levels) > 1:
            root.parts = _best_split(means, rows / weights.sum(), root)[1]
        for part in root.parts:
            offer(index, part)
        checkpoint()
    counts = [1] * len(categories)
    while waiting and -waiting[0][0] >= _GAIN_LEAST:
        _, _, index, part, parts = heapq.heappop(waiting)
        if counts[index] < _SPLITS_MOST and (counts[index] < free[index] or most > 0):
            part.parts, most = parts, most - (counts[index] >= free[index])
            counts[index] += 1
            for own in parts:
                offer(index, own)
    return [_children(root) for root in roots]


def _indicators(levels: Ints, weights: Floats, rng: np.random.Generator) -> Floats:
    """Centred, and each with a variance of about 1. Rare levels count for less."""
    rows = np.bincount(levels[levels >= 0], weights[levels >= 0])
    scales, count = np.sqrt(rows.sum() / (rows + 5)), len(rows)
    if count <= _INDICATORS_MOST:
        table = np.diag(scales)
    else:
        table = scales[:, None] * rng.choice([-1.0, 1.0], (count, _INDICATORS_MOST)) / count**0.5
    table = np.vstack([table - rows @ table / rows.sum(), np.zeros(table.shape[1])])
    return np.asarray(table.astype(np.float32)[np.where(levels < 0, count, levels)])


def _profiles(
    levels: Ints, features: Floats, own: slice, weights: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each level's means of the features in which the levels differ beyond chance, and its rows.

    A rare level's mean is mostly noise, and an order by it would pass that noise off as dependence. So the means are
    drawn from what is known of them, with the spread that the levels really have.
    """
    seen = np.flatnonzero(levels >= 0)
    rows = np.bincount(levels[seen], weights[seen]).astype(float)
    members = sparse.csr_array((weights[seen].astype(np.float32), (levels[seen], seen)), (len(rows), len(levels)))
    means = np.delete(members @ features, own, axis=1) / np.maximum(rows, 1e-30)[:, None]
    means -= rows @ means / rows.sum()
    freedom, between = max(np.count_nonzero(rows) - 1, 1), rows @ means**2
    kept = between > chdtri(freedom, _CHANCE / max(means.shape[1], 1))
    spread = (between[kept] - freedom) / max(rows.sum() - rows @ rows / rows.sum(), 1e-30)
    trust = spread * rows[:, None] / (spread * rows[:, None] + 1)
    return trust * means[:, kept] + np.sqrt((1 - trust) * spread) * rng.normal(size=trust.shape), rows


def _best_split(means: Floats, shares: Floats, part: _Part) -> tuple[float, list[_Part]]:
    """Along the levels' first principal axis. What the split above already orders is no gain."""
    shares, levels = shares[part.levels], part.levels
    centred = means[levels] - shares @ means[levels] / shares.sum()
    if not centred.any():
        return 0.0, [_Part(own, part.axis) for own in np.array_split(levels, 2)]
    axis = np.linalg.svd(centred * np.sqrt(shares)[:, None], full_matrices=False)[2][0]
    axis *= np.sign(axis[np.abs(axis).argmax()])
    order = np.argsort(centred @ axis, kind="stable")
    sums, below = (centred * shares[:, None])[order].cumsum(axis=0)[:-1], shares[order].cumsum()[:-1]
    scale = 1 / below + 1 / np.maximum(shares.sum() - below, 1e-30)
    cut = int((np.vecdot(sums, sums) * scale).argmax())
    gain = (sums[cut] @ sums[cut] - (sums[cut] @ part.axis) ** 2) * scale[cut]
    return float(gain), [_Part(own, axis) for own in np.split(levels[order], [cut + 1])]


def _children(root: _Part) -> list[list[int]]:
    splits, children = [root], []
    for split in splits:
        children.append(own := list[int]())
        for part in split.parts or [_Part(split.levels, split.axis)]:
            own += [-len(splits)] if part.parts else part.levels.tolist()
            splits += [part] if part.parts else []
    return children
