"""Joe's copula, with ``x = -log(1 - u)``. A variable's power is ``(1 - u)^θ``."""

import math

import numpy as np
from scipy.special import digamma

from pvc_lasso._pairs.families.family import from_formulas
from pvc_lasso._pairs.families.scales import MINUS_LOG_COMPLEMENT
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import inline
from pvc_lasso._runtime.compiled.elementary import exp, expm1, log, log1mexp, log1p, log_near_one
from pvc_lasso._runtime.compiled.intrinsics import clip


def tau(theta: Floats) -> Floats:
    theta = np.where(np.abs(theta - 2) < 1e-6, 2 + 1e-6, theta)
    return 1 + 2 * (digamma(2) - digamma(2 / theta + 1)) / (2 - theta)


@inline
def log_density(x: float, y: float, theta: float) -> tuple[float, float]:
    x_power, y_power = exp(-theta * x), exp(-theta * y)
    inner = x_power + y_power - x_power * y_power
    decline = x * x_power * (1.0 - y_power) + y * y_power * (1.0 - x_power)
    log_inner, shifted, exponent = log(inner), inner + (theta - 1.0), 2.0 - 1.0 / theta
    density = log(shifted) - exponent * log_inner - (theta - 1.0) * (x + y)
    slope = exponent * decline / inner - log_inner * (1.0 / (theta * theta)) - (x + y) + (1.0 - decline) / shifted
    return density, slope


@inline
def h(x: float, y: float, theta: float) -> tuple[float, float]:
    x_power, y_power, exponent = exp(-theta * x), exp(-theta * y), 1.0 / theta - 1.0
    log_inner = log(x_power + y_power - x_power * y_power)
    first = -expm1(-theta * x) * exp(exponent * (log_inner + theta * y))
    return first, -expm1(-theta * y) * exp(exponent * (log_inner + theta * x))


@inline
def distribution(x: float, y: float, theta: float) -> float:
    x_power, y_power, excess = exp(-theta * x), exp(-theta * y), -expm1(-theta * x) * expm1(-theta * y)
    return -expm1(log_near_one(x_power + y_power - x_power * y_power, excess) * (1.0 / theta))


@inline
def generator(x: float, theta: float) -> tuple[float, float]:
    """For the families that contain this one: ``-log(1 - (1 - u)^θ)``, and the log of its slope over -θ."""
    value = -log1mexp(theta * x)
    return value, value - (theta - 1.0) * x


@inline
def generator_inverse(t: float, theta: float) -> tuple[float, float, float]:
    """Its value, the log of its slope times -θ, and minus its second derivative over its first."""
    log_rest = log1mexp(t)
    return -expm1(log_rest * (1.0 / theta)), (1.0 / theta - 1.0) * log_rest - t, 1.0 + (1.0 - 1.0 / theta) / expm1(t)


@inline
def _softplus(s: float) -> tuple[float, float]:
    """``log(1 + eˢ)`` and its derivative."""
    small = exp(-abs(s))
    return clip(s, 0.0, math.inf) + log1p(small), (1.0 if s > 0.0 else small) / (1.0 + small)


@inline
def guess(p: float, y: float, theta: float) -> tuple[float, float]:
    """In the logit s of x's power, ``-log h`` is a mixture of ``softplus(s)`` and ``softplus(s + θ y)``.

    That is convex. Its second term alone bounds the root, and so does Jensen's inequality.
    """
    fall, shift, share = log1p(1.0 / expm1(p)), theta * y, 1.0 - 1.0 / theta
    alone = fall / (share + 1e-300)
    return clip(log(expm1(fall)) - share * shift, -math.inf, alone + log(-expm1(-alone)) - shift), fall


@inline
def refine(logit: float, fall: float, y: float, theta: float) -> float:
    """Halley's step."""
    (own, own_slope), (other, other_slope), share = _softplus(logit), _softplus(logit + theta * y), 1.0 - 1.0 / theta
    error, slope = (1.0 - share) * own + share * other - fall, (1.0 - share) * own_slope + share * other_slope
    bend = (1.0 - share) * own_slope * (1.0 - own_slope) + share * other_slope * (1.0 - other_slope)
    return logit - error * slope / (slope * slope - 0.5 * error * bend)


@inline
def h_inverse(logit: float, y: float, theta: float) -> float:
    return _softplus(-logit)[0] * (1.0 / theta)


FAMILY = from_formulas(
    "joe",
    MINUS_LOG_COMPLEMENT,
    log_density,
    h,
    distribution,
    h_inverse,
    guess,
    refine,
    tau=tau,
    bounds=(1, 30),
    tail=1,
    start_share=0.75,
    tau_most=0.95,
)
