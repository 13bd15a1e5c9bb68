"""The Gaussian copula. ρ is searched as Fisher's z, which keeps its digits near ±1."""

import math

import numpy as np

from pvc_lasso._pairs.families.family import FIRST, MASS, Basic, report
from pvc_lasso._pairs.families.scales import NORMAL
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import Kernel, Pointer, inline
from pvc_lasso._runtime.compiled.intrinsics import add, clip
from pvc_lasso._runtime.compiled.orthants import normal_orthant

#: As near to ±1 as the host's own optimiser goes.
_RHO_LIMIT = 1 - 1.8e-13
BOUNDS = -math.atanh(_RHO_LIMIT), math.atanh(_RHO_LIMIT)


def tau(fisher: Floats) -> Floats:
    return 2 / np.pi * np.arctan(np.sinh(fisher))


@inline
def spread(rho: float) -> float:
    """``sqrt(1 - ρ²)``."""
    rho = clip(rho, -_RHO_LIMIT, _RHO_LIMIT)
    return math.sqrt((1.0 - rho) * (1.0 + rho))


@Kernel
def likelihood(x: Pointer, y: Pointer, weights: Pointer, n: int, state: Pointer, work: Pointer) -> None:
    agree = differ = 0.0
    for i in range(n):
        plus, minus = x[i] + y[i], x[i] - y[i]
        agree, differ = add(agree, weights[i] * plus * plus), add(differ, weights[i] * minus * minus)
    fisher, mass = state[FIRST], state[MASS]
    rho, odds = math.tanh(fisher), math.exp(2.0 * fisher)
    along, across = agree / odds / 4.0, differ * odds / 4.0
    loglik = mass * math.log(math.cosh(fisher)) + ((agree + differ) / 4.0 - along - across) / 2.0
    information = clip(2.0 * (along + across) - mass * (1.0 - rho * rho), mass / 4.0, math.inf)
    report(state, loglik, mass * rho + along - across, information, rho, 0.0)


@Kernel
def forward(
    x: Pointer, y: Pointer, n: int, parameters: Pointer, density: Pointer, first: Pointer, second: Pointer
) -> None:
    rho, scale = parameters[0], 1.0 / spread(parameters[0])
    constant = math.log(scale)
    for i in range(n):
        a, b = x[i], y[i]
        residual = (a - rho * b) * scale
        density[i], first[i], second[i] = (
            constant + (a * a - residual * residual) / 2.0,
            residual,
            (b - rho * a) * scale,
        )


@Kernel
def inverse(p: Pointer, y: Pointer, n: int, parameters: Pointer, first: Pointer, second: Pointer, both: int) -> None:
    rho, root = parameters[0], spread(parameters[0])
    for i in range(n):
        first[i], second[i] = root * p[i] + rho * y[i], root * y[i] - rho * p[i]


@Kernel
def cdf(x: Pointer, y: Pointer, n: int, parameters: Pointer, out: Pointer) -> None:
    normal_orthant(x, y, n, clip(parameters[0], -_RHO_LIMIT, _RHO_LIMIT), out)


FAMILY = Basic(
    name="gaussian",
    scale=NORMAL,
    likelihood=likelihood,
    forward=forward,
    inverse=inverse,
    cdf=cdf,
    tau=tau,
    bounds=BOUNDS,
)
