"""Cheap looks at a batch of edges that spare or narrow the fits."""

import numpy as np
import pyvinecopulib as pv
from scipy.special import ndtri

from pvc_lasso._pairs.sample import Sample, correlation
from pvc_lasso._types import Bools, Floats

#: An edge is fitted when its moment statistic reaches this share of one parameter's charge.
_SCREEN_SHARE = 0.6


def may_pay(sample: Sample, charge: float) -> Bools:
    """Whether correlation, tail asymmetry and joint tails together hint at a copula worth its charge."""
    a, b, weights = sample.z[:, 0], sample.z[:, 1], sample.weights
    a2, b2 = a * a, b * b
    linear = sample.correlation()
    skew = (np.abs(correlation(a2, b, weights)) + np.abs(correlation(a, b2, weights))) ** 2 / 2
    tails = np.maximum(correlation(a2, b2, weights), 0)
    statistic = -np.log1p(-np.minimum(linear**2, 1 - 1e-12)) + skew / 2 + tails**2 * 0.75
    return np.asarray(sample.mass * statistic > _SCREEN_SHARE * charge)


def kendall_tau(sample: Sample) -> Floats:
    if sample.weights is None:
        taus = [pv.utils.wdm(a, b, "tau") for a, b in sample.z]
    else:
        taus = [
            pv.utils.wdm(a[w > 0], b[w > 0], "tau", w[w > 0])
            for (a, b), w in zip(sample.z, sample.weights, strict=True)
        ]
    return np.nan_to_num(np.array(taus, float))


def rejects_independence(tau: Floats, n: Floats, level: float) -> Bools:
    """The two-sided asymptotic test on Kendall's τ."""
    return np.asarray(np.abs(tau) * np.sqrt(9 * n * np.maximum(n - 1, 0) / (2 * (2 * n + 5))) > -ndtri(level / 2))


def tail_asymmetry(sample: Sample, weights: Floats | None) -> Floats:
    """Correlation in the upper quadrant minus that in the lower, for positively dependent edges.

    The host preselects families by this number, so it is computed in the host's way: a quadrant's
    last row is left out, and its k-th row takes the table's k-th weight.
    """
    a, b = sample.z[:, 0], sample.z[:, 1]
    quadrants = []
    for inside in ((a > 0) & (b > 0), (a < 0) & (b < 0)):
        rank = inside.cumsum(axis=1)
        counted = (inside & (rank < rank[:, -1:])).astype(float)
        if weights is not None:
            counted *= weights[rank - 1]
        undefined = (rank[:, -1] > 0) & (rank[:, -1] < 3)
        quadrants.append(np.where(undefined, np.nan, correlation(a, b, counted)))
    return np.asarray(np.nan_to_num(quadrants[0] - quadrants[1]))
