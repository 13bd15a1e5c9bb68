"""The bivariate normal and t distribution functions, at normal scores. Their errors are smooth, and below 1e-10."""

import math

import numpy as np

from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled import normal, student_t
from pvc_lasso._runtime.compiled.compiler import Pointer, helper
from pvc_lasso._runtime.compiled.elementary import atan, exp
from pvc_lasso._runtime.compiled.fingerprint import by_recipe
from pvc_lasso._runtime.compiled.intrinsics import SCRATCH, at, clip, scratch


@by_recipe
def _gauss_legendre(most: int) -> Floats:
    """The rules on [0, 1], by their number of nodes."""
    rules = np.zeros((most + 1, 2, most))
    for count in range(1, most + 1):
        rules[count, :, :count] = (np.array(np.polynomial.legendre.leggauss(count)) + np.array([[1], [0]])) / 2
    return rules


_RULES = _gauss_legendre(12)
_DIRECT_MOST = 0.72
#: Φ is 0 or 1 from here on.
_FAR = 9.0


@helper
def _add_normal(
    x: Pointer, y: Pointer, n: int, mix: tuple[float, float], rho: float, sign: float, out: Pointer
) -> None:
    """Add the probability below ``(mix · (x, y), y)``. Its derivative in ρ is the density, which is integrated."""
    (own, other), angle, nodes = mix, math.asin(rho), 4 + int(11.5 * abs(rho))
    for i in range(n):
        out[i] += sign * normal.cdf(clip(own * x[i] + other * y[i], -_FAR, _FAR)) * normal.cdf(y[i])
    for node in range(nodes):
        sine, weight = math.sin(angle * _RULES[nodes, 0, node]), sign * angle / math.tau * _RULES[nodes, 1, node]
        scale = 1.0 / (1.0 - sine * sine)
        for i in range(n):
            h, k = own * x[i] + other * y[i], y[i]
            out[i] += weight * exp((sine * h * k - 0.5 * (h * h + k * k)) * scale)


@helper
def normal_orthant(x: Pointer, y: Pointer, n: int, rho: float, out: Pointer) -> None:
    """Under strong dependence the orthant is cut along the diagonal, into two with a weak correlation."""
    if abs(rho) <= _DIRECT_MOST:
        for i in range(n):
            out[i] = 0.0
        _add_normal(x, y, n, (1.0, 0.0), rho, 1.0, out)
        return
    sign, weak = math.copysign(1.0, rho), math.sqrt((1.0 - abs(rho)) / 2.0)
    for i in range(n):
        out[i] = 0.0 if rho > 0.0 else normal.cdf(x[i]) - normal.cdf(clip((x[i] + y[i]) * (0.5 / weak), -_FAR, _FAR))
    # For ρ < 0 it is Φ(x) less the orthant of (x, -y), whose first part is turned round in y.
    _add_normal(x, y, n, (0.5 / weak, -sign * 0.5 / weak), -sign * weak, 1.0, out)
    _add_normal(y, x, n, (sign * 0.5 / weak, -0.5 / weak), -weak, sign, out)


@helper
def _add_side(x: Pointer, y: Pointer, n: int, rho: float, root: float, nu: int, share: float, out: Pointer) -> None:
    """One of the two finite sums of Dunnett and Sobel (1954), for quantiles over ``sqrt(ν)``."""
    margin, fall, factor, total, term, odd = scratch(), scratch(), scratch(), scratch(), scratch(), nu & 1
    for i in range(n):
        margin[i] = 1.0 / (1.0 + x[i] * x[i])
        factor[i] = share * x[i] * math.sqrt(margin[i])
        term[i] = (y[i] - rho * x[i]) * math.sqrt(margin[i]) * (1.0 / root)
        fall[i] = 1.0 / (1.0 + term[i] * term[i])
    if odd:
        for i in range(n):
            out[i] += share / math.tau * atan(x[i])
            total[i] = term[i] * math.sqrt(fall[i])
            factor[i], term[i] = factor[i] * math.sqrt(margin[i]) * (1.0 / math.tau), total[i] * fall[i] / 2.0
    else:
        for i in range(n):
            total[i] = 2.0 / math.pi * atan(term[i])
            factor[i], term[i] = factor[i] / 4.0, 2.0 / math.pi * term[i] * fall[i]
    for degrees in range(2 + odd, nu + 1, 2):
        factor_ratio, term_ratio = (degrees - 1.0) / degrees, degrees / (degrees + 1.0)
        for i in range(n):
            out[i] += factor[i] * (1.0 + total[i])
            total[i] += term[i]
            factor[i], term[i] = factor[i] * margin[i] * factor_ratio, term[i] * fall[i] * term_ratio


@helper
def add_t_orthant(a: Pointer, b: Pointer, n: int, rho: float, root: float, nu: int, share: float, out: Pointer) -> None:
    """Add a share of the probability for a whole ν. ``root`` is ``sqrt(1 - ρ²)``."""
    x, y, centre = scratch(), scratch(), math.asin(rho)
    for start in range(0, n, SCRATCH):
        count, part = min(SCRATCH, n - start), at(out, start)
        student_t.quantiles(at(a, start), count, float(nu), x)
        student_t.quantiles(at(b, start), count, float(nu), y)
        if nu & 1:
            for i in range(count):
                residual = x[i] - rho * y[i]
                form = residual * residual + root * root * (1.0 + y[i] * y[i])
                part[i] += share * (0.25 + atan((x[i] * y[i] + rho) / math.sqrt(form)) * (1.0 / math.tau))
        else:
            for i in range(count):
                part[i] += share * (0.25 + centre / math.tau)
        for first, second in ((x, y), (y, x)):
            _add_side(first, second, count, rho, root, nu, share, part)
