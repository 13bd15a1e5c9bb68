"""Gumbel's copula, with ``x = -log u``. Its norm is ``(x^θ + y^θ)^(1/θ)``."""

import math

from pvc_lasso._pairs.families.family import from_formulas
from pvc_lasso._pairs.families.scales import MINUS_LOG
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import inline
from pvc_lasso._runtime.compiled.elementary import exp, expm1, log, log1p
from pvc_lasso._runtime.compiled.intrinsics import clip


def tau(theta: Floats) -> Floats:
    return 1 - 1 / theta


@inline
def _terms(x: float, y: float, theta: float) -> tuple[float, float, float, float, float]:
    """1 / larger, the log of smaller / larger, that ratio to the power θ, log(norm / larger) and the norm."""
    larger, smaller = clip(x, y, math.inf), clip(x, 0.0, y)
    reciprocal = 1.0 / larger
    log_ratio = log(smaller * reciprocal)
    power = exp(theta * log_ratio)
    log_inner = log1p(power) * (1.0 / theta)
    return reciprocal, log_ratio, power, log_inner, larger * exp(log_inner)


@inline
def log_density(x: float, y: float, theta: float) -> tuple[float, float]:
    reciprocal, log_ratio, power, log_inner, norm = _terms(x, y, theta)
    inner_slope, shifted = log_ratio * power / (1.0 + power), norm + (theta - 1.0)
    growth = (inner_slope - log_inner) * (1.0 / theta)
    density = x + y - norm + (theta - 1.0) * log_ratio + (1.0 - 2.0 * theta) * log_inner + log(shifted * reciprocal)
    return density, log_ratio + growth * (1.0 - norm) - 2.0 * inner_slope + (norm * growth + 1.0) / shifted


@inline
def h(x: float, y: float, theta: float) -> tuple[float, float]:
    _, log_ratio, _, log_inner, norm = _terms(x, y, theta)
    x_share, y_share = (0.0, log_ratio) if x > y else (log_ratio, 0.0)
    return exp(y - norm + (theta - 1.0) * (y_share - log_inner)), exp(x - norm + (theta - 1.0) * (x_share - log_inner))


@inline
def distribution(x: float, y: float, theta: float) -> float:
    return exp(-_terms(x, y, theta)[4])


@inline
def guess(p: float, y: float, theta: float) -> tuple[float, float]:
    """In ``t = log(norm / y)``, ``-log h = y (eᵗ - 1) + (θ - 1) t``. It is convex; each term bounds the root."""
    return clip(log1p(p / y), 0.0, p / (y + (theta - 1.0))), p


@inline
def refine(t: float, p: float, y: float, theta: float) -> float:
    """Halley's step."""
    rise = y * expm1(t)
    error, slope = rise + (theta - 1.0) * t - p, y + rise + (theta - 1.0)
    return t - error * slope / (slope * slope - 0.5 * error * (y + rise))


@inline
def h_inverse(t: float, y: float, theta: float) -> float:
    return y * exp(log(expm1(theta * t)) * (1.0 / theta))


FAMILY = from_formulas(
    "gumbel",
    MINUS_LOG,
    log_density,
    h,
    distribution,
    h_inverse,
    guess,
    refine,
    tau=tau,
    bounds=(1, 50),
    tail=1,
    start_share=0.93,
    tau_most=0.95,
)
