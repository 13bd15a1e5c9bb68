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
def _off_zero(theta: float, least: float) -> float:
    """The formulas are 0/0 at θ = 0."""
    return theta if abs(theta) > least else math.copysign(least, theta)


@inline
def log_density(u: float, v: float, theta: float) -> tuple[float, float]:
    theta = _off_zero(theta, 1e-7)
    u_power, v_power, corner = exp(-theta * u), exp(-theta * v), exp(-theta)
    u_alone, v_alone = u_power * (1.0 - v_power), v_power * (1.0 - u_power)
    inner = u_alone + (v_power - corner)
    density = log(-theta * expm1(-theta)) - theta * (u + v) - 2.0 * log(abs(inner))
    slope = 1.0 / theta + 1.0 / expm1(theta) - (u + v) + 2.0 * (u * u_alone + v * v_alone - corner) / inner
    return density, slope if abs(theta) > 1e-4 else 0.5 * (2.0 * u - 1.0) * (2.0 * v - 1.0)


@inline
def _given(u: float, v: float, theta: float) -> float:
    below = -expm1(-theta * u) * exp(-theta * v)
    return below / (below + exp(-theta) * expm1(theta * (1.0 - u)))


@inline
def h(u: float, v: float, theta: float) -> tuple[float, float]:
    theta = _off_zero(theta, 1e-20)
    return _given(u, v, theta), _given(v, u, theta)


@inline
def distribution(u: float, v: float, theta: float) -> float:
    theta = _off_zero(theta, 1e-20)
    scale, u_fall = 1.0 / expm1(-theta), expm1(-theta * u)
    inner = (exp(-theta * u) * expm1(-theta * v) + exp(-theta * v) * expm1(-theta * (1.0 - v))) * scale
    return -log_near_one(inner, u_fall * expm1(-theta * v) * scale) * (1.0 / theta)


@inline
def h_inverse(p: float, v: float, theta: float) -> float:
    """``exp(|θ| u) - 1`` is a ratio of positive sums."""
    size, v = abs(_off_zero(theta, 1e-20)), v if theta > 0.0 else 1.0 - v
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
