"""Draw what a table does not show, from a Gaussian copula that is fitted along with the draws (stochastic EM).

A nested split is seen only in the rows that lead to it, and a column may be missing where another is high. In both
cases the rows that have a variable are no fair sample of it, so its ranks among them are not its margin.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pvc_lasso._data.factor_model import Shrinkage
from pvc_lasso._data.latent import LatentSampler
from pvc_lasso._frames.margins.knots import SIGNIFICANCE
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.limits import Z_LIMIT
from pvc_lasso._runtime.workers import Workers

#: With 60 sweeps, a category that repeats another column agrees with it in far fewer drawn rows. 200 are no better.
_SWEEPS = 100
#: So many other variables take part, the most closely related. That bounds the time in a wide table.
_PARTNERS_MOST = 200
#: Missing values bias a column if they shift its normal scores by this much. Less is not worth the sweeps.
_BIAS_LEAST = 0.02
#: Scores and their squares are cut off here. Else a few missing values in a skewed column would look significant.
_WINSORISED = 2.5


class Completed(NamedTuple):
    """A draw for each variable and row, and the rows' intervals under the corrected margins."""

    u: Floats
    low: Floats
    high: Floats


def opened(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """A missing value as the whole scale."""
    return np.nan_to_num(low, nan=0.0), np.nan_to_num(high, nan=1.0)


def central_scores(low: Floats, high: Floats, weights: Floats) -> Floats:
    """Standardised normal scores of the intervals' middles, and 0 where an interval is the whole scale."""
    observed = high - low < 1
    centred = _centred(to_scores((low + high) / 2), observed, weights)
    variances = _means(centred**2, observed, weights)
    return centred / np.sqrt(np.maximum(variances, 1e-12))


def _means(values: Floats, observed: Bools, weights: Floats) -> Floats:
    """Each variable's weighted mean over the rows that have it, shape (variables, 1)."""
    totals = np.maximum(observed @ weights, 1e-300)
    return np.asarray((values * observed) @ weights / totals)[:, None]


def _centred(values: Floats, observed: Bools, weights: Floats) -> Floats:
    return (values - _means(values, observed, weights)) * observed


def biased_by_missing(z: Floats, missing: Bools, weights: Floats) -> Bools:
    """The variables whose missing values follow the size or the spread of a variable that they are related to.

    For each incomplete variable, z-tests compare the rows that have it with all rows, in the mean and the mean square
    of every other variable. A shift there, times the correlation of the two, is the bias that it causes.
    """
    incomplete, biased = np.flatnonzero(missing.any(axis=1)), np.zeros(len(z), bool)
    if not len(incomplete):
        return biased
    weights = weights / weights.sum()
    effective_rows = 1 / (weights @ weights)
    observed_weights = ~missing[incomplete] * weights
    observed_share = observed_weights.sum(axis=1, keepdims=True).clip(1e-12, 1 - 1e-12)
    correlations = np.abs(z[incomplete] * weights @ z.T) / observed_share
    correlations[np.arange(len(incomplete)), incomplete] = 0.0

    powers = 1, 2
    critical = -ndtri(SIGNIFICANCE / 2 / (len(powers) * correlations.size))  # two-sided, with Bonferroni's correction
    unit_error = np.sqrt((1 - observed_share) / observed_share / effective_rows)
    for power in powers:
        moments = _centred(np.clip(z**power, -_WINSORISED, _WINSORISED), ~missing, weights)
        shifts = np.abs(observed_weights @ moments.T) / observed_share
        is_significant = shifts > critical * unit_error * np.sqrt(moments**2 @ weights)
        matters = shifts * correlations**power > _BIAS_LEAST
        biased[incomplete] |= (is_significant & matters).any(axis=1)
    return biased


def partners(z: Floats, wanted: Bools, weights: Floats) -> Ints:
    """The wanted variables, and those that are most closely correlated with one of them."""
    closeness = np.abs(z[wanted] * weights @ z.T).max(axis=0)
    closeness[wanted] = np.inf
    closest_first = np.argsort(-closeness, kind="stable")
    return np.sort(closest_first[: wanted.sum() + _PARTNERS_MOST])


def complete(
    low: Floats, high: Floats, nested: Bools, biased: Bools, weights: Floats, seed: int, workers: Workers
) -> Completed:
    """Draw each value within its interval. The margins of ``nested`` and ``biased`` variables follow all draws' ranks.

    So their thresholds, the distinct ends of their intervals, are estimated along with the correlations.
    """
    sampler = LatentSampler(low, high, weights, Shrinkage.pilot(len(low)), seed)
    low, high, missing = low.copy(), high.copy(), (high - low >= 1) & biased[:, None]
    thresholds = {own: np.unique(sampler.ends[own], return_inverse=True) for own in np.flatnonzero(nested | biased)}
    observed_share = 1 - missing.mean(axis=1).max()  # which sets the pace of EM
    steps, leaders = round(_SWEEPS / max(observed_share, 0.25) / 2), itertools.cycle(np.flatnonzero(biased))
    with workers.bar("Completing rows", steps) as advance:
        for _ in range(steps):
            if biased.any():
                sampler.shift(missing, int(next(leaders)))
            sampler.run(2)  # which halves the time spent sorting
            for variable, (scores, of_rows) in thresholds.items():
                shares = _normalise(sampler.z[variable], scores, weights)
                scores[:] = to_scores(shares)
                sampler.ends[variable] = scores[of_rows].reshape(2, -1)
                low[variable], high[variable] = shares[of_rows].reshape(2, -1)
            advance()
    return Completed(ndtr(sampler.z), low, high)


def _normalise(z: Floats, thresholds: Floats, weights: Floats) -> Floats:
    """Replace the draws by the normal scores of their ranks, and return the share of them below each threshold."""
    order = np.argsort(z)
    ordered = z[order]
    cumulated = np.append(0, weights[order].cumsum()) / weights.sum()
    half_a_row = 0.5 / len(z)
    mid_ranks = (cumulated[1:] + cumulated[:-1]) / 2
    z[order] = to_scores(mid_ranks.clip(half_a_row, 1 - half_a_row))

    below, upto = (cumulated[ordered.searchsorted(thresholds, side)] for side in ("left", "right"))
    shares = ((below + upto) / 2).clip(half_a_row, 1 - half_a_row)
    is_end_of_scale = np.abs(thresholds) > Z_LIMIT - 1e-3
    return np.where(is_end_of_scale, thresholds > 0, shares)


def corrected_weights(values: Floats, low: Floats, high: Floats, weights: Floats) -> Floats:
    """Weights that give the observed values the margin that these intervals describe."""
    observed = np.flatnonzero(~np.isnan(values) & (weights > 0))
    _, firsts, value_of_row = np.unique(values[observed], return_index=True, return_inverse=True)
    rising_rows = observed[firsts]
    # Each distinct value stands for the scale up to halfway to its neighbours.
    borders = (high[rising_rows[:-1]] + low[rising_rows[1:]]) / 2
    wanted_shares = np.diff(borders, prepend=0, append=1).clip(1e-12)
    factors = wanted_shares / np.bincount(value_of_row, weights[observed])
    corrected = np.zeros(len(values))
    corrected[observed] = weights[observed] * factors[value_of_row]
    return corrected / corrected.max()
