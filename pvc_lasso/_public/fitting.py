"""The whole fit, behind `fit_vinecop`, `LassoVinecop.from_data` and `select_structure`."""

import math
from dataclasses import replace
from typing import Any

from pvc_lasso._base.arrays import Bools
from pvc_lasso._base.errors import InputError, warn
from pvc_lasso._base.tuning import SHAPE_ALONE
from pvc_lasso._base.workers import Workers
from pvc_lasso._folds.plans import Request, fit_by_folds
from pvc_lasso._host.conditioning import check_admissible
from pvc_lasso._host.controls import Settings, carried_mask, read_controls
from pvc_lasso._host.vinecop import to_vinecop
from pvc_lasso._mask import thresholds
from pvc_lasso._mask.criteria import Criterion
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._public.controls import FitOptions, is_default
from pvc_lasso._scenarios.spread import start_check
from pvc_lasso._table.columns import Names
from pvc_lasso._table.options import PathOptions, check_running
from pvc_lasso._table.table import Table, read_table
from pvc_lasso._table.uniformity import warn_of_margins
from pvc_lasso._trees import gaussian
from pvc_lasso._trees.structure import Path, Trees
from pvc_lasso._vine.charges import fit_by_charge, fit_by_criterion, truncated_by_mbicv
from pvc_lasso._vine.model import Model, fit_masks
from pvc_lasso._vine.paths import Choice, Source, choose_path, given_path


def fit_table(
    u: Any, controls: Any, options: FitOptions, trees: Trees | None = None, subclass: Any = None
) -> tuple[Any, Names]:
    """A `pv.Vinecop` or its subclass, on the given trees or on selected ones, and the table's names."""
    check_running(options.num_threads, options.progress)
    mask = None if trees is None else carried_mask(controls, trees)
    settings = read_controls(
        controls, options.weights, options.num_threads, options.indep_test, with_mask=mask is not None
    )
    path_options, criterion = options.path(settings), options.checked_criterion(settings)
    table = read_table(u, settings.weights, options.var_types)
    if trees is not None:
        _check_given(trees, table, options, with_mask=mask is not None)
        check_admissible(trees, settings.conditioning_set, table.names)
        trees = trees.truncated(
            min(settings.trunc_lvl, trees.depth if options.trunc_lvl is None else options.trunc_lvl)
        )
    with Workers(settings.num_threads, settings.progress(options.progress)) as workers:
        if trees is not None and mask is not None:
            warn_of_margins(table)
            model = _fit_mask(trees, mask[: trees.depth], table, settings, workers)
        else:
            _warn_of_overruled(options, settings, criterion)
            model = _select_and_fit(table, trees, path_options, options, settings, workers)
        chosen = mask is not None or options.sets_sparsity or criterion == "host" or settings.rules.threshold
        check = None if chosen else start_check(model, table, workers)
        vine = to_vinecop(model, table.var_types, table.rows, subclass)
        if check and (spread := check()):
            capped = options.trunc_lvl is not None or settings.trunc_lvl < table.dim - 1
            warn(
                f"Scenarios from this sparse vine give an equal-weight portfolio only {spread:.2f} of its spread in "
                f'the data, so they understate risk. To simulate or predict, pass `criterion="cv"`'
                f"{' and allow more trees' if capped else ''}. To keep the sparse vine without this warning, pass "
                '`criterion="mbic"`, or the `threshold` that you want.'
            )
    return vine, table.names


def _select_and_fit(
    table: Table, trees: Trees | None, path: PathOptions, options: FitOptions, settings: Settings, workers: Workers
) -> Model:
    criterion, depth = options.checked_criterion(settings), options.depth(table.dim, settings)
    source, rules = Source.from_table(table, path, workers), rules_under(criterion, options, settings)
    if criterion == "cv":
        model = fit_by_folds(source, table, Request(replace(path, ordering=None), depth, rules, trees), workers)
        if model.npars:
            return model
        criterion = "mbic"  # few rows, or a few strong edges among many that are noise, can defeat the folds
    choice = (
        given_path(source, trees) if trees else choose_path(source, path, depth, workers, rules if criterion else None)
    )
    if criterion is None:
        lambdas, n = choice.path.lambdas, source.moments.n
        mask = thresholds.mask_of(lambdas, options.method, n, options.threshold, options.share)
        return _fit_mask(choice.path.trees, mask, table, settings, workers)
    model = fit_all_edges(choice, source, table, criterion, rules, workers)
    return as_asked(model, table, settings) if criterion == "host" else model


def select_mask(
    source: Source, table: Table, options: FitOptions, settings: Settings, workers: Workers
) -> tuple[Path, Bools]:
    """For the host's own fit."""
    criterion, n = options.checked_criterion(settings), source.moments.n
    rules = rules_under(criterion, options, settings)
    depth, sought = options.depth(table.dim, settings), rules if criterion else None
    choice = choose_path(source, options.path(settings), depth, workers, sought)
    path = choice.path
    if criterion is None:
        mask = thresholds.mask_of(path.lambdas, options.method, n, options.threshold, options.share)
        if settings.select_trunc_lvl:
            mask = mask[: _fit_mask(path.trees, mask, table, settings, workers).trees.depth]
        return path, mask
    partial = path.lambdas
    if options.method == "paper":  # its λ is no correlation
        partial = gaussian.sequential_correlations(path.trees, source.moments, 0.0)
    charged = Criterion("mbic" if criterion == "host" else criterion, n, table.dim)
    mask = thresholds.best_threshold(path.lambdas, gaussian.likelihood_ratios(partial, n), charged)
    paying = fit_all_edges(choice, source, table, criterion, rules, workers).dependent
    mask[: len(paying)] |= paying
    return path, mask


def _fit_mask(trees: Trees, mask: Bools, table: Table, settings: Settings, workers: Workers) -> Model:
    return as_asked(fit_masks(trees, [mask], table, settings.rules, workers)[0], table, settings)


def as_asked(model: Model, table: Table, settings: Settings) -> Model:
    return truncated_by_mbicv(model, table, settings.rules.psi0) if settings.select_trunc_lvl else model


def rules_under(criterion: str | None, options: FitOptions, settings: Settings) -> Rules:
    """A named information criterion charges `tll` in full."""
    if criterion is None:
        return settings.rules
    share = math.inf if options.predicts or criterion == "cv" else 0.0 if options.criterion else SHAPE_ALONE
    if criterion == "host":
        return replace(settings.rules, selection_criterion=settings.criterion or "")
    return replace(settings.rules, selection_criterion=Rules.selection_criterion, psi0=Rules.psi0, shape_share=share)


def fit_all_edges(
    choice: Choice, source: Source, table: Table, criterion: str, rules: Rules, workers: Workers
) -> Model:
    """Keep those that pay. "cv" stands for its charge alone."""
    if criterion in ("mbic", "bic"):
        return fit_by_criterion(choice, table, criterion, rules, workers)
    charge = source.criterion("bic" if criterion == "host" else criterion).charge(0)
    return fit_by_charge(choice, table, 0.0 if rules.selection_criterion == "loglik" else charge, rules, workers)


def _warn_of_overruled(options: FitOptions, settings: Settings, criterion: str | None) -> None:
    rules, used = settings.rules, settings.criterion if criterion == "host" else options.criterion
    if criterion is None:
        return
    if rules.selection_criterion not in ("aic", used) and (options.criterion or rules.selection_criterion != "bic"):
        winner = "`criterion`" if options.criterion else "`select_threshold`"
        warn(f"{winner} judges the edges here, so `selection_criterion` has no effect. Pass only one of them.")
    elif rules.psi0 != Rules.psi0 and (options.criterion or not (settings.select_trunc_lvl or "mbic" in (used or ""))):
        warn(f'`psi0` has no effect under the criterion "{used}". It belongs to `selection_criterion="mbicv"`.')


def _check_given(trees: Trees, table: Table, options: FitOptions, *, with_mask: bool) -> None:
    if trees.dim != table.dim:
        raise InputError(
            f"The structure has {trees.dim} variables, but `u` has {table.dim}. Pass the columns that it was made "
            "for, with `var_types` if some are left limits."
        )
    for name in ("method", "ordering", "l1_ratio", "cv_rule"):
        if not is_default(name, getattr(options, name)):
            raise InputError(f"`{name}` steers the selection of a structure, and one is given. Pass only one of them.")
    if with_mask and options.sets_sparsity:
        raise InputError(
            "`controls` carry a mask, which sets the sparsity already. Leave out `threshold`, `share` and "
            "`criterion`, or pass plain controls."
        )
