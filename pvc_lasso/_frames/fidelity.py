"""Compare rows that are drawn from a fitted model with its data, and warn of what the model cannot hold.

Each column is cut into a few bins, and a time also into its hours, weekdays and so on. The check compares the shares
of the latter, and those of all bins within each level. The distance of two sets of shares p and q is the root of
``2 Σ (p - q)² / (p + q)``. It is about δ for a mean that is off by δ standard deviations, and it sees any other
difference too. Its square, times ``1 / (1/n + 1/m)`` for n rows and m draws, is the two-sample χ² statistic.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtr

from pvc_lasso._data.columns import Names, describe
from pvc_lasso._frames import grid, writing
from pvc_lasso._frames.categories.splits import Splits
from pvc_lasso._frames.margins.knots import LEVELS_MOST, SIGNIFICANCE, Tally
from pvc_lasso._frames.reading import Raw
from pvc_lasso._frames.types.cells import as_list
from pvc_lasso._frames.variables import Coding
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.errors import warn
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.vine import FittedVine

#: A misfit is a distance above this, beyond chance. Less would report the weak edges that a sparse fit omits.
_TOLERANCE = 0.35
#: At most so many rows are compared, which keeps the check a small part of the fit of a long table.
_ROWS_MOST = 5000
#: The same for a wide table.
_CELLS_MOST = 150_000
#: The shares of the rows at which a column with many values is cut: equal steps of the normal score.
_CUTS = ndtr(np.linspace(-1.5, 1.5, 5))
#: pandas' names for a time's place in each cycle of the clock and the calendar.
_CYCLES = {
    "hour": "hours of the day",
    "day_of_week": "days of the week",
    "day": "days of the month",
    "month": "months of the year",
    "minute": "minutes of the hour",
}


class _Binned(NamedTuple):
    """The bins of a column, of a one-hot group or of a time's ``cycle``, in the data and in the draws.

    A missing value has the bin -1. Bins that are ``levels`` have the other columns compared within them.
    """

    place: int
    data: Ints
    drawn: Ints
    levels: bool
    cycle: str | None = None


class _Misfit(NamedTuple):
    """Within some levels of ``within``, the columns at the places ``missed`` are off, the worst one by ``excess``."""

    excess: float
    within: _Binned
    missed: list[int]


def warn_of_misfits(
    vine: FittedVine, coding: Coding, raw: Raw, weights: Floats, names: Names, workers: Workers
) -> None:
    """Without levels or a time there is nothing to compare."""
    # Where values are missing by the size of others, the complete rows are no fair sample, and prove nothing.
    compared = [not column["gaps_corrected"] for column in coding.columns]
    groups = [group for group in coding.groups if compared[group.columns[0]]]
    plain = [place for place in coding.plain if compared[place]]
    times = [place for place in plain if coding.columns[place]["type"] in ("moment", "period")]
    has_levels = {place: _has_levels(raw.values[place], coding.margins[place]) for place in plain}
    if not (with_levels := len(groups) + len(times) + sum(has_levels.values())):
        return

    rows = np.flatnonzero(weights > 0)
    if len(rows) > (most := _rows_for(with_levels)):
        rows = np.random.default_rng(0).choice(rows, most, replace=False)
    table, weights = raw.values[:, rows], weights[rows] / weights[rows].max()
    plain, times = ([place for place in own if not np.isnan(table[place]).all()] for own in (plain, times))
    draws = max(2 * len(rows), _rows_for(len(table)) // 2)
    u = vine.sample(draws, False, [1], workers)

    cycles = [cycle for place in times for cycle in _bin_cycles(coding, place, table[place], u[place], raw.library)]
    binned = [_bin_levels(group, table, u) for group in groups]
    binned += [_bin_values(place, table[place], weights, u[place], has_levels[place]) for place in plain]
    _report(binned, cycles, weights, names)


def _rows_for(columns: int) -> int:
    return min(_ROWS_MOST, _CELLS_MOST // columns + 1)


def _report(binned: list[_Binned], cycles: list[_Binned], weights: Floats, names: Names) -> None:
    """One warning for each time, and one for all levels."""
    misfits = sorted(_misfits(binned, cycles, weights), key=lambda misfit: -misfit.excess)
    for place in sorted({cycle.place for cycle in cycles}):
        lost = [cycle for cycle in cycles if cycle.place == place and _is_lost(cycle, weights, len(cycles))]
        seasonal = [misfit for misfit in misfits if misfit.within.place == place and misfit.within.cycle]
        if lost or seasonal:
            warn(_time_message(place, lost, seasonal, names))
    if by_level := [misfit for misfit in misfits if not misfit.within.cycle]:
        warn(_level_message(by_level, names))


def _time_message(place: int, lost: list[_Binned], seasonal: list[_Misfit], names: Names) -> str:
    if lost:
        fault = f"do not keep to the {' or '.join(str(own.cycle) for own in lost)} that {describe(names, [place])} has"
    else:
        _, within, missed = seasonal[0]
        fault = f"miss how {describe(names, missed)} changes with the {within.cycle} of {describe(names, [place])}"
    return (
        f"Drawn rows {fault}, since a time is modelled as one number. Fit its parts as columns of their own, such as "
        "the week, the weekday and the time of day, or the year, the month and the days since its start, and add them "
        'up in the drawn rows. Give a part that other columns follow the `var_types` entry "category".'
    )


def _level_message(misfits: list[_Misfit], names: Names) -> str:
    """The worst column in full, and the others by name."""
    _, worst, missed = misfits[0]
    message = (
        f"Within some levels of {describe(names, [worst.place])}, drawn rows miss the data's distribution of "
        f"{describe(names, missed)}. A vine cannot hold levels that differ in spread or shape, or many that lie far "
        "apart, and a sparse one omits some dependence. For answers within a level, or a range of levels, fit its "
        "rows alone; for a whole table, draw from each such model its share of the rows."
    )
    others = [misfit.within.place for misfit in misfits[1:]]
    return message + (f" Levels of {describe(names, others)} are missed too." if others else "")


def _has_levels(values: Floats, margin: Any) -> bool:
    """Evenly used values, such as hours, can be few without any being frequent enough for a discrete margin."""
    return bool(margin.var_type != "c" or len(np.unique(values)) <= LEVELS_MOST)


def _bin_values(place: int, values: Floats, weights: Floats, u: Floats, levels: bool) -> _Binned:
    """Each value is a bin if there are few. The draws are cut at the same shares, so the margin plays no part."""
    tally = Tally.of(values, weights)
    cumulated = tally.shares.cumsum()[:-1]
    if len(tally.values) <= LEVELS_MOST:
        lasts = np.arange(len(cumulated))
    else:
        lasts = np.unique(np.abs(cumulated - _CUTS[:, None]).argmin(axis=1))
    data = np.where(np.isnan(values), -1, np.searchsorted(tally.values[lasts], values))
    return _Binned(place, data, np.searchsorted(cumulated[lasts], u), levels)


def _bin_levels(group: Splits, table: Floats, u: Floats) -> _Binned:
    """The most frequent levels have a bin each, and the others share one."""
    levels = group.levels_in(table)
    # A one-hot row with missing values shows its level only if that is the 1, so such rows are no fair sample.
    known = (levels >= 0) & ~np.isnan(table[group.columns]).any(axis=0)
    by_size = np.argsort(-np.bincount(levels[known], minlength=len(group.values)), kind="stable")
    bins = np.minimum(np.argsort(by_size), LEVELS_MOST)
    return _Binned(group.columns[0], np.where(known, bins[levels.clip(0)], -1), bins[group.levels_at(u)], True)


def _bin_cycles(coding: Coding, place: int, values: Floats, u: Floats, library: str) -> Iterator[_Binned]:
    """A time's cycles, but for those in which it never moves."""
    column, known = coding.columns[place], ~np.isnan(values)
    draws = grid.within_range(coding.margins[place].icdf(u), column)
    series = writing.to_series(np.append(np.where(known, values, column["low"]), draws), column, library)
    series = as_list(series) if library == "polars" else series
    index = pd.PeriodIndex(series) if column["type"] == "period" else pd.DatetimeIndex(series)
    for field, cycle in _CYCLES.items():
        phases, bins = np.unique(getattr(index, field), return_inverse=True)
        if len(phases) > 1:
            yield _Binned(place, np.where(known, bins[: len(values)], -1), bins[len(values) :], True, cycle)


def _is_lost(cycle: _Binned, weights: Floats, comparisons: int) -> bool:
    """Whether the draws are spread over a cycle otherwise than the data."""
    known, size = cycle.data >= 0, max(cycle.data.max(), cycle.drawn.max()) + 1
    seen, model = np.bincount(cycle.data[known], weights[known], size), np.bincount(cycle.drawn, None, size)
    rows = weights[known].sum() ** 2 / (weights[known] @ weights[known])
    return bool(_excess(seen[None], model[None], np.zeros(1, np.intp), rows, model.sum(), comparisons).item() > 0)


def _misfits(binned: list[_Binned], cycles: list[_Binned], weights: Floats) -> Iterator[_Misfit]:
    """Compare the ``binned`` columns within each one's levels, and within the phases of the ``cycles``."""
    if len(binned) < 2:
        return
    # All columns' bins are numbered in one row. Each column's run starts with a bin for its missing values.
    sizes = np.array([_size(own) for own in binned])
    starts, places = sizes.cumsum() - sizes, np.array([own.place for own in binned])
    data = np.array([own.data for own in binned]) + 1 + starts[:, None]
    drawn = np.array([own.drawn for own in binned]) + 1 + starts[:, None]
    with_levels = [own for own in binned + cycles if own.levels]
    comparisons = (len(binned) - 1) * sum(_size(own) - 1 for own in with_levels)

    for own in with_levels:
        shape = _size(own), int(sizes.sum())
        seen = _cross_table(own.data + 1, data, None if (weights == 1).all() else weights, shape)[1:]
        model = _cross_table(own.drawn + 1, drawn, None, shape)[1:]
        seen[:, starts] = 0.0
        rows = np.add.reduceat(seen, starts, axis=1) / _row_weights(own.data, weights, len(seen))[:, None]
        draws = np.add.reduceat(model, starts, axis=1)
        if (own.data < 0).any():  # the rows that have this column may hold more of some bins than all rows do
            model *= seen.sum(axis=0) / np.maximum(model.sum(axis=0), 1)
        excess = _excess(seen, model, starts, rows, draws, comparisons).max(axis=0)
        excess[places == own.place] = 0.0
        if count := (excess > 0).sum():
            yield _Misfit(float(excess.max()), own, places[np.argsort(-excess)[:count]].tolist())
        checkpoint()


def _size(binned: _Binned) -> int:
    """The number of bins, with that of the missing values."""
    return int(max(binned.data.max(), binned.drawn.max())) + 2


def _cross_table(levels: Ints, bins: Ints, weights: Floats | None, shape: tuple[int, int]) -> Floats:
    """The weight of the rows by level and bin. ``bins`` has shape (columns, n)."""
    each = None if weights is None else np.tile(weights, len(bins))
    return np.bincount((levels * shape[1] + bins).ravel(), each, shape[0] * shape[1]).reshape(shape).astype(float)


def _row_weights(levels: Ints, weights: Floats, count: int) -> Floats:
    """For each level, the weight that counts as one row: Kish's Σw² / Σw.

    A level may lack heavy rows by chance, so this is never less than that of all rows.
    """
    squares, sums = (np.bincount(levels + 1, weights**power, count + 1)[1:] for power in (2, 1))
    return np.asarray(np.maximum(squares / np.maximum(sums, 1e-300), weights @ weights / weights.sum()))


def _excess(seen: Any, model: Any, starts: Ints, rows: Any, draws: Any, comparisons: int) -> Floats:
    """By how much each squared distance exceeds the tolerance and chance, with Bonferroni's correction.

    Each row of ``seen`` and ``model`` has the counts of several distributions, which begin at ``starts``.
    """
    sizes = np.diff(starts, append=seen.shape[1])
    p, q = (
        counts / np.maximum(np.add.reduceat(counts, starts, axis=1), 1e-300).repeat(sizes, axis=1)
        for counts in (seen, model)
    )
    squares = np.add.reduceat(2 * (p - q) ** 2 / np.maximum(p + q, 1e-300), starts, axis=1)
    freedom = np.maximum(np.add.reduceat(p + q > 0, starts, axis=1, dtype=np.intp) - 1, 1)
    critical = chdtri(np.arange(1, freedom.max() + 1), SIGNIFICANCE / max(comparisons, 1))[freedom - 1]
    with np.errstate(divide="ignore", over="ignore"):
        chance = critical * (1 / rows + 1 / draws)
    return np.asarray(squares - _TOLERANCE**2 - chance)
