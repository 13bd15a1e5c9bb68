"""From a checked table to a model, or to a structure with a mask for the host's own fit."""

from dataclasses import replace

from pvc_lasso._data.latent import with_discrete_drawn
from pvc_lasso._data.table import Table
from pvc_lasso._fit.cross_validation.choice import Outcome, cross_validate
from pvc_lasso._fit.local_search.search import LocalSearch
from pvc_lasso._fit.options import StructureOptions
from pvc_lasso._fit.paths import Choice, Source, choose_path, given_path
from pvc_lasso._fit.selection_rules import ByCrossValidation, ByPenalty, ByThreshold
from pvc_lasso._lasso import gaussian, thresholds
from pvc_lasso._lasso.structure import Path
from pvc_lasso._pairs.fitting.edges import is_inexact
from pvc_lasso._pairs.model import Model
from pvc_lasso._runtime.arrays import Bools
from pvc_lasso._runtime.workers import Workers

#: Where the local search works on an approximation, it must gain this share to be worth a second fit.
_REFIT_SHARE = 0.003


def select_model(
    source: Source, table: Table, options: StructureOptions, rule: ByThreshold | ByPenalty, workers: Workers
) -> tuple[Model, Outcome | None]:
    """With the result of the cross-validation, if there was one."""
    if isinstance(rule, ByThreshold):
        path = _start(source, options, rule, workers).path
        return rule.fit_masked(path.trees, rule.mask(path, source.moments.n), table, workers), None
    if isinstance(rule, ByCrossValidation):
        return cross_validate(source, table, options, rule.pair_options, workers)
    return rule.truncated(_fit_under_penalty(source, table, options, rule, workers)[1], table), None


def select_mask(
    source: Source, table: Table, options: StructureOptions, rule: ByThreshold | ByPenalty, workers: Workers
) -> tuple[Path, Bools]:
    """Under a criterion: the threshold that is best with Gaussian pairs, and the edges whose real fit pays."""
    n = source.moments.n
    if isinstance(rule, ByThreshold):
        path = _start(source, options, rule, workers).path
        mask = rule.mask(path, n)
        return path, mask[: rule.fit_masked(path.trees, mask, table, workers).trees.depth] if rule.truncates else mask
    path, model = _fit_under_penalty(source, table, options, rule, workers)
    partial = path.lambdas
    if options.method == "paper":  # its λ is no correlation
        partial = gaussian.sequential_correlations(path.trees, source.moments, 0.0)
    criterion = replace(rule.for_masks(table), n=n)
    mask = thresholds.best_threshold(path.lambdas, gaussian.likelihood_ratios(partial, n), criterion)
    mask[: model.trees.depth] |= model.dependent
    return path, mask


def _start(source: Source, options: StructureOptions, rule: ByThreshold | ByPenalty, workers: Workers) -> Choice:
    """The caller's trees, or the Lasso's."""
    if options.trees:
        return given_path(source, options.trees)
    sought = rule.pair_options if isinstance(rule, ByPenalty) else None
    return choose_path(source, options, workers, sought)


def _fit_under_penalty(
    source: Source, table: Table, options: StructureOptions, rule: ByPenalty, workers: Workers
) -> tuple[Path, Model]:
    """The structure is sought with the basic families. Further ones come last, and only where the whole gains."""
    first = _start(source, options, rule, workers)
    if not options.searches:
        return first.path, rule.fit(first, table, workers)
    basic = replace(rule, pair_options=rule.pair_options.basic())
    choice, model = _improved(first, source, table, options, basic, workers)
    if basic == rule:
        return choice.path, model

    results = []
    if set(basic.pair_options.families) - {"indep"} <= set(rule.pair_options.families):
        results.append((choice.path, model))
    elif choice is not first:  # the local search had families that the caller does not allow, so it may have misled
        results.append((first.path, rule.fit(first, table, workers)))
    choice = choice.best_with_tll(table, rule.pair_options, workers)
    results.append((choice.path, rule.fit(choice, table, workers)))
    return min(results, key=lambda result: rule.value(result[1], table))


def _improved(
    choice: Choice, source: Source, table: Table, options: StructureOptions, rule: ByPenalty, workers: Workers
) -> tuple[Choice, Model]:
    """The fit of the chosen trees, or of the local search's if the rule prefers that."""
    trees, start = choice.path.trees, rule.fit(choice, table, workers)
    if not (options.effort and start.npars) or isinstance(rule, ByCrossValidation):  # a mask has no folds to confirm it
        return choice, start

    penalty, continuous = rule.penalty(table, start.size), with_discrete_drawn(table, options.seed)
    pair_options = replace(rule.pair_options, penalty=penalty)
    search = LocalSearch(continuous, source.tiers, pair_options, options.effort, options.seed)
    if is_exact := continuous is table and search.is_exact:
        model = search.improve(start.on(trees), workers)
    else:
        model = search.improve(trees, workers, _REFIT_SHARE / options.effort)
    if model is None:
        return choice, start

    improved = Choice(given_path(source, model.trees.completed(trees.depth)).path, penalty, choice.tll_paths)
    if not is_exact or is_inexact(model.pairs.ravel()).any():
        model = rule.fit(improved, table, workers)
    model = model.trimmed()
    return (improved, model) if rule.value(model, table) < rule.value(start, table) else (choice, start)
