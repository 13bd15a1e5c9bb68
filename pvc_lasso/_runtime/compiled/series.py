"""Polynomials that stand for smooth functions in kernels. Each is a tuple of coefficients, the constant first."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.fingerprint import by_recipe

Line = tuple[float, float]
Series = tuple[float, ...]


def unit_map(low: float, high: float) -> Line:
    """The line that takes ``[low, high]`` to ``[-1, 1]``."""
    return float((low + high) / (low - high)), float(2 / (high - low))


@by_recipe
def interpolant(function: Callable[[Any], Any], line: Line, terms: int) -> Series:
    """In the value of the ``line``."""
    series: Any = chebyshev.chebinterpolate(lambda t: function((t - line[0]) / line[1]), terms - 1)
    return tuple(chebyshev.cheb2poly(series).tolist())


@by_recipe
def shortened(taylor: Sequence[float], low: float, high: float, terms: int) -> Series:
    """Fewer terms do where the error is spread evenly over a range."""
    even: Any = Polynomial(taylor).convert(domain=(low, high), kind=Chebyshev)
    return tuple(even.truncate(terms).convert(kind=Polynomial).coef.tolist())


@by_recipe
def interpolants(
    function: Callable[[Floats, Floats], Floats], line: Line, terms: int, parameter_line: Line, rows: int
) -> Floats:
    """A table from which `intrinsics.series_at` makes the `interpolant` of ``function(value, parameter)``.

    Each column is one coefficient, as a Chebyshev series in the parameter.
    """
    nodes, parameter_nodes = chebyshev.chebpts1(terms), chebyshev.chebpts1(rows)
    values, parameters = (nodes - line[0]) / line[1], (parameter_nodes - parameter_line[0]) / parameter_line[1]
    table = function(values, parameters[:, None])
    for points in (parameter_nodes, nodes):  # the polynomials are orthogonal over their nodes
        basis = chebyshev.chebvander(points, len(points) - 1)
        table = np.einsum("ij,ik->jk", table, basis / (basis * basis).sum(axis=0))
    powers = np.eye(terms)  # row k gets those of the k-th Chebyshev polynomial
    for degree in range(2, terms):
        powers[degree] = 2 * np.roll(powers[degree - 1], 1) - powers[degree - 2]
    return np.ascontiguousarray(np.einsum("ij,jk->ik", table, powers))


@by_recipe
def slopes_of(table: Floats, parameter_line: Line) -> Floats:
    """The table of the derivative in the parameter."""
    return np.vstack([chebyshev.chebder(table, scl=parameter_line[1]), np.zeros(table.shape[1])])
