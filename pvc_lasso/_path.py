"""`VinePath`: one structure with its regularisation path Λ."""

import os
from collections.abc import Iterable
from pathlib import Path as FilePath
from typing import Any

import numpy as np
import pyvinecopulib as pv
from numpy.typing import ArrayLike, NDArray

from pvc_lasso import _record, _sparsity
from pvc_lasso._criteria import Criterion
from pvc_lasso._errors import InputError
from pvc_lasso._host import layout
from pvc_lasso._input.options import check_number, check_sparsity, find_variables
from pvc_lasso._record import Record
from pvc_lasso._scan import Scan
from pvc_lasso._selection import Selection, fit_record
from pvc_lasso._trees.gaussian import likelihood_ratios
from pvc_lasso._views import frames, plots
from pvc_lasso._views.text import path_summary

#: The search's default thresholds, in standard errors of a partial correlation.
_SEARCH_GRID = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0, 8.0)


class VinePath:
    """A vine structure and each edge's λ, from which any sparsity follows. Immutable; made by `select_path`."""

    __module__ = "pvc_lasso"  # pickles name the public place
    __slots__ = ("_record",)

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def structure(self) -> pv.RVineStructure:
        """All trees of the path."""
        return layout.to_structure(self._record.path.trees)

    @property
    def lambdas(self) -> NDArray[np.float64]:
        """Λ, shape (trees, d - 1), indexed like ``structure.matrix[tree, edge]``; 0 where there is no edge."""
        return layout.to_edges(self._record.path.lambdas)

    @property
    def ordering(self) -> tuple[int, ...]:
        """η as 1-based labels, first equation first."""
        return layout.labels(self._record.path.trees)

    @property
    def names(self) -> tuple[str, ...] | None:
        """The column names in the data's order, or None if it had none."""
        return self._record.names

    @property
    def method(self) -> str:
        """``"search"`` or ``"paper"``."""
        return self._record.method

    def select(self, *, threshold: float | None = None, share: float | None = None) -> Selection:
        """Keep the edges with ``λ ≥ threshold``, or the largest ``share`` of all d (d - 1) / 2.

        With neither, the paper's method uses the threshold 0.25⁴ and the search the one with the
        least Gaussian mBIC.
        """
        check_sparsity(threshold, share)
        record, lambdas = self._record, self._record.path.lambdas
        if share is not None:
            kept = _sparsity.adaptive_threshold(lambdas, share)
        elif threshold is None and record.method == "search":
            criterion = Criterion("mbic", record.n, record.path.trees.dim)
            kept = _sparsity.best_threshold(lambdas, likelihood_ratios(lambdas, record.n), criterion)
        else:
            kept = _sparsity.single_threshold(lambdas, _sparsity.PAPER_THRESHOLD if threshold is None else threshold)
        return Selection(record, kept)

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
        record = self._record
        if thresholds is None:
            thresholds = _sparsity.PAPER_GRID if record.method == "paper" else np.divide(_SEARCH_GRID, record.n**0.5)
        if not (grid := list(thresholds) if np.iterable(thresholds) else []):
            raise InputError(f"`thresholds` must be a list of at least one number, not {thresholds!r}.")
        for threshold in grid:
            check_number(threshold, "thresholds")
        masks = [_sparsity.single_threshold(record.path.lambdas, threshold) for threshold in grid]
        vines, table = fit_record(record, masks, u, controls, indep_test, weights, num_threads, progress)
        return Scan(grid, vines, table.effective_rows)

    def to_frame(self) -> Any:
        """A pandas frame with one row an edge: tree, edge, variable, regressor, given, lambda, proximity_failure."""
        return frames.edge_frame(self._record)

    def plot(self, ax: Any = None) -> Any:
        """Draw Λ as a heat map, and return the matplotlib axes."""
        return plots.heat_map(self._record, ax)

    def plot_column(self, variable: int | str, ax: Any = None) -> Any:
        """Draw the column regularisation path of a variable, by name or 1-based label, and return the axes."""
        (index,) = find_variables([variable], len(self.ordering), self.names, "variable")
        return plots.column_path(self._record, index, ax)

    def to_json(self) -> str:
        """The path as versioned JSON, which `from_json` reads back exactly."""
        return _record.to_json(self._record)

    @classmethod
    def from_json(cls, json: str) -> "VinePath":
        """Read what `to_json` wrote, in this or any earlier release."""
        return cls(_record.from_json(json, "`json`"))

    def to_file(self, filename: str | os.PathLike[str]) -> None:
        """Write `to_json` to a file, atomically."""
        _record.write_atomically(filename, self.to_json())

    @classmethod
    def from_file(cls, filename: str | os.PathLike[str]) -> "VinePath":
        """Read what `to_file` wrote, in this or any earlier release."""
        return cls(_record.from_json(FilePath(filename).read_bytes(), f"The file {os.fspath(filename)!r}"))

    def __repr__(self) -> str:
        return path_summary(self._record).headline

    def _repr_html_(self) -> str:
        return path_summary(self._record)._repr_html_()

    def __getstate__(self) -> dict[str, str]:
        return {"path": self.to_json()}

    def __setstate__(self, state: dict[str, str]) -> None:
        self._record = _record.from_json(state["path"], "The pickle")
