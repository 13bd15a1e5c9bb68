"""From Λ to the mask Γ of edges that get a copula. An edge with λ = 0 is never kept."""

import numpy as np

from pvc_lasso._lasso.criteria import Criterion, few_rows_factor
from pvc_lasso._lasso.gaussian import likelihood_ratios
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.errors import warn

PAPER_THRESHOLD = 0.25**4
PAPER_GRID = tuple((step / 20) ** 4 for step in range(1, 11))


def single_threshold(lambdas: Floats, threshold: float) -> Bools:
    """Keep ``λ ≥ λ_T``."""
    return np.asarray((lambdas >= threshold) & (lambdas > 0))


def edges_in_share(share: float, d: int) -> int:
    return int(share * (d * (d - 1) // 2) + 1e-9)


def trees_for_share(share: float, d: int) -> int:
    """Trees that hold twice the edges asked for, so that there is a choice."""
    return min(int(np.searchsorted(np.arange(d, 0, -1).cumsum(), 2 * edges_in_share(share, d))) + 1, d - 1)


def adaptive_threshold(lambdas: Floats, share: float) -> Bools:
    """Keep the largest ``⌊μ d (d - 1) / 2⌋`` values of Λ."""
    depth, d = lambdas.shape
    wanted, held = edges_in_share(share, d), depth * (2 * d - depth - 1) // 2
    if wanted > held:
        warn(
            f"share={share} asks for {wanted} edges, but the path's {depth} trees hold only {held}. "
            "Select the path with a higher `trunc_lvl` to keep more."
        )
    return _largest(lambdas, _ranking(lambdas)[:wanted])


def best_threshold(lambdas: Floats, ratios: Floats, criterion: Criterion) -> Bools:
    """Cut Λ where the criterion is least, given each edge's likelihood ratio."""
    ranking = _ranking(lambdas)
    return _largest(
        lambdas, ranking[: criterion.best_prefix(ratios.ravel()[ranking] / few_rows_factor(criterion.n))[0]]
    )


def _ranking(lambdas: Floats) -> np.ndarray:
    return np.argsort(-lambdas, axis=None, kind="stable")[: np.count_nonzero(lambdas)]


def _largest(lambdas: Floats, entries: np.ndarray) -> Bools:
    mask = np.zeros(lambdas.shape, bool)
    mask.flat[entries] = True
    return mask


def mask_of(lambdas: Floats, method: str, n: float, threshold: float | None, share: float | None) -> Bools:
    """Γ for a threshold, for a share, or else by the method's default."""
    if share is not None:
        return adaptive_threshold(lambdas, share)
    if threshold is None and method == "search":
        return best_threshold(lambdas, likelihood_ratios(lambdas, n), Criterion("mbic", n, lambdas.shape[1]))
    return single_threshold(lambdas, PAPER_THRESHOLD if threshold is None else threshold)
