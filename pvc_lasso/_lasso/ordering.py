"""The Lasso ordering η_L: variables that are selected most often as regressors come first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvc_lasso._data.correlation import Moments, moments
from pvc_lasso._lasso.regressions import Gram, solve
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers

FOLDS = 5
#: The grid of λ falls from each response's first knot by this factor a step.
_GRID_RATIO, _GRID_STEPS = 0.8, 32
#: A response leaves the grid when its error has not fallen for this many steps.
_PATIENCE = 3
#: The responses of one task. The number is fixed, because the last bits of a matrix product depend on its shape.
_RESPONSES = 32
_TOLERANCE, _CV_TOLERANCE = 2e-5, 2e-4


class Use(NamedTuple):
    """How often each variable is a regressor, and the sum of its absolute coefficients."""

    counts: Ints
    sizes: Floats


def by_count(counts: Floats | Ints, rng: np.random.Generator) -> Ints:
    """Highest count first, with ties in random order."""
    return np.lexsort((rng.random(len(counts)), -counts))


def universal_penalty(source: Moments) -> Floats:
    """``λ = sqrt(2 log d / n)`` for every response."""
    return np.full(len(source.corr), np.sqrt(2 * np.log(len(source.corr)) / source.n))


def _batches(d: int) -> list[Ints]:
    return np.split(np.arange(d), range(_RESPONSES, d, _RESPONSES))


def coefficients(gram: Gram, responses: Ints, penalty: Floats, l1_ratio: float) -> Floats:
    """Some rows of the paper's B. ``penalty`` is each variable's weight of the L1 norm."""
    coefs = np.zeros((len(responses), len(gram)))
    solve(gram, responses, penalty[responses], 1 / l1_ratio - 1, _TOLERANCE, coefs)
    return coefs


def use_as_regressor(corr: Floats, penalty: Floats, l1_ratio: float, workers: Workers) -> Use:
    """The column sums of B, from every variable's regression on all others."""
    gram = corr.astype(np.float32)

    def use(responses: Ints) -> Use:
        sizes = np.abs(coefficients(gram, responses, penalty, l1_ratio))
        return Use(np.count_nonzero(sizes, axis=0), sizes.sum(axis=0))

    parts = workers.map(use, [(responses,) for responses in _batches(len(corr))], "Lasso ordering")
    return Use(*(np.sum(values, axis=0) for values in zip(*parts, strict=True)))


def _best_penalties(
    folds: Sequence[tuple[Gram, Floats]], responses: Ints, grid: Floats, rule: str, ridge: float
) -> Floats:
    """Each fold is the Gram matrix of its training rows, and its test rows."""
    errors = np.full((len(grid), len(folds), len(responses)), np.inf)
    coefs, live = np.zeros((len(folds), len(responses), len(folds[0][0]))), np.arange(len(responses))
    for step, penalties in enumerate(grid):
        for fold, (gram, test) in enumerate(folds):
            checkpoint()
            solve(gram, responses[live], penalties[live], ridge, _CV_TOLERANCE, coefs[fold])
            used = coefs[fold].any(axis=0)
            residuals = test[responses[live]] - coefs[fold][:, used] @ test[used]
            errors[step, fold, live] = np.vecdot(residuals, residuals) / test.shape[1]
        least_at = errors[:, :, live].mean(axis=1).argmin(axis=0)
        falling = np.maximum(least_at, _PATIENCE) > step - _PATIENCE
        live, coefs = live[falling], np.ascontiguousarray(coefs[:, falling])
        if not len(live):
            break
    mean, columns = errors.mean(axis=1), np.arange(len(responses))
    best = mean.argmin(axis=0)
    if rule == "1se":
        standard_error = errors[best, :, columns].std(axis=1, ddof=1) / np.sqrt(FOLDS)
        best = (mean <= mean[best, columns] + standard_error).argmax(axis=0)
    # Just above the first knot, so that rounding selects nothing there.
    return grid[best, columns] * np.where(best == 0, 1.01, 1.0)


def cross_validated_penalty(
    scores: Floats,
    weights: Floats | None,
    corr: Floats,
    rule: str,
    l1_ratio: float,
    rng: np.random.Generator,
    workers: Workers,
) -> Floats:
    """Each response's λ by 5-fold cross-validation: at the least error, or the largest within one standard error."""
    d, n = scores.shape
    first_knots = np.array([np.abs(np.delete(row, variable)).max(initial=0) for variable, row in enumerate(corr)])
    grid = first_knots * _GRID_RATIO ** np.arange(_GRID_STEPS)[:, None]
    filled = np.nan_to_num(scores)  # a missing value is predicted as, and predicts with, the mean
    filled *= np.sqrt(1.0 if weights is None else weights)
    filled /= np.maximum(np.sqrt((filled**2).mean(axis=1, keepdims=True)), 1e-12)
    fold_of = rng.permutation(n) % FOLDS
    folds = [
        (
            moments(scores[:, ~test], None if weights is None else weights[~test]).corr.astype(np.float32),
            filled[:, test],
        )
        for test in fold_of == np.arange(FOLDS)[:, None]
    ]
    tasks = [(folds, responses, grid[:, responses], rule, 1 / l1_ratio - 1) for responses in _batches(d)]
    return np.concatenate(workers.map(_best_penalties, tasks, "Cross-validating the ordering"))
