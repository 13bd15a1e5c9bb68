"""Each column's variance: a constant plus moving averages of past squares, its own and the table's.

That is a GARCH model with several components and a leverage effect. No weight is negative, and the averages together
weigh less than 1, so the variance is positive and returns to its level.
"""

import numpy as np
from scipy.optimize import nnls

from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._series import held_out
from pvc_lasso._series.recursion import SQUARE_MOST, SQUARES, VARIANCE_RATES, averages

#: The choices after a constant variance: how far a column's weights are its own, and not those that all share.
OWN_SHARES = 0.0, 0.5, 1.0
CONSTANT, PILOT = 0, 2
NAMES = "constant", "shared", "blended", "own"
_PERSISTENCE_MOST, _CONSTANT_LEAST = 0.995, 0.005
#: Steps of reweighted least squares, which lead to the Gaussian quasi-likelihood's maximum.
_STEPS = 4


def fit(seen: Floats, residuals: Floats, counted: Bools, choice: int | None) -> tuple[Floats, int]:
    """The weights, and the choice, which held-out rows make if it is None.

    ``residuals`` have a mean square of about 1. ``seen`` are those of the values as they count, NaN where missing.
    """
    weights, variances = _blend(np.zeros((seen.shape[1], 1 + 2 * SQUARES)), CONSTANT), np.ones(seen.shape)
    if choice == CONSTANT:
        return weights, choice
    for _ in range(_STEPS):
        problem = _Problem(seen, residuals, counted, variances)
        weights = _blend(solution := problem.solve(len(seen)), PILOT)
        variances = problem.variances(weights)
    if choice is None:
        by_fold = []
        for cut, end in held_out.folds(counted):
            early = problem.solve(cut)
            scales = (np.sqrt(problem.variances(_blend(early, own))[:end]) for own in range(len(NAMES)))
            by_fold.append(held_out.scores(((residuals[:end], own) for own in scales), counted, cut))
        choice = held_out.simplest(by_fold)
    return _blend(solution, choice), choice


def stationary(weights: Floats, sides: Floats) -> Floats:
    """The weights, cut back where a variance would not return to its level.

    ``sides`` is what each column's shocks add on average to the squares below and above, shape (2, columns).
    """
    persistence = (weights[..., 1:] * _feeds(sides)).sum(axis=-1, keepdims=True)
    slopes = weights[..., 1:] / np.maximum(persistence / _PERSISTENCE_MOST, 1.0)
    return np.concatenate([np.maximum(weights[..., :1], _CONSTANT_LEAST), slopes], axis=-1)


def _feeds(sides: Floats) -> Floats:
    own = np.repeat(sides, len(VARIANCE_RATES), axis=0).T
    return np.hstack([own, np.broadcast_to(own.mean(axis=0), own.shape)])


def _blend(solution: Floats, choice: int) -> Floats:
    """``solution`` has each column's own weights, and then the shared ones."""
    if choice == CONSTANT:
        return np.repeat(np.eye(1, 1 + 2 * SQUARES), solution.shape[-2], axis=0)
    return np.asarray(OWN_SHARES[choice - 1] * solution[0] + (1 - OWN_SHARES[choice - 1]) * solution[1])


class _Problem:
    """One step's least squares, around the ``variances`` of the step before."""

    def __init__(self, seen: Floats, residuals: Floats, counted: Bools, variances: Floats) -> None:
        squares = 2 * np.minimum(seen**2, SQUARE_MOST * variances)
        sides = [np.where(np.isnan(seen), variances, squares * side) for side in (seen < 0, seen >= 0)]
        self._own = np.array([averages(side, rate, 1.0).T for side in sides for rate in VARIANCE_RATES])
        self._common = np.vstack([np.ones(len(seen)), self._own.mean(axis=1)])
        self._roots = (counted / variances).T
        self._targets = np.where(counted, np.minimum(residuals**2 / variances, SQUARE_MOST), 0.0).T
        # Skewed shocks feed one side more than the other.
        below, above = ((side / variances).mean(axis=0) for side in sides)
        self._sides = [2 * below, 2 * above] / (below + above + 1e-12)
        self._sizes = np.where(counted, np.minimum([residuals**2, seen**2], SQUARE_MOST * variances), 0.0)
        self._counted = counted

    def variances(self, weights: Floats) -> Floats:
        common = np.delete(weights, slice(1, 1 + SQUARES), axis=1) @ self._common
        return np.asarray((common + np.einsum("jk,kjt->jt", weights[:, 1 : 1 + SQUARES], self._own)).T)

    def solve(self, n: int) -> Floats:
        """From the first n rows: each column's own weights and the shared ones, shape (2, columns, weights)."""
        grams, products = [], []
        for j, (roots, target) in enumerate(zip(self._roots[:, :n], self._targets[:, :n], strict=True)):
            checkpoint()
            design = np.vstack([self._common[:1, :n], self._own[:, j, :n], self._common[1:, :n]]) * roots
            grams.append(design @ design.T + np.eye(len(design)))  # as if one row had spoken for a constant
            products.append(design @ target + np.eye(1, len(design))[0])
        targets, sizes = (self._sizes[:, :n].sum(axis=1) + 1) / (self._counted[:n].sum(axis=0) + 1)
        sizes = np.repeat([sizes, np.full(len(sizes), sizes.mean())], SQUARES, axis=0).T
        means = np.column_stack([np.ones(len(sizes)), _feeds(self._sides) * sizes])
        shared = _nonnegative(np.sum(grams, axis=0), np.sum(products, axis=0), means.mean(axis=0), targets.mean())
        weights = np.array([list(map(_nonnegative, grams, products, means, targets)), [shared] * len(grams)])
        return stationary(weights, self._sides)


def _nonnegative(gram: Floats, products: Floats, means: Floats, target: float) -> Floats:
    """Least squares whose weights on the ``means`` give the ``target``, so that a long run has the data's size."""
    root, firm = np.linalg.cholesky(gram), 30 * np.sqrt(gram[0, 0])
    design, response = np.vstack([root.T, firm * means]), np.append(np.linalg.solve(root, products), firm * target)
    return np.asarray(nnls(design, response, maxiter=1000)[0])
