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
    ones, missing = values[flags] == 1, np.isnan(values[flags])
    counts = ones.astype(np.float32)
    apart = counts @ counts.T == 0
    runs, left = _runs(ones, missing, apart)
    return [[flags[index] for index in group] for group in runs + _scattered(ones, missing, apart, left)]


def _runs(ones: Bools, missing: Bools, apart: Bools) -> tuple[list[list[int]], list[int]]:
    """The runs of neighbours that fill every row, and the other columns that have a 1."""
    runs, left, start = [], list[int](), 0
    while start < len(ones):
        stop = start + 1
        while stop < len(ones) and apart[stop, start:stop].all() and not _fills(ones, missing, range(start, stop)):
            stop += 1
        if stop - start > 1 and _fills(ones, missing, range(start, stop)):
            runs.append(list(range(start, stop)))
            start = stop
        else:
            left += [start] if ones[start].any() else []
            start += 1
    return runs, left


def _scattered(ones: Bools, missing: Bools, apart: Bools, left: list[int]) -> list[list[int]]:
    """The groups among the columns ``left``, wherever they stand."""
    groups = []
    while left:
        group = [left[0]]
        for other in left[1:]:
            group += [other] if apart[other, group].all() else []
        no_chance = _meetings(ones[group], missing[group]) >= _MEETINGS_LEAST
        if len(group) > 1 and (no_chance or _fills(ones, missing, group)):
            groups.append(group)
        else:
            group = group[:1]
        left = [other for other in left if other not in group]
    return groups


def _fills(ones: Bools, missing: Bools, group: Sequence[int]) -> bool:
    """Whether no row has only zeros, and enough rows could have shown it."""
    first = slice(0, 64)  # most runs fail early
    if not (ones[group, first] | missing[group, first]).any(axis=0).all():
        return False
    return bool(
        (ones[group] | missing[group]).any(axis=0).all() and _meetings(ones[group], missing[group], zeros=True) > 5
    )


def _meetings(ones: Bools, missing: Bools, *, zeros: bool = False) -> float:
    """The pairs of ones in a row that independent columns would have, and if asked their rows of zeros."""
    shares, n = ones.mean(axis=1), ones.shape[1]
    return float(n * (shares.sum() ** 2 - shares @ shares) / 2 + zeros * n * np.prod(1 - shares - missing.mean(axis=1)))
