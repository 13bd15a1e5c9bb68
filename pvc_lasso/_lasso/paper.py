"""The paper's tree selection: each column follows a Lasso path until the proximity condition fails."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from pvc_lasso._lasso import lasso_path
from pvc_lasso._lasso.structure import Path, Trees
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.workers import Workers


class _Equation:
    """One variable and its potential regressors H, with the whitelist W projected out as it grows."""

    def __init__(self, corr: Floats, column: int, depth: int) -> None:
        self._corr = corr[:column, :column]
        self._covariance = corr[column, :column].copy()
        self._loadings = np.zeros((depth, column))
        self._whitelisted = 0

    def whitelist(self, regressor: int) -> None:
        known = self._loadings[: self._whitelisted]
        residual = self._corr[regressor] - known[:, regressor] @ known
        if residual[regressor] > lasso_path.NEGLIGIBLE:
            self._covariance -= residual * (self._covariance[regressor] / residual[regressor])
            self._loadings[self._whitelisted] = residual / np.sqrt(residual[regressor])
        self._whitelisted += 1

    def path(self, candidates: Ints, ridge: float) -> Iterator[tuple[int, float]]:
        """The path Λ(0, j) with no penalty on the whitelist, and all but the candidates on the blacklist B.

        λ is on glmnet's scale, where the penalty factors sum to the number of regressors.
        """
        known = self._loadings[: self._whitelisted]
        scale = len(candidates) / (len(candidates) + self._whitelisted)

        def columns(active: Ints) -> Floats:
            chosen = candidates[active]
            return np.asarray(self._corr[np.ix_(candidates, chosen)] - known[:, candidates].T @ known[:, chosen])

        entries = lasso_path.entries(columns, self._covariance[candidates], ridge)
        return ((int(candidates[index]), knot * scale) for index, knot in entries)


def paper_trees(corr: Floats, order: Ints, depth: int, l1_ratio: float, workers: Workers) -> Path:
    """The assignment function κ and the regularisation path Λ of the first ``depth`` trees."""
    d, ridge = len(order), (1 - l1_ratio) / l1_ratio
    corr = corr[np.ix_(order, order)]
    regressors, lambdas, failures = np.full((depth, d), -1), np.zeros((depth, d)), np.zeros((depth, d), bool)
    joined: dict[tuple[int, int], list[int]] = defaultdict(list)  # (tree, partner) → columns

    def admissible(tree: int, partner: int) -> list[int]:
        """The regressors that meet the proximity condition: those that extend the whitelist to a node."""
        return joined[tree - 1, partner] + ([int(regressors[tree - 1, partner])] if partner >= tree else [])

    with workers.bar("Following Lasso paths", d - 1) as advance:
        for column in range(1, d if depth else 0):
            equation = _Equation(corr, column, min(depth, column))
            on_path: Sequence[int] = range(column)
            stored, partners = equation.path(np.arange(column), ridge), [-1]
            for tree in range(min(depth, column)):
                allowed = admissible(tree, partners[-1]) if tree else on_path
                entry = next(stored, None) if any(regressor in on_path for regressor in allowed) else None
                if entry is None or entry[0] not in allowed:
                    stored, on_path = equation.path(np.array(allowed), ridge), allowed
                    entry, failures[tree, column] = next(stored), True
                regressors[tree, column], lambdas[tree, column] = entry
                equation.whitelist(entry[0])
                partners.append(max(partners[-1], entry[0]))
            for tree, partner in enumerate(partners[1:]):
                joined[tree, partner].append(column)
            advance()
    return Path(Trees(order, regressors), lambdas, failures)
