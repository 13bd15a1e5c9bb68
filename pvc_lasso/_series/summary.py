"""What a series' filter does to each column, as a table, and the autocorrelations to judge it by."""

from typing import Any

import numpy as np
import pandas as pd

from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._series.columns import autocorrelations, normal_scores
from pvc_lasso._series.fitting import Filter
from pvc_lasso._series.recursion import MEAN_RATES, SQUARES
from pvc_lasso._series.scales import Scores

#: The plot shows so many lags, which cover a day of hours or a month of days.
_LAGS = 30


def memory_of(table: Floats) -> Floats:
    """The autocorrelations of each column's normal scores and of their sizes, shape (2, columns, lags)."""
    scores = normal_scores(table)
    return np.nan_to_num([autocorrelations(own, _LAGS) for own in (scores, np.abs(scores))]).round(4)


def count_parameters(found: Filter) -> int:
    """The model without time has none. Of the seasons, the centres only repeat the levels."""
    if not found.seasons.any():
        return 0
    counted = found.seasons[::2], found.dynamics.slopes, found.dynamics.weights[:, 1:]
    return int(sum(map(np.count_nonzero, counted))) + 2 * len(found.scales)  # and the shocks' shapes


def summarise(found: Filter, index: pd.Index) -> pd.DataFrame:
    dynamics, d, rows = found.dynamics, len(index), list[dict[str, Any]]()
    first_step = np.array([1.0, 0.0, *(1 - rate for rate in MEAN_RATES), 0.0, 0.0])
    levels, _, spreads = np.sqrt((found.seasons[:, 1:] ** 2).sum(axis=1) / 2)
    for j, scale in enumerate(found.scales):
        own = slice(*dynamics.starts[j : j + 2])
        slopes, (memories, columns) = dynamics.slopes[own], np.divmod(dynamics.sources[own], d + 1)
        others = (columns != j) & (columns != d)
        weights = dynamics.weights[j, 1:]
        rows.append(
            {
                "scale": "scores" if isinstance(scale, Scores) else "values",
                "seasonal_mean": levels[j],
                "seasonal_spread": spreads[j],
                "mean": found.choices[0],
                "own_slope": (slopes * first_step[memories]) @ ((columns == j) + dynamics.loadings[j] * (columns == d)),
                "drivers": len(set(columns[others])),
                "main_driver": index[columns[others][np.abs(slopes[others]).argmax()]] if others.any() else None,
                "variance": found.choices[1],
                "own_weight": weights[:SQUARES].sum(),
                "table_weight": weights[SQUARES:].sum(),
            }
        )
    return pd.DataFrame(rows, index)
