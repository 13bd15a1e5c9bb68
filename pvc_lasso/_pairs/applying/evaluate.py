"""Apply pair copulas to a matrix of scores, edge after edge. NaN in either input is NaN in every result.

Changing between u and z takes longer than most formulas. So a caller may pass ``uniform``, a flag for each slot that
holds u in place of z. Then results stay on their family's scale, and the flags follow.
"""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._pairs.applying import cells
from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._pairs.families.scales import NORMAL, make_scores, on_scale, store
from pvc_lasso._pairs.pair import EdgeArray, PairArray, mirrored_by
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Bools, Floats, Ints, Records
from pvc_lasso._runtime.compiled.compiler import IntMatrix, IntVector, Kernel, Matrix, Pointer, Vector, helper
from pvc_lasso._runtime.compiled.intrinsics import add, at, call, clip, scratch

#: The host keeps each edge's density above the least positive float.
_LOG_DENSITY_LEAST = math.log(sys.float_info.min)
#: The runs of n floats that the kernel works in. Four results follow the density: each input and its left limit.
_X_RUN, _Y_RUN, _MISSING_RUN, _DENSITY_RUN, _RESULTS_RUN, RUNS = 0, 1, 2, 3, 4, 8
#: The columns of the table of families. Its first row has the address of `cells.forward`.
_ADDRESS, _CDF, _SCALE, _ASYMMETRIC = range(4)


class Scored(NamedTuple):
    """An edge is ``doubtful`` where some row's probability is so small that rounding decides it."""

    logliks: Floats
    densities: Floats
    doubtful: Bools


def forward(scores: Scores, edges: Records, pairs: Records, uniform: Ints | None = None) -> Floats:
    """Write each edge's variables given each other, and return the rows' sums of log-densities."""
    return _run(scores, edges, pairs, uniform, np.empty((2, 0)), inverse=False)


def scored(scores: Scores, edges: Records, pairs: Records) -> Scored:
    """As `forward`, with each edge's log-likelihood. The weights of an edge's rows are scaled to mean 1."""
    reports = np.zeros((2, len(edges)))
    densities = _run(scores, edges, pairs, None, reports, inverse=False)
    return Scored(reports[0], densities, reports[1] > 0)


def inverse(scores: Scores, edges: Records, pairs: Records, uniform: Ints | None = None) -> None:
    """Read each edge's first variable given the second. Write the first, and the second given the first."""
    _run(scores, edges, pairs, uniform, np.empty((2, 0)), inverse=True)


def _run(
    scores: Scores, edges: Records, pairs: Records, uniform: Ints | None, reports: Floats, *, inverse: bool
) -> Floats:
    n, flags = scores.values.shape[1], np.empty(0, np.intp) if uniform is None else uniform
    total = np.zeros(n)
    if len(edges):
        stepped = pairs["family"][~scores.is_continuous(edges)]
        kernels = kernels_for(pairs["family"], stepped, inverse)
        work = np.empty(RUNS * n + (cells.space_for(n) if len(stepped) else 0))
        _apply(scores.values, scores.left, flags, edges, pairs, kernels, inverse, scores.weights, work, total, reports)
    return total


def kernels_for(codes: Ints, stepped: Ints, inverse: bool) -> Ints:
    """Only what occurs is compiled. ``stepped`` are the codes on edges with a discrete variable."""
    table = np.zeros((len(FAMILIES) + 1, 4), np.intp)
    for code in np.flatnonzero(np.bincount(codes)).tolist():
        family = FAMILIES[code - 1]
        table[code] = (family.inverse if inverse else family.forward).address, 0, family.scale, family.asymmetric
    for code in set(stepped.tolist()):
        table[0, _ADDRESS], table[code, _CDF] = cells.forward.address, FAMILIES[code - 1].cdf.address
    return table


@helper
def _loglik(densities: Pointer, weights: Pointer, n: int) -> float:
    total = rows = mass = 0.0
    for i in range(n):
        density, weight = (densities[i], weights[i]) if densities[i] == densities[i] else (0.0, 0.0)
        total, rows, mass = add(total, weight * density), add(rows, 1.0 if weight > 0.0 else 0.0), add(mass, weight)
    return total * rows / mass if rows > 0.0 else 0.0


@helper
def _continuous(
    inputs: tuple[Pointer, Pointer],
    uniform: tuple[bool, bool],
    family: IntVector,
    mirrored: int,
    parameters: Pointer,
    inverse: bool,
    n: int,
    work: Pointer,
) -> None:
    """Bring both inputs to the family's scale, and run its kernel."""
    x, y, density = at(work, _X_RUN * n), at(work, _Y_RUN * n), at(work, _DENSITY_RUN * n)
    first, second = at(work, _RESULTS_RUN * n), at(work, (_RESULTS_RUN + 2) * n)
    for side in range(2):
        sign = 1.0 - 2.0 * (mirrored >> side & 1)
        on_scale(inputs[side], uniform[side], sign, family[_SCALE], n, y if side else x, density)
    if inverse:
        call(family[_ADDRESS], (x, y, n, parameters, first, second))
    else:
        call(family[_ADDRESS], (x, y, n, parameters, density, first, second))


@helper
def condition(
    a: Pointer, b: Pointer, pair: Any, side: int, kernels: IntMatrix, n: int, work: Pointer, out: Pointer
) -> None:
    """One of two continuous variables given the other, under a basic family."""
    family, mirrored, missing = kernels[pair.family], mirrored_by(pair.rotation), at(work, _MISSING_RUN * n)
    for i in range(n):
        missing[i] = 0.0 * (a[i] + b[i])
    _continuous((a, b), (False, False), family, mirrored, at(pair.parameters, 0), False, n, work)
    values = at(work, (_RESULTS_RUN + 2 * side) * n)
    if family[_SCALE] != NORMAL:
        make_scores(values, n)
    store(values, False, 1.0 - 2.0 * (mirrored >> side & 1), missing, n, out)


@helper
def _add_densities(work: Pointer, n: int, total: Pointer) -> None:
    missing, density = at(work, _MISSING_RUN * n), at(work, _DENSITY_RUN * n)
    for i in range(n):
        density[i] = clip(density[i], _LOG_DENSITY_LEAST, math.inf) + missing[i]
        total[i] += density[i]


@helper
def _store_results(
    scores: Matrix, left: IntVector, uniform: IntVector, edge: Any, probabilities: bool, mirrored: int, work: Pointer
) -> None:
    """Each wanted variable, and its left limit if it has one."""
    n, mixed = scores.shape[1], len(uniform) > 0
    for result in range(4):
        values, slot = at(work, (_RESULTS_RUN + result) * n), edge.second_out if result >> 1 else edge.first_out
        if slot < 0 or (result & 1 and left[slot] == slot):
            continue
        slot, sign = left[slot] if result & 1 else slot, 1.0 - 2.0 * (mirrored >> (result >> 1) & 1)
        if mixed:
            uniform[slot] = probabilities
        elif probabilities:
            make_scores(values, n)
        store(values, mixed and probabilities, sign, at(work, _MISSING_RUN * n), n, at(scores, slot * n))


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
    n, mixed, parameters, work = scores.shape[1], len(uniform) > 0, scratch(), at(space, 0)
    missing, density, cell_space = at(work, _MISSING_RUN * n), at(work, _DENSITY_RUN * n), at(work, RUNS * n)
    for index in range(len(edges)):
        edge, pair = edges[index], pairs[index]
        family, mirrored = kernels[pair.family], mirrored_by(pair.rotation)
        own, swap, scale = at(pair.parameters, 0), family[_ASYMMETRIC] & (mirrored ^ mirrored >> 1), family[_SCALE]
        parameters[0], parameters[1], parameters[2] = own[swap], own[1 - swap], own[2]
        slots = edge.first, left[edge.first], edge.second, left[edge.second]
        stepped = slots[0] != slots[1] or slots[2] != slots[3]
        for slot in slots:
            if mixed and uniform[slot] and (stepped or scale == NORMAL):
                make_scores(at(scores, slot * n), n)
                uniform[slot] = 0
        a, a_left = at(scores, slots[0] * n), at(scores, slots[1] * n)
        b, b_left = at(scores, slots[2] * n), at(scores, slots[3] * n)
        for i in range(n):
            missing[i] = 0.0 * (a[i] + b[i] + a_left[i] + b_left[i])

        if stepped:
            address, cdf = family[_ADDRESS], family[_CDF]
            arguments = a, a_left, b, b_left, n, address, cdf, scale, mirrored, parameters, cell_space, density
            call(kernels[0, _ADDRESS], arguments)
        else:
            held = mixed and uniform[edge.first] > 0, mixed and uniform[edge.second] > 0
            _continuous((a, b), held, family, mirrored, parameters, inverse, n, work)
        if not inverse:
            _add_densities(work, n, at(sums, 0))
            if reports.shape[1]:
                reports[0, index] = _loglik(density, at(weights, 0), n)
                reports[1, index] = cell_space[cells.DOUBTFUL] if stepped else 0.0
        _store_results(scores, left, uniform, edge, stepped or scale != NORMAL, 0 if stepped else mirrored, work)
