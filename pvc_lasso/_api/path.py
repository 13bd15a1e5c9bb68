"""`VinePath`: one structure with its regularisation path Λ."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyvinecopulib as pv
from numpy.typing import ArrayLike, NDArray

from pvc_lasso._api import files, storage
from pvc_lasso._api.docstrings import describes_options
from pvc_lasso._api.scan import Scan
from pvc_lasso._api.selection import Selection, fit_on_path
from pvc_lasso._api.views import frames, plots
from pvc_lasso._api.views.text import path_summary
from pvc_lasso._data.options import check_number, check_sparsity, find_variables
from pvc_lasso._host import labels
from pvc_lasso._host.origin import Origin
from pvc_lasso._lasso.structure import Path
from pvc_lasso._lasso.thresholds import PAPER_GRID, mask_of, single_threshold
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._stored import pickled_by_name

#: The search's default thresholds, in standard errors of a partial correlation.
_SEARCH_GRID = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0, 8.0)


@pickled_by_name
class VinePath:
    """A vine structure with each edge's strength λ, from which any sparsity follows.

    Get it from `select_path` or `select_path_from_corr`. For the paper's method, λ is the Lasso penalty at which an
    edge enters. For the search, it is the edge's absolute partial correlation. A path cannot be changed, and can be
    pickled.

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
    >>> u, _ = pvc_lasso.copula_data(x)
    >>> path = pvc_lasso.select_path(u, method="paper")
    >>> int(path.select(share=0.4).mask.sum())  # of 10 edges
    4
    """

    __slots__ = ("_origin", "_path")

    def __init__(self, path: Path, origin: Origin) -> None:
        self._path, self._origin = path, origin

    @property
    def structure(self) -> pv.RVineStructure:
        """The ``pyvinecopulib.RVineStructure`` with all trees of the path."""
        return labels.to_structure(self._path.trees)

    @property
    def lambdas(self) -> NDArray[np.float64]:
        """The matrix Λ of each edge's λ.

        It has the shape (trees, d - 1), is indexed like ``structure.matrix[tree, edge]``, and is 0 where there is no
        edge. `to_r_matrix` gives the paper's layout.
        """
        return labels.to_edges(self._path.lambdas)

    @property
    def ordering(self) -> tuple[int, ...]:
        """The paper's η: the variables' labels (from 1), first equation first."""
        return labels.ordering(self._path.trees)

    @property
    def names(self) -> tuple[str, ...] | None:
        """The column names in the data's order, or None if it had none."""
        return self._origin.names

    @property
    def method(self) -> str:
        """The method that selected the path: "search" or "paper"."""
        return self._origin.method

    def select(self, *, threshold: float | None = None, share: float | None = None) -> Selection:
        """Choose the edges that get a pair copula.

        Pass at most one argument. With neither, the paper's method uses the threshold 0.25⁴, and the search the one
        that gives the least mBIC with Gaussian pairs.

        Parameters
        ----------
        threshold : float, default None
            Keep the edges whose λ is at least this.
        share : float from 0 to 1, default None
            Keep this share of all d (d - 1) / 2 edges: those with the largest λ.

        Returns
        -------
        Selection
        """
        check_sparsity(threshold, share)
        kept = mask_of(self._path.lambdas, self.method, self._origin.n, threshold, share)
        return Selection(self._path, self._origin, kept)

    @describes_options
    def scan(
        self,
        u: Any,
        thresholds: Iterable[float] | None = None,
        controls: pv.FitControlsVinecop | None = None,
        *,
        indep_test: float | None = None,
        weights: ArrayLike | None = None,
        num_threads: int | None = None,
        progress: bool | None = None,
    ) -> Scan:
        """Fit one vine for each of several thresholds, to compare them.

        Each is ``select(threshold=t).fit(u, controls)``, but the edges that they share are fitted once.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Data on the copula scale, with the columns that the path was selected on.
        thresholds : list of float, default None
            None means 0.05⁴, 0.10⁴, ..., 0.50⁴ for the paper's method, and ten values from 1 / √n to 8 / √n for
            the search.
        controls, indep_test, weights, num_threads, progress
            As in `LassoControls`.

        Returns
        -------
        Scan
            The vines with their criteria. ``best`` is the one with the least mBIC.
        """
        origin = self._origin
        if thresholds is None:
            thresholds = PAPER_GRID if origin.method == "paper" else np.divide(_SEARCH_GRID, origin.n**0.5)
        if not (grid := list(thresholds) if np.iterable(thresholds) else []):
            raise InputError(f"`thresholds` must be a list of at least one number, not {thresholds!r}.")
        for threshold in grid:
            check_number(threshold, "thresholds")
        masks = [single_threshold(self._path.lambdas, threshold) for threshold in grid]
        vines, table = fit_on_path(self._path, origin, masks, u, controls, indep_test, weights, num_threads, progress)
        return Scan(grid, vines, table.effective_rows)

    def to_frame(self) -> Any:
        """List the edges.

        Returns
        -------
        pandas.DataFrame
            One row an edge: ``tree`` (from 1), ``edge`` (from 0), the pair ``variable`` and ``regressor``, the
            variables that are ``given``, ``lambda``, and ``proximity_failure``. That says whether the Lasso's first
            choice would have broken the proximity condition, and is never True for the search.
        """
        return frames.edge_frame(self._path, self._origin)

    def plot(self, ax: Any = None) -> Any:
        """Draw Λ as a heat map.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default None
            Where to draw. None makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plots.heat_map(self._path, self._origin, ax)

    def plot_column(self, variable: int | str, ax: Any = None) -> Any:
        """Draw one variable's λ tree by tree: the paper's column regularisation path.

        Parameters
        ----------
        variable : int or str
            Its label (from 1) or column name.
        ax : matplotlib.axes.Axes, default None
            Where to draw. None makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        (index,) = find_variables([variable], len(self.ordering), self.names, "variable")
        return plots.column_path(self._path, self._origin, index, ax)

    def to_json(self) -> str:
        """Write the path as JSON, which `from_json` reads back exactly, also in later releases.

        Returns
        -------
        str
            One object, with the release that wrote it, a format version and a checksum.
        """
        return storage.to_json(self._path, self._origin)

    @classmethod
    def from_json(cls, json: str) -> "VinePath":
        """Read a path from JSON. Text that was changed or damaged, or is in a newer format, is refused.

        Parameters
        ----------
        json : str
            What `to_json` wrote, in this or any earlier release.

        Returns
        -------
        VinePath
        """
        return cls(*storage.from_json(json, "`json`"))

    def to_file(self, filename: str | os.PathLike[str]) -> None:
        """Write `to_json` to a file. If that fails, the file keeps its old content.

        Parameters
        ----------
        filename : str or path
            Where to write.
        """
        files.write(filename, self.to_json().encode())

    @classmethod
    def from_file(cls, filename: str | os.PathLike[str]) -> "VinePath":
        """Read a path from a file. One that was changed or damaged, or is in a newer format, is refused.

        Parameters
        ----------
        filename : str or path
            What `to_file` wrote, in this or any earlier release.

        Returns
        -------
        VinePath
        """
        return cls(*storage.from_json(files.read(filename), files.describe(filename)))

    def __repr__(self) -> str:
        return path_summary(self._path, self._origin).headline

    def _repr_html_(self) -> str:
        return path_summary(self._path, self._origin)._repr_html_()

    def __getstate__(self) -> dict[str, str]:
        return {"path": self.to_json()}

    def __setstate__(self, state: dict[str, str]) -> None:
        self._path, self._origin = storage.from_json(state["path"], "The pickle")
