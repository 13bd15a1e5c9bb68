"""The host's ``tll``, which takes a hundred times as long as a family of ours, and is fitted only where it can win.

What it could add to an edge's copula shows in a contingency table of the second variable and the first given it.
"""

import math

import numpy as np

from pvc_lasso._data.nonmonotone import SIGNIFICANT_FROM
from pvc_lasso._pairs.applying import evaluate, hosted
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import HOSTED, INDEPENDENT, EdgeArray, Fits
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Floats, Ints, Records
from pvc_lasso._runtime.compiled import normal
from pvc_lasso._runtime.compiled.compiler import IntVector, Kernel, Matrix, Vector
from pvc_lasso._runtime.compiled.intrinsics import at, clip

#: `tll` has at least so many degrees of freedom times √n, with any of its methods.
_DEGREES_LEAST = 0.8
#: With each of them it fits chance by up to this much log-likelihood.
_OVERFIT = 0.75

_BINS_MOST, _ROWS_A_CELL = 10, 6


def evidence(scores: Scores, edges: Records) -> Floats:
    """The likelihood ratio against independence, of any shape, beyond what chance can give."""
    excess, noise = _excess(scores, edges)
    return excess - SIGNIFICANT_FROM * noise


def _excess(scores: Scores, edges: Records) -> Floats:
    """The table's likelihood ratio less its mean under independence, and its standard deviation there."""
    out, n = np.zeros((2, len(edges))), len(scores.weights)
    jitter, work = np.random.default_rng(0).random((2, n)), np.empty(2 * n + (_BINS_MOST + 1) ** 2)
    _tabulate(scores.values, scores.left, edges, scores.weights, jitter, work, out)
    return out


@Kernel
def _tabulate(
    scores: Matrix, left: IntVector, edges: EdgeArray, weights: Vector, jitter: Matrix, work: Vector, out: Matrix
) -> None:
    """A discrete value stands at a random place in its interval. The table's last row and column are its margins."""
    n, run = scores.shape[1], _BINS_MOST + 1
    u, table = at(work, 0), at(work, 2 * n)
    for index in range(len(edges)):
        for side, slot in ((0, edges[index].first), (1, edges[index].second)):
            high, low, shares = at(scores, slot * n), at(scores, left[slot] * n), at(jitter, side * n)
            for i in range(n):
                u[side * n + i] = shares[i] * normal.cdf(high[i]) + (1.0 - shares[i]) * normal.cdf(low[i])
                u[side * n + i] += 0.0 * (high[i] + low[i])
        rows, mass, squares, ratio = 0, 0.0, 1e-300, 0.0
        for i in range(n):
            if weights[i] > 0.0 and u[i] + u[n + i] >= 0.0:
                rows, mass, squares = rows + 1, mass + weights[i], squares + weights[i] * weights[i]
        bins = int(clip(math.sqrt(mass * mass / squares / _ROWS_A_CELL), 3.0, 1.0 * _BINS_MOST))
        for cell in range(run * run):
            table[cell] = 0.0
        for i in range(n):
            if u[i] + u[n + i] >= 0.0:
                a, b = min(int(u[i] * bins), bins - 1), min(int(u[n + i] * bins), bins - 1)
                for cell in (a * run + b, a * run + bins, bins * run + b):
                    table[cell] += weights[i]
        for a in range(bins):
            for b in range(bins):
                seen = table[a * run + b]
                if seen > 0.0:
                    ratio += 2.0 * seen * math.log(seen * mass / (table[a * run + bins] * table[bins * run + b]))
        if rows:
            inflation = rows * squares / (mass * mass)
            out[0, index] = ratio * rows / mass - inflation * (bins - 1) ** 2
            out[1, index] = inflation * math.sqrt(2.0) * (bins - 1)


def _misfit(scores: Scores, edges: Records, pairs: Records) -> Floats:
    """`_excess` of what the pairs leave."""
    edges = edges.copy()
    edges["first_out"] = edges["second_out"] = -1
    part, edges = scores.part(edges)
    fitted = np.flatnonzero(pairs["family"] != INDEPENDENT)
    slots = part.allocate(part.is_discrete(edges["first"][fitted]), np.arange(len(part.values)))
    edges["first_out"][fitted] = slots
    evaluate.forward(part, edges[fitted], pairs[fitted])
    edges["first"][fitted] = slots
    return _excess(part, edges)


def improve_pairs(
    scores: Scores, edges: Records, fits: Fits, targets: Records, live: Ints, tasks: Records, options: PairOptions
) -> None:
    """Put ``tll`` in the place of each live edge's pair, where it is better."""
    fitted = fits.pairs["family"] != INDEPENDENT
    leaders = np.where(fitted, fits.pairs, targets)
    for index, excess, noise in zip(live.tolist(), *_misfit(scores, edges[live], leaders[live]), strict=True):
        edge, leader, task = edges[index], leaders[index], tasks[index]
        if fitted[index]:
            to_beat = leader["loglik"] - task["parameter_penalty"] * leader["npars"] - task["edge_penalty"]
        else:
            to_beat = 0.0 if options.may_be_independent else -math.inf

        degrees = _least_degrees(task, "d" in hosted.var_types(scores, edge), options)
        loglik_most = leader["loglik"] + max(excess, 0) + noise + _OVERFIT * degrees
        fits_well = options.penalty and excess < SIGNIFICANT_FROM * noise
        if fits_well or _penalised(loglik_most, degrees, leader, task, options) <= to_beat:
            continue

        tll = hosted.fit(scores, edge, "tll", options)
        if tll is not None and _penalised(tll.loglik(), tll.npars, leader, task, options) > to_beat:
            fits.hosted[index] = tll
            is_discounted = _is_discounted(tll.loglik(), leader, options)
            fits.pairs[index] = HOSTED, 0, is_discounted, tll.loglik(), tll.npars, tll.nobs


def _least_degrees(task: np.void, discrete: bool, options: PairOptions) -> float:
    """The host counts next to none on discrete variables, so there only the misfit can rule `tll` out."""
    if discrete:
        return 1.0
    return _DEGREES_LEAST * math.sqrt(task["effective_rows"]) / max(options.nonparametric_mult, 1) ** 2


def _is_discounted(loglik: float, leader: np.void, options: PairOptions) -> bool:
    return bool(options.tll_discount_below and leader["loglik"] < options.tll_discount_below * loglik)


def _penalised(loglik: float, degrees: float, leader: np.void, task: np.void, options: PairOptions) -> float:
    """Degrees of freedom are not searched for as edges are. So the options may penalise only the first in full."""
    penalty = task["parameter_penalty"] * degrees
    if _is_discounted(loglik, leader, options):
        inflation = task["rows"] / task["effective_rows"]
        penalty = min(penalty, task["parameter_penalty"] + options.tll_penalty / 2 * inflation * degrees)
    return float(loglik - penalty - task["edge_penalty"])
