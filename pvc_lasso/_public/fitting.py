"""The door to the fit: check the arguments of `fit_vinecop` and `LassoVinecop.from_data`, and warn of the result."""

from typing import Any

from pvc_lasso._base.errors import InputError, warn
from pvc_lasso._base.memory import check_fit_room
from pvc_lasso._base.workers import Workers
from pvc_lasso._fit.judges import ByFits, ByFolds, ByHost, ByLambda, Judge
from pvc_lasso._fit.pipeline import select_model
from pvc_lasso._folds.plans import Request
from pvc_lasso._folds.verdict import Verdict
from pvc_lasso._host.conditioning import check_admissible
from pvc_lasso._host.controls import Settings, carried_mask, read_controls
from pvc_lasso._host.vinecop import to_vinecop
from pvc_lasso._mask import thresholds
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._public.controls import FitOptions, is_default
from pvc_lasso._public.cross_validation import CrossValidation
from pvc_lasso._scenarios.spread import start_check
from pvc_lasso._table.columns import Names
from pvc_lasso._table.options import check_running
from pvc_lasso._table.table import read_table
from pvc_lasso._table.uniformity import warn_of_margins
from pvc_lasso._trees.structure import Trees
from pvc_lasso._vine.paths import Depth, Source


def fit_table(
    u: Any, controls: Any, options: FitOptions, trees: Trees | None = None, subclass: Any = None
) -> tuple[Any, Names, CrossValidation | None]:
    """A `pv.Vinecop` or its subclass, on the given trees or on selected ones; the table's names; the folds' report."""
    check_running(options.num_threads, options.progress)
    mask = None if trees is None else carried_mask(controls, trees)
    settings = read_controls(
        controls, options.weights, options.num_threads, options.indep_test, with_mask=mask is not None
    )
    path_options, judge = options.path(settings), options.judge(settings)
    table = read_table(u, settings.weights, options.var_types)
    if isinstance(judge, ByFolds):
        check_fit_room(table.rows, table.dim, folds=True, steps=bool(table.discrete.any()))
    if trees is not None and trees.dim != table.dim:
        raise InputError(
            f"The structure has {trees.dim} variables, but `u` has {table.dim}. Pass the columns that it was made "
            "for, with `var_types` if some are left limits."
        )
    if trees is not None and mask is None and not trees.depth:  # the host's way to say that none is given
        trees = None
    if trees is not None:
        _check_given(options, with_mask=mask is not None)
        check_admissible(trees, settings.conditioning_set, table.names)
        trees = trees.truncated(
            min(settings.trunc_lvl, trees.depth if options.trunc_lvl is None else options.trunc_lvl)
        )
    with Workers(settings.num_threads, settings.progress(options.progress)) as workers:
        if trees is not None and mask is not None:
            warn_of_margins(table)
            by_mask = Judge(settings.rules, settings.select_trunc_lvl)
            model, verdict = by_mask.fit_masked(trees, mask[: trees.depth], table, workers), None
        else:
            _warn_of_overruled(options, settings, judge)
            source = Source.from_table(table, path_options, workers)
            request = read_request(options, settings, judge, table.dim, trees)
            model, verdict = select_model(source, table, request, judge, workers)
        chosen = mask is not None or options.sets_sparsity or isinstance(judge, ByHost) or settings.rules.threshold
        wanted = not settings.rules.threshold if verdict else not chosen
        check = start_check(model, table, workers, strict=bool(verdict)) if wanted else None
        vine = to_vinecop(model, table.var_types, table.rows, subclass)
        if check and (spread := check()):
            _warn_of_spread(spread, verdict, options.trunc_lvl is not None or settings.trunc_lvl < table.dim - 1)
    return vine, table.names, verdict and CrossValidation(verdict, model.trees.depth)


def _warn_of_spread(spread: float, verdict: Verdict | None, capped: bool) -> None:
    if verdict:
        cause = "`trunc_lvl` allows too few trees" if capped else "the rows are too few, too tied or too alike in time"
        remedy = "Allow more trees" if capped else "Add rows, or declare heavily tied columns as discrete"
        warn(
            f"Scenarios from this vine give an equal-weight portfolio only {spread:.2f} of its spread in the data, so "
            f"they may understate risk. The likely cause is that {cause}. {remedy}; `diagnose` shows more."
        )
        return
    warn(
        f"Scenarios from this sparse vine give an equal-weight portfolio only {spread:.2f} of its spread in "
        f'the data, so they understate risk. To simulate or predict, pass `criterion="cv"`'
        f"{' and allow more trees' if capped else ''}. To keep the sparse vine without this warning, pass "
        '`criterion="mbic"`, or the `threshold` that you want.'
    )


def read_request(options: FitOptions, settings: Settings, judge: Judge, d: int, trees: Trees | None = None) -> Request:
    least = 0 if options.share is None else thresholds.trees_for_share(options.share, d)
    depth = Depth(least, settings.trunc_lvl, while_paying=isinstance(judge, ByFits))
    return Request(options.path(settings), depth, judge.rules, trees)


def _warn_of_overruled(options: FitOptions, settings: Settings, judge: Judge) -> None:
    rules, used = settings.rules, settings.criterion if isinstance(judge, ByHost) else options.criterion
    if isinstance(judge, ByLambda):
        return
    if rules.selection_criterion not in ("aic", used) and (options.criterion or rules.selection_criterion != "bic"):
        winner = "`criterion`" if options.criterion else "`select_threshold`"
        warn(f"{winner} judges the edges here, so `selection_criterion` has no effect. Pass only one of them.")
    elif rules.psi0 != Rules.psi0 and (options.criterion or not (settings.select_trunc_lvl or "mbic" in (used or ""))):
        warn(f'`psi0` has no effect under the criterion "{used}". It belongs to `selection_criterion="mbicv"`.')


def _check_given(options: FitOptions, *, with_mask: bool) -> None:
    for name in ("method", "ordering", "l1_ratio", "cv_rule"):
        if not is_default(name, getattr(options, name)):
            raise InputError(f"`{name}` steers the selection of a structure, and one is given. Pass only one of them.")
    if with_mask and options.sets_sparsity:
        raise InputError(
            "`controls` carry a mask, which sets the sparsity already. Leave out `threshold`, `share` and "
            "`criterion`, or pass plain controls."
        )
