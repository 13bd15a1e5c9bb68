"""Apply pair copulas to a matrix of scores, edge after edge. NaN in either input is NaN in every result.

Changing between u and z takes longer than most formulas. So a caller of `run` may pass ``uniform``, a flag for each
slot that holds u in place of z. Then results stay on their family's scale, and the flags follow.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from pvc_lasso._pairs.applying import cells
from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._pairs.families.scales import NORMAL, make_scores, on_scale, sign_of, store
from pvc_lasso._pairs.pair import EdgeArray, Pair, PairArray, mirrored_by
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Bools, Floats, Ints, Records, aligned_empty
from pvc_lasso._runtime.compiled.compiler import IntMatrix, IntVector, Kernel, Matrix, Pointer, Vector, helper
from pvc_lasso._runtime.compiled.intrinsics import add, at, call, clip, scratch

#: The host keeps each edge's density above the least positive float.
_LOG_DENSITY_LEAST = math.log(sys.float_info.min)
#: The runs of n floats that the kernel works in. Each of the two results is followed by its left limit.
_X_RUN, _Y_RUN, _MISSING_RUN, _DENSITY_RUN, _FIRST_RUN, _SECOND_RUN, RUNS = 0, 1, 2, 3, 4, 6, 8
#: The columns of the table of families. Its first row has the address of `cells.forward`.
_ADDRESS, _CDF, _SCALE, _ASYMMETRIC = range(4)
_NO_FLAGS, _NO_REPORTS = np.empty(0, np.intp), np.empty((2, 0))


class Scored(NamedTuple):
    """An edge is ``doubtful`` where some row's probability is so small that rounding decides it."""

    logliks: Floats
    densities: Floats
    doubtful: Bools


def forward(scores: Scores, edges: Records, pairs: Records) -> Floats:
    """Write each edge's variables given each other, and return the rows' sums of log-densities."""
    return run(scores, edges, pairs, _kernels_of(scores, edges, pairs, False), inverse=False)


def scored(scores: Scores, edges: Records, pairs: Records) -> Scored:
    """As `forward`, with each edge's log-likelihood. The weights of an edge's rows are scaled to mean 1.

    A row's sum leaves out the edges on which it has a missing value.
    """
    reports = np.zeros((2, len(edges)))
    densities = run(scores, edges, pairs, _kernels_of(scores, edges, pairs, False), inverse=False, reports=reports)
    return Scored(reports[0], densities, reports[1] > 0)


def inverse(scores: Scores, edges: Records, pairs: Records) -> None:
    """Read each edge's first variable given the second. Write the first, and the second given the first."""
    run(scores, edges, pairs, _kernels_of(scores, edges, pairs, True), inverse=True)


def run(
    scores: Scores,
    edges: Records,
    pairs: Records,
    kernels: Ints,
    *,
    inverse: bool,
    uniform: Ints = _NO_FLAGS,
    reports: Floats = _NO_REPORTS,
) -> Floats:
    """`forward` or `inverse`, for a caller that has the table from `kernels_for`."""
    values, left = scores.values, scores.left
    n, has_discrete = values.shape[1], kernels[0, _ADDRESS] != 0
    total, work = np.zeros(n), aligned_empty(RUNS * n + (cells.space_for(n) if has_discrete else 0))
    if len(edges):
        _apply(values, left, uniform, edges, pairs, kernels, inverse, scores.weights, work, total, reports)
    return total


def _kernels_of(scores: Scores, edges: Records, pairs: Records, inverse: bool) -> Ints:
    return kernels_for(pairs["family"], pairs["family"][~scores.is_continuous(edges)], inverse)


def kernels_for(codes: Ints, discrete_codes: Ints, inverse: bool) -> Ints:
    """Only the families that occur are compiled. ``discrete_codes`` are those on edges with a discrete variable."""
    table = np.zeros((len(FAMILIES) + 1, 4), np.intp)
    for code in np.flatnonzero(np.bincount(codes)).tolist():
        family = FAMILIES[code - 1]
        table[code] = (family.inverse if inverse else family.forward).address, 0, family.scale, family.asymmetric
    for code in set(discrete_codes.tolist()):
        table[0, _ADDRESS], table[code, _CDF] = cells.forward.address, FAMILIES[code - 1].cdf.address
    return table


@helper
def _loglik(densities: Pointer, weights: Pointer, n: int) -> float:
    total = rows = mass = 0.0
    for i in range(n):
        present = densities[i] == densities[i]
        weight = weights[i] if present else 0.0
        total = add(total, weight * densities[i] if present else 0.0)
        rows, mass = add(rows, 1.0 if weight > 0.0 else 0.0), add(mass, weight)
    return total * rows / mass if rows > 0.0 else 0.0


@helper
def _mark_missing(a: Pointer, b: Pointer, n: int, missing: Pointer) -> None:
    """NaN where either input has it, and else 0. Adding that to a result passes the missing values on."""
    for i in range(n):
        missing[i] = 0.0 * (a[i] + b[i])


@helper
def _rescaled(values: Pointer, uniform: bool, sign: float, scale: int, n: int, work: Pointer, run: int) -> Pointer:
    """An input on its family's scale. Those on the normal scale do not rotate, so they read the slot itself."""
    if scale == NORMAL:
        return values
    on_scale(values, uniform, sign, scale, n, at(work, run * n), at(work, _DENSITY_RUN * n))
    return at(work, run * n)


@Kernel
def apply_pair(
    a: Pointer,
    b: Pointer,
    weights: Pointer,
    n: int,
    pair: Pair,
    kernels: IntMatrix,
    work: Pointer,
    first: Pointer,
    second: Pointer,
    loglik: Pointer,
) -> None:
    """For other kernels: each of two continuous variables given the other under a basic family, and the likelihood."""
    scale, mirrored = kernels[pair.family, _SCALE], mirrored_by(pair.rotation)
    missing, density = at(work, _MISSING_RUN * n), at(work, _DENSITY_RUN * n)
    results = at(work, _FIRST_RUN * n), at(work, _SECOND_RUN * n)
    _mark_missing(a, b, n, missing)
    x = _rescaled(a, False, sign_of(mirrored, 0), scale, n, work, _X_RUN)
    y = _rescaled(b, False, sign_of(mirrored, 1), scale, n, work, _Y_RUN)
    call(kernels[pair.family, _ADDRESS], (x, y, n, at(pair.parameters, 0), density, results[0], results[1]))
    for i in range(n):
        density[i] = clip(density[i], _LOG_DENSITY_LEAST, math.inf) + missing[i]
    loglik[0] = _loglik(density, weights, n)
    for side in range(2):
        if scale != NORMAL:
            make_scores(results[side], n)
        store(results[side], False, sign_of(mirrored, side), missing, n, second if side else first)


@helper
def _add_densities(density: Pointer, missing: Pointer, n: int, skips_missing: bool, total: Pointer) -> None:
    for i in range(n):
        density[i] = clip(density[i], _LOG_DENSITY_LEAST, math.inf) + missing[i]
        total[i] += 0.0 if skips_missing & (density[i] != density[i]) else density[i]


@helper
def _store_result(
    values: Pointer,
    probabilities: bool,
    sign: float,
    missing: Pointer,
    scores: Matrix,
    slot: int,
    left: IntVector,
    uniform: IntVector,
) -> None:
    """For a discrete variable, the left limits follow the ``values``. Without flags, all is stored as scores."""
    n, flagged = scores.shape[1], len(uniform) > 0
    for limit in range(1 if left[slot] == slot else 2):
        run, target = at(values, limit * n), left[slot] if limit else slot
        if flagged:
            uniform[target] = probabilities
        elif probabilities:
            make_scores(run, n)
        store(run, flagged and probabilities, sign, missing, n, at(scores, target * n))


@Kernel
def _apply(
    scores: Matrix,
    left: IntVector,
    uniform: IntVector,
    edges: EdgeArray,
    pairs: PairArray,
    kernels: IntMatrix,
    inverse: bool,
    weights: Vector,
    space: Vector,
    sums: Vector,
    reports: Matrix,
) -> None:
    n, flagged, parameters, work = scores.shape[1], len(uniform) > 0, scratch(), at(space, 0)
    missing, density, cell_space = at(work, _MISSING_RUN * n), at(work, _DENSITY_RUN * n), at(work, RUNS * n)
    first, second = at(work, _FIRST_RUN * n), at(work, _SECOND_RUN * n)
    for index in range(len(edges)):
        edge, pair = edges[index], pairs[index]
        address, scale = kernels[pair.family, _ADDRESS], kernels[pair.family, _SCALE]
        mirrored, own = mirrored_by(pair.rotation), at(pair.parameters, 0)
        quarter_turn = (mirrored ^ mirrored >> 1) & 1  # it mirrors just one variable
        swap = kernels[pair.family, _ASYMMETRIC] & quarter_turn
        parameters[0], parameters[1], parameters[2] = own[swap], own[1 - swap], own[2]

        slots = edge.first, left[edge.first], edge.second, left[edge.second]
        discrete = slots[0] != slots[1] or slots[2] != slots[3]
        if flagged and (discrete or scale == NORMAL):  # these take scores only
            for slot in slots:
                if uniform[slot]:
                    make_scores(at(scores, slot * n), n)
                    uniform[slot] = 0
        a, b = at(scores, edge.first * n), at(scores, edge.second * n)

        if discrete:
            a_left, b_left = at(scores, slots[1] * n), at(scores, slots[3] * n)
            cdf = kernels[pair.family, _CDF]
            arguments = a, a_left, b, b_left, n, address, cdf, scale, mirrored, parameters, cell_space, density
            call(kernels[0, _ADDRESS], arguments)
            mirrored = 0  # its results are turned back already
            for i in range(n):
                missing[i] = 0.0 * (a[i] + a_left[i] + b[i] + b_left[i])
        else:
            x = _rescaled(a, flagged and uniform[edge.first] > 0, sign_of(mirrored, 0), scale, n, work, _X_RUN)
            y = _rescaled(b, flagged and uniform[edge.second] > 0, sign_of(mirrored, 1), scale, n, work, _Y_RUN)
            if inverse:
                call(address, (x, y, n, parameters, first, second, 1 if edge.second_out >= 0 else 0))
            else:
                call(address, (x, y, n, parameters, density, first, second))
            _mark_missing(a, b, n, missing)  # only now, when the inputs are in the processor's cache

        if not inverse:
            _add_densities(density, missing, n, reports.shape[1] > 0, at(sums, 0))
        if reports.shape[1]:
            reports[0, index] = _loglik(density, at(weights, 0), n)
            reports[1, index] = cell_space[cells.DOUBTFUL] if discrete else 0.0

        probabilities = discrete or scale != NORMAL
        for side in range(2):
            slot, sign = edge.second_out if side else edge.first_out, sign_of(mirrored, side)
            if slot >= 0:
                _store_result(second if side else first, probabilities, sign, missing, scores, slot, left, uniform)
