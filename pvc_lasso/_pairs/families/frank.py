"""Frank's copula, on the uniform scale. Its sums are arranged so that their terms have one sign."""

import math

import numpy as np
from scipy.special import spence

from pvc_lasso._pairs.families.family import from_formulas
from pvc_lasso._pairs.families.scales import UNIFORM
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import inline
from pvc_lasso._runtime.compiled.elementary import exp, expm1, log, log1p, log_near_one


def tau(theta: Floats) -> Floats:
    size = np.maximum(np.abs(theta), 1e-2)
    debye = np.pi**2 / 6 + size * np.log(-np.expm1(-size)) - spence(-np.expm1(-size))
    return (1 - 4 / size + 4 * debye / size**2) * theta / size


@inline
def _off_zero(theta: float) -> float:
    """The formulas are 0/0 at θ = 0."""
    return theta if abs(theta) > 1e-20 else math.copysign(1e-20, theta)


@inline
def _terms(u: float, v: float, theta: float) -> tuple[float, float, float]:
    """The numerators of both h-functions, and their common denominator."""
    u_power, v_power, u_fall = exp(-theta * u), exp(-theta * v), expm1(-theta * u)
    # This is ``exp(-θ u) - exp(-θ)``, from whichever terms are smaller.
    rest = u_fall - expm1(-theta) if theta < 1.0 else u_power - exp(-theta)
    first, second = -u_fall * v_power, -expm1(-theta * v) * u_power
    return first, second, first + rest


@inline
def log_density(u: float, v: float, theta: float) -> tuple[float, float]:
    theta = _off_zero(theta)
    v_alone, u_alone, inner = _terms(u, v, theta)
    density = log(-theta * expm1(-theta)) - theta * (u + v) - 2.0 * log(abs(inner))
    slope = 1.0 / theta + 1.0 / expm1(theta) - (u + v) + 2.0 * (u * u_alone + v * v_alone - exp(-theta)) / inner
    return density, slope if abs(theta) > 1e-4 else 0.5 * (2.0 * u - 1.0) * (2.0 * v - 1.0)


@inline
def h(u: float, v: float, theta: float) -> tuple[float, float]:
    first, second, inner = _terms(u, v, _off_zero(theta))
    return first * (1.0 / inner), second * (1.0 / inner)


@inline
def distribution(u: float, v: float, theta: float) -> float:
    theta = _off_zero(theta)
    scale, u_fall = 1.0 / expm1(-theta), expm1(-theta * u)
    inner = (exp(-theta * u) * expm1(-theta * v) + exp(-theta * v) * expm1(-theta * (1.0 - v))) * scale
    return -log_near_one(inner, u_fall * expm1(-theta * v) * scale) * (1.0 / theta)


@inline
def h_inverse(p: float, v: float, theta: float) -> float:
    """``exp(|θ| u) - 1`` is a ratio of positive sums."""
    size, v = abs(_off_zero(theta)), v if theta > 0.0 else 1.0 - v
    return log1p(p * expm1(size) / (p + (1.0 - p) * exp(size * (1.0 - v)))) * (1.0 / size)


FAMILY = from_formulas(
    "frank",
    UNIFORM,
    log_density,
    h,
    distribution,
    h_inverse,
    tau=tau,
    bounds=(-35, 35),
    asymmetry_most=0.3,
    host_exact_to=18,
)
