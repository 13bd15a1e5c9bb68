"""`VinePath`: one structure with its regularisation path Λ."""

import os
import pathlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyvinecopulib as pv
from numpy.typing import ArrayLike, NDArray

from pvc_lasso._api import storage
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

#: The search's default thresholds, in standard errors of a partial correlation.
_SEARCH_GRID = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0, 8.0)


class VinePath:
    """A vine structure and each edge's λ, from which any sparsity follows. Immutable; made by `select_path`."""

    __module__ = "pvc_lasso"  # pickles name the public place
    __slots__ = ("_origin", "_path")

    def __init__(self, path: Path, origin: Origin) -> None:
        self._path, self._origin = path, origin

    @property
    def structure(self) -> pv.RVineStructure:
        """All trees of the path."""
        return labels.to_structure(self._path.trees)

    @property
    def lambdas(self) -> NDArray[np.float64]:
        """Λ, shape (trees, d - 1), indexed like ``structure.matrix[tree, edge]``; 0 where there is no edge."""
        return labels.to_edges(self._path.lambdas)

    @property
    def ordering(self) -> tuple[int, ...]:
        """η as 1-based labels, first equation first."""
        return labels.ordering(self._path.trees)

    @property
    def names(self) -> tuple[str, ...] | None:
        """The column names in the data's order, or None if it had none."""
        return self._origin.names

    @property
    def method(self) -> str:
        """``"search"`` or ``"paper"``."""
        return self._origin.method

    def select(self, *, threshold: float | None = None, share: float | None = None) -> Selection:
        """Keep the edges with ``λ ≥ threshold``, or the largest ``share`` of all d (d - 1) / 2.

        With neither, the paper's method uses the threshold 0.25⁴ and the search the one with the
        least Gaussian mBIC.
        """
        check_sparsity(threshold, share)
        kept = mask_of(self._path.lambdas, self.method, self._origin.n, threshold, share)
        return Selection(self._path, self._origin, kept)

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
        """Fit ``select(threshold=t).fit(u, controls)`` for each threshold, fitting shared edges once.

        The default grid is 0.05⁴, 0.10⁴, ..., 0.50⁴ for the paper's method and ten values from
        1 / √n to 8 / √n for the search. The other arguments are those of `Selection.fit`.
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
        """A pandas frame with one row an edge: tree, edge, variable, regressor, given, lambda, proximity_failure."""
        return frames.edge_frame(self._path, self._origin)

    def plot(self, ax: Any = None) -> Any:
        """Draw Λ as a heat map, and return the matplotlib axes."""
        return plots.heat_map(self._path, self._origin, ax)

    def plot_column(self, variable: int | str, ax: Any = None) -> Any:
        """Draw the column regularisation path of a variable, by name or 1-based label, and return the axes."""
        (index,) = find_variables([variable], len(self.ordering), self.names, "variable")
        return plots.column_path(self._path, self._origin, index, ax)

    def to_json(self) -> str:
        """The path as versioned JSON, which `from_json` reads back exactly."""
        return storage.to_json(self._path, self._origin)

    @classmethod
    def from_json(cls, json: str) -> "VinePath":
        """Read what `to_json` wrote, in this or any earlier release."""
        return cls(*storage.from_json(json, "`json`"))

    def to_file(self, filename: str | os.PathLike[str]) -> None:
        """Write `to_json` to a file, atomically."""
        storage.write_atomically(filename, self.to_json())

    @classmethod
    def from_file(cls, filename: str | os.PathLike[str]) -> "VinePath":
        """Read what `to_file` wrote, in this or any earlier release."""
        return cls(*storage.from_json(pathlib.Path(filename).read_bytes(), f"The file {os.fspath(filename)!r}"))

    def __repr__(self) -> str:
        return path_summary(self._path, self._origin).headline

    def _repr_html_(self) -> str:
        return path_summary(self._path, self._origin)._repr_html_()

    def __getstate__(self) -> dict[str, str]:
        return {"path": self.to_json()}

    def __setstate__(self, state: dict[str, str]) -> None:
        self._path, self._origin = storage.from_json(state["path"], "The pickle")
