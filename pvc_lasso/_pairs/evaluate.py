"""Apply pair copulas to a matrix of scores, edge after edge. A gap in either input is a gap in every result.

Changing between u and z takes longer than most formulas. So a caller may pass ``uniform``, a flag for each slot that
holds u in place of z. Then results stay on their family's scale, and the flags follow.
"""

import math
import sys
from typing import Any

import numpy as np

from pvc_lasso._base.arrays import Floats, Ints, Records
from pvc_lasso._compiled.compiler import IntMatrix, IntVector, Kernel, Matrix, Pointer, Vector, helper
from pvc_lasso._compiled.intrinsics import add, at, call, clip
from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._pairs.pair import EdgeArray, PairArray
from pvc_lasso._pairs.scales import NORMAL, make_scores, on_scale, store

#: The host keeps each edge's density above the least positive float.
_LOG_DENSITY_LEAST = math.log(sys.float_info.min)
#: The runs of n floats that the kernel works in.
_X_RUN, _Y_RUN, _GAPS_RUN, _DENSITY_RUN, _FIRST_OUT_RUN, _SECOND_OUT_RUN = range(_RUNS := 6)


def forward(scores: Floats, edges: Records, pairs: Records, uniform: Ints | None = None) -> Floats:
    """Write each edge's variables given each other, and return the rows' sums of log-densities."""
    return _run(scores, edges, pairs, uniform, np.empty(0), inverse=False)


def scored(scores: Floats, edges: Records, pairs: Records, weights: Floats) -> tuple[Floats, Floats]:
    """As `forward`, but first each edge's log-likelihood, with the weights of its rows scaled to mean 1."""
    pairs = pairs.copy()
    return pairs["loglik"], _run(scores, edges, pairs, None, weights, inverse=False)


def inverse(scores: Floats, edges: Records, pairs: Records, uniform: Ints | None = None) -> None:
    """Read each edge's first variable given the second. Write the first, and the second given the first."""
    _run(scores, edges, pairs, uniform, np.empty(0), inverse=True)


def _run(
    scores: Floats, edges: Records, pairs: Records, uniform: Ints | None, weights: Floats, *, inverse: bool
) -> Floats:
    n, flags = scores.shape[1], np.empty(0, np.intp) if uniform is None else uniform
    total = np.zeros(n)
    if len(edges):
        _apply(
            scores,
            flags,
            edges,
            pairs,
            _kernels(pairs["family"], inverse),
            inverse,
            weights,
            np.empty(_RUNS * n),
            total,
        )
    return total


def _kernels(codes: Ints, inverse: bool) -> Ints:
    """The address and the scale of each family that occurs."""
    table = np.zeros((len(FAMILIES) + 1, 2), np.intp)
    for code in np.flatnonzero(np.bincount(codes)).tolist():
        family = FAMILIES[code - 1]
        table[code] = (family.inverse if inverse else family.forward).address, family.scale
    return table


@helper
def _signs(pair: Any) -> tuple[float, float]:
    """Those that take a rotated copula's two scores to the unrotated one's."""
    return -1.0 if pair.rotation == 90 or pair.rotation == 180 else 1.0, -1.0 if pair.rotation >= 180 else 1.0


@helper
def _loglik(densities: Pointer, weights: Pointer, n: int) -> float:
    total = rows = mass = 0.0
    for i in range(n):
        density, weight = (densities[i], weights[i]) if densities[i] == densities[i] else (0.0, 0.0)
        total, rows, mass = add(total, weight * density), add(rows, 1.0 if weight > 0.0 else 0.0), add(mass, weight)
    return total * rows / mass if rows > 0.0 else 0.0


@Kernel
def _apply(
    scores: Matrix,
    uniform: IntVector,
    edges: EdgeArray,
    pairs: PairArray,
    kernels: IntMatrix,
    inverse: bool,
    weights: Vector,
    work: Vector,
    sums: Vector,
) -> None:
    n, mixed, x, y = scores.shape[1], len(uniform) > 0, at(work, 0), at(work, _Y_RUN * scores.shape[1])
    gaps, density, total = at(work, _GAPS_RUN * n), at(work, _DENSITY_RUN * n), at(sums, 0)
    first, second = at(work, _FIRST_OUT_RUN * n), at(work, _SECOND_OUT_RUN * n)
    for index in range(len(edges)):
        edge, pair = edges[index], pairs[index]
        address, scale, parameters = kernels[pair.family, 0], kernels[pair.family, 1], at(pair.parameters, 0)
        a, b, (first_sign, second_sign) = at(scores, edge.first * n), at(scores, edge.second * n), _signs(pair)
        for i in range(n):
            gaps[i] = 0.0 * (a[i] + b[i])
        for values, sign, slot, out in ((a, first_sign, edge.first, x), (b, second_sign, edge.second, y)):
            if mixed and uniform[slot] and scale == NORMAL:
                make_scores(values, n)
                uniform[slot] = 0
            on_scale(values, mixed and uniform[slot] > 0, sign, scale, n, out, density)
        if inverse:
            call(address, (x, y, n, parameters, first, second))
        else:
            call(address, (x, y, n, parameters, density, first, second))
            for i in range(n):
                density[i] = clip(density[i], _LOG_DENSITY_LEAST, math.inf) + gaps[i]
                total[i] += density[i]
            if len(weights):
                pair.loglik = _loglik(density, at(weights, 0), n)
        for values, sign, slot in ((first, first_sign, edge.first_out), (second, second_sign, edge.second_out)):
            if slot >= 0:
                if mixed:
                    uniform[slot] = scale != NORMAL
                elif scale != NORMAL:
                    make_scores(values, n)
                store(values, mixed and scale != NORMAL, sign, gaps, n, at(scores, slot * n))
