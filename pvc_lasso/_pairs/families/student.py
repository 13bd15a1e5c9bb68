"""The Student t copula. The search moves ``η = 1 / ν``, and Fisher's z of ρ is maximised at each η.

x and y stand for the t quantiles over ``sqrt(ν)``, and Q for their quadratic form.
"""

import math

from pvc_lasso._pairs.families import gaussian
from pvc_lasso._pairs.families.family import FIRST, HIGH, LOW, MASS, SECOND, Basic, report
from pvc_lasso._pairs.families.scales import NORMAL
from pvc_lasso._runtime.compiled import student_t
from pvc_lasso._runtime.compiled.compiler import Kernel, Pointer, SingleMatrix, helper, inline
from pvc_lasso._runtime.compiled.elementary import log
from pvc_lasso._runtime.compiled.intrinsics import add, at, clip
from pvc_lasso._runtime.compiled.orthants import add_t_orthant
from pvc_lasso._runtime.compiled.student_t import log_density_at_centre

_RHO_STEPS = 50


@inline
def _factors(fisher: float) -> tuple[float, float]:
    """Those of ``(x + y)²`` and of ``(x - y)²`` in Q."""
    odds = math.exp(2.0 * fisher)
    return (1.0 + 1.0 / odds) / 4.0, (1.0 + odds) / 4.0


@helper
def _maximise_rho(x: Pointer, y: Pointer, weights: Pointer, n: int, state: Pointer) -> None:
    """Newton's method. Its trust region shrinks, so that the steps cannot cycle."""
    mass, half, radius = state[MASS], 0.5 / state[SECOND] + 1.0, 1.0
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
        step = clip((mass * rho - half * slopes) / curvature, -radius, radius)
        state[FIRST] = clip(fisher + step, state[LOW], state[HIGH])
        if abs(state[FIRST] - fisher) < 2e-3:  # the error left is about its square
            break
        radius *= 0.9


@Kernel
def likelihood(a: Pointer, b: Pointer, weights: Pointer, n: int, state: Pointer, work: Pointer) -> None:
    x, y, x_rate, y_rate = work, at(work, n), at(work, 2 * n), at(work, 3 * n)
    nu, mass = 1.0 / state[SECOND], state[MASS]
    student_t.rough_quantiles(a, n, state[SECOND], x, x_rate)
    student_t.rough_quantiles(b, n, state[SECOND], y, y_rate)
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
    loglik = loglik / 2.0 + mass * (log_density_at_centre(nu) + math.log(math.cosh(state[FIRST])))
    constant_slope = (log_density_at_centre(nu * 0.9999) - log_density_at_centre(nu * 1.0001)) * nu / 2e-4
    information = squares - score * score / mass
    report(state, loglik, score + mass * constant_slope, information, math.tanh(state[FIRST]), clip(nu, 2.0, 50.0))


@Kernel
def forward(
    a: Pointer, b: Pointer, n: int, parameters: Pointer, density: Pointer, first: Pointer, second: Pointer
) -> None:
    """Given one variable, the other's scaled residual is t with ν + 1."""
    rho, nu, scale = parameters[0], parameters[1], 1.0 / gaussian.spread(parameters[0])
    constant = log_density_at_centre(nu) + log(scale)
    student_t.quantiles(a, n, nu, first)
    student_t.quantiles(b, n, nu, second)
    for i in range(n):
        x, y = first[i], second[i]
        x_margin, y_margin = 1.0 + x * x, 1.0 + y * y
        x_residual, y_residual = (x - rho * y) * scale, (y - rho * x) * scale
        form = y_margin + x_residual * x_residual  # 1 + Q
        density[i] = constant + 0.5 * (nu + 1.0) * log(x_margin * y_margin) - 0.5 * (nu + 2.0) * log(form)
        x_root, y_root = math.sqrt(x_margin), math.sqrt(y_margin)
        shared = 1.0 / (x_root * y_root)  # one division serves both
        first[i], second[i] = x_residual * x_root * shared, y_residual * y_root * shared
    student_t.to_scores(first, n, nu + 1.0)
    student_t.to_scores(second, n, nu + 1.0)


@Kernel
def inverse(p: Pointer, b: Pointer, n: int, parameters: Pointer, first: Pointer, second: Pointer, both: int) -> None:
    rho, nu, spread = parameters[0], parameters[1], gaussian.spread(parameters[0])
    student_t.quantiles(p, n, nu + 1.0, first)
    student_t.quantiles(b, n, nu, second)
    for i in range(n):
        y = second[i]
        x_residual = first[i] * math.sqrt(1.0 + y * y)
        x, y_residual = spread * x_residual + rho * y, spread * y - rho * x_residual
        first[i], second[i] = x, y_residual
    for i in range(n if both else 0):
        second[i] /= math.sqrt(1.0 + first[i] * first[i])
    student_t.to_scores(first, n, nu)
    if both:
        student_t.to_scores(second, n, nu + 1.0)


@Kernel
def slopes(
    a: Pointer, b: Pointer, first: Pointer, second: Pointer, parameters: Pointer, work: Pointer, out: SingleMatrix
) -> None:
    """Of `forward`, to a few per cent, where it took a and b to these results.

    The rows of ``out`` are for the log-density and the two results, each in a and in b.
    """
    n, rho, nu, scale = out.shape[1], parameters[0], parameters[1], 1.0 / gaussian.spread(parameters[0])
    for side in range(2):
        student_t.quantiles(b if side else a, n, nu, at(work, side * n))
    for side in range(2):  # each turn has the slope of one variable's quantile, and that of its result
        z, result = b if side else a, second if side else first
        own, other = at(work, side * n), at(work, n - side * n)
        rate, gain, of_density = at(work, (2 + side) * n), at(work, (4 + side) * n), out[side]
        for i in range(n):
            x, y = own[i], other[i]
            residual = (x - rho * y) * scale
            form = 1.0 + y * y + residual * residual
            above, below = student_t.rough_slope(z[i], x, nu)
            # The result is the score of ``residual / sqrt(1 + y²)``, whose root cancels.
            result_above, result_below = student_t.rough_slope(result[i], residual, nu + 1.0)
            shared = 1.0 / (below * result_above * form)  # one division serves all
            per_form = above * result_above * shared
            rate[i], gain[i] = per_form * form, scale * result_below * below * shared
            of_density[i] = per_form * ((nu + 1.0) * x * form - (nu + 2.0) * residual * scale * (1.0 + x * x))
    for side in range(2):
        own, other = at(work, side * n), at(work, n - side * n)
        rate, gain, other_gain = at(work, (2 + side) * n), at(work, (4 + side) * n), at(work, (5 - side) * n)
        of_own, of_other = out[2 + 3 * side], out[4 - side]
        for i in range(n):
            of_own[i] = rate[i] * gain[i] * (1.0 + own[i] * own[i])
            of_other[i] = -rate[i] * other_gain[i] * (rho + own[i] * other[i])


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
