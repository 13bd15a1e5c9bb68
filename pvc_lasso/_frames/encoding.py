"""From a raw table to its margins, its categories' splits and the rows to which the vine is fitted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._data.columns import Names, describe
from pvc_lasso._frames.categories import growing, one_hot
from pvc_lasso._frames.categories.splits import MISSING, Splits, find_levels
from pvc_lasso._frames.column import Column
from pvc_lasso._frames.margins import estimation
from pvc_lasso._frames.margins.pooling import tail_priors
from pvc_lasso._frames.missing import before_fit
from pvc_lasso._frames.reading import Raw
from pvc_lasso._frames.types import category
from pvc_lasso._frames.variables import Coding
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.errors import InputError, warn
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers

#: Further splits add at most this many variables, or as many as there are columns. That bounds the fit's time.
_EXTRA_MOST = 48
#: The iterations of EM in `_shares`.
_SHARING_STEPS = 100


class EncodingOptions(NamedTuple):
    """``controls`` are the margins'. ``variables`` is their number, where a structure fixes it."""

    names: Names
    controls: Sequence[Any]
    weights: Floats | None
    pareto: bool
    variables: int | None
    seed: int


class Encoded(NamedTuple):
    """Each row's intervals, which are points where a variable is not ``discrete``, and the levels' shares by group."""

    coding: Coding
    low: Floats
    high: Floats
    discrete: Bools
    shares: list[Floats]


def lacks_order(column: Column) -> bool:
    """polars' Enum is the usual type for levels of any kind, so its order counts only if the caller says so."""
    if column["kind"] == "category" or not category.has_order(column):
        return True
    return column["codes"] is not None and not column["kind"] and (column["dtype"] == "Enum" or not column["ordered"])


def encode(raw: Raw, options: EncodingOptions, workers: Workers) -> Encoded:
    (d, n), table = raw.values.shape, raw.values
    weights = np.ones(n) if options.weights is None else options.weights
    groups, levels = _find_groups(raw, options, weights)
    margins: list[Any] = [None] * d
    coding = Coding(raw.columns, margins, groups, d)
    by_margin = [estimation.weights_of(controls, options.weights) for controls in options.controls]
    priors = _tail_priors(raw, coding, options, by_margin)
    for place in coding.plain:
        margins[place] = _fit_margin(raw, place, options, by_margin[place], priors[place])
    if groups:
        _grow(coding, table, levels, weights, options.variables)
    low, high = coding.intervals(table)
    for group, own in zip(groups, levels, strict=True):
        low[np.ix_(group.variables, own == MISSING)] = high[np.ix_(group.variables, own == MISSING)] = np.nan
    encoded = Encoded(coding, low, high, coding.discrete, [])
    if groups or np.isnan(high).any():
        _complete(encoded, raw, options, priors, levels, weights, workers)
    for group, own in zip(groups, levels, strict=True):
        encoded.shares.append(shares := _shares(group, own, weights, table))
        for place, values in zip(group.columns, group.values.T, strict=True):
            margins[place] = estimation.level_margin(values, shares)
    for place in coding.plain:
        estimation.widen(raw.columns[place], margins[place])
    if options.pareto:
        warn_of_missing_tails(coding, options.names)
    return encoded


def _tail_priors(raw: Raw, coding: Coding, options: EncodingOptions, weights: list[Floats | None]) -> list[Any]:
    """For each column, what the others say of its tails. None without Pareto tails."""
    blank: list[Any] = [None] * len(raw.columns)
    if not options.pareto:
        return blank
    for place in coding.plain:
        controls = options.controls[place]
        blank[place] = estimation.pareto_ranks(raw.values[place], raw.columns[place], controls, weights[place])
    return tail_priors(blank, raw.values, weights)


def warn_of_missing_tails(coding: Coding, names: Names) -> None:
    if bare := [
        place for place in coding.plain if estimation.lacks_tails(coding.columns[place], coding.margins[place])
    ]:
        warn(
            f"Columns {describe(names, bare)} get no Pareto tail, so their draws stay within the range that was seen. "
            "Each of their ends is a point mass, or has too few rows or values. Pass more rows, or values that are "
            "rounded less, if they have a tail."
        )


def _fit_margin(raw: Raw, place: int, options: EncodingOptions, weights: Floats | None, priors: Any) -> Any:
    checkpoint()
    try:
        return estimation.fit_margin(raw.values[place], raw.columns[place], options.controls[place], weights, priors)
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"The margin of column {describe(options.names, [place])} cannot be fitted: {str(error).rstrip('. ')}. "
            "Correct its entry in `var_types`, `supports` or `margin_controls`, or leave that out."
        ) from None


def _find_groups(raw: Raw, options: EncodingOptions, weights: Floats) -> tuple[list[Splits], list[Ints]]:
    """Without their splits, and with each row's level."""
    groups, levels, counted = [], [], weights > 0
    for place, (column, row) in enumerate(zip(raw.columns, raw.values, strict=True)):
        if lacks_order(column):
            codes, firsts = np.unique(row[counted & ~np.isnan(row)], return_index=True)
            groups.append(Splits([place], codes[np.argsort(firsts)].tolist(), [place], [], []))
    free = [
        place
        for place, column in enumerate(raw.columns)
        if column["type"] == "number" and not (column["kind"] or column["support"] or options.controls[place])
    ]
    groups += [Splits(own, None, own[:1], [], []) for own in one_hot.find_groups(raw.values[:, counted], free)]
    for group in groups:
        own = find_levels(raw.values[group.columns], group.codes)
        levels.append(np.where((own < 0) | ~counted, MISSING, own))
        if (levels[-1] == MISSING).all():
            raise InputError(f"Columns {describe(options.names, group.columns)} have no row that counts. Drop them.")
    return groups, levels


def _grow(coding: Coding, table: Floats, levels: list[Ints], weights: Floats, variables: int | None) -> None:
    """Give each group its splits, and the coding its further variables."""
    d, places = len(table), coding.plain
    plain = coding.only(places)
    scores = before_fit.central_scores(*before_fit.opened(*plain.intervals(table[places])), weights)
    scores[np.isnan(table[places])] = np.nan
    most = max(_EXTRA_MOST, d) if variables is None else variables - d
    trees = growing.grow(levels, scores, weights, [len(group.columns) for group in coding.groups], most)
    for group, children, own in zip(coding.groups, trees, levels, strict=True):
        extra = max(len(children) - len(group.columns), 0)
        group.variables = [*group.columns[: len(children)], *range(coding.variables, coding.variables + extra)]
        group.children, group.cuts, coding.variables = children, [[] for _ in children], coding.variables + extra
        group.cut(np.bincount(own[own >= 0], weights[own >= 0], len(group.values)).astype(float))
    coding.variables = max(coding.variables, variables or 0)


def _shares(group: Splits, levels: Ints, weights: Floats, table: Floats) -> Floats:
    """A one-hot row with missing values and no 1 is shared among the levels that its zeros leave, by EM."""
    values, missing = table[group.columns], np.isnan(table[group.columns])
    vague = missing.any(axis=0) & ~missing.all(axis=0) & ~(values == 1).any(axis=0)
    left = np.vstack([missing[:, vague], np.ones(vague.sum())]).T
    known = (levels >= 0) & ~vague
    shares = counts = np.bincount(levels[known], weights[known], len(group.values)).astype(float)
    for _ in range(_SHARING_STEPS if vague.any() else 0):
        shares = counts + shares * (weights[vague] / np.maximum(left @ shares, 1e-12) @ left)
    return shares / shares.sum()


def _complete(
    encoded: Encoded,
    raw: Raw,
    options: EncodingOptions,
    priors: list[Any],
    levels: list[Ints],
    weights: Floats,
    workers: Workers,
) -> None:
    """In place: draw the variables whose observed rows are a biased sample, and correct their margins and levels.

    A split can all but repeat a discrete variable. That holds only between the continuous variables behind them, so
    beside nested splits the discrete ones are drawn too.
    """
    coding, variables = encoded.coding, np.arange(encoded.coding.variables)
    low, high = before_fit.opened(encoded.low, encoded.high)
    nested = np.isin(variables, [variable for group in coding.groups for variable in group.variables[1:]])
    z = before_fit.central_scores(low, high, weights)
    biased = before_fit.biased_by_missing(z, np.isnan(encoded.high) & ~nested[:, None], weights)
    _fill_spare_variables(encoded, options.seed)
    corrected = nested | biased
    if not corrected.any():
        return

    wanted = corrected.copy()
    for group in coding.groups:
        wanted[group.variables] |= wanted[group.variables].any()
    taking_part = before_fit.partners(z, wanted, weights)
    taking_part = taking_part[wanted[taking_part] | z[taking_part].any(axis=1)]
    completed = before_fit.complete(
        low[taking_part], high[taking_part], nested[taking_part], biased[taking_part], weights, options.seed, workers
    )
    low[taking_part], high[taking_part] = completed.low, completed.high

    is_drawn = (wanted | (encoded.discrete & nested.any()))[taking_part]
    drawn = taking_part[is_drawn]
    encoded.low[drawn] = encoded.high[drawn] = completed.u[is_drawn]
    encoded.discrete[drawn] = False

    for place in np.intersect1d(np.flatnonzero(biased), coding.plain).tolist():
        own_weights = before_fit.corrected_weights(raw.values[place], low[place], high[place], weights)
        coding.margins[place] = _fit_margin(raw, place, options, own_weights, priors[place])  # type: ignore[index]
        coding.columns[place]["gaps_corrected"] = True
    for group, own in zip(coding.groups, levels, strict=True):
        if wanted[group.variables[0]]:
            _take_cuts(group, own, high)
            own[:] = np.where((own == MISSING) & (weights > 0), group.levels_at(encoded.high), own)
        for place in group.columns:
            coding.columns[place]["gaps_corrected"] = bool(biased[group.variables[0]])


def _fill_spare_variables(encoded: Encoded, seed: int) -> None:
    """In place: the variables that stand for nothing get independent uniform values."""
    coding = encoded.coding
    used = [*coding.plain, *(variable for group in coding.groups for variable in group.variables)]
    spare = np.setdiff1d(np.arange(coding.variables), used)
    encoded.low[spare] = encoded.high[spare] = np.random.default_rng(seed).random((len(spare), encoded.low.shape[1]))
    encoded.discrete[spare] = False


def _take_cuts(group: Splits, levels: Ints, high: Floats) -> None:
    """Cut each split where the intervals of its children's rows end."""
    a_row_of = dict(zip(levels.tolist(), range(len(levels)), strict=True))
    for split, (variable, members) in enumerate(zip(group.variables, group.members, strict=True)):
        group.cuts[split] = [float(high[variable, a_row_of[int(child[0])]]) for child in members[:-1]]
