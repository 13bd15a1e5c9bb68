"""BB6, between Joe (δ = 1) and Gumbel (θ = 1), with ``x = -log(1 - u)``. N is the δ-norm of Joe's generators."""

from pvc_lasso._pairs.families import joe
from pvc_lasso._pairs.families.compound import Parameters, from_formula, power_mean
from pvc_lasso._pairs.families.scales import MINUS_LOG_COMPLEMENT
from pvc_lasso._runtime.compiled.compiler import inline
from pvc_lasso._runtime.compiled.elementary import exp, log


@inline
def formula(x: float, y: float, parameters: Parameters) -> tuple[float, float, float, float]:
    theta, delta = parameters[0], parameters[1]
    (a, x_slope), (b, y_slope) = joe.generator(x, theta), joe.generator(y, theta)
    log_norm, x_share, y_share = power_mean(log(a), log(b), delta)
    norm = exp(log_norm)
    cdf, outer, bend = joe.generator_inverse(norm, theta)
    x_slope, y_slope = x_slope + (delta - 1.0) * x_share, y_slope + (delta - 1.0) * y_share
    density = outer + x_slope + y_slope + log(theta * (bend + (delta - 1.0) / norm))
    return density, outer + y_slope, outer + x_slope, cdf


FAMILY = from_formula(
    "bb6",
    MINUS_LOG_COMPLEMENT,
    formula,
    bounds=((1, 6), (1, 8)),
    waypoints=((1.005, 1.005), (1.3, 2), (2, 8), (6, 8)),
    host_exact_to=1.3,
)
