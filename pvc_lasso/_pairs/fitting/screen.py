"""One pass over an edge that tells whether it deserves a fit."""

import math
from typing import Annotated, Any

import numba
import numpy as np

from pvc_lasso._pairs.pair import EdgeArray
from pvc_lasso._runtime.arrays import Floats, Records
from pvc_lasso._runtime.compiled.compiler import Kernel, Matrix, Pointer, Vector, helper
from pvc_lasso._runtime.compiled.intrinsics import add, at, call, clip

#: An edge is fitted when its evidence reaches this share of one parameter's penalty.
PASSING_SHARE = 0.6
#: The weight of the tails' asymmetry in the evidence, beside 1 for the correlation.
SCREEN_SKEW = 0.25
#: That of joint tails.
SCREEN_TAILS = 0.75

SUMMARY = np.dtype(
    [
        ("rows", "f8"),  # the complete ones
        ("effective_rows", "f8"),
        ("correlation", "f8"),
        ("tails", "f8"),  # the correlation of the squares
        ("evidence", "f8"),  # about the likelihood ratio that correlation, asymmetry and joint tails promise together
        ("spreads", "f8"),  # the product of the standard deviations
    ]
)
Summary = Annotated[Any, numba.from_dtype(SUMMARY)]
Summaries = Annotated[Records, numba.from_dtype(SUMMARY)[::1]]


def summarise(scores: Floats, edges: Records, weights: Floats) -> Records:
    summaries = np.zeros(len(edges), SUMMARY)
    _summarise(summarise_edge.address, scores, edges, weights, summaries)
    return summaries


@helper
def correlation(mass: float, a: float, b: float, aa: float, bb: float, ab: float) -> float:
    """Pearson's, from weighted sums; 0 where one side is constant."""
    spreads = clip(aa - a * a / mass, 1e-12, math.inf) * clip(bb - b * b / mass, 1e-12, math.inf)
    return clip((ab - a * b / mass) / math.sqrt(spreads), -1.0, 1.0)


@Kernel
def summarise_edge(first: Pointer, second: Pointer, weights: Pointer, n: int, summary: Summary) -> None:
    rows = mass = ww = a = b = aa = bb = ab = aab = abb = aaaa = bbbb = aabb = 0.0
    for i in range(n):
        x, y, w = first[i], second[i], weights[i]
        x, y, w = (x, y, w) if x + y == x + y else (0.0, 0.0, 0.0)
        wxx, wyy = w * x * x, w * y * y
        rows, mass, ww = add(rows, 1.0 if w > 0.0 else 0.0), add(mass, w), add(ww, w * w)
        a, b, aa, bb, ab = add(a, w * x), add(b, w * y), add(aa, wxx), add(bb, wyy), add(ab, w * x * y)
        aab, abb, aabb = add(aab, wxx * y), add(abb, wyy * x), add(aabb, wxx * (y * y))
        aaaa, bbbb = add(aaaa, wxx * (x * x)), add(bbbb, wyy * (y * y))
    summary.rows, summary.evidence = rows, 0.0
    if rows == 0.0:
        return
    linear = correlation(mass, a, b, aa, bb, ab)
    first_skew, second_skew = correlation(mass, a, bb, aa, bbbb, abb), correlation(mass, aa, b, aaaa, bb, aab)
    skew = abs(first_skew) + abs(second_skew)
    tails = clip(correlation(mass, aa, bb, aaaa, bbbb, aabb), 0.0, 1.0)
    gain = -math.log1p(-clip(linear * linear, 0.0, 1.0 - 1e-12))
    summary.effective_rows, summary.correlation, summary.tails = mass * mass / ww, linear, tails
    summary.spreads = math.sqrt(clip((aa - a * a / mass) * (bb - b * b / mass), 1e-12, math.inf)) / mass
    summary.evidence = rows * (gain + SCREEN_SKEW * skew * skew + SCREEN_TAILS * tails * tails)


@Kernel
def _summarise(address: int, scores: Matrix, edges: EdgeArray, weights: Vector, summaries: Summaries) -> None:
    n = scores.shape[1]
    for index in range(len(edges)):
        first, second = at(scores, edges[index].first * n), at(scores, edges[index].second * n)
        call(address, (first, second, at(weights, 0), n, summaries[index]))
