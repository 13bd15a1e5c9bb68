"""BB7, between Clayton (θ = 1) and Joe (δ = 0), with ``x = -log(1 - u)``. It is Clayton's copula inside Joe's."""

from pvc_lasso._pairs.families import joe
from pvc_lasso._pairs.families.compound import Parameters, from_formula
from pvc_lasso._pairs.families.scales import MINUS_LOG_COMPLEMENT
from pvc_lasso._runtime.compiled.compiler import inline
from pvc_lasso._runtime.compiled.elementary import expm1, log, log1p


@inline
def formula(x: float, y: float, parameters: Parameters) -> tuple[float, float, float, float]:
    theta, delta = parameters[0], parameters[1]
    (a, x_slope), (b, y_slope) = joe.generator(x, theta), joe.generator(y, theta)
    log_inner = log1p(expm1(delta * a) + expm1(delta * b))
    cdf, outer, bend = joe.generator_inverse(log_inner * (1.0 / delta), theta)
    x_slope, y_slope = x_slope + (delta * a - log_inner), y_slope + (delta * b - log_inner)
    return outer + x_slope + y_slope + log(theta * (bend + delta)), outer + y_slope, outer + x_slope, cdf


FAMILY = from_formula(
    "bb7",
    MINUS_LOG_COMPLEMENT,
    formula,
    bounds=((1, 6), (0.01, 25)),
    waypoints=((1.005, 0.01), (1.5, 0.7), (4, 3.5), (6, 12)),
    host_exact_to=1.3,
)
