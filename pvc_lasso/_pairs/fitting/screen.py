"""One pass over an edge that tells whether it deserves a fit."""

import math
from typing import Annotated

import numba
import numpy as np

from pvc_lasso._base.arrays import Floats, Records
from pvc_lasso._base.tuning import SCREEN_SKEW, SCREEN_TAILS
from pvc_lasso._compiled.compiler import Kernel, Matrix, Vector, helper
from pvc_lasso._compiled.intrinsics import add, at, clip
from pvc_lasso._pairs.pair import EdgeArray

#: ``skew`` is positive where the tail at the first variable's upper end is the stronger. ``tails`` is the correlation
#: of the squares. ``evidence`` is about the likelihood ratio that correlation, tail asymmetry and joint tails
#: promise together. ``spreads`` is the product of the standard deviations.
LOOK = np.dtype(
    [(name, "f8") for name in ("rows", "effective_rows", "correlation", "skew", "tails", "evidence", "spreads")]
)
_Looks = Annotated[Records, numba.from_dtype(LOOK)[::1]]


def look_at(scores: Floats, edges: Records, weights: Floats) -> Records:
    looks = np.zeros(len(edges), LOOK)
    _look(scores, edges, weights, looks)
    return looks


@helper
def correlation(mass: float, a: float, b: float, aa: float, bb: float, ab: float) -> float:
    """Pearson's, from weighted sums; 0 where one side is constant."""
    spreads = clip(aa - a * a / mass, 1e-12, math.inf) * clip(bb - b * b / mass, 1e-12, math.inf)
    return clip((ab - a * b / mass) / math.sqrt(spreads), -1.0, 1.0)


@Kernel
def _look(scores: Matrix, edges: EdgeArray, weights: Vector, looks: _Looks) -> None:
    n, row_weights = scores.shape[1], at(weights, 0)
    for index in range(len(edges)):
        first, second, look = at(scores, edges[index].first * n), at(scores, edges[index].second * n), looks[index]
        rows = mass = ww = a = b = aa = bb = ab = aab = abb = aaaa = bbbb = aabb = 0.0
        for i in range(n):
            x, y, w = first[i], second[i], row_weights[i]
            x, y, w = (x, y, w) if x + y == x + y else (0.0, 0.0, 0.0)
            wxx, wyy = w * x * x, w * y * y
            rows, mass, ww = add(rows, 1.0 if w > 0.0 else 0.0), add(mass, w), add(ww, w * w)
            a, b, aa, bb, ab = add(a, w * x), add(b, w * y), add(aa, wxx), add(bb, wyy), add(ab, w * x * y)
            aab, abb, aabb = add(aab, wxx * y), add(abb, wyy * x), add(aabb, wxx * (y * y))
            aaaa, bbbb = add(aaaa, wxx * (x * x)), add(bbbb, wyy * (y * y))
        if rows == 0.0:
            continue
        linear = correlation(mass, a, b, aa, bb, ab)
        first_skew, second_skew = correlation(mass, a, bb, aa, bbbb, abb), correlation(mass, aa, b, aaaa, bb, aab)
        skew = abs(first_skew) + abs(second_skew)
        tails = clip(correlation(mass, aa, bb, aaaa, bbbb, aabb), 0.0, 1.0)
        gain = -math.log1p(-clip(linear * linear, 0.0, 1.0 - 1e-12))
        look.rows, look.effective_rows, look.correlation = rows, mass * mass / ww, linear
        look.skew, look.tails = first_skew + math.copysign(1.0, linear) * second_skew, tails
        look.spreads = math.sqrt(clip((aa - a * a / mass) * (bb - b * b / mass), 1e-12, math.inf)) / mass
        look.evidence = rows * (gain + SCREEN_SKEW * skew * skew + SCREEN_TAILS * tails * tails)
