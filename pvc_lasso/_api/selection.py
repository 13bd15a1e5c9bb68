"""`Selection`: a structure and the edges that get a copula."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pyvinecopulib as pv
from numpy.typing import ArrayLike, NDArray

from pvc_lasso._api import storage
from pvc_lasso._api.docstrings import describes_options
from pvc_lasso._api.keywords import MaskControls
from pvc_lasso._api.sem import Sem
from pvc_lasso._api.views import plots
from pvc_lasso._api.views.text import Summary, selection_summary
from pvc_lasso._data.table import Table, aligned_weights, read_table_like
from pvc_lasso._data.uniformity import warn_of_margins
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._fit.selection_rules import SelectionRule
from pvc_lasso._fit.tree_fit import fit_masks
from pvc_lasso._host import labels
from pvc_lasso._host.conditioning import check_admissible
from pvc_lasso._host.controls import add_mask, plain_controls, read_controls, weights_from, workers_from
from pvc_lasso._host.edge_rows import first_call_repeats, host_rows
from pvc_lasso._host.mask import MaskCriterion
from pvc_lasso._host.origin import Origin
from pvc_lasso._host.vinecop import to_vinecop
from pvc_lasso._lasso.structure import Path, depth_of
from pvc_lasso._runtime.arrays import Bools
from pvc_lasso._runtime.errors import warn
from pvc_lasso._stored import pickled_by_name


def fit_on_path(
    path: Path,
    origin: Origin,
    masks: Sequence[Bools],
    u: Any,
    controls: Any,
    indep_test: float | None,
    weights: Any,
    num_threads: int | None,
    progress: bool | None,
) -> tuple[list[pv.Vinecop], Table]:
    """Check the caller's arguments against a path, and fit one vine for each mask."""
    options, pair_options = read_controls(controls, StructureOptions(), indep_test, with_mask=True)
    workers = workers_from(controls, num_threads, progress)
    table = read_table_like(u, weights_from(controls, weights), origin.var_types, origin.names)
    check_admissible(path.trees, options.conditioning_set, table.names)
    warn_of_margins(table)
    masks = [mask[: min(options.max_trees, len(mask))] for mask in masks]
    with workers:
        models = fit_masks(path.trees, masks, table, pair_options, workers)
    rule = SelectionRule(pair_options, options.select_trunc_lvl)
    return [to_vinecop(rule.truncated(model, table), table.discrete, table.rows) for model in models], table


@pickled_by_name
class Selection:
    """A vine structure with the edges that get a pair copula. Get it from `VinePath.select`.

    A selection cannot be changed, and can be pickled.

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
    >>> u, _ = pvc_lasso.copula_data(x)
    >>> selection = pvc_lasso.select_path(u).select(share=0.4)
    >>> selection.mask
    array([[ True,  True,  True,  True]])
    >>> vine = selection.fit(u)
    """

    __slots__ = ("_kept", "_origin", "_path")

    def __init__(self, path: Path, origin: Origin, kept: Bools) -> None:
        self._path, self._origin, self._kept = path, origin, kept[: depth_of(kept)]

    @property
    def mask(self) -> NDArray[np.bool_]:
        """True for each edge that gets a copula; shape (trunc_lvl, d - 1), like ``structure.matrix[tree, edge]``."""
        return labels.to_edges(self._kept)

    @property
    def trunc_lvl(self) -> int:
        """The last tree with a kept edge; 0 if there is none."""
        return len(self._kept)

    @property
    def structure(self) -> pv.RVineStructure:
        """The ``pyvinecopulib.RVineStructure``, truncated at `trunc_lvl`."""
        return labels.to_structure(self._path.trees.truncated(self.trunc_lvl))

    @property
    def names(self) -> tuple[str, ...] | None:
        """The column names, or None if the data had none."""
        return self._origin.names

    def controls(self, u: Any = None, /, **kwargs: Unpack[MaskControls]) -> pv.FitControlsVinecop:
        """Make controls with which ``pyvinecopulib.Vinecop.from_data`` fits only the kept edges.

        Parameters
        ----------
        u : array or frame, shape (n, d), default None
            The data to be fitted. It is needed only if its missing values or zero weights differ from those of the
            data that the path was selected on. Complete data never needs it. Without it, such a fit stops with an
            error.
        family_set : list of pyvinecopulib.BicopFamily, default ``pyvinecopulib.families.itau``
            The pair copulas to choose from.
        weights : array, shape (n,), default None
            A weight for each row.
        trunc_lvl : int, default None
            Fit at most this many trees. None means all that have a kept edge.
        num_threads : int, default None
            None uses every core.
        **kwargs
            Further settings of ``pyvinecopulib.FitControlsVinecop``, with its defaults:
            ``parametric_method="mle"``, ``nonparametric_method="constant"``, ``nonparametric_mult=1.0``,
            ``nonparametric_grid_size=30``, ``selection_criterion="aic"``, ``psi0=0.9``, ``preselect_families=True``,
            ``allow_rotations=True``, ``show_trace=False``, ``tree_algorithm="mst_prim"``, ``conditioning_set=[]``
            and ``seeds=[]``. The kept edges are fixed, so ``threshold``, ``select_threshold`` and
            ``select_trunc_lvl`` are refused.

        Returns
        -------
        pyvinecopulib.FitControlsVinecop
            They work only together with `structure`, and for any number of fits.
        """
        origin = self._origin
        controls = plain_controls({**kwargs, "weights": aligned_weights(kwargs.get("weights"), u)})
        kept = self._kept[: min(controls.trunc_lvl, self.trunc_lvl)]
        trees, edge_rows, repeats = self._path.trees, origin.edge_rows, origin.first_call_repeats
        if u is not None:
            table = read_table_like(u, controls.weights, origin.var_types, origin.names)
            edge_rows, repeats = host_rows(trees, table), first_call_repeats(trees, table)
        if edge_rows and (edge_rows.most > edge_rows.least)[: len(kept)][kept].any():
            warn(
                "pyvinecopulib's fit turns a missing value into 0 when it conditions on a discrete variable, which "
                "distorts the higher trees. `fit_vinecop` and `Selection.fit` keep it missing."
            )
        add_mask(controls, MaskCriterion(trees, kept, edge_rows, repeats), len(kept))
        return controls

    @describes_options
    def fit(
        self,
        u: Any,
        controls: pv.FitControlsVinecop | None = None,
        *,
        indep_test: float | None = None,
        weights: ArrayLike | None = None,
        num_threads: int | None = None,
        progress: bool | None = None,
    ) -> pv.Vinecop:
        """Fit a pair copula to each kept edge. This is the model that pyvinecopulib fits with `controls`, but sooner.

        Parameters
        ----------
        u : array or frame, shape (n, d)
            Data on the copula scale, with the columns that the path was selected on, in the same order.
        controls, indep_test
            As in `LassoControls`.
        weights : array, shape (n,), default None
            A weight for each row. Those of the selection are not remembered, so pass them again.
        num_threads, progress
            As in `LassoControls`.

        Returns
        -------
        pyvinecopulib.Vinecop
        """
        arguments = u, controls, indep_test, weights, num_threads, progress
        return fit_on_path(self._path, self._origin, [self._kept], *arguments)[0][0]

    def sem(self) -> Sem:
        """Read the selection as structural equations.

        Returns
        -------
        Sem
        """
        return Sem(self._path.trees, self._kept, self.names)

    def summary(self) -> Summary:
        """Count the kept edges by tree.

        Returns
        -------
        object
            A table to display. The prompt and a notebook show its first rows, and ``print`` all.
        """
        return selection_summary(self._path, self._origin, self._kept)

    def plot(self, ax: Any = None) -> Any:
        """Draw the kept edges by tree.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default None
            Where to draw. None makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plots.kept_edges(self._path, self._origin, self._kept, ax)

    def __repr__(self) -> str:
        return self.summary().headline

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __getstate__(self) -> dict[str, Any]:
        return {"path": storage.to_json(self._path, self._origin), "mask": labels.ragged(self.mask)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._path, self._origin = storage.from_json(state["path"], "The pickle")
        self._kept = labels.to_columns(labels.padded(state["mask"], self._path.trees.dim, bool))
