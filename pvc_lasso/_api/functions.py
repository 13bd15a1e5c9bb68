"""The entry points."""

from collections.abc import Sequence
from typing import Any

import pyvinecopulib as pv
from numpy.typing import ArrayLike

from pvc_lasso._api.controls import LassoControls, merged
from pvc_lasso._api.fitting import fit_table
from pvc_lasso._api.path import VinePath
from pvc_lasso._api.selection import Selection
from pvc_lasso._data.correlation import Moments
from pvc_lasso._data.options import check_running, read_correlation, read_tiers
from pvc_lasso._data.table import aligned_weights, read_table, read_table_like, read_var_types, read_weights
from pvc_lasso._fit.likelihood import score_edges
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._fit.paths import Source, choose_path
from pvc_lasso._fit.pipeline import select_mask
from pvc_lasso._fit.selection_rules import ByHostCriterion, ByInformationCriterion, selection_rule
from pvc_lasso._host.controls import plain_controls, read_controls, workers_from
from pvc_lasso._host.origin import Origin
from pvc_lasso._host.vinecop import check_vine, from_vinecop
from pvc_lasso._lasso.criteria import Criterion
from pvc_lasso._runtime.workers import Workers

Ordering = Sequence[int] | Sequence[str] | None


def select_path(
    u: Any,
    *,
    method: str = "search",
    ordering: Ordering = None,
    trunc_lvl: int | None = None,
    weights: ArrayLike | None = None,
    var_types: Sequence[str] | None = None,
    l1_ratio: float = 1.0,
    cv_rule: str | None = None,
    seed: int = 0,
    num_threads: int | None = None,
    progress: bool | None = None,
) -> VinePath:
    """Select a vine structure and its regularisation path Λ.

    Parameters
    ----------
    u : array, list of rows, or pandas or polars frame, shape (n, d)
        Data on the copula scale, with NaN for missing values. Discrete variables add columns as in the host.
    method : "search" or "paper"
        The whole-column search over several orderings, or the method of Müller and Czado.
    ordering : 1-based labels or column names, optional
        The first variables, or all; first equation first. The vine can simulate given any first few.
    trunc_lvl : int, optional
        The number of trees. By default the search builds as many as pay, the paper's method all.
    weights : array, shape (n,), optional
        Observation weights. A pandas Series is matched to a frame by its index.
    var_types : list of "c" and "d", optional
        Continuous or discrete, for each variable.
    l1_ratio : float in (0, 1]
        Below 1, the elastic net replaces the Lasso.
    cv_rule : "1se" or "min", optional
        Cross-validate the ordering's λ by this rule. By default the paper's method uses "1se" and
        the search the fixed λ = sqrt(2 log d / n).
    seed : int
        For folds, tie-breaks and varied orderings.
    num_threads : int, optional
        Every core by default.
    progress : bool, optional
        By default a bar appears on long work in a terminal or notebook.
    """
    options = StructureOptions(
        method=method, ordering=ordering, trunc_lvl=trunc_lvl, l1_ratio=l1_ratio, cv_rule=cv_rule, seed=seed
    )
    check_running(num_threads, progress)
    table = read_table(u, weights, var_types)
    with Workers(num_threads, progress) as workers:
        source = Source.from_table(table, options, workers, fitting=False)
        path = choose_path(source, options, workers).path
    return VinePath(path, Origin.of(table, path.trees, method, source.moments.n))


def select_path_from_corr(
    corr: Any,
    n: float,
    *,
    method: str = "search",
    ordering: Ordering = None,
    trunc_lvl: int | None = None,
    var_types: Sequence[str] | None = None,
    l1_ratio: float = 1.0,
    seed: int = 0,
    num_threads: int | None = None,
    progress: bool | None = None,
) -> VinePath:
    """`select_path` from the (d, d) correlation matrix of the normal scores of ``n`` rows.

    Without rows there is no cross-validation and no trial fit: the ordering uses the fixed λ, and
    the search ranks its candidates by their Gaussian mBIC.
    """
    options = StructureOptions(method=method, ordering=ordering, trunc_lvl=trunc_lvl, l1_ratio=l1_ratio, seed=seed)
    check_running(num_threads, progress)
    matrix, names = read_correlation(corr, n)
    types = read_var_types(var_types, len(matrix))
    source = Source(Moments(matrix, float(n)), read_tiers(ordering, (), len(matrix), names))
    with Workers(num_threads, progress) as workers:
        path = choose_path(source, options, workers).path
    has_twins = bool((matrix > 1 - 1e-6).sum() > len(matrix))
    return VinePath(path, Origin(method, float(n), names, types, None, has_twins))


def select_structure(
    u: Any,
    *,
    threshold: float | None = None,
    share: float | None = None,
    criterion: str | None = None,
    effort: float = 1.0,
    method: str = "search",
    ordering: Ordering = None,
    trunc_lvl: int | None = None,
    weights: ArrayLike | None = None,
    var_types: Sequence[str] | None = None,
    l1_ratio: float = 1.0,
    cv_rule: str | None = None,
    seed: int = 0,
    num_threads: int | None = None,
    progress: bool | None = None,
    **controls: Any,
) -> tuple[pv.RVineStructure, pv.FitControlsVinecop]:
    """A structure and controls for ``pv.Vinecop.from_data(u, controls, structure=structure)``.

    The mask is a threshold on Λ. A ``criterion`` picks the one that is best with Gaussian pairs, and adds the
    edges whose real fit pays. Controls cannot carry parameters, so here "cv" runs no folds and shrinks nothing:
    it is only a lower penalty.
    The arguments are those of `fit_vinecop`, and further ones go to `pv.FitControlsVinecop`.
    """
    options = StructureOptions(
        threshold=threshold,
        share=share,
        criterion=criterion,
        effort=effort,
        method=method,
        ordering=ordering,
        trunc_lvl=trunc_lvl,
        l1_ratio=l1_ratio,
        cv_rule=cv_rule,
        seed=seed,
    )
    check_running(num_threads, progress)
    table = read_table(u, weights, var_types)
    controls |= {"weights": read_weights(aligned_weights(weights, u), len(u)), "num_threads": num_threads}
    plain = plain_controls(controls)
    options, pair_options = read_controls(plain, options)
    rule = selection_rule(options, pair_options)
    with workers_from(plain, num_threads, progress) as workers:
        source = Source.from_table(table, options, workers)
        path, mask = select_mask(source, table, options, rule, workers)
    if isinstance(rule, ByHostCriterion):
        controls["selection_criterion"] = rule.pair_options.selection_criterion
    elif isinstance(rule, ByInformationCriterion):
        controls.setdefault("selection_criterion", "bic")
    controls |= {"select_trunc_lvl": None, "select_threshold": None}  # the mask has seen to them
    selection = Selection(path, Origin.of(table, path.trees, method, source.moments.n), mask)
    return selection.structure, selection.controls(**controls)


def fit_vinecop(
    u: Any,
    controls: pv.FitControlsVinecop | LassoControls | None = None,
    *,
    threshold: float | None = None,
    share: float | None = None,
    criterion: str | None = None,
    effort: float = 1.0,
    indep_test: float | None = None,
    method: str = "search",
    ordering: Ordering = None,
    trunc_lvl: int | None = None,
    weights: ArrayLike | None = None,
    var_types: Sequence[str] | None = None,
    l1_ratio: float = 1.0,
    cv_rule: str | None = None,
    seed: int = 0,
    num_threads: int | None = None,
    progress: bool | None = None,
) -> pv.Vinecop:
    """Select and fit a sparse vine copula, in place of ``pv.Vinecop.from_data(u, controls)``.

    Parameters
    ----------
    u : array, list of rows, or pandas or polars frame, shape (n, d)
        Data on the copula scale, with NaN for missing values.
    controls : pv.FitControlsVinecop or LassoControls, optional
        Families, weights, truncation, threads and the like. Without it the families are
        ``pv.families.itau`` and every core is used.
    threshold : float, optional
        Keep the edges with ``λ ≥ threshold``. The paper's method defaults to 0.25⁴.
    share : float in [0, 1], optional
        Keep this share of all d (d - 1) / 2 edges, those with the largest λ.
    criterion : "mbic", "bic" or "cv", optional
        Select each edge by its real fit, and choose families and truncation by this criterion.
        "cv" is for simulation and prediction: it shrinks edges as cross-validation finds best, and
        is seldom sparse. The search defaults to "mbic", and then warns if the scenarios lack spread.
    effort : float
        How long a better structure is sought: 0 is the fastest fit, and 10 about ten times the default's
        search. It counts work, not seconds, so results repeat. Real fits improve the structure only under a
        criterion; a given structure and the paper's method are left alone.
    indep_test : float, optional
        The level of a test on Kendall's τ that an edge must also pass.

    At most one of ``threshold``, ``share`` and ``criterion`` may be given. The other arguments are
    those of `select_path`.
    """
    options: dict[str, Any] = dict(
        threshold=threshold,
        share=share,
        criterion=criterion,
        effort=effort,
        indep_test=indep_test,
        method=method,
        ordering=ordering,
        trunc_lvl=trunc_lvl,
        weights=weights,
        var_types=var_types,
        l1_ratio=l1_ratio,
        cv_rule=cv_rule,
        seed=seed,
        num_threads=num_threads,
        progress=progress,
    )
    controls, options = merged(controls, options)
    return fit_table(u, controls, **options)[0]


def mbic(vine: pv.Vinecop, u: Any, *, weights: ArrayLike | None = None) -> float:
    """The paper's modified BIC of a vine on ``u``; lower is better.

    ``-2 loglik + p log(n q²) - 2 log p! - Σ log log(n q² / j)`` with ``q = d (d - 1)``. With missing values,
    each edge counts the rows that it has. With weights, n is the effective number of rows.
    """
    check_vine(vine)
    table = read_table_like(u, weights, vine.var_types, getattr(vine, "var_names", None), fitting=False)
    model = from_vinecop(vine)
    with Workers(None, progress=None) as workers:
        score_edges(model, table, workers)
    return Criterion("mbic", table.effective_rows, table.dim).value(model.loglik / table.inflation, vine.npars)
