"""Choose and fit each raw column's margin, or rank it."""

import copy
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyvinecopulib as pv
from scipy.stats import rankdata

from pvc_lasso._data.table import has_weights
from pvc_lasso._frames import grid
from pvc_lasso._frames.column import Column
from pvc_lasso._frames.margins.knots import SIGNIFICANCE, Tally
from pvc_lasso._frames.margins.pooling import tail_priors
from pvc_lasso._frames.margins.rank_margin import RankMargin
from pvc_lasso._frames.margins.shapes import Prior
from pvc_lasso._frames.types import TYPES
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.errors import warn
from pvc_lasso._runtime.limits import U_MARGIN

#: A kernel estimate is given up beyond this distance from the data's distribution function, over √n. The true
#: distribution stays within it in six samples of ten.
_MISFIT = 0.9
#: One with the caller's own controls or support may be this much further off before there is a warning.
_GROSS_MISFIT = 0.1
#: It is also given up if it puts more than so many rows into an empty stretch or beyond an end of the data, where
#: the true distribution has one. It does that to a column that is flat up to its bounds.
_STRAYS = 2.0


def has_atoms(values: Floats, column: Column) -> bool:
    """The guess whether a column is discrete, or has some values that are far more frequent than the others."""
    return bool(column["boolean"] or column["codes"] is not None or Tally.of(values, None).frequent().any())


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
    """Those in a margin's own controls go before the option."""
    return np.asarray(controls.weights, float) if has_weights(controls) else weights


def can_have_tails(column: Column) -> bool:
    """Numbers and durations can."""
    return hasattr(TYPES[column["type"]], "limits") and not column["boolean"]


def fit_margin(
    values: Floats, column: Column, controls: Any, weights: Floats | None, priors: dict[int, Prior] | None
) -> Any:
    """The host's kernel estimate where it suits the column and fits the data. Else the ranks.

    With ``priors`` for their shapes, even none, these get Pareto tails.
    """
    tally = Tally.of(values, weights)
    kind, pareto = _kind_of(values, tally, column, controls), priors is not None and can_have_tails(column)
    if kind != "levels":
        _check_support(tally, column["support"])
        if not pareto and (controls is not None or not _has_spikes(tally, kind)):
            margin = _kernel_estimate(values, tally, column, kind, controls, weights)
            if margin is not None:
                return margin
    return _ranks(column, kind, pareto).borrow(priors or {}).fit(values, SimpleNamespace(weights=weights))


def _ranks(column: Column, kind: str | None, pareto: bool) -> RankMargin:
    ends = [None if end is None else repr(end) for end in column["support"] or (None, None)]
    var_type = "c" if kind in (None, "c") else "d"
    return RankMargin(var_type, step=grid.step_of(column), support=ends, bounds=ends if pareto else None)


def pareto_ranks(values: Floats, column: Column, controls: Any, weights: Floats | None) -> RankMargin | None:
    """The unfitted margin of a column that can have Pareto tails."""
    if not can_have_tails(column) or np.isnan(values if weights is None else values[weights > 0]).all():
        return None
    return _ranks(column, _kind_of(values, Tally.of(values, weights), column, controls), True)


def pool_for_refit(margins: Sequence[Any], table: Floats, controls: Sequence[Any]) -> None:
    """The host refits one margin at a time, so each is told beforehand what the others say of its tails."""
    weights = [weights_of(own, None) for own in controls]
    for margin, priors in zip(margins, tail_priors(margins, table, weights), strict=True):
        if priors:
            margin.borrow(priors)


def _kind_of(values: Floats, tally: Tally, column: Column, controls: Any) -> str | None:
    """The host's type for a kernel estimate, or "levels" for a discrete column that takes none.

    A column that is only guessed to be discrete takes one only if the caller has steered it.
    """
    steered = column["support"] is not None or controls is not None
    kind, whole = column["kind"], not (values % 1 > 0).any()
    if len(tally.values) == 1 or (kind == "d" and not whole):
        return "levels"
    if kind is not None or not has_atoms(values, column):
        return kind
    if steered and whole:
        return "d"
    return "zi" if steered and (values == 0).any() else "levels"


def _has_spikes(tally: Tally, kind: str | None) -> bool:
    """Whether there are point masses that a kernel estimate of this kind would smooth away."""
    if kind == "d":
        return False
    return bool((tally.spikes() & ((tally.values != 0) | (kind != "zi"))).any())


def _check_support(tally: Tally, support: list[float | None] | None) -> None:
    low, high = support or (None, None)
    if (low is not None and tally.values[0] < low) or (high is not None and tally.values[-1] > high):
        raise ValueError("it has values outside its support")


def _kernel_estimate(
    values: Floats, tally: Tally, column: Column, kind: str | None, controls: Any, weights: Floats | None
) -> Any:
    """None if it misses the data. With the caller's own ``controls``, only a gross miss counts."""
    own_controls, declared = controls is not None, column["support"]
    if weights is not None:
        controls = copy.copy(controls) if own_controls else pv.core.FitControlsKde1d()
        controls.weights = weights
    support = None if declared is None else (declared[0], declared[1])
    margin = pv.core.Kde1d.from_data(values, controls, var_type=kind, support=support)
    misfit, strays = _misfit_and_strays(margin, tally)
    by_chance = _MISFIT / tally.rows**0.5
    is_gross = not misfit <= by_chance + _GROSS_MISFIT
    if not is_gross and own_controls:
        if strays > _strays_by_chance(tally):
            warn(
                f"The kernel estimate of column {column['label']!r} misses an end or an empty stretch of its values, "
                "so draws and what-ifs near there are off. Drop its entry in `margin_controls`, or give it one in "
                "`supports` that ends just beyond its values."
            )
        return margin
    if misfit <= by_chance and strays <= _STRAYS:
        return margin
    if is_gross and (own_controls or declared is not None):
        warn(
            f"The kernel estimate misses the distribution of column {column['label']!r} by far, so its ranks serve as "
            "its margin. Change or drop its entry in `supports` and `margin_controls`."
        )
    return None


def _misfit_and_strays(margin: Any, tally: Tally) -> tuple[float, float]:
    """The Kolmogorov distance from the data, and the most rows that go to one stretch where the data has none.

    The latter is infinite if a value is on the edge of the margin's support.
    """
    upto, shares, cumulated = margin.cdf(tally.values), tally.shares, tally.shares.cumsum()
    if margin.var_type == "c":  # it may pass anywhere through a tie
        below, misfit = upto, (np.abs(upto - cumulated + shares / 2) - shares / 2).max()
    else:
        below = margin.cdf_left(tally.values)
        misfit = np.abs([upto - cumulated, below - cumulated + shares]).max()
    strays = np.append([below[0], 1 - upto[-1]], (below[1:] - upto[:-1])[tally.spacings()[1]])
    if upto[0] < U_MARGIN or below[-1] > 1 - U_MARGIN:  # the copula would take that value for an extreme outlier
        return float(misfit), np.inf
    return float(misfit), float(strays.max() * tally.rows)


def _strays_by_chance(tally: Tally) -> float:
    """The true distribution puts more than s rows beyond an end of the data with the probability exp(-s).

    Such a row weighs as much as those at the end. Half of the ties of a rounded value lie beyond it too.
    """
    counts, shares = tally.counts[[0, -1]], tally.shares[[0, -1]]
    row_weights = np.maximum(tally.rows * shares / counts, 1.0)
    return float((row_weights * ((counts - 1) / 2 - np.log(SIGNIFICANCE))).max())


def lacks_tails(column: Column, margin: Any) -> bool:
    """Whether a column that could have Pareto tails got none."""
    return can_have_tails(column) and not margin.tails


def widen(column: Column, margin: Any) -> None:
    """With Pareto tails, draws reach as far as these, the type and the grid allow."""
    for tail in margin.tails if isinstance(margin, RankMargin) else ():
        end = np.clip(tail.end, *TYPES[column["type"]].limits(column))
        end = float(grid.snapped(np.array(end), column, -tail.sign)) if np.isfinite(end) else float(end)
        column["low"], column["high"] = min(column["low"], end), max(column["high"], end)
