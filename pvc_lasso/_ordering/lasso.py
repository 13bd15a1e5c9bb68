"""The Lasso ordering η_L: variables that are selected most often as regressors come first."""

import numpy as np

from pvc_lasso._correlation import Moments, moments
from pvc_lasso._ordering.regressions import Regressions, Shared, Singles
from pvc_lasso._parallel import Workers, split
from pvc_lasso._types import Floats, Ints

FOLDS = 5
#: The grid of λ falls from each response's first knot by this factor a step.
_GRID_RATIO, _GRID_STEPS = 0.8, 32
#: The grid is left when every response's error has risen for this many steps.
_PATIENCE = 2
_RESPONSES_MOST, _RESPONSES_LEAST = 256, 40
_TOLERANCE, _CV_TOLERANCE = 1e-3, 3e-3


def by_count(counts: Floats | Ints, rng: np.random.Generator) -> Ints:
    """Highest count first, with ties in random order."""
    return np.lexsort((rng.random(len(counts)), -counts))


def universal_penalty(source: Moments) -> Floats:
    """``λ = sqrt(2 log d / n)`` for every response."""
    return np.full(len(source.corr), np.sqrt(2 * np.log(len(source.corr)) / source.n))


def _solve(shared: Shared, responses: slice, penalty: Floats, l1_ratio: float) -> Singles:
    return Regressions(shared, responses, l1_ratio).solve(penalty[responses] / l1_ratio, _TOLERANCE)


def coefficients(corr: Floats, penalty: Floats, l1_ratio: float, workers: Workers) -> Singles:
    """The paper's B, one row per response. ``penalty`` is the weight of the L1 norm."""
    shared = Shared.of(corr, float(np.median(penalty)))
    tasks = [(shared, part, penalty, l1_ratio) for part in split(len(corr), _RESPONSES_MOST, _RESPONSES_LEAST)]
    return np.concatenate(workers.map(_solve, tasks, "Lasso ordering"))


def _fold_errors(shared: Shared, test: Singles, responses: slice, grid: Floats, l1_ratio: float) -> Floats:
    """Mean squared prediction errors, shape (steps, responses); infinite past the point where all rise."""
    regressions = Regressions(shared, responses, l1_ratio)
    errors = np.full((len(grid), len(test[responses])), np.inf)
    for step, penalty in enumerate(grid[:, responses]):
        residuals = test[responses] - regressions.solve(penalty / l1_ratio, _CV_TOLERANCE) @ test
        errors[step] = np.vecdot(residuals, residuals) / test.shape[1]
        if step > 2 * _PATIENCE and (errors[step] > errors[: step - _PATIENCE].min(axis=0) - 1e-9).all():
            break
    return errors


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
    grid = np.abs(corr - np.eye(d)).max(axis=1) * _GRID_RATIO ** np.arange(_GRID_STEPS)[:, None]
    filled = np.nan_to_num(scores)  # a gap is predicted as, and predicts with, the mean
    filled *= np.sqrt(1.0 if weights is None else weights)
    filled /= np.maximum(np.sqrt((filled**2).mean(axis=1, keepdims=True)), 1e-12)
    folds = rng.permutation(n) % FOLDS
    parts, tasks = split(d, _RESPONSES_MOST, _RESPONSES_LEAST), []
    for fold in range(FOLDS):
        train = moments(scores[:, folds != fold], None if weights is None else weights[folds != fold])
        shared = Shared.of(train.corr, universal_penalty(train)[0] / 2)
        test = filled[:, folds == fold].astype(np.float32)
        tasks += [(shared, test, part, grid, l1_ratio) for part in parts]
    errors = np.hstack(workers.map(_fold_errors, tasks, "Cross-validating the ordering")).reshape(-1, FOLDS, d)
    mean, responses = errors.mean(axis=1), np.arange(d)
    step = mean.argmin(axis=0)
    if rule == "1se":
        standard_error = errors[step, :, responses].std(axis=1, ddof=1) / np.sqrt(FOLDS)
        step = (mean <= mean[step, responses] + standard_error).argmax(axis=0)
    # Just above the first knot, so that rounding selects nothing there.
    return np.asarray(grid[step, responses] * np.where(step == 0, 1.01, 1.0))
