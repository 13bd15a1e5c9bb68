"""Stand about a hundred weighted points in for all the rows of an edge, so that its fit costs the same for any n.

The grid is laid over the first score and the residual of the second, which are about independent and standard normal.
Each cell becomes one point at the mean of its rows. That loses the variance within the cells, so the points are then
stretched to the rows' variances (Sheppard's correction). For a Gaussian copula nothing is lost.
"""

import math

from pvc_lasso._runtime.compiled.compiler import Pointer, helper
from pvc_lasso._runtime.compiled.intrinsics import add, at, clip
from pvc_lasso._runtime.limits import Z_LIMIT

#: Of a cell, in standard deviations. Half of it gains 0.02 % of the log-likelihood, and doubles a fit's time.
_WIDTH = 0.5
#: Cells along each axis. The outermost also take all that lies beyond.
_SIDE = 20
_CELLS = _SIDE * _SIDE
#: Floats in the grid: for each cell its weight and two weighted sums.
GRID_SIZE = 3 * _CELLS
#: The number of points is a multiple of this, so that no loop over them has a slow scalar end.
_LANES = 8


@helper
def bin_rows(x: Pointer, y: Pointer, weights: Pointer, n: int, rho: float, grid: Pointer) -> int:
    """Replace the first of the ``n`` rows by the points, and return their number. ``n`` is a multiple of `_LANES`."""
    spread = math.sqrt(1.0 - rho * rho)
    x_squares = y_squares = 0.0
    for i in range(n):
        y[i] = residual = (y[i] - rho * x[i]) * (1.0 / spread)
        x_squares = add(x_squares, weights[i] * x[i] * x[i])
        y_squares = add(y_squares, weights[i] * residual * residual)

    for i in range(GRID_SIZE):
        grid[i] = 0.0
    for i in range(n):
        first, second, weight = x[i], y[i], weights[i]
        row = int(clip(first * (1.0 / _WIDTH) + _SIDE / 2, 0.0, _SIDE - 1.0))
        column = int(clip(second * (1.0 / _WIDTH) + _SIDE / 2, 0.0, _SIDE - 1.0))
        cell = at(grid, 3 * (row * _SIDE + column))
        cell[0], cell[1], cell[2] = cell[0] + weight, cell[1] + weight * first, cell[2] + weight * second

    count = 0
    for i in range(_CELLS):  # no branch, which could not be predicted
        cell = at(grid, 3 * count)
        cell[0], cell[1], cell[2] = grid[3 * i], grid[3 * i + 1], grid[3 * i + 2]
        count += int(cell[0] > 0.0)
    x_kept = y_kept = 1e-300
    for i in range(count):
        weights[i], x[i], y[i] = grid[3 * i], grid[3 * i + 1] / grid[3 * i], grid[3 * i + 2] / grid[3 * i]
        x_kept, y_kept = add(x_kept, weights[i] * x[i] * x[i]), add(y_kept, weights[i] * y[i] * y[i])

    x_stretch, y_stretch = math.sqrt(x_squares / x_kept), spread * math.sqrt(y_squares / y_kept)
    padded = (count + _LANES - 1) & -_LANES
    for i in range(padded):
        x[i] = clip(x_stretch * x[i], -Z_LIMIT, Z_LIMIT)
        y[i] = clip(y_stretch * y[i] + rho * x[i], -Z_LIMIT, Z_LIMIT)
        weights[i] = weights[i] if i < count else 0.0
    return padded
