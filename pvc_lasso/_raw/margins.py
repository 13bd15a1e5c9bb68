"""Choose and fit each raw column's margin, or rank it."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pyvinecopulib as pv
from scipy.stats import rankdata

from pvc_lasso._base.arrays import Bools, Floats
from pvc_lasso._raw.margin import RankMargin
from pvc_lasso._raw.reading import Column, has_atoms
from pvc_lasso._table.uniformity import distance_from_uniform

#: A kernel estimate is given up beyond this distance from the data's distribution function, or this over √n.
_MISFIT = 0.03, 0.9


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
    """The host's kernel estimate where the caller declared something for it, or where it fits."""
    steered = support is not None or controls is not None
    if controls is None and weights is not None:
        controls = pv.core.FitControlsKde1d(weights=weights)

    def kernel(support: Any) -> Any:
        return pv.core.Kde1d.from_data(values, controls, var_type=kind, support=support)

    def by_ranks(var_type: str) -> RankMargin:
        return RankMargin(var_type).fit(values, SimpleNamespace(weights=getattr(controls, "weights", None)))

    if column["low"] == column["high"] or (kind is None and not steered and has_atoms(values, column)):
        return by_ranks("d")
    if kind == "d" and not (column["whole"] and (steered or (column["codes"] is None and not column["boolean"]))):
        return by_ranks("d")
    if kind is None and has_atoms(values, column):
        zeros = np.nanmean(values == 0) > 0 and not column["whole"]
        kind = "d" if column["whole"] else "zi" if zeros else "c"
    if steered or kind in ("d", "zi"):
        return kernel(support)
    for bounds in (None, (0.0, None))[: 1 + (column["low"] > 0)]:
        margin = kernel(bounds)
        if has_atoms(values, column) or _fits(margin, values, weights):
            return margin
    return by_ranks("c")


def _fits(margin: Any, values: Floats, weights: Floats | None) -> bool:
    order = values.argsort()[: np.isfinite(values).sum()]
    distance = distance_from_uniform(margin.cdf(values[order]), None if weights is None else weights[order])
    return distance <= max(_MISFIT[0], _MISFIT[1] / len(order) ** 0.5)
