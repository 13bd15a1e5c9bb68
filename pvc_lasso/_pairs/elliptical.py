"""Gaussian and Student t pair copulas: fits and h-functions on the normal-score scale."""

import numpy as np
from scipy.special import digamma, gammaln

from pvc_lasso._pairs import t_scores
from pvc_lasso._pairs.maximise import maximise
from pvc_lasso._pairs.sample import Sample, dot, subset, total
from pvc_lasso._types import Floats, Ints

#: As near to ±1 as the host's own optimiser goes.
RHO_LIMIT = 1 - 1.8e-13
NU_LOWER, NU_UPPER = 2.0, 50.0
_NU_START = 8.0
_RHO_STEPS = 50
_SUM_AND_DIFFERENCE = np.array([[1.0, 1.0], [1.0, -1.0]])


def to_fisher(rho: Floats) -> Floats:
    return np.arctanh(np.clip(rho, -RHO_LIMIT, RHO_LIMIT))


def fit_gaussian(sample: Sample, start: Floats, lower: Floats, upper: Floats, bar: Floats) -> tuple[Floats, Floats]:
    """Maximum-likelihood ρ within the bounds, and the log-likelihood."""
    a, b = sample.z[:, 0], sample.z[:, 1]
    agree, differ = (dot(part, part, sample.weights) / 4 for part in (a + b, a - b))

    def objective(rows: Ints, fisher: Floats) -> tuple[Floats, Floats, Floats]:
        mass, rho, odds = sample.mass[rows], np.tanh(fisher), np.exp(2 * fisher)
        along, across = agree[rows] / odds, differ[rows] * odds
        value = mass * np.log(np.cosh(fisher)) + (agree[rows] + differ[rows] - along - across) / 2
        information = np.maximum(2 * (along + across) - mass * (1 - rho**2), mass / 4)
        return value, mass * rho + along - across, information

    fisher, loglik = maximise(objective, to_fisher(start), to_fisher(lower), to_fisher(upper), bar, 1e-9)
    return np.tanh(fisher), loglik


def gaussian_hfuncs(z: Floats, rho: Floats) -> Floats:
    rho = rho[:, None, None]
    return np.asarray((z - rho * z[:, ::-1]) / np.sqrt((1 - rho) * (1 + rho)))


def _quadratic_form(squares: Floats, fisher: Floats) -> tuple[Floats, Floats]:
    """``1 + Q`` from the squared sum and difference of two scaled quantiles, and their two factors in Q."""
    odds = np.exp(2 * fisher)
    factors = np.stack([1 + 1 / odds, 1 + odds], axis=1) / 4
    form = (factors[:, None] @ squares)[:, 0]
    form += 1
    return form, factors


def _profile_rho(squares: Floats, weights: Floats | None, mass: Floats, nu: Floats, fisher: Floats) -> Floats:
    """Newton's method for Fisher's z of ρ at a fixed ν."""
    fisher, limit = fisher.copy(), np.arctanh(RHO_LIMIT)
    rows = np.arange(len(fisher))
    for attempt in range(_RHO_STEPS):
        now, part, w = fisher[rows], subset(squares, rows), None if weights is None else subset(weights, rows)
        form, factors = _quadratic_form(part, now)
        signed = (factors - 0.25) * [-2, 2]
        shares = part / form[:, None]
        slope = (signed[:, None] @ shares)[:, 0]
        sums = total(shares, None if w is None else w[:, None])
        rho, half = np.tanh(now), nu[rows] / 2 + 1
        score = mass[rows] * rho - half * np.vecdot(signed, sums)
        curvature = half * (2 * np.vecdot(np.abs(signed), sums) - dot(slope, slope, w)) - mass[rows] * (1 - rho**2)
        reach = 0.9**attempt  # shrinks, so that steps cannot cycle
        step = np.clip(score / np.maximum(curvature, mass[rows] / 50), -reach, reach)
        fisher[rows] = np.clip(now + step, -limit, limit)
        rows = rows[np.abs(fisher[rows] - now) > 2e-3]  # the error left is about its square
        if not len(rows):
            break
    return fisher


def fit_student(
    sample: Sample, rho: Floats, nu_range: tuple[Floats, Floats], bar: Floats, tolerance: float, *, fix_rho: bool
) -> tuple[Floats, Floats, Floats]:
    """Maximum-likelihood ρ and ν, and the log-likelihood: the profile is maximised over ``η = 1 / ν``."""
    basis = t_scores.quantile_basis(sample.z)
    fisher = to_fisher(rho)
    best, best_fisher = np.full(len(rho), -np.inf), fisher.copy()

    def objective(rows: Ints, eta: Floats) -> tuple[Floats, Floats, Floats]:
        weights, mass, nu = sample.weights_of(rows), sample.mass[rows], 1 / eta
        x, growth = t_scores.scaled_quantiles(subset(sample.z, rows), subset(basis, rows), eta)
        mixed = _SUM_AND_DIFFERENCE @ x
        squares = mixed * mixed
        if not fix_rho:
            fisher[rows] = _profile_rho(squares, weights, mass, nu, fisher[rows])
        form, factors = _quadratic_form(squares, fisher[rows])
        margins = x * x
        margins += 1
        log_form, log_margins = np.log(form), np.log(margins[:, 0] * margins[:, 1])
        constant = gammaln(nu / 2 + 1) + gammaln(nu / 2) - 2 * gammaln(nu / 2 + 0.5) + np.log(np.cosh(fisher[rows]))
        value = mass * constant + (nu + 1) / 2 * total(log_margins, weights) - (nu + 2) / 2 * total(log_form, weights)

        # ρ is at its optimum, so the profile's score is the partial derivative in η.
        velocity = x * growth
        mixed *= _SUM_AND_DIFFERENCE @ velocity
        velocity *= x
        velocity /= margins
        nu = nu[:, None]
        scores = (nu + 1) * (velocity[:, 0] + velocity[:, 1]) - (((nu + 2) * factors)[:, None] @ mixed)[:, 0] / form
        log_form -= log_margins
        log_form -= digamma(nu / 2 + 1) + digamma(nu / 2) - 2 * digamma(nu / 2 + 0.5)
        scores += nu**2 / 2 * log_form

        better = rows[value >= best[rows]]
        best[rows], best_fisher[better] = np.maximum(best[rows], value), fisher[better]
        score = total(scores, weights)
        return value, score, np.maximum(dot(scores, scores, weights) - score**2 / mass, 0)

    start = np.full(len(rho), 1 / _NU_START)
    eta, loglik = maximise(objective, start, 1 / nu_range[1], 1 / nu_range[0], bar, tolerance)
    return np.tanh(best_fisher), np.clip(1 / eta, NU_LOWER, NU_UPPER), loglik


def student_hfuncs(z: Floats, rho: Floats, nu: Floats) -> Floats:
    x, _ = t_scores.scaled_quantiles(z, t_scores.quantile_basis(z), 1 / nu)
    scaled = gaussian_hfuncs(x, rho) / np.sqrt(1 + x * x)[:, ::-1]
    return t_scores.normal_scores(scaled, 1 / (nu + 1))
