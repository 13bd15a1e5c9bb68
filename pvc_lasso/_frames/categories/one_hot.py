"""Find the groups of yes/no columns of which at most one is set in any row."""

from collections.abc import Sequence

import numpy as np

from pvc_lasso._runtime.arrays import Bools, Floats

#: Columns that leave some rows without a 1 are a group if chance would have let them meet in this many rows.
_MEETINGS_LEAST = 12.0


def find_groups(values: Floats, candidates: Sequence[int]) -> list[list[int]]:
    """Runs of neighbours that fill every row go first, since a rare flag can avoid another group by chance."""
    flags = [place for place in candidates if np.isin(values[place][~np.isnan(values[place])], (0, 1)).all()]
    if len(flags) < 2:
        return []
    ones, gaps = values[flags] == 1, np.isnan(values[flags])
    counts = ones.astype(np.float32)
    apart, groups, left, start = counts @ counts.T == 0, [], list[int](), 0
    while start < len(flags):
        stop = start + 1
        while stop < len(flags) and apart[stop, start:stop].all() and not _fills(ones, gaps, range(start, stop)):
            stop += 1
        if stop - start > 1 and _fills(ones, gaps, range(start, stop)):
            groups.append(list(range(start, stop)))
            start = stop
        else:
            left += [start] if ones[start].any() else []
            start += 1
    while left:
        group = [left[0]]
        for other in left[1:]:
            group += [other] if apart[other, group].all() else []
        if len(group) > 1 and (_fills(ones, gaps, group) or _meetings(ones[group], gaps[group]) >= _MEETINGS_LEAST):
            groups.append(group)
        else:
            group = group[:1]
        left = [other for other in left if other not in group]
    return [[flags[index] for index in group] for group in groups]


def _fills(ones: Bools, gaps: Bools, group: Sequence[int]) -> bool:
    """Whether no row has only zeros, and enough rows could have shown it."""
    first = slice(0, 64)  # most runs fail early
    if not (ones[group, first] | gaps[group, first]).any(axis=0).all():
        return False
    return bool((ones[group] | gaps[group]).any(axis=0).all() and _meetings(ones[group], gaps[group], zeros=True) > 5)


def _meetings(ones: Bools, gaps: Bools, *, zeros: bool = False) -> float:
    """The pairs of ones in a row that independent columns would have, and if asked their rows of zeros."""
    shares, n = ones.mean(axis=1), ones.shape[1]
    return float(n * (shares.sum() ** 2 - shares @ shares) / 2 + zeros * n * np.prod(1 - shares - gaps.mean(axis=1)))
