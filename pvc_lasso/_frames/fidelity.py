"""Whether a vine gives each level of a category the means that its rows have."""

from collections.abc import Iterator

import numpy as np

from pvc_lasso._data.columns import Names, describe
from pvc_lasso._frames.encoding import Encoded
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores

#: A mean of normal scores is off from this distance, beyond so many standard errors, in a level with this share.
_OFF, _ERRORS, _SHARE_LEAST = 0.2, 3.0, 0.02


def level_warnings(encoded: Encoded, table: Floats, weights: Floats, u: Floats, names: Names) -> Iterator[str]:
    """``u`` are scenarios of all variables. The continuous columns are compared.

    Where gaps follow the values, the rows that show a level and a column are no fair sample, and prove nothing.
    """
    coding = encoded.coding
    unfair = {place for place, column in enumerate(coding.columns) if column["gaps_corrected"]}
    columns = [place for place in coding.plain if not coding.discrete[place] and place not in unfair]
    data = to_scores((encoded.low[columns] + encoded.high[columns]) / 2)
    data[np.isnan(table[columns])], drawn = np.nan, to_scores(u[columns])
    for group in (group for group in coding.groups if columns and unfair.isdisjoint(group.columns)):
        levels, count = group.levels_in(table), len(group.values)
        seen, rows = _means(data, levels, weights, count)
        model, _ = _means(drawn, group.levels_at(u), np.ones(u.shape[1]), count)
        errors = 1 / np.sqrt(rows * weights.sum() / (weights @ weights) + 1e-9)
        gaps = np.abs(seen - model) * (rows >= _SHARE_LEAST * weights.sum())
        if len(off := np.flatnonzero((gaps > _OFF + _ERRORS * errors).any(axis=1))):
            yield (
                f"Within some levels of {describe(names, group.columns)}, drawn rows miss the mean of "
                f"{describe(names, np.take(columns, off))} by up to {gaps[off].max():.1f} standard deviations. "
                "One vine cannot hold many groups that lie far apart. For answers within a level, fit its rows alone."
            )


def _means(z: Floats, levels: Ints, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """Of each variable in each level, with the weight behind them."""
    counted = np.where(np.isfinite(z) & (levels >= 0), weights, 0.0)
    rows, sums = (
        np.array([np.bincount(levels.clip(0), row, count) for row in part], float)
        for part in (counted, counted * np.nan_to_num(z))
    )
    return sums / np.maximum(rows, 1e-300), rows
