"""BB8, between Joe (δ = 1) and Frank (large θ), with ``x = -log(1 - u)``. It is Joe's copula cut off at δ."""

from pvc_lasso._pairs.families import joe
from pvc_lasso._pairs.families.compound import Parameters, from_formula
from pvc_lasso._pairs.families.scales import MINUS_LOG_COMPLEMENT
from pvc_lasso._runtime.compiled.compiler import inline
from pvc_lasso._runtime.compiled.elementary import exp, expm1, log, log_near_one


@inline
def _generator(x: float, theta: float, delta: float) -> tuple[float, float]:
    """Joe's, at δ u."""
    return joe.generator(-log_near_one((1.0 - delta) + delta * exp(-x), delta * expm1(-x)), theta)


@inline
def formula(x: float, y: float, parameters: Parameters) -> tuple[float, float, float, float]:
    theta, delta = parameters[0], parameters[1]
    (a, x_slope), (b, y_slope) = _generator(x, theta, delta), _generator(y, theta, delta)
    cdf, outer, bend = joe.generator_inverse(a + b - _generator(700.0, theta, delta)[0], theta)
    return outer + x_slope + y_slope + log(theta * delta * bend), outer + y_slope, outer + x_slope, cdf * (1.0 / delta)


FAMILY = from_formula(
    "bb8",
    MINUS_LOG_COMPLEMENT,
    formula,
    bounds=((1, 8), (1e-4, 1)),
    waypoints=((1.02, 0.8), (2, 0.8), (5, 0.7), (8, 0.8), (8, 0.98)),
    borders=(((1.02, 0.995), (8, 0.995)), ((7, 0.01), (8, 0.95))),
    host_exact_to=1.3,
)
