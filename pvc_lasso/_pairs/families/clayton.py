"""Clayton's copula, with ``x = -log u``."""

from pvc_lasso._pairs.families.family import from_formulas
from pvc_lasso._pairs.families.scales import MINUS_LOG
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import inline
from pvc_lasso._runtime.compiled.elementary import exp, expm1, log1p


def tau(theta: Floats) -> Floats:
    return theta / (theta + 2)


@inline
def log_density(x: float, y: float, theta: float) -> tuple[float, float]:
    x_power, y_power = expm1(theta * x), expm1(theta * y)
    log_inner, exponent = log1p(x_power + y_power), 2.0 + 1.0 / theta
    inner_slope = (x * x_power + y * y_power + (x + y)) / (1.0 + (x_power + y_power))
    density = log1p(theta) + (1.0 + theta) * (x + y) - exponent * log_inner
    return density, 1.0 / (1.0 + theta) + (x + y) + log_inner * (1.0 / (theta * theta)) - exponent * inner_slope


@inline
def h(x: float, y: float, theta: float) -> tuple[float, float]:
    x_power, y_power, exponent = expm1(theta * x), expm1(theta * y), -1.0 - 1.0 / theta
    return exp(exponent * log1p(x_power / (1.0 + y_power))), exp(exponent * log1p(y_power / (1.0 + x_power)))


@inline
def distribution(x: float, y: float, theta: float) -> float:
    return exp(-log1p(expm1(theta * x) + expm1(theta * y)) * (1.0 / theta))


@inline
def h_inverse(p: float, y: float, theta: float) -> float:
    return log1p(expm1(p * (theta / (1.0 + theta))) * exp(theta * y)) * (1.0 / theta)


FAMILY = from_formulas(
    "clayton",
    MINUS_LOG,
    log_density,
    h,
    distribution,
    h_inverse,
    tau=tau,
    bounds=(1e-9, 28),
    tail=-1,
    start_share=0.8,
    tau_most=0.95,
)
