"""The Lasso regression of a variable on all others, by coordinate descent on working sets.

All d problems share one Gram matrix, and their solutions are sparse. So each is solved on a few
variables, and the full gradient only tells which to add. celer works the same way, but it takes
no Gram matrix and holds the GIL.
"""

from typing import Annotated

import numba
import numpy as np
from numpy.typing import NDArray

from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.compiled.compiler import IntVector, Kernel, Matrix, Pointer, Vector, helper
from pvc_lasso._runtime.compiled.intrinsics import at, clip

#: Single precision halves the memory that each gradient reads.
Gram = Annotated[NDArray[np.float32], numba.float32[:, ::1]]

_NEWCOMERS_LEAST, _ROUNDS_MOST, _SWEEPS_MOST = 8, 100, 300


@helper
def _descend(
    block: Pointer, gradient: Pointer, coef: Pointer, size: int, l1: float, l2: float, tolerance: float
) -> bool:
    """Sweep the working set, whose Gram matrix is ``block``. Say whether it converged."""
    damping = 1.0 / (1.0 + l2)
    for _ in range(_SWEEPS_MOST):
        largest = 0.0
        for k in range(size):
            target = gradient[k] + coef[k]
            value = (target - clip(target, -l1, l1)) * damping
            change, coef[k] = value - coef[k], value
            if change != 0.0:
                largest = clip(abs(change), largest, np.inf)
                for i in range(size):
                    gradient[i] -= change * block[k * size + i]
        if largest < tolerance:
            return True
    return False


@helper
def _bar_for(count: int, sizes: Pointer, total: int, low: float) -> float:
    """A level that at least ``count`` of the sizes exceed, and few more, by bisection. All exceed ``low``."""
    high = 1.0
    for _ in range(12 if total > 2 * count else 0):
        middle, above = (low + high) / 2.0, 0
        for i in range(total):
            above += 1 if sizes[i] > middle else 0
        low, high = (middle, high) if above >= count else (low, middle)
    return low


def solve(gram: Gram, responses: Ints, penalties: Floats, ridge: float, tolerance: float, coefs: Floats) -> None:
    """Minimise ``½ E(x_j - β'x)² + λ (|β|₁ + ridge |β|² / 2)`` with ``β_j = 0``, for each response j and its λ.

    ``coefs`` has one row a response, and holds the start. The Gram matrix has a unit diagonal.
    """
    space, members = np.empty(4 * len(gram)), np.empty(len(gram), np.intp)
    block, done = np.empty(16 * len(gram)), 0
    while done < len(responses):
        done = _solve(gram, responses, penalties, ridge, tolerance, coefs, space, members, block, done)
        block = np.empty(4 * len(block))


@Kernel
def _solve(
    gram: Gram,
    responses: IntVector,
    penalties: Vector,
    ridge: float,
    tolerance: float,
    coefs: Matrix,
    space: Vector,
    members: IntVector,
    block: Vector,
    start: int,
) -> int:
    """Returns the number of rows that are solved. It stops early at a working set that ``block`` is too small for."""
    d = gram.shape[0]
    gradient, sizes, part_gradient, part_coef = at(space, 0), at(space, d), at(space, 2 * d), at(space, 3 * d)
    for row in range(start, len(responses)):
        response, penalty, coef, converged = responses[row], penalties[row], at(coefs, row * d), False
        for _ in range(_ROUNDS_MOST):
            size = waiting = 0
            for i in range(d):
                gradient[i] = gram[response, i]
            for k in range(d):
                slope = coef[k]
                if slope != 0.0:
                    members[size], size = k, size + 1
                    for i in range(d):
                        gradient[i] -= slope * gram[k, i]
            gradient[response] = 0.0
            for k in range(d):
                sizes[waiting] = abs(gradient[k])
                waiting += 1 if (abs(gradient[k]) > penalty + tolerance) & (coef[k] == 0.0) else 0
            if converged and waiting == 0:
                break
            bar = _bar_for(size + _NEWCOMERS_LEAST, sizes, waiting, penalty + tolerance)
            for k in range(d):
                if abs(gradient[k]) > bar and coef[k] == 0.0:
                    members[size], size = k, size + 1

            if len(block) < size * size:
                return row
            for k in range(size):
                part_gradient[k], part_coef[k] = gradient[members[k]], coef[members[k]]
                for i in range(size):
                    block[k * size + i] = gram[members[k], members[i]]
            converged = _descend(at(block, 0), part_gradient, part_coef, size, penalty, ridge * penalty, tolerance)
            for k in range(size):
                coef[members[k]] = part_coef[k]
    return len(responses)
