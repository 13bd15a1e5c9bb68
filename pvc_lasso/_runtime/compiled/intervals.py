"""A discrete variable's intervals on the normal scale."""

import math

import numpy as np

from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled import normal
from pvc_lasso._runtime.compiled.compiler import Kernel, Vector
from pvc_lasso._runtime.compiled.elementary import exp
from pvc_lasso._runtime.compiled.intrinsics import at


def interval_means(high: Floats, low: Floats) -> Floats:
    """The mean of a standard normal variable between two scores. NaN stays NaN."""
    means = np.array(high, order="C")
    _average(means.reshape(-1), np.ascontiguousarray(low).reshape(-1))
    return means


@Kernel
def _average(highs: Vector, lows: Vector) -> None:
    high, low = at(highs, 0), at(lows, 0)
    for i in range(len(highs)):
        a, b = low[i], high[i]
        a_tail, b_tail = normal.tail(a), normal.tail(b)
        mass = abs(b_tail - a_tail) if a * b > 0.0 else 1.0 - a_tail - b_tail
        mean = (exp(-0.5 * a * a) - exp(-0.5 * b * b)) / (math.sqrt(math.tau) * mass)
        high[i] = mean if b - a > 1e-3 else (a + b) / 2.0
