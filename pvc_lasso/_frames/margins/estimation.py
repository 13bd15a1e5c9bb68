"""Choose and fit each raw column's margin, or rank it."""

import copy
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyvinecopulib as pv
from scipy.stats import rankdata

from pvc_lasso._frames import grid
from pvc_lasso._frames.column import Column
from pvc_lasso._frames.margins.knots import ATOM_ROWS, Tally
from pvc_lasso._frames.margins.rank_margin import RankMargin
from pvc_lasso._frames.types import TYPES
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.errors import warn

#: A column is discrete if one value fills this share of it.
_TIED_SHARE = 0.05
#: A kernel estimate is given up beyond this distance from the data's distribution function, or this over √n.
_MISFIT = 0.03, 0.9
#: One that the caller steered may miss it by this many times as much.
_STEERED = 3.0
#: Any other may move the rows by this many times that share of their mean deviation, and put the second number of
#: rows into an empty stretch.
_MOVED, _STRAYS = 2.5, 3.0


def has_atoms(values: Floats, column: Column) -> bool:
    """The guess whether a column is discrete, or has some values that are far more frequent than the others."""
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    tied = counts.max() >= min(max(_TIED_SHARE * counts.sum(), ATOM_ROWS), counts.sum())
    return bool(tied or column["boolean"] or column["codes"] is not None)


def ranked(values: Floats, discrete: Bools) -> Floats:
    """The host's layout, shape (d + k, n). Each column is ranked among the rows that it has."""
    counts = np.isfinite(values).sum(axis=1, keepdims=True)
    u = rankdata(values, axis=1, nan_policy="omit") / (counts + 1)
    u[discrete], left = (rankdata(values[discrete], way, axis=1, nan_policy="omit") for way in ("max", "min"))
    u[discrete] /= counts[discrete]
    return np.vstack([u, (left - 1) / counts[discrete]])


def level_margin(values: Floats, weights: Floats | None) -> RankMargin:
    return RankMargin("d", levels=True).fit(values, SimpleNamespace(weights=weights))


def weights_of(controls: Any, weights: Floats | None) -> Floats | None:
    """A margin's own controls go before the option."""
    weights = weights if controls is None else getattr(controls, "weights", None)
    return None if weights is None or not len(weights) else np.asarray(weights, float)


def fit_margin(values: Floats, column: Column, controls: Any, weights: Floats | None, pareto: bool) -> Any:
    """The host's kernel estimate where it fits, unless the column was only guessed to be discrete. Else the ranks."""
    kind, support, whole = column["kind"], column["support"], not (values % 1 > 0).any()
    steered, tally = support is not None or controls is not None, Tally.of(values, weights)
    pareto &= hasattr(TYPES[column["type"]], "limits") and not column["boolean"]

    def ranks(var_type: str) -> RankMargin:
        bounds = [None if end is None else repr(end) for end in support or (None, None)] if pareto else None
        margin = RankMargin(var_type, step=grid.step_of(column), bounds=bounds)
        return margin.fit(values, SimpleNamespace(weights=weights))

    if kind is None and has_atoms(values, column):
        kind = "levels" if not steered else "d" if whole else "zi" if (values == 0).any() else "levels"
    if len(tally.values) == 1 or kind == "levels" or (kind == "d" and not whole):
        return ranks("d")
    var_type = "c" if kind in (None, "c") else "d"
    if pareto:
        _check_support(tally, support)
        return ranks(var_type)
    spikes = tally.spikes() & ((tally.values != 0) | (kind != "zi"))
    if controls is None and kind != "d" and spikes.any():
        _check_support(tally, support)
        return ranks(var_type)

    if weights is not None:
        controls = pv.core.FitControlsKde1d() if controls is None else copy.copy(controls)
        controls.weights = weights
    allowed = max(_MISFIT[0], _MISFIT[1] / tally.rows**0.5) * (_STEERED if steered else 1)
    lower = tally.values[0] > 0 or (tally.values[0] == 0 and kind in ("d", "zi"))
    for bounds in ((support[0], support[1]) if support else None, (0.0, None))[: 1 + (support is None and lower)]:
        margin = pv.core.Kde1d.from_data(values, controls, var_type=kind, support=bounds)
        if _fits(margin, tally, allowed, steered):
            return margin
    if steered:
        warn(
            f"The kernel estimate misses the distribution of column {column['label']!r} by far, so its ranks serve as "
            "its margin. Change or drop its entry in `supports` and `margin_controls`."
        )
    return ranks(var_type)


def _check_support(tally: Tally, support: list[float | None] | None) -> None:
    low, high = support or (None, None)
    if (low is not None and tally.values[0] < low) or (high is not None and tally.values[-1] > high):
        raise ValueError("it has values outside its support")


def _fits(margin: Any, tally: Tally, allowed: float, steered: bool) -> bool:
    """A continuous distribution function may pass anywhere through a tie."""
    upto, shares = margin.cdf(tally.values), tally.shares
    below, level = upto if margin.var_type == "c" else margin.cdf_left(tally.values), shares.cumsum()
    if margin.var_type == "c":
        misfit = (np.abs(upto - level + shares / 2) - shares / 2).max()
    else:
        misfit = np.abs([upto - level, below - level + shares]).max()
    if steered or not misfit <= allowed:
        return bool(misfit <= allowed)
    moved = np.diff(tally.values) @ (np.abs(upto - level)[:-1] + np.abs(below[1:] - level[:-1])) / 2
    moved -= np.diff(tally.values) @ np.minimum(shares[1:], shares[:-1]) / 2 * (tally.counts.min() > 1)
    strays = (below[1:] - upto[:-1])[tally.spacings()[1]]
    return bool(moved <= _MOVED * allowed * tally.deviation and (strays * tally.rows <= _STRAYS).all())


def widen(column: Column, margin: Any) -> None:
    """With Pareto tails, draws reach as far as these, the type and the grid allow."""
    for tail in margin.tails if isinstance(margin, RankMargin) else ():
        end = np.clip(tail.end, *TYPES[column["type"]].limits(column))
        end = float(grid.snapped(np.array(end), column, -tail.sign)) if np.isfinite(end) else float(end)
        column["low"], column["high"] = min(column["low"], end), max(column["high"], end)


def log_density(margin: Any, y: Floats, column: Column) -> Floats:
    """An estimate knows no value to be impossible, so it never falls below half a row spread over the data's range.

    Beyond that range this floor fades as a power, up to the support that the caller declared.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        own = np.asarray(margin.logpdf(y), float)
    if not isinstance(margin, RankMargin | pv.core.Kde1d) or not (rows := column["rows"]):
        return own
    low, high = column["low"], column["high"]
    if isinstance(margin, RankMargin) and margin.tails:
        low, high = margin.icdf(np.array([0.5 / rows, 1 - 0.5 / rows]))
    if not np.isfinite(width := (high - low) or 1.0):
        return own
    floor = np.log(0.5 / rows / width) - 4 * np.log1p(10 * np.abs(y - y.clip(low, high)) / width)
    if margin.var_type == "d":  # a probability, on a grid
        floor = np.minimum(floor + np.log(grid.step_of(column) or 1.0), np.log(0.5 / rows))
    least, most = (np.nan if end is None else end for end in column["support"] or (None, None))
    atoms = np.isin(y, margin.atoms) if isinstance(margin, RankMargin) else False
    return np.where((y < least) | (y > most) | atoms, own, np.fmax(own, floor))
