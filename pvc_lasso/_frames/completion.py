"""Draw what a table does not show, from a Gaussian copula that is fitted along with the draws (stochastic EM).

A nested split is seen only in the rows that lead to it, and a column may be missing where another is high. In both
cases the rows that have a variable are no fair sample of it, so its ranks among them are not its margin.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pvc_lasso._data.factor_model import Shrinkage
from pvc_lasso._data.latent import LatentSampler
from pvc_lasso._runtime.arrays import Bools, Floats, Ints
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.limits import Z_LIMIT
from pvc_lasso._runtime.workers import Workers

#: A split that all but repeats another variable needs hundreds of sweeps. They are between the first two numbers, as
#: far as the third number of cells goes. The margins are averaged over the last ones.
_SWEEPS, _AVERAGED = (40, 300, 250_000_000), 20
#: So many other variables take part, the most closely related.
_PARTNERS_MOST = 200
#: Missing values bias a column if they shift its scores by this much, and chance would in the second share of tables.
_BIAS_LEAST, _CHANCE = 0.02, 0.01


class Completed(NamedTuple):
    """For some ``variables``: a draw for each row, and the rows' intervals under the corrected margins."""

    variables: Ints
    u: Floats
    low: Floats
    high: Floats


def central_scores(low: Floats, high: Floats, weights: Floats) -> Floats:
    """Standardised normal scores of the intervals' middles, and 0 where an interval is the whole scale."""
    seen = high - low < 1
    z, mass = to_scores((low + high) / 2) * seen, np.maximum(seen @ weights, 1e-300)[:, None]
    z = (z - (z @ weights)[:, None] / mass) * seen
    return z / np.sqrt(np.maximum((z**2 @ weights)[:, None] / mass, 1e-12))


def biased_by_missing(z: Floats, missing: Bools, weights: Floats) -> Bools:
    """The variables whose missing values follow the size or the spread of a variable that they are related to."""
    incomplete, biased = np.flatnonzero(missing.any(axis=1)), np.zeros(len(z), bool)
    if not len(incomplete):
        return biased
    weights = weights / weights.sum()
    seen, n = ~missing[incomplete] * weights, 1 / (weights @ weights)
    share = seen.sum(axis=1, keepdims=True).clip(1e-12, 1 - 1e-12)
    related = np.abs(z[incomplete] * weights @ z.T) / share
    related[np.arange(len(incomplete)), incomplete] = 0.0
    clear = -ndtri(_CHANCE / (4 * related.size)) * np.sqrt((1 - share) / share / n)
    for power in (1, 2):
        # In a skewed column, a few missing values would look clear by chance.
        own = np.clip(z**power, -2.5, 2.5) * ~missing
        own = (own - (own @ weights / np.maximum(~missing @ weights, 1e-12))[:, None]) * ~missing
        shift = np.abs(seen @ own.T) / share
        counts = (shift > clear * np.sqrt(own**2 @ weights)) & (shift * related**power > _BIAS_LEAST)
        biased[incomplete] |= counts.any(axis=1)
    return biased


def partners(z: Floats, wanted: Bools, weights: Floats) -> Ints:
    """With the wanted variables themselves."""
    closeness = np.where(wanted, np.inf, np.abs(z[wanted] * weights @ z.T).max(axis=0))
    return np.sort(np.argsort(-closeness, kind="stable")[: wanted.sum() + _PARTNERS_MOST])


def complete(
    variables: Ints, low: Floats, high: Floats, unfair: Bools, weights: Floats, seed: int, workers: Workers
) -> Completed:
    """The arguments cover all variables. The margins of the ``unfair`` ones follow the ranks of all rows' draws."""
    low, high = low[variables], high[variables]
    sampler = LatentSampler(low, high, weights, Shrinkage.pilot(len(low)), seed)
    z, ends, free = sampler.z, sampler.ends, np.flatnonzero(unfair[variables])
    edges = {variable: np.unique(ends[variable], return_inverse=True) for variable in free.tolist()}
    sums = {variable: np.zeros(len(own)) for variable, (own, _) in edges.items()}
    sweeps = int(np.clip(_SWEEPS[2] / (z.size * (1 + len(z) / 200) + len(z) ** 3 / 50), *_SWEEPS[:2]))
    with workers.bar("Completing rows", sweeps) as advance:
        for sweep in range(sweeps):
            sampler.sweep()
            for variable, (own, places) in edges.items() if sweep % 2 or sweep >= sweeps - _AVERAGED else ():
                levels = _rank(z[variable], own, weights)
                own[:], sums[variable] = to_scores(levels), sums[variable] + levels * (sweep >= sweeps - _AVERAGED)
                ends[variable] = own[places].reshape(2, -1)
            advance()
    for variable, (_, places) in edges.items():
        low[variable], high[variable] = (sums[variable] / _AVERAGED)[places].reshape(2, -1)
    for row in z:  # with the model's error, draws within steps are not quite uniform
        _rank(row, np.empty(0), weights)
    return Completed(variables, ndtr(z), low, high)


def _rank(z: Floats, edges: Floats, weights: Floats) -> Floats:
    """Turn the scores into those of their own ranks, and return the edges' places among them."""
    order = np.argsort(z)
    ordered, mass = z[order], np.append(0, weights[order].cumsum()) / weights.sum()
    least = 0.5 / len(z)
    z[order] = to_scores(((mass[1:] + mass[:-1]) / 2).clip(least, 1 - least))
    middles = (mass[ordered.searchsorted(edges, "left")] + mass[ordered.searchsorted(edges, "right")]) / 2
    return np.where(np.abs(edges) > Z_LIMIT - 1e-3, edges > 0, middles.clip(least, 1 - least))


def corrected_weights(values: Floats, low: Floats, high: Floats, weights: Floats) -> Floats:
    """Weights that give the observed values the margin that these intervals describe."""
    seen, out = np.flatnonzero(~np.isnan(values) & (weights > 0)), np.zeros(len(values))
    _, firsts, places = np.unique(values[seen], return_index=True, return_inverse=True)
    shares = np.diff([0, *(high[seen][firsts][:-1] + low[seen][firsts][1:]) / 2, 1]).clip(1e-12)
    out[seen] = weights[seen] * (shares / np.bincount(places, weights[seen]))[places]
    return out / out.max()
