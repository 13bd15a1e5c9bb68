"""The entry points."""

from typing import Any, Unpack

import pyvinecopulib as pv
from numpy.typing import ArrayLike

from pvc_lasso._api.controls import LassoControls, merged
from pvc_lasso._api.docstrings import spells_out_options
from pvc_lasso._api.fitting import fit_table
from pvc_lasso._api.keywords import (
    DEFAULTS,
    AllFitOptions,
    CorrOptions,
    PathOptions,
    StructureControls,
    structure_options,
)
from pvc_lasso._api.path import VinePath
from pvc_lasso._api.selection import Selection
from pvc_lasso._data.correlation import Moments
from pvc_lasso._data.options import check_running, read_correlation, read_tiers
from pvc_lasso._data.table import aligned_weights, read_table, read_table_like, read_var_types, read_weights
from pvc_lasso._fit.likelihood import score_edges
from pvc_lasso._fit.paths import Source, choose_path
from pvc_lasso._fit.pipeline import select_mask
from pvc_lasso._fit.selection_rules import ByHostCriterion, ByInformationCriterion, selection_rule
from pvc_lasso._host.controls import plain_controls, read_controls, workers_from
from pvc_lasso._host.origin import Origin
from pvc_lasso._host.vinecop import check_vine, from_vinecop
from pvc_lasso._lasso.criteria import Criterion
from pvc_lasso._runtime.workers import Workers


@spells_out_options
def select_path(u: Any, **options: Unpack[PathOptions]) -> VinePath:
    """Select a vine structure and each edge's strength λ, from which any sparsity follows.

    No pair copula is kept yet. Use this to try several thresholds on one structure, or to follow the paper step by
    step. For a fitted vine in one call, use `fit_vinecop`.

    Parameters
    ----------
    u : array, list of rows, or pandas or polars frame, shape (n, d)
        Data on the copula scale, with NaN for missing values. The left limits of discrete variables follow the
        d columns, as in pyvinecopulib. `copula_data` makes all this from a raw table.
    **options
        As in `LassoControls`.

    Returns
    -------
    VinePath
        The structure, and the matrix Λ of all its edges' λ.

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
    >>> u, _ = pvc_lasso.copula_data(x)
    >>> path = pvc_lasso.select_path(u, method="paper")
    >>> path.lambdas.shape
    (4, 4)
    >>> vine = path.select(threshold=0.25**4).fit(u, indep_test=0.05)
    >>> best = path.scan(u).best
    """
    steering = structure_options(options)
    check_running(options["num_threads"], options["progress"])
    table = read_table(u, options["weights"], options["var_types"])
    with Workers(options["num_threads"], options["progress"]) as workers:
        source = Source.from_table(table, steering, workers, fitting=False)
        path = choose_path(source, steering, workers).path
    return VinePath(path, Origin.of(table, path.trees, steering.method, source.moments.n))


@spells_out_options
def select_path_from_corr(corr: Any, n: float, **options: Unpack[CorrOptions]) -> VinePath:
    """Select a path as `select_path` does, from a correlation matrix alone.

    Without rows there is no cross-validation and no trial fit: the ordering uses the fixed λ = √(2 log d / n), and
    the search ranks its candidates as Gaussian vines.

    Parameters
    ----------
    corr : array or frame, shape (d, d)
        The correlations of the normal scores. It must be symmetric, with a unit diagonal and no negative
        eigenvalue, each within 1e-5.
    n : float
        The number of rows behind ``corr``; above 10.
    **options
        As in `LassoControls`.

    Returns
    -------
    VinePath

    Examples
    --------
    >>> import pvc_lasso
    >>> corr = [[1, 0.6, 0.36], [0.6, 1, 0.6], [0.36, 0.6, 1]]
    >>> pvc_lasso.select_path_from_corr(corr, 500).select().trunc_lvl
    1
    """
    steering = structure_options(options)
    check_running(options["num_threads"], options["progress"])
    matrix, names = read_correlation(corr, n)
    types = read_var_types(options["var_types"], len(matrix))
    source = Source(Moments(matrix, float(n)), read_tiers(steering.ordering, (), len(matrix), names))
    with Workers(options["num_threads"], options["progress"]) as workers:
        path = choose_path(source, steering, workers).path
    has_twins = bool((matrix > 1 - 1e-6).sum() > len(matrix))
    return VinePath(path, Origin(steering.method, float(n), names, types, None, has_twins))


@spells_out_options
def select_structure(u: Any, **options: Unpack[StructureControls]) -> tuple[pv.RVineStructure, pv.FitControlsVinecop]:
    """Select a structure and its dependent edges, and leave the fit to pyvinecopulib.

    Pass both results to ``pyvinecopulib.Vinecop.from_data``. `LassoVinecop.from_data` takes them too, and is much
    faster.

    Parameters
    ----------
    u : array, list of rows, or pandas or polars frame, shape (n, d)
        Data on the copula scale, with NaN for missing values. The left limits of discrete variables follow the
        d columns, as in pyvinecopulib. `copula_data` makes all this from a raw table.
    criterion : {"mbic", "bic", "cv"}, default None
        Choose the threshold that is best with Gaussian pairs, and add the edges whose real fit is good enough. The
        search uses "mbic" if nothing sets the sparsity. Here "cv" only lowers the penalty. For a cross-validated
        model, use `LassoVinecop.from_data`.
    **options
        As in `LassoControls`.
    family_set : list of pyvinecopulib.BicopFamily, default ``pyvinecopulib.families.itau``
        The pair copulas to choose from.
    **options
        Further settings of ``pyvinecopulib.FitControlsVinecop``, with its defaults:
        ``parametric_method="mle"``, ``nonparametric_method="constant"``, ``nonparametric_mult=1.0``,
        ``nonparametric_grid_size=30``, ``selection_criterion="aic"``, ``psi0=0.9``, ``preselect_families=True``,
        ``allow_rotations=True``, ``show_trace=False``, ``tree_algorithm="mst_prim"``, ``conditioning_set=[]``,
        ``seeds=[]``, ``select_trunc_lvl=False`` and ``select_threshold=False``. Under the mBIC and the BIC, the
        ``selection_criterion`` is "bic" unless you pass one.

    Returns
    -------
    structure : pyvinecopulib.RVineStructure
        The trees, up to the last one with a dependent edge.
    controls : pyvinecopulib.FitControlsVinecop
        They tell pyvinecopulib which edges to fit, and work only together with ``structure``.

    Examples
    --------
    >>> import numpy as np
    >>> import pyvinecopulib as pv
    >>> import pvc_lasso
    >>> u = pv.to_pseudo_obs(np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1))
    >>> structure, controls = pvc_lasso.select_structure(u, share=0.4, family_set=[pv.families.gaussian])
    >>> pv.Vinecop.from_data(u, controls, structure=structure).npars
    4.0
    """
    steering, weights = structure_options(options), options["weights"]
    check_running(options["num_threads"], options["progress"])
    table = read_table(u, weights, options["var_types"])
    settings: dict[str, Any] = {name: value for name, value in options.items() if name not in DEFAULTS}
    settings |= {"num_threads": options["num_threads"], "weights": read_weights(aligned_weights(weights, u), len(u))}
    plain = plain_controls(settings)
    steering, pair_options = read_controls(plain, steering)
    rule = selection_rule(steering, pair_options)
    with workers_from(plain, options["num_threads"], options["progress"]) as workers:
        source = Source.from_table(table, steering, workers)
        path, mask = select_mask(source, table, steering, rule, workers)
    if isinstance(rule, ByHostCriterion):
        settings["selection_criterion"] = rule.pair_options.selection_criterion
    elif isinstance(rule, ByInformationCriterion):
        settings.setdefault("selection_criterion", "bic")
    settings |= {"select_trunc_lvl": None, "select_threshold": None}  # the mask has seen to them
    selection = Selection(path, Origin.of(table, path.trees, steering.method, source.moments.n), mask)
    return selection.structure, selection.controls(**settings)


@spells_out_options
def fit_vinecop(
    u: Any, controls: pv.FitControlsVinecop | LassoControls | None = None, **options: Unpack[AllFitOptions]
) -> pv.Vinecop:
    """Select and fit a sparse vine copula, in place of ``pyvinecopulib.Vinecop.from_data``.

    Parameters
    ----------
    u : array, list of rows, or pandas or polars frame, shape (n, d)
        Data on the copula scale, with NaN for missing values. The left limits of discrete variables follow the
        d columns, as in pyvinecopulib. `copula_data` makes all this from a raw table.
    controls : pyvinecopulib.FitControlsVinecop or LassoControls, default None
        Families, weights, truncation and the like. None means the families ``pyvinecopulib.families.itau`` and
        every core. A plain ``FitControlsVinecop()`` means all families and one thread, which is slower.
    **options
        As in `LassoControls`.

    Returns
    -------
    pyvinecopulib.Vinecop
        The fitted vine. It needs only pyvinecopulib to be used or stored.

    See Also
    --------
    LassoVinecop.from_data : The same fit, in a class that simulates and evaluates much faster.
    LassoVinedist.from_data : Margins and copula of a raw table.

    Notes
    -----
    The settings of ``pyvinecopulib.FitControlsVinecop`` apply as follows.

    - ``family_set`` may hold any families. With ``tll`` the search also looks for U-shapes and rings. Under a
      threshold, a single family is used on every kept edge that it can fit.
    - ``parametric_method``, ``allow_rotations``, ``nonparametric_*``, ``weights`` and ``trunc_lvl`` mean what they
      do in pyvinecopulib.
    - ``selection_criterion``: at its default "aic", the mBIC decides. Any other decides each edge, with
      independence as a candidate. Under a ``threshold`` or ``share`` it only chooses the families. The argument
      ``criterion`` overrules it, with a warning.
    - ``psi0`` belongs to "mbicv" and "mbic". Changed alone, it chooses "mbicv".
    - ``select_trunc_lvl`` truncates where pyvinecopulib's mBICV is least. At "aic", it also chooses "mbicv".
    - ``select_threshold`` chooses "mbicv". It is refused beside a ``threshold`` or ``share``.
    - ``threshold`` leaves an edge with a smaller absolute Kendall's τ independent, whereas the argument
      ``threshold`` is on λ.
    - ``conditioning_set`` puts these variables first, in any order. A given structure must allow that.
    - ``seeds`` are mixed with ``seed``, and ``show_trace`` shows the progress bars. The argument ``num_threads``
      overrides that of the controls.
    - ``tree_algorithm``: both "mst" settings leave the structure to pvc_lasso. The "random" ones draw the ordering,
      the weighted one in proportion to each variable's sum of squared correlations. They repeat only if seeded.
    - ``preselect_families`` applies under a ``threshold`` or ``share``. Otherwise families are dropped by their
      likelihood.
    - ``tree_criterion``, ``select_families`` and any unknown setting are refused unless at their default: no
      spanning trees are built, and families are always selected.

    A pandas Series of ``weights`` is matched to a frame by its index. Equal indexes may repeat labels. Otherwise
    the Series needs each of the frame's labels once, and may have further ones unless the frame has the default
    index 0, 1, 2 and so on. It is taken by position if one index is that default and the other is sorted, or if the
    table is an array or a polars frame; then a shuffled default index gives a warning. Anything else is refused:
    pass ``weights.to_numpy()``.

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
    >>> u, _ = pvc_lasso.copula_data(x)
    >>> vine = pvc_lasso.fit_vinecop(u)
    >>> vine.dim
    5
    >>> pvc_lasso.fit_vinecop(u, criterion="bic", trunc_lvl=1).trunc_lvl
    1
    """
    controls, settings = merged(controls, dict(options))
    return fit_table(u, controls, **settings)[0]


def mbic(vine: pv.Vinecop, u: Any, *, weights: ArrayLike | None = None) -> float:
    """Compute the paper's modified BIC of any vine. Lower is better.

    For p parameters, n rows and q = d (d - 1), it is
    ``-2 loglik + p log(n q²) - 2 log p! - Σ log log(n q² / j)``, with the sum over j from 1 to p.

    Parameters
    ----------
    vine : pyvinecopulib.Vinecop
        The model.
    u : array or frame, shape (n, d)
        Data on the copula scale. With missing values, each edge counts the rows that it has.
    weights : array, shape (n,), default None
        A weight for each row. n is then the effective number of rows, (Σw)² / Σw².

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np
    >>> import pvc_lasso
    >>> x = np.random.default_rng(0).normal(size=(300, 5)).cumsum(axis=1)
    >>> u, _ = pvc_lasso.copula_data(x)
    >>> vine, independence = pvc_lasso.fit_vinecop(u), pvc_lasso.LassoVinecop.from_dimension(5)
    >>> pvc_lasso.mbic(vine, u) < pvc_lasso.mbic(independence, u)
    True
    """
    check_vine(vine)
    table = read_table_like(u, weights, vine.var_types, getattr(vine, "var_names", None), fitting=False)
    model = from_vinecop(vine).model.copy()
    with Workers(None, progress=None) as workers:
        score_edges(model, table, workers)
    return Criterion("mbic", table.effective_rows, table.dim).value(model.loglik / table.inflation, vine.npars)
