"""The normal distribution function and its inverse, within the host's margins.

Each is a smooth function times a polynomial that is interpolated from SciPy at import.
The relative error is below 1e-11, in the tails too.
"""

import math

import numpy as np
from scipy.special import erfcx, ndtri

from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import Kernel, Vector, inline
from pvc_lasso._runtime.compiled.elementary import exp, log
from pvc_lasso._runtime.compiled.intrinsics import at, clip, polynomial
from pvc_lasso._runtime.compiled.series import interpolant, unit_map
from pvc_lasso._runtime.limits import U_MARGIN, Z_LIMIT


def _quantile_ratio(root: Floats) -> Floats:
    """``Φ⁻¹(p) / (2p - 1)`` from ``root² = offset - log(4p (1 - p))``."""
    excess = root * root - _QUANTILE_OFFSET
    distance = np.sqrt(-np.expm1(-excess))
    return -ndtri(np.exp(-excess) / (2 + 2 * distance)) / distance


_TAIL_OFFSET, _QUANTILE_OFFSET = 5.0, 4.0
_TAIL_LINE = unit_map(1 / (_TAIL_OFFSET + Z_LIMIT), 1 / _TAIL_OFFSET)
_TAIL = interpolant(lambda inverse: erfcx((1 / inverse - _TAIL_OFFSET) / math.sqrt(2)) / 2, _TAIL_LINE, 15)
_QUANTILE_LINE = unit_map(math.sqrt(_QUANTILE_OFFSET), math.sqrt(_QUANTILE_OFFSET - math.log(4 * U_MARGIN)))
_QUANTILE = interpolant(_quantile_ratio, _QUANTILE_LINE, 28)


@inline
def tail(z: float) -> float:
    """``Φ(-|z|)`` for ``|z|`` up to `Z_LIMIT`."""
    return exp(-0.5 * z * z) * polynomial(polynomial(1.0 / (abs(z) + _TAIL_OFFSET), _TAIL_LINE), _TAIL)


@inline
def cdf(z: float) -> float:
    smaller = tail(z)
    return smaller if z < 0.0 else 1.0 - smaller


@inline
def score(u: float) -> float:
    """``Φ⁻¹(u)``, with u kept off 0 and 1 as the host does. NaN stays NaN."""
    u = clip(u, U_MARGIN, 1.0 - U_MARGIN)
    root = math.sqrt(_QUANTILE_OFFSET - log(4.0 * u * (1.0 - u)))
    return (2.0 * u - 1.0) * polynomial(polynomial(root, _QUANTILE_LINE), _QUANTILE)


def to_scores(u: Floats) -> Floats:
    """Normal scores of copula values, kept off 0 and 1 as the host does."""
    return _mapped(u, inverse=False)


def to_uniform(z: Floats) -> Floats:
    return _mapped(z, inverse=True)


def _mapped(values: Floats, *, inverse: bool) -> Floats:
    out = np.array(values, float, order="C")
    map_in_place(out.reshape(-1), inverse)
    return out


@Kernel
def map_in_place(values: Vector, inverse: bool) -> None:
    """From copula values to scores, or back."""
    x = at(values, 0)
    if inverse:
        for i in range(len(values)):
            x[i] = cdf(x[i])
    else:
        for i in range(len(values)):
            x[i] = score(x[i])
