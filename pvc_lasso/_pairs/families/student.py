"""The Student t copula. The search moves ``η = 1 / ν``, and Fisher's z of ρ is maximised at each η.

x and y stand for the t quantiles over ``sqrt(ν)``, and Q for their quadratic form.
"""

import math

from pvc_lasso._pairs.families import gaussian
from pvc_lasso._pairs.families.family import FIRST, HIGH, LOW, MASS, SECOND, Basic, report
from pvc_lasso._pairs.families.scales import NORMAL
from pvc_lasso._runtime.compiled import student_t
from pvc_lasso._runtime.compiled.compiler import Kernel, Pointer, helper, inline
from pvc_lasso._runtime.compiled.elementary import log
from pvc_lasso._runtime.compiled.intrinsics import add, at, clip
from pvc_lasso._runtime.compiled.orthants import add_t_orthant

_RHO_STEPS = 50


@inline
def _constant(nu: float) -> float:
    """The log-density at the centre for ρ = 0."""
    return math.log(nu / 2.0) + 2.0 * (math.lgamma(nu / 2.0) - math.lgamma(nu / 2.0 + 0.5))


@inline
def _factors(fisher: float) -> tuple[float, float]:
    """Those of ``(x + y)²`` and of ``(x - y)²`` in Q."""
    odds = math.exp(2.0 * fisher)
    return (1.0 + 1.0 / odds) / 4.0, (1.0 + odds) / 4.0


@helper
def _maximise_rho(x: Pointer, y: Pointer, weights: Pointer, n: int, state: Pointer) -> None:
    """Newton's method. The reach of its steps shrinks, so that they cannot cycle."""
    mass, half, reach = state[MASS], 0.5 / state[SECOND] + 1.0, 1.0
    for _ in range(_RHO_STEPS if state[LOW] < state[HIGH] else 0):
        fisher = state[FIRST]
        along, across = _factors(fisher)
        slopes = bends = squares = 0.0
        for i in range(n):
            plus, minus = (x[i] + y[i]) * (x[i] + y[i]), (x[i] - y[i]) * (x[i] - y[i])
            share = 1.0 / (1.0 + along * plus + across * minus)
            falling, rising = (2.0 * along - 0.5) * plus * share, (2.0 * across - 0.5) * minus * share
            slopes, bends = add(slopes, weights[i] * (rising - falling)), add(bends, weights[i] * (rising + falling))
            squares = add(squares, weights[i] * (rising - falling) * (rising - falling))
        rho = math.tanh(fisher)
        curvature = clip(half * (2.0 * bends - squares) - mass * (1.0 - rho * rho), mass / 50.0, math.inf)
        state[FIRST] = clip(
            fisher + clip((mass * rho - half * slopes) / curvature, -reach, reach), state[LOW], state[HIGH]
        )
        if abs(state[FIRST] - fisher) < 2e-3:  # the error left is about its square
            break
        reach *= 0.9


@Kernel
def likelihood(a: Pointer, b: Pointer, weights: Pointer, n: int, state: Pointer, work: Pointer) -> None:
    x, y, x_rate, y_rate = work, at(work, n), at(work, 2 * n), at(work, 3 * n)
    nu, mass = 1.0 / state[SECOND], state[MASS]
    series, slopes = student_t.rough_series(state[SECOND])
    for z, quantiles, rates in ((a, x, x_rate), (b, y, y_rate)):
        for i in range(n):
            quantile = student_t.quantile(z[i], series)
            quantiles[i], rates[i] = quantile, quantile * student_t.growth(z[i], slopes)
    _maximise_rho(x, y, weights, n, state)

    # ρ is at its optimum, so the profile's score is the partial derivative in η.
    along, across = _factors(state[FIRST])
    loglik = score = squares = 0.0
    for i in range(n):
        plus, minus, x_margin, y_margin = x[i] + y[i], x[i] - y[i], 1.0 + x[i] * x[i], 1.0 + y[i] * y[i]
        form, margins = 1.0 + along * plus * plus + across * minus * minus, x_margin * y_margin
        form_rate = along * plus * (x_rate[i] + y_rate[i]) + across * minus * (x_rate[i] - y_rate[i])
        margins_rate = x[i] * x_rate[i] * y_margin + y[i] * y_rate[i] * x_margin
        log_form, log_margins = log(form), log(margins)
        slope = ((nu + 1.0) * margins_rate * form - (nu + 2.0) * form_rate * margins) / (form * margins)
        slope += nu * nu / 2.0 * (log_form - log_margins)
        loglik = add(loglik, weights[i] * ((nu + 1.0) * log_margins - (nu + 2.0) * log_form))
        score, squares = add(score, weights[i] * slope), add(squares, weights[i] * slope * slope)
    loglik = loglik / 2.0 + mass * (_constant(nu) + math.log(math.cosh(state[FIRST])))
    constant_slope = (_constant(nu * 0.9999) - _constant(nu * 1.0001)) * nu / 2e-4
    information = squares - score * score / mass
    report(state, loglik, score + mass * constant_slope, information, math.tanh(state[FIRST]), clip(nu, 2.0, 50.0))


@helper
def _quantiles(z: Pointer, n: int, nu: float, out: Pointer) -> None:
    series = student_t.quantile_series(1.0 / nu)
    for i in range(n):
        out[i] = student_t.quantile(z[i], series)


@helper
def _to_scores(x: Pointer, n: int, nu: float) -> None:
    series = student_t.score_series(1.0 / nu)
    for i in range(n):
        x[i] = student_t.score(x[i], nu, series)


@Kernel
def forward(
    a: Pointer, b: Pointer, n: int, parameters: Pointer, density: Pointer, first: Pointer, second: Pointer
) -> None:
    rho, nu, scale = parameters[0], parameters[1], 1.0 / gaussian.spread(parameters[0])
    constant = _constant(nu) + math.log(scale)
    for z, out in ((a, first), (b, second)):
        _quantiles(z, n, nu, out)
    for i in range(n):
        x, y = first[i], second[i]
        x_margin, y_margin, residual = 1.0 + x * x, 1.0 + y * y, (x - rho * y) * scale
        log_form = log(y_margin + residual * residual)
        density[i] = constant + ((nu + 1.0) * log(x_margin * y_margin) - (nu + 2.0) * log_form) / 2.0
        first[i], second[i] = residual / math.sqrt(y_margin), (y - rho * x) * scale / math.sqrt(x_margin)
    for out in (first, second):
        _to_scores(out, n, nu + 1.0)


@Kernel
def inverse(p: Pointer, b: Pointer, n: int, parameters: Pointer, first: Pointer, second: Pointer) -> None:
    rho, nu, root = parameters[0], parameters[1], gaussian.spread(parameters[0])
    for z, degrees, out in ((p, nu + 1.0, first), (b, nu, second)):
        _quantiles(z, n, degrees, out)
    for i in range(n):
        y = second[i]
        residual = first[i] * math.sqrt(1.0 + y * y)
        x = root * residual + rho * y
        first[i], second[i] = x, (root * y - rho * residual) / math.sqrt(1.0 + x * x)
    for out, degrees in ((first, nu), (second, nu + 1.0)):
        _to_scores(out, n, degrees)


@Kernel
def cdf(a: Pointer, b: Pointer, n: int, parameters: Pointer, out: Pointer) -> None:
    """As in the host, it is linear in ν between whole numbers."""
    rho, below = parameters[0], math.floor(parameters[1])
    for i in range(n):
        out[i] = 0.0
    for nu, share in ((below, below + 1 - parameters[1]), (below + 1, parameters[1] - below)):
        if share > 1e-12:
            add_t_orthant(a, b, n, rho, gaussian.spread(rho), nu, share, out)


FAMILY = Basic(
    name="student",
    scale=NORMAL,
    likelihood=likelihood,
    forward=forward,
    inverse=inverse,
    cdf=cdf,
    tau=gaussian.tau,
    bounds=gaussian.BOUNDS,
    second=(1 / 8, 1 / 50, 1 / 2, 1 / 15),
    inverted_taus=(0.01, 0.9),
    host_exact_to=1 - 1e-8,
)
