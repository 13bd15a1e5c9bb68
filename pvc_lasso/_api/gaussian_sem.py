"""The paper's baseline: a sparse Gaussian SEM without the proximity condition."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvc_lasso._api.docstrings import describes_options
from pvc_lasso._data.options import check_number, check_running
from pvc_lasso._data.table import read_table
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._fit.paths import Source, lasso_ordering
from pvc_lasso._host.labels import to_labels
from pvc_lasso._lasso.gaussian_sem import log_likelihood, regressions
from pvc_lasso._lasso.thresholds import PAPER_THRESHOLD
from pvc_lasso._runtime.errors import warn
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._stored import pickled_by_name


@dataclass(frozen=True, eq=False, repr=False)
@pickled_by_name
class GaussianSem:
    """A sparse Gaussian structural equation model. Get it from `gaussian_sem`.

    The model is ``z = coefficients @ z + psi * noise`` for the standardised normal scores z.

    Attributes
    ----------
    coefficients : ndarray, shape (d, d)
        Row j holds the equation of column j of the data.
    psi : ndarray, shape (d,)
        The standard deviation of each equation's noise.
    ordering : tuple of int
        The variables' labels (from 1), first equation first.
    names : tuple of str or None
        The column names, if the data had any.
    npars : int
        The number of coefficients that are not 0.
    loglik : float
        The log-likelihood on the copula scale, so that it and the criteria compare with a vine's.
    bic : float
        The Bayesian information criterion.
    mbic : float
        The paper's modified BIC.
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


@describes_options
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
    """Fit the paper's baseline: a sparse Gaussian structural equation model that need not be a vine.

    Each variable is regressed on the earlier ones in the paper's ordering. The Lasso picks the regressors, and least
    squares fits them.

    Parameters
    ----------
    u : array, list of rows, or pandas or polars frame, shape (n, d)
        Continuous data on the copula scale, with NaN for missing values.
    threshold : float, default 0.00390625
        The Lasso's penalty λ. The default is the paper's 0.25⁴.
    ordering : list of int or of str, default None
        The first few variables or all, by label (from 1) or column name, first equation first.
    weights, seed
        As in `LassoControls`.
    num_threads : int or None, default None
        None uses every core.
    progress
        As in `LassoControls`.

    Returns
    -------
    GaussianSem

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
    >>> u, _ = pvc_lasso.copula_data(x)
    >>> sem = pvc_lasso.gaussian_sem(u, threshold=0.2, ordering=[1, 2, 3, 4, 5])
    >>> np.flatnonzero(sem.coefficients[1]).tolist()  # the second column depends on the first
    [0]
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
