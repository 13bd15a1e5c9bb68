"""Tawn's copula, which is Gumbel's where ψ₁ = ψ₂ = 1, with ``x = -log u``. N is the θ-norm of ψ₁ x and ψ₂ y."""

from pvc_lasso._pairs.families.compound import Parameters, from_formula, power_mean
from pvc_lasso._pairs.families.scales import MINUS_LOG
from pvc_lasso._runtime.compiled.compiler import inline
from pvc_lasso._runtime.compiled.elementary import exp, log
from pvc_lasso._runtime.compiled.intrinsics import clip


@inline
def formula(x: float, y: float, parameters: Parameters) -> tuple[float, float, float, float]:
    x_psi, y_psi, theta = clip(parameters[0], 1e-30, 1.0), clip(parameters[1], 1e-30, 1.0), parameters[2]
    log_norm, x_share, y_share = power_mean(log(x_psi * x), log(y_psi * y), theta)
    norm, x_part, y_part = exp(log_norm), x_psi * exp((theta - 1.0) * x_share), y_psi * exp((theta - 1.0) * y_share)
    x_slope, y_slope, log_ratio = (1.0 - x_psi) + x_part, (1.0 - y_psi) + y_part, x_psi * x + y_psi * y - norm
    density = log_ratio + log(x_slope * y_slope + (theta - 1.0) * x_part * y_part / norm)
    return density, log_ratio - x + log(y_slope), log_ratio - y + log(x_slope), exp(log_ratio - x - y)


FAMILY = from_formula(
    "tawn",
    MINUS_LOG,
    formula,
    bounds=((0.3, 1), (0.3, 1), (1.5, 7)),
    waypoints=((0.3, 0.3, 1.5), (0.8, 0.8, 1.55), (0.92, 0.92, 2.5), (0.99, 0.99, 7)),
    borders=(((0.3, 0.3, 4), (0.95, 0.95, 7)), ((0.3, 1, 1.5), (0.9, 1, 7)), ((1, 0.3, 1.5), (1, 0.9, 7))),
    asymmetric=True,
)
