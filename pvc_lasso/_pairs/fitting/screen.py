"""One pass over an edge that tells whether it deserves a fit."""

import math
from typing import Annotated, Any

import numba
import numpy as np

from pvc_lasso._pairs.pair import EdgeArray
from pvc_lasso._runtime.arrays import Floats, Records
from pvc_lasso._runtime.compiled.compiler import Kernel, Matrix, Pointer, Vector, helper
from pvc_lasso._runtime.compiled.intrinsics import add, at, clip

#: The weights of tail asymmetry and of joint tails in that statistic, beside 1 for the correlation.
SCREEN_SKEW, SCREEN_TAILS = 0.25, 0.75
#: Under a criterion and below this correlation, the moments decide what is tried.
WEAK_CORRELATION = 0.3
#: In units of 1 / √n: the skew from which the wrong tail is not tried, and the excess of the
#: squares' correlation over ρ² below which Student t is not.
SKEW_CLEAR, TAILS_CLEAR = 1.5, 1.0
#: ``tails`` is the correlation of the squares. ``evidence`` is about the likelihood ratio that correlation, tail
#: asymmetry and joint tails promise together. ``spreads`` is the product of the standard deviations. On a weak edge,
#: moments rule out the wrong tail and a parameter for the tails: ``asymmetry`` and ``light_tails`` are a `HINT`'s.
LOOK = np.dtype(
    [(name, "f8") for name in ("rows", "effective_rows", "correlation", "tails", "evidence", "spreads")]
    + [("asymmetry", "f8"), ("light_tails", "f8")]
)
Looks = Annotated[Records, numba.from_dtype(LOOK)[::1]]


def look_at(scores: Floats, edges: Records, weights: Floats) -> Records:
    looks = np.zeros(len(edges), LOOK)
    _look(scores, edges, weights, looks)
    return looks


@helper
def correlation(mass: float, a: float, b: float, aa: float, bb: float, ab: float) -> float:
    """Pearson's, from weighted sums; 0 where one side is constant."""
    spreads = clip(aa - a * a / mass, 1e-12, math.inf) * clip(bb - b * b / mass, 1e-12, math.inf)
    return clip((ab - a * b / mass) / math.sqrt(spreads), -1.0, 1.0)


@helper
def look_at_edge(first: Pointer, second: Pointer, weights: Pointer, n: int, look: Any) -> None:
    rows = mass = ww = a = b = aa = bb = ab = aab = abb = aaaa = bbbb = aabb = 0.0
    for i in range(n):
        x, y, w = first[i], second[i], weights[i]
        x, y, w = (x, y, w) if x + y == x + y else (0.0, 0.0, 0.0)
        wxx, wyy = w * x * x, w * y * y
        rows, mass, ww = add(rows, 1.0 if w > 0.0 else 0.0), add(mass, w), add(ww, w * w)
        a, b, aa, bb, ab = add(a, w * x), add(b, w * y), add(aa, wxx), add(bb, wyy), add(ab, w * x * y)
        aab, abb, aabb = add(aab, wxx * y), add(abb, wyy * x), add(aabb, wxx * (y * y))
        aaaa, bbbb = add(aaaa, wxx * (x * x)), add(bbbb, wyy * (y * y))
    look.rows, look.evidence = rows, 0.0
    if rows == 0.0:
        return
    linear = correlation(mass, a, b, aa, bb, ab)
    first_skew, second_skew = correlation(mass, a, bb, aa, bbbb, abb), correlation(mass, aa, b, aaaa, bb, aab)
    skew = abs(first_skew) + abs(second_skew)
    tails = clip(correlation(mass, aa, bb, aaaa, bbbb, aabb), 0.0, 1.0)
    gain = -math.log1p(-clip(linear * linear, 0.0, 1.0 - 1e-12))
    look.effective_rows, look.correlation, look.tails = mass * mass / ww, linear, tails
    look.spreads = math.sqrt(clip((aa - a * a / mass) * (bb - b * b / mass), 1e-12, math.inf)) / mass
    look.evidence = rows * (gain + SCREEN_SKEW * skew * skew + SCREEN_TAILS * tails * tails)

    root, weak = math.sqrt(look.effective_rows), abs(linear) < WEAK_CORRELATION
    upper = first_skew + math.copysign(1.0, linear) * second_skew  # for the tail at the first variable's upper end
    look.asymmetry = math.copysign(1.0, upper) if weak and abs(upper) * root > SKEW_CLEAR else 0.0
    look.light_tails = 1.0 if weak and (tails - linear * linear) * root < TAILS_CLEAR else 0.0


@Kernel
def _look(scores: Matrix, edges: EdgeArray, weights: Vector, looks: Looks) -> None:
    n = scores.shape[1]
    for index in range(len(edges)):
        first, second = at(scores, edges[index].first * n), at(scores, edges[index].second * n)
        look_at_edge(first, second, at(weights, 0), n, looks[index])
