"""Fast maps between normal scores and Student t quantiles, for 2 to 51 degrees of freedom.

SciPy's t functions are about a hundred times slower than a logarithm. Both maps are smooth in
``η = 1 / ν`` and in ``sqrt(8 + z²)``, so each is stored as a polynomial in these two, fitted to
SciPy at first use. The relative error is about 1e-6.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from pvc_lasso._types import Z_LIMIT, Floats

_TERMS, _ETA_TERMS = 12, 16
_ETA_LOW, _ETA_HIGH = 1 / 52, 1 / 2
_OFFSET = 8.0
#: ``sqrt(ν log(1 + x² / ν))`` is below this wherever the normal score of x is within `Z_LIMIT`.
_ROOT_LIMIT = 7.2


def _stretch(squares: Floats, limit: float) -> Floats:
    """Map ``[0, limit²]`` to ``[-1, 1]``."""
    low, high = np.sqrt(_OFFSET), np.sqrt(_OFFSET + limit**2)
    out = np.sqrt(squares + _OFFSET)
    out *= 2 / (high - low)
    out -= (high + low) / (high - low)
    return out


def _fit(function: Callable[[Floats, Floats], Floats], limit: float) -> Floats:
    """Coefficients of ``function(value, ν)``: Chebyshev in η by rows, powers of the stretched value by columns."""
    low, high = np.sqrt(_OFFSET), np.sqrt(_OFFSET + limit**2)
    nodes, eta_nodes = chebyshev.chebpts1(4 * _TERMS), chebyshev.chebpts1(_ETA_TERMS)
    values = np.sqrt((low + (high - low) * (nodes + 1) / 2) ** 2 - _OFFSET)
    eta = _ETA_LOW + (_ETA_HIGH - _ETA_LOW) * (eta_nodes + 1) / 2
    by_eta = polynomial.polyfit(nodes, function(values[:, None], 1 / eta), _TERMS - 1)
    return np.asarray(chebyshev.chebfit(eta_nodes, by_eta.T, _ETA_TERMS - 1))


@cache
def _quantile_table() -> Floats:
    """``log(x / z)`` and its derivative in η, side by side."""
    table = _fit(lambda z, nu: np.log(-stdtrit(nu, ndtr(-z)) / z), Z_LIMIT)
    slope = chebyshev.chebder(table, scl=2 / (_ETA_HIGH - _ETA_LOW))
    return np.hstack([table, np.vstack([slope, np.zeros(_TERMS)])])


@cache
def _score_table() -> Floats:
    return _fit(lambda root, nu: -ndtri(stdtr(nu, -np.sqrt(nu * np.expm1(root**2 / nu)))) / root, _ROOT_LIMIT)


def _coefficients(table: Floats, eta: Floats) -> Floats:
    angle = np.arccos(np.clip(2 * (eta - _ETA_LOW) / (_ETA_HIGH - _ETA_LOW) - 1, -1, 1))
    return np.asarray(np.cos(angle[:, None, None] * np.arange(_ETA_TERMS)) @ table)


def _powers(stretched: Floats) -> Floats:
    """From (edges, 2, n) to (edges, terms, 2 n)."""
    flat = stretched.reshape(len(stretched), -1)
    out = np.empty((_TERMS, *flat.shape))
    out[0], out[1] = 1.0, flat
    for power in range(2, _TERMS):
        np.multiply(out[power - 1], flat, out=out[power])
    return out.swapaxes(0, 1)


def quantile_basis(z: Floats) -> Floats:
    """The part of `scaled_quantiles` that does not depend on ν."""
    return _powers(_stretch(z * z, Z_LIMIT))


def scaled_quantiles(z: Floats, basis: Floats, eta: Floats) -> tuple[Floats, Floats]:
    """``x / sqrt(ν)`` for the t quantile x of each normal score, and the derivative of its log in η."""
    coefficients = _coefficients(_quantile_table(), eta).reshape(len(eta), 2, _TERMS)
    coefficients[:, 0, 0] += np.log(eta) / 2
    coefficients[:, 1, 0] += 1 / (2 * eta)
    both = (coefficients @ basis).reshape(len(eta), 2, *z.shape[1:])
    scaled = np.exp(both[:, 0])
    scaled *= z
    return scaled, both[:, 1]


def normal_scores(scaled: Floats, eta: Floats) -> Floats:
    """The inverse of `scaled_quantiles`."""
    squares = np.minimum(np.log1p(scaled * scaled) / eta[:, None, None], _ROOT_LIMIT**2)
    ratio = _coefficients(_score_table(), eta) @ _powers(_stretch(squares, _ROOT_LIMIT))
    return np.asarray(np.copysign(np.sqrt(squares), scaled) * ratio.reshape(scaled.shape))
