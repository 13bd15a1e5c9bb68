"""Choose and fit the default families for a batch of continuous edges."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pvc_lasso._pairs import elliptical
from pvc_lasso._pairs.archimedean import ARCHIMEDEAN
from pvc_lasso._pairs.maximise import maximise
from pvc_lasso._pairs.rules import BATCHED, Pair, Rules
from pvc_lasso._pairs.sample import Sample, dot, subset, to_scores, total
from pvc_lasso._pairs.screen import tail_asymmetry
from pvc_lasso._types import Z_LIMIT, Bools, Floats, Ints

_ROTATING = ("gumbel", "clayton", "joe")
#: The signs that take a rotated copula's two scores to the unrotated one's.
_SIGNS = {0: (1.0, 1.0), 90: (-1.0, 1.0), 180: (-1.0, -1.0), 270: (1.0, -1.0)}

# The host's limits: it searches one-parameter families within this distance of the sample's τ,
# up to these τ, and searches again without limits when the log-likelihood ends below the last.
_TAU_WINDOW, _TAU_MOST, _TAU_MOST_ROTATING, _RETRY_BELOW = 0.1, 0.99, 0.95, -0.1
# Its preselection drops Frank, or the rotation with the wrong tail, beyond these asymmetries.
_FRANK_ASYMMETRY, _TAIL_ASYMMETRY = 0.3, 0.05
# Its inversion of τ for Student t stays within these.
_NU_UPPER_ITAU, _TAU_RANGE_ITAU = 15.0, (0.01, 0.9)


@dataclass
class _Fits:
    """One copula per edge, for data oriented to positive dependence. ``turned`` is the 180° rotation."""

    family: Ints
    turned: Bools
    theta: Floats
    nu: Floats
    loglik: Floats


def _to_parameter(family: str, tau: Floats) -> Floats:
    return ARCHIMEDEAN[family].from_tau(tau) if family in ARCHIMEDEAN else np.sin(np.pi / 2 * np.clip(tau, -1, 1))


def _to_tau(family: str, theta: Floats) -> Floats:
    return ARCHIMEDEAN[family].tau(theta) if family in ARCHIMEDEAN else 2 / np.pi * np.arcsin(theta)


def _fit_one_parameter(
    family: str, sample: Sample, tau: Floats, window: tuple[Floats, Floats], bar: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """θ and log-likelihood, with τ held in ``window``. A rotating family has two problems an edge."""
    lower, upper = (_to_parameter(family, end) for end in window)
    if family == "gaussian":
        return elliptical.fit_gaussian(sample, _to_parameter(family, tau), lower, upper, bar)
    spec = ARCHIMEDEAN[family]

    def objective(rows: Ints, theta: Floats) -> tuple[Floats, Floats, Floats]:
        if family == "joe":
            data = sample.logs[(rows + len(sample.z)) % len(tau)]
        else:
            data = subset(sample.u if family == "frank" else sample.logs, rows)
        weights = sample.weights_of(rows)
        density, scores = spec.density(data, theta[:, None])
        score = total(scores, weights)
        information = dot(scores, scores, weights) - score**2 / sample.mass[rows % len(sample.z)]
        return total(density, weights), score, np.maximum(information, 0)

    start = spec.from_tau(np.maximum(spec.start_share * tau, 0.02))
    return maximise(objective, start, lower, upper, bar, tolerance)


def _fit_family(family: str, sample: Sample, tau: Floats, bar: Floats, rules: Rules) -> tuple[Floats, Floats, Floats]:
    """θ, ν and log-likelihood of every problem that can reach its bar."""
    # Errors in a parameter feed the next tree, so agreement with the host needs the tight tolerance.
    tolerance = 1e-7 if rules.follows_host else 1e-3
    by_tau = rules.parametric_method == "itau"
    ones = np.ones(len(tau))
    if family == "student":
        nu_range = elliptical.NU_LOWER * ones, (_NU_UPPER_ITAU if by_tau else elliptical.NU_UPPER) * ones
        rho = _to_parameter(family, np.clip(tau, *_TAU_RANGE_ITAU) if by_tau else tau)
        return elliptical.fit_student(sample, rho, nu_range, bar, tolerance, fix_rho=by_tau)
    if by_tau or not rules.follows_host:
        window = (tau, tau) if by_tau else (-ones, ones)
        theta, loglik = _fit_one_parameter(family, sample, tau, window, bar, tolerance)
        return theta, ones, loglik
    highest = np.minimum(tau + _TAU_WINDOW, _TAU_MOST_ROTATING if family in _ROTATING else _TAU_MOST)
    theta, loglik = _fit_one_parameter(family, sample, tau, (tau - _TAU_WINDOW, highest), bar, tolerance)
    retry = (loglik < _RETRY_BELOW) & (bar < _RETRY_BELOW)
    if retry.any():
        again = _fit_one_parameter(family, sample, tau, (-ones, ones), np.where(retry, bar, np.inf), tolerance)
        theta, loglik = np.where(retry, again, (theta, loglik))
    return theta, ones, loglik


def _barred(family: str, negative: Bools, asymmetry: Floats, rules: Rules) -> Bools:
    """The problems that the controls rule out, shape (rotations, edges)."""
    if family not in _ROTATING:
        return ((family == "frank") & (np.abs(asymmetry) > _FRANK_ASYMMETRY))[None]
    own_tail = -asymmetry if family == "clayton" else asymmetry
    barred = np.stack([own_tail < -_TAIL_ASYMMETRY, own_tail > _TAIL_ASYMMETRY])
    if not rules.allow_rotations:
        barred[0] |= negative
        barred[1] = True
    return barred


def _shrink(fits: _Fits, sample: Sample, shrinkage: float) -> None:
    """The non-negative garrote on Fisher's z of Kendall's τ, in place. That scale spares strong dependence."""
    for code, family in enumerate(BATCHED):
        rows = np.flatnonzero(fits.family == code)
        if not len(rows):
            continue
        factor = np.maximum(1 - shrinkage / (2 * fits.loglik[rows]), 0)
        tau = np.tanh(factor * np.arctanh(_to_tau(family, fits.theta[rows])))
        part, bar = sample.take(rows), np.full(len(rows), -np.inf)
        if family == "student":
            nu = fits.nu[rows]
            theta, _, loglik = elliptical.fit_student(part, _to_parameter(family, tau), (nu, nu), bar, 1, fix_rho=True)
        else:
            if family in _ROTATING:
                bar = np.where(np.concatenate([fits.turned[rows], ~fits.turned[rows]]), np.inf, -np.inf)
                tau = np.tile(tau, 2)
            theta, loglik = (x[bar < 0] for x in _fit_one_parameter(family, part, tau, (tau, tau), bar, 1))
            rows = rows[np.flatnonzero(bar < 0) % len(rows)]
        fits.theta[rows], fits.loglik[rows] = theta, loglik


def select(sample: Sample, tau: Floats, weights: Floats | None, rules: Rules, tree: int) -> list[Pair | None]:
    """The best batched family for each edge, or None where independence wins or no family applies."""
    count, negative = len(tau), tau <= 0
    oriented = Sample(sample.z * np.where(negative[:, None, None], [[1.0], [-1.0]], 1.0), sample.weights)
    preselect = rules.follows_host and rules.preselect_families
    asymmetry = tail_asymmetry(oriented, weights) if preselect else np.zeros(count)
    per_parameter, entry = rules.prices(sample.effective_rows, tree)
    edges = np.arange(count)
    fits = _Fits(np.full(count, -1), np.zeros(count, bool), np.zeros(count), np.zeros(count), np.zeros(count))
    best = np.full(count, 0.0 if rules.may_be_independent else -np.inf)
    for code, family in enumerate(BATCHED):
        if family not in rules.families:
            continue
        price = entry + per_parameter * (2 if family == "student" else 1)
        bar = np.where(_barred(family, negative, asymmetry, rules), np.inf, best + price)
        fitted = _fit_family(family, oriented, np.tile(np.abs(tau), len(bar)), bar.ravel(), rules)
        turned = fitted[2].reshape(bar.shape).argmax(axis=0)
        theta, nu, loglik = (values[turned * count + edges] for values in fitted)
        wins = loglik - price > best
        best[wins], fits.family[wins], fits.turned[wins] = (loglik - price)[wins], code, turned[wins]
        fits.theta[wins], fits.nu[wins], fits.loglik[wins] = theta[wins], nu[wins], loglik[wins]
    if rules.shrinkage:
        _shrink(fits, oriented, rules.shrinkage)
    columns = fits.family, fits.turned, fits.theta, fits.nu, fits.loglik, negative, sample.nobs
    return [_pair(*values) for values in zip(*(column.tolist() for column in columns), strict=True)]


def _pair(code: int, turned: bool, theta: float, nu: float, loglik: float, negative: bool, nobs: int) -> Pair | None:
    """Undo the orientation."""
    if code < 0:
        return None
    family = BATCHED[code]
    if family in _ROTATING:
        return Pair(family, ((0, 180), (270, 90))[negative][turned], (theta,), loglik, 1.0, nobs)
    if family == "frank" and abs(theta) < 1e-4:
        theta = 1e-4
    parameters = (-theta if negative else theta, nu)[: 2 if family == "student" else 1]
    return Pair(family, 0, parameters, loglik, float(len(parameters)), nobs)


def hfuncs(z: Floats, pairs: list[Pair]) -> Floats:
    """Scores of the first given the second and of the second given the first, shaped like ``z``."""
    out = np.empty_like(z)
    for family in {pair.family for pair in pairs}:
        rows = [row for row, pair in enumerate(pairs) if pair.family == family]
        parameters = np.array([pairs[row].parameters for row in rows])
        if family == "gaussian":
            out[rows] = elliptical.gaussian_hfuncs(z[rows], parameters[:, 0])
        elif family == "student":
            out[rows] = elliptical.student_hfuncs(z[rows], *parameters.T)
        else:
            signs = np.array([_SIGNS[pairs[row].rotation] for row in rows])[:, :, None]
            out[rows] = signs * to_scores(ARCHIMEDEAN[family].hfuncs(ndtr(signs * z[rows]), parameters))
    return np.clip(out, -Z_LIMIT, Z_LIMIT, out=out)
