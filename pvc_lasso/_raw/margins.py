"""Choose and fit each raw column's margin, or rank it."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pyvinecopulib as pv
from scipy.stats import rankdata

from pvc_lasso._base.arrays import Bools, Floats
from pvc_lasso._base.errors import warn
from pvc_lasso._raw.margin import RankMargin
from pvc_lasso._raw.reading import Column, has_atoms

#: A kernel estimate is given up beyond this distance from the data's distribution function, or this over √n.
_MISFIT = 0.03, 0.9
#: One that the caller steered may miss it by this many times as much.
_STEERED = 3.0


def ranked(values: Floats, discrete: Bools) -> Floats:
    """The host's layout, shape (d + k, n). Each column is ranked among the rows that it has."""
    counts = np.isfinite(values).sum(axis=1, keepdims=True)
    u = rankdata(values, axis=1, nan_policy="omit") / (counts + 1)
    u[discrete], left = (rankdata(values[discrete], way, axis=1, nan_policy="omit") for way in ("max", "min"))
    u[discrete] /= counts[discrete]
    return np.vstack([u, (left - 1) / counts[discrete]])


def fit_margin(
    values: Floats, column: Column, kind: str | None, support: Any, controls: Any, weights: Floats | None
) -> Any:
    """The host's kernel estimate where it fits, unless the column was only guessed to be discrete. Else the ranks."""
    steered, stepped = support is not None or controls is not None, has_atoms(values, column)
    if controls is None and weights is not None:
        controls = pv.core.FitControlsKde1d(weights=weights)
    weights = getattr(controls, "weights", None)
    weights = np.ones(len(values)) if weights is None or not len(weights) else np.asarray(weights, float)
    if kind is None and stepped:
        kind = "levels" if not steered else "d" if column["whole"] else "zi" if (values == 0).any() else "levels"
    if np.nanmin(values) == np.nanmax(values) or kind == "levels" or (kind == "d" and not column["whole"]):
        return RankMargin("d").fit(values, SimpleNamespace(weights=weights))

    allowed = max(_MISFIT[0], _MISFIT[1] / np.isfinite(values).sum() ** 0.5) * (_STEERED if steered else 1)
    lower = column["low"] > 0 or (column["low"] == 0 and kind in ("d", "zi"))
    for bounds in (support, (0.0, None))[: 1 + (support is None and lower)]:
        margin = pv.core.Kde1d.from_data(values, controls, var_type=kind, support=bounds)
        if _misfit(margin, values, weights) <= allowed:
            return margin
    if steered:
        warn(
            f"The kernel estimate misses the distribution of column {column['label']!r} by far, so its ranks serve as "
            "its margin. Change or drop its entry in `supports` and `margin_controls`."
        )
    return RankMargin("c" if kind in (None, "c") else "d").fit(values, SimpleNamespace(weights=weights))


def _misfit(margin: Any, values: Floats, weights: Floats) -> float:
    """The largest error of the distribution function. A continuous one may pass anywhere through a tie."""
    seen, places = np.unique(values[~np.isnan(values)], return_inverse=True)
    shares = np.bincount(places, weights[~np.isnan(values)]) / weights[~np.isnan(values)].sum()
    if margin.var_type == "c":
        return float((np.abs(margin.cdf(seen) - shares.cumsum() + shares / 2) - shares / 2).max())
    return float(np.abs([margin.cdf(seen) - shares.cumsum(), margin.cdf_left(seen) - shares.cumsum() + shares]).max())
