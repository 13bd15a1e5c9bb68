"""Apply pair copulas to a matrix of scores, edge after edge. A gap in either input is a gap in every result."""

import math
import sys
from typing import Any

import numpy as np

from pvc_lasso._base.arrays import Floats, Ints, Records
from pvc_lasso._compiled.compiler import IntMatrix, Kernel, Matrix, Pointer, Vector, helper
from pvc_lasso._compiled.intrinsics import at, call, clip
from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._pairs.pair import EdgeArray, PairArray
from pvc_lasso._pairs.scales import NORMAL, SCALES, copy_scores, fill_scales, store_scores

#: The host keeps each edge's density above the least positive float.
_LOG_DENSITY_LEAST = math.log(sys.float_info.min)
#: The runs of n floats that the kernel works in.
_SECOND_RUN, _GAPS_RUN, _DENSITY_RUN, _FIRST_OUT_RUN, _SECOND_OUT_RUN, _RUNS = (
    SCALES,
    *range(2 * SCALES, 2 * SCALES + 5),
)


def forward(scores: Floats, edges: Records, pairs: Records) -> Floats:
    """Write each edge's variables given each other, and return the rows' sums of log-densities."""
    return _run(scores, edges, pairs, inverse=False)


def inverse(scores: Floats, edges: Records, pairs: Records) -> None:
    """Read each edge's first variable given the second. Write the first, and the second given the first."""
    _run(scores, edges, pairs, inverse=True)


def _run(scores: Floats, edges: Records, pairs: Records, *, inverse: bool) -> Floats:
    n = scores.shape[1]
    total = np.zeros(n)
    if len(edges):
        _apply(scores, edges, pairs, _kernels(pairs["family"], inverse), inverse, np.empty(_RUNS * n), total)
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
def _load(z: Pointer, sign: float, scale: int, n: int, space: Pointer) -> Pointer:
    copy_scores(z, sign, n, space)
    if scale != NORMAL:
        fill_scales(space, n)
    return at(space, scale * n)


@Kernel
def _apply(
    scores: Matrix, edges: EdgeArray, pairs: PairArray, kernels: IntMatrix, inverse: bool, work: Vector, sums: Vector
) -> None:
    n = scores.shape[1]
    gaps, density, total = at(work, _GAPS_RUN * n), at(work, _DENSITY_RUN * n), at(sums, 0)
    first, second = at(work, _FIRST_OUT_RUN * n), at(work, _SECOND_OUT_RUN * n)
    for index in range(len(edges)):
        edge, pair = edges[index], pairs[index]
        address, scale, parameters = kernels[pair.family, 0], kernels[pair.family, 1], at(pair.parameters, 0)
        a, b, (first_sign, second_sign) = at(scores, edge.first * n), at(scores, edge.second * n), _signs(pair)
        for i in range(n):
            gaps[i] = 0.0 * (a[i] + b[i])
        x = _load(a, first_sign, scale, n, at(work, 0))
        y = _load(b, second_sign, scale, n, at(work, _SECOND_RUN * n))
        if inverse:
            call(address, (x, y, n, parameters, first, second))
        else:
            call(address, (x, y, n, parameters, density, first, second))
            for i in range(n):
                total[i] += clip(density[i], _LOG_DENSITY_LEAST, math.inf) + gaps[i]
        for values, sign, slot in ((first, first_sign, edge.first_out), (second, second_sign, edge.second_out)):
            if slot >= 0:
                store_scores(values, scale, sign, gaps, n, at(scores, slot * n))
