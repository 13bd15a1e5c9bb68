"""The margins of a series' columns, and the check that they have a level to return to."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from pvc_lasso._data.columns import Names, describe
from pvc_lasso._frames.margins import estimation
from pvc_lasso._frames.margins.pooling import tail_priors
from pvc_lasso._frames.reading import Raw
from pvc_lasso._frames.variables import Coding
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.errors import InputError, warn
from pvc_lasso._runtime.limits import TOO_FEW_ROWS
from pvc_lasso._series.seasons import Waves

#: A column's persistence is its lowest autocorrelation within this share of its span. That of a random walk is about
#: 0.8, and above the first limit below in 19 cases of 20.
_SPAN_SHARE = 0.05
#: The persistence from which a column gets a warning, and those from which most columns, or one, are refused.
_DOUBTFUL, _MOST_TREND, _ONE_TRENDS = 0.45, 0.6, 0.75
#: No calm or wild time changes the size of values by this factor.
_OTHER_UNIT = 30


def fit_margins(raw: Raw, pareto: bool) -> Coding:
    """Those of a table without time."""
    columns, none = list(zip(raw.values, raw.columns, strict=True)), [None] * len(raw.columns)
    blank = [estimation.pareto_ranks(*own, None, None) for own in columns] if pareto else []
    priors = tail_priors(blank, raw.values, none) if pareto else none
    margins = [estimation.fit_margin(*own, None, None, prior) for own, prior in zip(columns, priors, strict=True)]
    for column, margin in zip(raw.columns, margins, strict=True):
        estimation.widen(column, margin)
    return Coding(raw.columns, margins, [], len(margins))


def normal_scores(table: Floats) -> Floats:
    """Of each column's ranks. The shape is (columns, steps)."""
    return np.asarray(ndtri(estimation.ranked(table, np.zeros(len(table), bool))))


def autocorrelations(table: Floats, lags: int) -> Floats:
    """Shape (columns, lags) from lag 1, over the pairs that are known. NaN where there are none or nothing varies."""
    known, size = ~np.isnan(table), next_fast_len(table.shape[1] + lags)
    centred = np.where(known, table - np.nanmean(table, axis=1, keepdims=True), 0.0)
    sums, pairs = (irfft(np.abs(rfft(own, size)) ** 2, size)[:, : lags + 1] for own in (centred, known * 1.0))
    means = sums / np.where(pairs > 0.5, pairs, np.nan)
    return np.asarray(means[:, 1:] / np.where(means[:, :1] > 1e-12, means[:, :1], np.nan))


def check_counts(table: Floats, names: Names) -> None:
    if len(few := np.flatnonzero(np.isfinite(table).sum(axis=1) <= 2 * TOO_FEW_ROWS)):
        raise InputError(
            f"Columns {describe(names, few)} have {2 * TOO_FEW_ROWS} values or fewer, too few for a series. Drop them, "
            "or pass more rows."
        )


def check_trends(table: Floats, waves: Waves, names: Names) -> None:
    """Refuse columns that wander or trend once their seasons are taken out."""
    scores, known = normal_scores(table), ~np.isnan(table)
    scores -= (waves.design @ waves.fit(scores.T, known.T)).T
    lags = np.maximum(_SPAN_SHARE * known.sum(axis=1), TOO_FEW_ROWS).astype(int)
    memory = autocorrelations(scores, int(lags.max()))
    lowest = np.fmin.accumulate(memory, axis=1)[np.arange(len(table)), lags - 1]
    if not len(slow := np.flatnonzero((persistence := np.nan_to_num(lowest)) > _DOUBTFUL)):
        return
    remedy = (
        "Fit their changes: `np.log(prices).diff()` for prices, or `table.diff()` for other levels. If they follow a "
        "cycle, name it in `seasons`."
    )
    if np.median(persistence) > _MOST_TREND or persistence.max() > _ONE_TRENDS:
        raise InputError(
            f"Columns {describe(names, slow)} trend or wander like prices, with no level to return to. {remedy}"
        )
    warn(
        f"Columns {describe(names, slow)} move so slowly that they may be trends or prices. The model takes them back "
        f"to their mean in the long run. {remedy}"
    )


def typical_size(column: Floats) -> float:
    """Of the values other than 0, or NaN if they are few."""
    return float(np.median(np.abs(own))) if len(own := column[np.abs(column) > 0]) >= 10 else np.nan


def warn_of_units(values: Floats, fitted_sizes: Floats, names: Names, argument: str) -> None:
    """Decimals for per cent, or prices for returns, would pass for a very calm or a wild time."""
    ratios = np.array(list(map(typical_size, values))) / fitted_sizes
    if len(off := np.flatnonzero((ratios > _OTHER_UNIT) | (ratios < 1 / _OTHER_UNIT))):
        warn(
            f"Columns {describe(names, off)} of `{argument}` are about {np.median(ratios[off]):.2g} times as large as "
            "in the fitted table. Check their units."
        )
