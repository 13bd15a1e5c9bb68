"""The paper's baseline: a sparse Gaussian SEM without the proximity condition."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvc_lasso._data.options import check_number, check_running
from pvc_lasso._data.table import read_table
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._fit.paths import Source, lasso_ordering
from pvc_lasso._host.labels import to_labels
from pvc_lasso._lasso.gaussian_sem import log_likelihood, regressions
from pvc_lasso._lasso.thresholds import PAPER_THRESHOLD
from pvc_lasso._runtime.errors import warn
from pvc_lasso._runtime.workers import Workers


@dataclass(frozen=True, eq=False, repr=False)
class GaussianSem:
    """``z = coefficients @ z + psi * noise`` for the standardised normal scores z.

    ``coefficients`` has shape (d, d) and ``psi`` shape (d,), both in the data's order of columns.
    ``loglik`` is on the copula scale, so it and the criteria compare with a vine's.
    """

    coefficients: NDArray[np.float64]
    psi: NDArray[np.float64]
    ordering: tuple[int, ...]
    names: tuple[str, ...] | None
    npars: int
    loglik: float
    bic: float
    mbic: float

    def __repr__(self) -> str:
        return (
            f"GaussianSem: {len(self.psi)} variables, {self.npars} coefficients, "
            f"loglik {self.loglik:.1f}, mBIC {self.mbic:.1f}"
        )


GaussianSem.__module__ = "pvc_lasso"  # pickles name the public place


def gaussian_sem(
    u: Any,
    *,
    threshold: float = PAPER_THRESHOLD,
    ordering: Sequence[int] | Sequence[str] | None = None,
    weights: ArrayLike | None = None,
    seed: int = 0,
    num_threads: int | None = None,
    progress: bool | None = None,
) -> GaussianSem:
    """Regress each variable of ``u``, shape (n, d), on the earlier ones in the paper's Lasso ordering.

    The Lasso at ``λ = threshold`` picks the regressors and least squares fits them. The other
    arguments are those of `select_path`.
    """
    options = StructureOptions(method="paper", ordering=ordering, seed=seed)
    check_number(threshold, "threshold")
    check_running(num_threads, progress)
    table = read_table(u, weights)
    with Workers(num_threads, progress) as workers:
        source = Source.from_table(table, options, workers)
        order = lasso_ordering(source, options, workers)
        phi, psi = regressions(source.moments, order, threshold, workers)
        assert source.scores is not None  # it was made from a table
        loglik = log_likelihood(phi, psi, source.scores[order], table.weights)
    if (longest := np.count_nonzero(phi, axis=1).max()) > source.moments.n / 2:
        warn(
            f"An equation has {longest} regressors for {source.moments.n:.0f} rows, so its likelihood is mostly "
            "chance. Raise `threshold`."
        )
    npars, back = int(np.count_nonzero(phi)), np.argsort(order)
    effective = loglik * table.effective_rows / table.rows
    bic, mbic = (source.criterion(name).value(effective, npars) for name in ("bic", "mbic"))
    return GaussianSem(phi[np.ix_(back, back)], psi[back], to_labels(order), table.names, npars, loglik, bic, mbic)
