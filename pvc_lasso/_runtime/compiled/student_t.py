"""Maps between normal scores and Student t quantiles, for 2 to 51 degrees of freedom.

SciPy's t functions are several hundred times slower than these. Both maps are smooth in ``η = 1 / ν``
and in ``sqrt(8 + z²)``, so each is a polynomial in these two, interpolated from SciPy at import.
A t quantile x is held as ``x / sqrt(ν)``. The relative error is about 1e-10, and 1e-6 in the rough map.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtr, ndtri, poch, stdtr, stdtrit

from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import Pointer, helper, inline
from pvc_lasso._runtime.compiled.elementary import exp, log1p
from pvc_lasso._runtime.compiled.intrinsics import at, clip, load, polynomial, scratch
from pvc_lasso._runtime.compiled.normal import unit_map
from pvc_lasso._runtime.limits import Z_LIMIT

Series = tuple[float, ...]

_ETA_LINE = unit_map(1 / 52, 1 / 2)
_OFFSET = 8.0
#: ``sqrt(ν log(1 + x² / ν))`` is below this wherever the normal score of x is within `Z_LIMIT`.
_ROOT_LIMIT = 7.2
_Z_LINE, _ROOT_LINE = (unit_map(math.sqrt(_OFFSET), math.sqrt(_OFFSET + end**2)) for end in (Z_LIMIT, _ROOT_LIMIT))
#: Tuples of as many terms as the exact and the rough polynomials have, in the stretched value and in η.
_EXACT, _ROUGH, _ETA_TERMS = (0.0,) * 24, (0.0,) * 12, 26


def _table(function: Callable[[Floats, Floats], Floats], line: tuple[float, float], terms: int) -> Floats:
    """Coefficients of ``function(value, ν)``: Chebyshev in η by rows, powers of the stretched value by columns."""
    nodes, eta_nodes = chebyshev.chebpts1(terms), chebyshev.chebpts1(_ETA_TERMS)
    values = np.sqrt(((nodes - line[0]) / line[1]) ** 2 - _OFFSET)
    series = function(values, _ETA_LINE[1] / (eta_nodes[:, None] - _ETA_LINE[0]))
    for points in (eta_nodes, nodes):  # the polynomials are orthogonal over their nodes
        basis = chebyshev.chebvander(points, len(points) - 1)
        series = np.einsum("ij,ik->jk", series, basis / (basis * basis).sum(axis=0))
    powers = np.zeros((terms, terms))
    powers[0, 0] = powers[1, 1] = 1
    for degree in range(2, terms):
        powers[degree] = 2 * np.roll(powers[degree - 1], 1) - powers[degree - 2]
    return np.ascontiguousarray(np.einsum("ij,jk->ik", series, powers))


def _log_quantile_ratio(z: Floats, nu: Floats) -> Floats:
    x = stdtrit(nu, ndtr(-z))
    density = poch(nu / 2, 0.5) / np.sqrt(np.pi * nu) * (1 + x * x / nu) ** (-(nu + 1) / 2)
    return np.log(((stdtr(nu, x) - ndtr(-z)) / density - x) / z)  # older versions of SciPy need this Newton step


def _score_ratio(root: Floats, nu: Floats) -> Floats:
    return -ndtri(stdtr(nu, -np.sqrt(nu * np.expm1(root**2 / nu)))) / root


_QUANTILES = _table(_log_quantile_ratio, _Z_LINE, len(_EXACT))
_SCORES = _table(_score_ratio, _ROOT_LINE, len(_EXACT))
_ROUGH_QUANTILES = _table(_log_quantile_ratio, _Z_LINE, len(_ROUGH))
_ROUGH_SLOPES = np.vstack([chebyshev.chebder(_ROUGH_QUANTILES, scl=_ETA_LINE[1]), _ROUGH])


@helper
def _series_at(table: Pointer, terms: int, eta: float, out: Pointer) -> None:
    t = polynomial(eta, _ETA_LINE)
    previous, current = t, 1.0
    for term in range(terms):
        out[term] = 0.0
    for row in range(_ETA_TERMS):
        for term in range(terms):
            out[term] += current * table[row * terms + term]
        previous, current = current, 2.0 * t * current - previous


@inline
def quantile_series(eta: float) -> Series:
    """For `quantile`."""
    series = scratch()
    _series_at(at(_QUANTILES, 0), len(_EXACT), eta, series)
    series[0] += 0.5 * math.log(eta)
    return load(series, _EXACT)


@inline
def rough_series(eta: float) -> tuple[Series, Series]:
    """For `quantile` and for `growth`, precise enough to fit with."""
    series, slopes = scratch(), scratch()
    _series_at(at(_ROUGH_QUANTILES, 0), len(_ROUGH), eta, series)
    _series_at(at(_ROUGH_SLOPES, 0), len(_ROUGH), eta, slopes)
    series[0] += 0.5 * math.log(eta)
    slopes[0] += 0.5 / eta
    return load(series, _ROUGH), load(slopes, _ROUGH)


@inline
def score_series(eta: float) -> Series:
    """For `score`."""
    series = scratch()
    _series_at(at(_SCORES, 0), len(_EXACT), eta, series)
    return load(series, _EXACT)


@inline
def _stretched(z: float) -> float:
    return polynomial(math.sqrt(z * z + _OFFSET), _Z_LINE)


@inline
def quantile(z: float, series: Series) -> float:
    """``x / sqrt(ν)`` for the t quantile x with the normal score z."""
    return z * exp(polynomial(_stretched(z), series))


@inline
def growth(z: float, slopes: Series) -> float:
    """The derivative of the log of `quantile` in η."""
    return polynomial(_stretched(z), slopes)


@inline
def score(x: float, nu: float, series: Series) -> float:
    """The inverse of `quantile`. Beyond `Z_LIMIT` it is rough."""
    square = nu * log1p(x * x)
    root = math.sqrt(clip(square, 0.0, _ROOT_LIMIT * _ROOT_LIMIT) + _OFFSET)
    return math.copysign(math.sqrt(square) * polynomial(polynomial(root, _ROOT_LINE), series), x)
