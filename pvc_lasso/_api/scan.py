"""`Scan`: the models along a grid of thresholds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyvinecopulib as pv
from numpy.typing import NDArray

from pvc_lasso._api.views import frames, plots
from pvc_lasso._api.views.text import Summary
from pvc_lasso._lasso.criteria import Criterion
from pvc_lasso._stored import pickled_by_name


@pickled_by_name
class Scan:
    """One fitted vine for each of several thresholds. Get it from `VinePath.scan`.

    Attributes
    ----------
    thresholds : ndarray
        The thresholds. Each other attribute has one entry for each of them.
    models : tuple of pyvinecopulib.Vinecop
        The fitted vines.
    npars : ndarray
        Their numbers of parameters.
    loglik : ndarray
        Their log-likelihoods.
    bic : ndarray
        Their Bayesian information criteria.
    mbic : ndarray
        Their modified BICs.

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
    >>> u, _ = pvc_lasso.copula_data(x)
    >>> scan = pvc_lasso.select_path(u).scan(u, [0.3, 10])
    >>> scan.to_frame()["trunc_lvl"].tolist()
    [1, 0]
    >>> scan.best is scan.models[0]
    True
    """

    thresholds: NDArray[np.float64]
    models: tuple[pv.Vinecop, ...]
    npars: NDArray[np.float64]
    loglik: NDArray[np.float64]
    bic: NDArray[np.float64]
    mbic: NDArray[np.float64]

    def __init__(self, thresholds: Sequence[float], models: Sequence[pv.Vinecop], effective_rows: float) -> None:
        self.thresholds, self.models = np.array(thresholds, float), tuple(models)
        self.npars = np.array([model.npars for model in models])
        self.loglik = np.array([model.loglik() for model in models])
        sizes = list(zip(self.loglik * effective_rows / models[0].nobs, self.npars, strict=True))
        self.bic, self.mbic = (
            np.array([Criterion(name, effective_rows, models[0].dim).value(*size) for size in sizes])
            for name in ("bic", "mbic")
        )

    @property
    def best(self) -> pv.Vinecop:
        """The vine with the least mBIC."""
        return self.models[int(self.mbic.argmin())]

    def _columns(self) -> dict[str, Any]:
        trees = [model.trunc_lvl for model in self.models]
        figures = {name: getattr(self, name) for name in ("npars", "loglik", "bic", "mbic")}
        return {"threshold": self.thresholds, "trunc_lvl": trees} | figures

    def to_frame(self) -> Any:
        """List the vines.

        Returns
        -------
        pandas.DataFrame
            One row a vine: ``threshold``, ``trunc_lvl``, ``npars``, ``loglik``, ``bic`` and ``mbic``.
        """
        return frames.frame(self._columns())

    def plot(self, ax: Any = None) -> Any:
        """Draw the BIC and the mBIC against the number of parameters, and mark the best of each.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default None
            Where to draw. None makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plots.criteria(self.thresholds, self.npars, {"BIC": self.bic, "mBIC": self.mbic}, ax)

    def _summary(self) -> Summary:
        columns = self._columns()
        rows = [
            (f"{threshold:.3g}", str(trees), f"{npars:.0f}", *(f"{figure:.1f}" for figure in figures))
            for threshold, trees, npars, *figures in zip(*columns.values(), strict=True)
        ]
        headline = f"Scan of {len(self)} models: least mBIC at threshold {self.thresholds[self.mbic.argmin()]:.3g}"
        return Summary(headline, tuple(columns), rows)

    def __len__(self) -> int:
        return len(self.models)

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()
