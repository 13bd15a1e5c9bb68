"""Later rows choose among filters, by the joint density of the residuals.

A score for each column alone would not see that separate regressions break a near-identity between columns.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg import solve_triangular

from pvc_lasso._data.correlation import moments
from pvc_lasso._data.factor_model import Components, Shrinkage
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.pool import checkpoint

#: Each fold is fitted to the rows up to one of these shares, and scored on those up to the next.
_CUTS = 0.4, 0.6, 0.8, 1.0
#: The score is a multivariate t density with these degrees of freedom, so that a few wild rows do not decide.
_DEGREES = 8.0


def folds(counted: Bools) -> list[tuple[int, int]]:
    """The first held-out row of each fold, and its end. Rows without a value take no share."""
    rows = np.flatnonzero(counted.any(axis=1))
    return list(pairwise(int(rows[int(share * (len(rows) - 1))]) + 1 for share in _CUTS))


def scores(candidates: Iterable[tuple[Floats, Floats]], counted: Bools, cut: int) -> Floats:
    """Shape (candidates, rows from ``cut``), from each one's residuals and their scales."""
    return np.array([_log_densities(*candidate, counted[: len(candidate[0])], cut) for candidate in candidates])


def _log_densities(residuals: Floats, scales: Floats, counted: Bools, cut: int) -> Floats:
    checkpoint()
    shocks, d = np.where(counted, residuals / scales, 0.0), counted.shape[1]
    counts = counted[:cut].sum(axis=0)
    sizes = np.sqrt(((shocks[:cut] ** 2).sum(axis=0) + 1e-9) / counts.clip(1) + (counts < 2))
    shocks, pilot = shocks / sizes, Shrinkage.pilot(d)
    source = moments(np.ascontiguousarray(shocks[:cut].T), np.ones(cut))
    root = np.linalg.cholesky(Components(source).shrunk(pilot.factors, pilot.weight(cut)) + 1e-9 * np.eye(d))
    distances = (solve_triangular(root, shocks[cut:].T, lower=True) ** 2).sum(axis=0)
    seen = counted[cut:]
    volumes = (seen * np.log(scales[cut:] * sizes * np.diag(root))).sum(axis=1)
    return np.asarray(-volumes - (_DEGREES + seen.sum(axis=1)) / 2 * np.log1p(distances / (_DEGREES - 2)))


def simplest(by_fold: Sequence[Floats]) -> int:
    """The first candidate that is within a standard error of the best."""
    table = np.hstack(by_fold)
    behind = table[table.sum(axis=1).argmax()] - table
    return int(np.argmax(behind.mean(axis=1) <= behind.std(axis=1) / np.sqrt(table.shape[1])))
