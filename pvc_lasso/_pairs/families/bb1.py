"""BB1, between Clayton (δ = 1) and Gumbel (θ = 0), with ``x = -log u``. N is the δ-norm of the ``u^-θ - 1``."""

import math

from pvc_lasso._pairs.families.compound import Parameters, from_formula, power_mean
from pvc_lasso._pairs.families.scales import MINUS_LOG
from pvc_lasso._runtime.compiled.compiler import inline
from pvc_lasso._runtime.compiled.elementary import exp, expm1, log, log1p
from pvc_lasso._runtime.compiled.intrinsics import clip


@inline
def formula(x: float, y: float, parameters: Parameters) -> tuple[float, float, float, float]:
    theta, delta = clip(parameters[0], 1e-20, math.inf), parameters[1]
    log_norm, x_share, y_share = power_mean(log(expm1(theta * x)), log(expm1(theta * y)), delta)
    norm = exp(log_norm)
    log_inner = log1p(norm)
    log_cdf = -log_inner * (1.0 / theta)
    x_slope, y_slope = (theta + 1.0) * x + (delta - 1.0) * x_share, (theta + 1.0) * y + (delta - 1.0) * y_share
    outer, bend = log_cdf - log_inner, (theta + 1.0) / (1.0 + norm) + theta * (delta - 1.0) / norm
    return outer + x_slope + y_slope + log(bend), outer + y_slope, outer + x_slope, exp(log_cdf)


FAMILY = from_formula(
    "bb1", MINUS_LOG, formula, bounds=((1e-6, 7), (1, 7)), waypoints=((0.01, 1.005), (0.3, 1.25), (1.2, 2.5), (5, 7))
)
