"""Maps between normal scores z and Student t quantiles, for 2 to 51 degrees of freedom.

SciPy's t functions are several hundred times slower than these. Here x is a t quantile over ``sqrt(ν)``.
Each map is a simple function times a polynomial P, whose coefficients are polynomials in ``η = 1 / ν``. They are
interpolated from SciPy at import. The relative error is below 3e-9, and 1e-5 in the rough map.

=========== =========================== ==========================================================
tails       ``x sqrt(ν)``               z
=========== =========================== ==========================================================
light       ``z P(z²)``                 ``x sqrt(ν) P(1 / (x² + offset))``
heavy       ``z P(z²)²``                ``r P(r²)²``, with the root ``r = ±sqrt(ν log(1 + x²))``
=========== =========================== ==========================================================
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri, poch, stdtr, stdtrit

from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import Pointer, helper, inline
from pvc_lasso._runtime.compiled.elementary import log1p
from pvc_lasso._runtime.compiled.intrinsics import at, clip, polynomial, series_at
from pvc_lasso._runtime.compiled.series import interpolant, interpolants, slopes_of, unit_map

#: From this ν on, the tails are light enough to do without a logarithm. Most edges of a deep vine are there.
_LIGHT_FROM = 20.0
_LIGHT_ETAS, _ALL_ETAS = unit_map(1 / 52, 1 / _LIGHT_FROM), unit_map(1 / 52, 1 / 2)
_LIGHT_ETA_TERMS, _ALL_ETA_TERMS = 8, 26

#: The square of a score within the host's margins is below this, and so is that of its root.
_SQUARE_MOST = 44.0
_SQUARES = unit_map(0.0, _SQUARE_MOST)
#: With light tails, x is then below this. The offset keeps the map's two singular points equally far away.
_X_MOST = math.sqrt(math.expm1(_SQUARE_MOST / _LIGHT_FROM))
_OFFSET = math.sqrt(1 + _X_MOST**2)
_RECIPROCALS = unit_map(1 / (_X_MOST**2 + _OFFSET), 1 / _OFFSET)

#: The terms of P that each map needs for its precision.
_QUANTILE_TERMS, _SCORE_TERMS = 8, 14
_HEAVY_TERMS, _ROUGH_TERMS = 22, 13


def _quantile_ratio(square: Floats, eta: Floats) -> Floats:
    z, nu = np.sqrt(square), 1 / eta
    t = stdtrit(nu, ndtr(-z))
    density = poch(nu / 2, 0.5) / np.sqrt(np.pi * nu) * (1 + t * t / nu) ** (-(nu + 1) / 2)
    return ((stdtr(nu, t) - ndtr(-z)) / density - t) / z  # older versions of SciPy need this Newton step


def _light_score_ratio(reciprocal: Floats, eta: Floats) -> Floats:
    t = np.sqrt((1 / reciprocal - _OFFSET) / eta)
    return -ndtri(stdtr(1 / eta, -t)) / t


def _heavy_score_ratio(square: Floats, eta: Floats) -> Floats:
    return -ndtri(stdtr(1 / eta, -np.sqrt(np.expm1(square * eta) / eta))) / np.sqrt(square)


def _heavy_table(ratio: Callable[[Floats, Floats], Floats], terms: int) -> Floats:
    """The ratio itself spans four orders of magnitude at ν = 2, which would cost its small values their digits."""
    return interpolants(lambda square, eta: np.sqrt(ratio(square, eta)), _SQUARES, terms, _ALL_ETAS, _ALL_ETA_TERMS)


_LIGHT_QUANTILES = interpolants(_quantile_ratio, _SQUARES, _QUANTILE_TERMS, _LIGHT_ETAS, _LIGHT_ETA_TERMS)
_LIGHT_SCORES = interpolants(_light_score_ratio, _RECIPROCALS, _SCORE_TERMS, _LIGHT_ETAS, _LIGHT_ETA_TERMS)
_HEAVY_QUANTILES = _heavy_table(_quantile_ratio, _HEAVY_TERMS)
_HEAVY_SCORES = _heavy_table(_heavy_score_ratio, _HEAVY_TERMS)
_ROUGH_QUANTILES = _heavy_table(_quantile_ratio, _ROUGH_TERMS)
_ROUGH_SLOPES = slopes_of(_ROUGH_QUANTILES, _ALL_ETAS)
_CENTRE = interpolant(lambda eta: -np.log(2 * eta * poch(0.5 / eta, 0.5) ** 2), _ALL_ETAS, 14)


@inline
def log_density_at_centre(nu: float) -> float:
    """Of the t copula with ρ = 0."""
    return polynomial(polynomial(1.0 / nu, _ALL_ETAS), _CENTRE)


@helper
def _heavy_map(table: Pointer, values: Pointer, n: int, eta: float, scale: float) -> None:
    """Each value v becomes ``scale² v P(v²)²``."""
    series = series_at(table, _ALL_ETA_TERMS, _HEAVY_TERMS, polynomial(eta, _ALL_ETAS), scale)
    for i in range(n):
        square = clip(values[i] * values[i], -math.inf, _SQUARE_MOST)
        factor = polynomial(polynomial(square, _SQUARES), series)
        values[i] *= factor * factor


@helper
def quantiles(z: Pointer, n: int, nu: float, x: Pointer) -> None:
    """For scores within the host's margins."""
    eta = 1.0 / nu
    if nu < _LIGHT_FROM:
        for i in range(n):
            x[i] = z[i]
        _heavy_map(at(_HEAVY_QUANTILES, 0), x, n, eta, math.sqrt(math.sqrt(eta)))
        return
    place = polynomial(eta, _LIGHT_ETAS)
    series = series_at(at(_LIGHT_QUANTILES, 0), _LIGHT_ETA_TERMS, _QUANTILE_TERMS, place, math.sqrt(eta))
    for i in range(n):
        x[i] = z[i] * polynomial(polynomial(z[i] * z[i], _SQUARES), series)


@helper
def to_scores(x: Pointer, n: int, nu: float) -> None:
    """The inverse of `quantiles`, in place. A score beyond the host's margins is only sure to be beyond them."""
    eta = 1.0 / nu
    if nu < _LIGHT_FROM:
        for i in range(n):
            x[i] = math.copysign(math.sqrt(nu * log1p(x[i] * x[i])), x[i])
        _heavy_map(at(_HEAVY_SCORES, 0), x, n, eta, 1.0)
        return
    place = polynomial(eta, _LIGHT_ETAS)
    series = series_at(at(_LIGHT_SCORES, 0), _LIGHT_ETA_TERMS, _SCORE_TERMS, place, math.sqrt(nu))
    for i in range(n):
        value = clip(x[i], -_X_MOST, _X_MOST)
        x[i] = value * polynomial(polynomial(1.0 / (value * value + _OFFSET), _RECIPROCALS), series)


@inline
def rough_slope(z: float, x: float, nu: float) -> tuple[float, float]:
    """The numerator and denominator of ``dx/dz`` over ``1 + x²``, to 2 %. It refines ``z² = (ν - ½) log(1 + x²)``."""
    shifted = 3.0 * nu + z * z
    return (abs(z) + 1e-5 * math.sqrt(nu - 0.45)) * (shifted + 1.0), (abs(x) + 1e-5) * nu * (shifted - 0.5)


@helper
def rough_quantiles(z: Pointer, n: int, eta: float, x: Pointer, rates: Pointer) -> None:
    """As `quantiles`, precise enough to fit with, and their derivatives in η."""
    place, scale = polynomial(eta, _ALL_ETAS), math.sqrt(math.sqrt(eta))
    series = series_at(at(_ROUGH_QUANTILES, 0), _ALL_ETA_TERMS, _ROUGH_TERMS, place, scale)
    slopes = series_at(at(_ROUGH_SLOPES, 0), _ALL_ETA_TERMS, _ROUGH_TERMS, place, 2.0 * scale)
    for i in range(n):
        score = z[i]
        square = polynomial(score * score, _SQUARES)
        factor = polynomial(square, series)
        x[i] = score * factor * factor
        rates[i] = score * factor * (polynomial(square, slopes) + factor * (0.5 / eta))
