"""The copulas that edges are shrunk towards: elliptical ones, from moments."""

import math
from typing import Annotated

import numba
import numpy as np

from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import CODES, PAIR, EdgeArray, set_taus
from pvc_lasso._runtime.arrays import Floats, Records
from pvc_lasso._runtime.compiled.compiler import Kernel, Matrix, Vector
from pvc_lasso._runtime.compiled.intrinsics import add, at, clip

#: Of an edge's real rows: the variances of its two scores, their correlation, an estimate of 1 / ν, and n times the
#: variance of that.
SUMS = np.dtype([(name, "f8") for name in ("first", "second", "rho", "tails", "tails_noise")])
_Sums = Annotated[Records, numba.from_dtype(SUMS)[::1]]

#: Where Gaussian pairs are not allowed, the first of these stands in with the same τ.
_STAND_INS = "gaussian", "student", "frank"
#: These can only with rotations. Targets that kept just the positive correlations would inflate a portfolio's risk.
_ROTATED_STAND_INS = "gumbel", "clayton", "joe"
#: The range of 1 / ν. It starts where the host's t copula does. Lighter tails get the Gaussian, which is far quicker.
_TAILS_LEAST, _TAILS_MOST = 1 / 50, 1 / 3
#: A row's score for 1 / ν grows with its fourth power. Without a bound, a few wild rows make all tails too heavy, and
#: each tree then stretches them further for the next.
_SCORE_MOST = 25.0
_RHO_LEAST, _RHO_MOST = 1e-5, 1 - 1e-9


def sums_of(scores: Floats, edges: Records, weights: Floats, robust: Floats, *, centre: bool = False) -> Records:
    """The correlation takes the ``robust`` weights, and all else the plain ones. Both are 0 for a missing value.

    A copula's scores have the mean 0. But a fold must ``centre`` them: ranks sum to a constant, so its training rows'
    mean would tell about the held-out rows.
    """
    sums = np.zeros(len(edges), SUMS)
    _sum(scores, edges, weights / weights.sum(), robust, centre, sums)
    return sums


@Kernel
def _sum(scores: Matrix, edges: EdgeArray, weights: Vector, robust: Vector, centre: bool, sums: _Sums) -> None:
    """The tails are one scoring step in 1 / ν from the Gaussian copula, on scores at unit variance."""
    n, w, r = scores.shape[1], at(weights, 0), at(robust, 0)
    for index in range(len(edges)):
        a, b, out = at(scores, edges[index].first * n), at(scores, edges[index].second * n), sums[index]
        a_mean = b_mean = aa = bb = ab = robust_aa = robust_bb = robust_ab = total = squares = 0.0
        for i in range(n if centre else 0):
            x, y = (a[i], b[i]) if w[i] > 0.0 else (0.0, 0.0)
            a_mean, b_mean = add(a_mean, w[i] * x), add(b_mean, w[i] * y)
        for i in range(n):
            x, y = (a[i] - a_mean, b[i] - b_mean) if w[i] > 0.0 else (0.0, 0.0)
            aa, bb, ab = add(aa, w[i] * x * x), add(bb, w[i] * y * y), add(ab, w[i] * x * y)
            robust_aa, robust_bb = add(robust_aa, r[i] * x * x), add(robust_bb, r[i] * y * y)
            robust_ab = add(robust_ab, r[i] * x * y)
        out.first, out.second, out.rho = aa, bb, robust_ab / math.sqrt(robust_aa * robust_bb + 1e-24)

        a_scale, b_scale = 1.0 / math.sqrt(aa + 1e-12), 1.0 / math.sqrt(bb + 1e-12)
        rho = clip(ab * a_scale * b_scale, -0.9999, 0.9999)
        precision, information = 1.0 / (1.0 - rho * rho), 1.0 + rho * rho
        for i in range(n):
            x, y = ((a[i] - a_mean) * a_scale, (b[i] - b_mean) * b_scale) if w[i] > 0.0 else (0.0, 0.0)
            x_part, y_part = (x - rho * y) * x * precision, (y - rho * x) * y * precision
            form, margins = x_part + y_part, x_part * (x * x + 1.0) + y_part * (y * y + 1.0)
            score = (form * form - margins) / 4.0 - form + 0.75 * (x * x + y * y) + 0.5
            score = clip(score, -_SCORE_MOST, _SCORE_MOST)
            total, squares = add(total, w[i] * score), add(squares, w[i] * score * score)
        out.tails = clip(total / information, -0.5, 1.0)
        out.tails_noise = clip(squares - total * total, 1.0, math.inf) / (information * information)


def pooled_correlations(real: Records, synthetic: Floats, edges: Records, weight: float) -> Floats:
    """Of the real rows and the factor model's synthetic rows together, which have this weight."""
    products = np.empty((3, len(edges)))
    _products(synthetic, edges, products)
    first = (1 - weight) * real["first"] + weight * products[0]
    second = (1 - weight) * real["second"] + weight * products[1]
    covariance = (1 - weight) * real["rho"] * np.sqrt(real["first"] * real["second"]) + weight * products[2]
    return np.asarray((covariance / np.sqrt(first * second + 1e-24)).clip(-_RHO_MOST, _RHO_MOST))


@Kernel
def _products(values: Matrix, edges: EdgeArray, out: Matrix) -> None:
    n = values.shape[1]
    for index in range(len(edges)):
        a, b, aa, bb, ab = at(values, edges[index].first * n), at(values, edges[index].second * n), 0.0, 0.0, 0.0
        for i in range(n):
            aa, bb, ab = add(aa, a[i] * a[i]), add(bb, b[i] * b[i]), add(ab, a[i] * b[i])
        out[0, index], out[1, index], out[2, index] = aa, bb, ab


def stand_in(options: PairOptions) -> str | None:
    """The family of a target without tails, or None if no allowed one will do."""
    names = _STAND_INS + _ROTATED_STAND_INS if options.allow_rotations else _STAND_INS
    return next((name for name in names if name in options.families), None)


def target_copulas(real: Records, n: float, options: PairOptions) -> Records:
    """One pair for each edge of a tree, from the `SUMS` of n rows.

    Each 1 / ν is a posterior mean, with the prior's mean and variance estimated from the whole tree.
    """
    rho = real["rho"]
    excess, noise = real["tails"] - real["tails"].mean(), real["tails_noise"] / n
    variance = max(float(np.mean(excess**2 - noise)), 0.0)
    tails = (real["tails"] - excess * noise / (variance + noise)).clip(0, _TAILS_MOST)

    pairs, heavy = np.zeros(len(rho), PAIR), (tails > _TAILS_LEAST) & ("student" in options.families)
    pairs["family"] = np.where(heavy, CODES["student"], CODES[stand_in(options) or "indep"])
    pairs["parameters"][:, 1] = (pairs["family"] == CODES["student"]) / np.maximum(tails, _TAILS_LEAST)
    set_taus(pairs, 2 / np.pi * np.arcsin(rho))
    pairs[(np.abs(rho) < _RHO_LEAST) & ~heavy] = np.zeros(1, PAIR)
    return pairs
