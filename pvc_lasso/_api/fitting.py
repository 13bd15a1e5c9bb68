"""The door to the fit: check the arguments of `fit_vinecop` and `LassoVinecop.from_data`, and warn of the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pvc_lasso._api.controls import is_default
from pvc_lasso._api.cross_validation import CrossValidation
from pvc_lasso._data.columns import Names
from pvc_lasso._data.table import Table, read_table
from pvc_lasso._data.uniformity import warn_of_margins
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._fit.paths import Source
from pvc_lasso._fit.pipeline import select_model
from pvc_lasso._fit.selection_rules import (
    ByCrossValidation,
    ByHostCriterion,
    ByThreshold,
    SelectionRule,
    selection_rule,
)
from pvc_lasso._host.conditioning import check_admissible
from pvc_lasso._host.controls import carried_mask, read_controls, weights_from, workers_from
from pvc_lasso._host.vinecop import to_vinecop
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._pairs.fitting.targets import stand_in
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._runtime.errors import InputError, warn
from pvc_lasso._runtime.memory import check_fit_room
from pvc_lasso._simulate.spread import wrong_spread


def fit_table(
    u: Any,
    controls: Any,
    trees: Trees | None = None,
    subclass: Any = None,
    *,
    weights: Any,
    var_types: Sequence[str] | None,
    indep_test: float | None,
    num_threads: int | None,
    progress: bool | None,
    predicts: bool = False,
    **structure: Any,
) -> tuple[Any, Names, CrossValidation | None]:
    """A `pv.Vinecop` or its subclass, on the given trees or on selected ones; the table's names; the folds' report."""
    mask = None if trees is None else carried_mask(controls, trees)
    options, pair_options = read_controls(
        controls, StructureOptions(**structure), indep_test, with_mask=mask is not None
    )
    rule, workers = (
        selection_rule(options, pair_options, predicts=predicts),
        workers_from(controls, num_threads, progress),
    )
    table = read_table(u, weights_from(controls, weights), var_types)
    if isinstance(rule, ByCrossValidation):
        check_fit_room(table.rows, table.dim, folds=True, discrete=bool(table.discrete.any()))
    if trees is not None:
        options = _with_given_trees(options, trees, table, with_mask=mask is not None)

    with workers:
        if options.trees is not None and mask is not None:
            warn_of_margins(table)
            by_mask = SelectionRule(pair_options, options.select_trunc_lvl)
            model, outcome = by_mask.fit_masked(options.trees, mask[: options.trees.depth], table, workers), None
        else:
            _warn_of_overruled(options, pair_options, rule)
            model, outcome = select_model(Source.from_table(table, options, workers), table, options, rule, workers)
        # A caller who asked for a sparse vine knows that it leaves dependence out.
        by_default = mask is None and not options.sets_sparsity and not isinstance(rule, ByHostCriterion)
        checks_spread = (by_default or outcome is not None) and not pair_options.threshold
        vine = to_vinecop(model, table.discrete, table.rows, subclass)
        if checks_spread and (spread := wrong_spread(model, table, workers, strict=outcome is not None)):
            capped = options.trunc_lvl is not None or options.max_trees < table.dim - 1
            _warn_of_spread(spread, pair_options, folds=outcome is not None, capped=capped)
    return vine, table.names, outcome and CrossValidation(outcome, model.trees.depth)


def _with_given_trees(options: StructureOptions, trees: Trees, table: Table, *, with_mask: bool) -> StructureOptions:
    if trees.dim != table.dim:
        raise InputError(
            f"The structure has {trees.dim} variables, but `u` has {table.dim}. Pass the columns that it was made "
            "for, with `var_types` if some are left limits."
        )
    if not (with_mask or trees.depth):  # the host's way to say that none is given
        return options
    _check_given(options, with_mask=with_mask)
    check_admissible(trees, options.conditioning_set, table.names)
    depth = trees.depth if options.trunc_lvl is None else options.trunc_lvl
    return replace(options, trees=trees.truncated(min(depth, options.max_trees)))


def _warn_of_spread(spread: float, pair_options: PairOptions, *, folds: bool, capped: bool) -> None:
    amount, effect = (f"only {spread:.2f} of", "understate") if spread < 1 else (f"{spread:.2f} times", "overstate")
    finding = f"give an equal-weight portfolio {amount} its spread in the data, so they"
    if spread > 1 and stand_in(pair_options) is None:
        cause, remedy = "no allowed family has negative dependence", "Allow rotations, or the Gaussian copula"
    elif not folds:
        warn(
            f'Scenarios from this sparse vine {finding} {effect} risk. To simulate or predict, pass `criterion="cv"`'
            f"{' and allow more trees' if capped else ''}. To keep the sparse vine without this warning, pass "
            '`criterion="mbic"`, or the `threshold` that you want.'
        )
        return
    elif capped:
        cause, remedy = "`trunc_lvl` allows too few trees", "Allow more trees"
    elif spread > 1:
        cause = "the columns add up to nearly a constant, as shares or hedges do, or are heavily tied"
        remedy = "Leave out one column of such a sum, or declare tied columns as discrete"
    else:
        cause = "the rows are too few, too tied or too alike in time"
        remedy = "Add rows, or declare heavily tied columns as discrete"
    warn(
        f"Scenarios from this vine {finding} may {effect} risk. The likely cause is that {cause}. {remedy}; "
        "`diagnose` shows more."
    )


def _warn_of_overruled(options: StructureOptions, pair_options: PairOptions, rule: SelectionRule) -> None:
    used = rule.pair_options.selection_criterion if isinstance(rule, ByHostCriterion) else options.criterion
    if isinstance(rule, ByThreshold):
        return
    if pair_options.selection_criterion not in ("aic", used) and (
        options.criterion or pair_options.selection_criterion != "bic"
    ):
        winner = "`criterion`" if options.criterion else "`select_threshold`"
        warn(f"{winner} selects the edges here, so `selection_criterion` has no effect. Pass only one of them.")
    elif pair_options.psi0 != PairOptions.psi0 and (
        options.criterion or not (options.select_trunc_lvl or "mbic" in (used or ""))
    ):
        warn(f'`psi0` has no effect under the criterion "{used}". It belongs to `selection_criterion="mbicv"`.')


def _check_given(options: StructureOptions, *, with_mask: bool) -> None:
    for name in ("method", "ordering", "l1_ratio", "cv_rule"):
        if not is_default(name, getattr(options, name)):
            raise InputError(f"`{name}` steers the selection of a structure, and one is given. Pass only one of them.")
    if with_mask and options.sets_sparsity:
        raise InputError(
            "`controls` carry a mask, which sets the sparsity already. Leave out `threshold`, `share` and "
            "`criterion`, or pass plain controls."
        )
