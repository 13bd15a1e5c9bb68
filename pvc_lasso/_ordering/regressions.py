"""The Lasso regression of every variable on all others, solved together.

The d problems share one Gram matrix. With the alternating direction method of multipliers they
also share one matrix inverse, and a step for all of them is one matrix product. That is why this
is not a loop over celer, which needs a call for each variable, fold and λ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import inv

from pvc_lasso._types import Floats

Singles = NDArray[np.float32]

_RELAXATION = 1.7
_MAX_STEPS = 400


class Shared(NamedTuple):
    """The step size s and ``s (G + s I)⁻¹``."""

    step: float
    inverse: Singles

    @classmethod
    def of(cls, gram: Floats, typical_penalty: float) -> "Shared":
        # Convergence is fastest near this step. The Frobenius norm stands in for the largest eigenvalue.
        step = float(np.clip(1.4 * typical_penalty * np.sqrt(np.linalg.norm(gram)), 0.5, 8))
        shifted = gram.astype(np.float32)
        shifted[np.diag_indices(len(gram))] += step
        return cls(step, step * inv(shifted, overwrite_a=True, check_finite=False))


class Regressions:
    """Minimise ``½ E(x_j - β'x)² + λ (α |β|₁ + (1 - α) |β|² / 2)`` with ``β_j = 0``, for some responses j.

    Each solution starts from the one before.
    """

    def __init__(self, shared: Shared, responses: slice, l1_ratio: float) -> None:
        inverse = shared.inverse
        self._step, self._inverse, self._l1_ratio = shared.step, inverse, l1_ratio
        variables = np.arange(len(inverse))[responses]
        self._diagonal = np.arange(len(variables)), variables
        self._target = -inverse[responses]  # (G + s I)⁻¹ G
        self._target[self._diagonal] += 1
        self._coef = np.zeros_like(self._target)
        self._dual = np.zeros_like(self._target)

    def solve(self, penalty: Floats, tolerance: float) -> Singles:
        """The coefficients for one λ per response, shape (responses, d)."""
        cut = (penalty[:, None] * self._l1_ratio / self._step).astype(np.float32)
        damping = (1 / (1 + penalty[:, None] * (1 - self._l1_ratio) / self._step)).astype(np.float32)
        coef, dual = self._coef, self._dual
        for step in range(_MAX_STEPS):
            move = (coef - dual) @ self._inverse
            move += self._target
            move -= coef
            point = coef + dual
            point += _RELAXATION * move
            coef = point - np.minimum(np.maximum(point, -cut), cut)
            if self._l1_ratio < 1:
                coef *= damping
            coef[self._diagonal] = 0
            dual = point - coef
            if step and np.vecdot(move, move).max() < tolerance**2:  # the first move has not seen the new λ
                break
        self._coef, self._dual = coef, dual
        return coef
