"""From a checked table to a model, or to a structure with a mask for the host's own fit."""

from dataclasses import replace

from pvc_lasso._base.arrays import Bools
from pvc_lasso._base.tuning import REFIT_SHARE
from pvc_lasso._base.workers import Workers
from pvc_lasso._fit.judges import ByFits, ByFolds, ByLambda
from pvc_lasso._folds.latent import without_steps
from pvc_lasso._folds.plans import Request
from pvc_lasso._folds.verdict import Verdict, fit_by_folds
from pvc_lasso._improve.improver import Improver
from pvc_lasso._mask import thresholds
from pvc_lasso._pairs.fitting.edges import is_inexact
from pvc_lasso._table.table import Table
from pvc_lasso._trees import gaussian
from pvc_lasso._trees.structure import Path
from pvc_lasso._vine.model import Model
from pvc_lasso._vine.paths import Choice, Source, choose_path, given_path


def select_model(
    source: Source, table: Table, request: Request, judge: ByLambda | ByFits, workers: Workers
) -> tuple[Model, Verdict | None]:
    """With what the folds said, if there were any."""
    if isinstance(judge, ByLambda):
        path = _start(source, request, judge, workers).path
        return judge.fit_masked(path.trees, judge.mask(path, source.moments.n), table, workers), None
    if isinstance(judge, ByFolds):
        return fit_by_folds(source, table, request._replace(options=replace(request.options, ordering=None)), workers)
    return judge.truncated(_judged(source, table, request, judge, workers)[1], table), None


def select_mask(
    source: Source, table: Table, request: Request, judge: ByLambda | ByFits, workers: Workers
) -> tuple[Path, Bools]:
    """Under a criterion: the threshold that is best with Gaussian pairs, and the edges whose real fit pays."""
    n = source.moments.n
    if isinstance(judge, ByLambda):
        path = _start(source, request, judge, workers).path
        mask = judge.mask(path, n)
        return path, mask[: judge.fit_masked(path.trees, mask, table, workers).trees.depth] if judge.truncates else mask
    path, model = _judged(source, table, request, judge, workers)
    partial = path.lambdas
    if request.options.method == "paper":  # its λ is no correlation
        partial = gaussian.sequential_correlations(path.trees, source.moments, 0.0)
    criterion = replace(judge.for_masks(table), n=n)
    mask = thresholds.best_threshold(path.lambdas, gaussian.likelihood_ratios(partial, n), criterion)
    mask[: model.trees.depth] |= model.dependent
    return path, mask


def _start(source: Source, request: Request, judge: ByLambda | ByFits, workers: Workers) -> Choice:
    """The caller's trees, or the Lasso's."""
    if request.trees:
        return given_path(source, request.trees)
    sought = judge.rules if isinstance(judge, ByFits) else None
    return choose_path(source, request.options, request.depth, workers, sought)


def _judged(source: Source, table: Table, request: Request, judge: ByFits, workers: Workers) -> tuple[Path, Model]:
    """The structure is sought with the basic families. Further ones come last, and only where the whole gains."""
    first = _start(source, request, judge, workers)
    if not request.searches:
        return first.path, judge.fit(first, table, workers)
    basic = replace(judge, rules=judge.rules.basic())
    choice, model = _improved(first, source, table, request, basic, workers)
    if basic == judge:
        return choice.path, model
    if set(basic.rules.families) - {"indep"} <= set(judge.rules.families):
        results = [(choice.path, model)]
    else:  # the moves had families that the caller does not allow
        results = [] if choice is first else [(first.path, judge.fit(first, table, workers))]
    choice = choice.with_shapes(table, judge.rules, workers)
    results.append((choice.path, judge.fit(choice, table, workers)))
    return min(results, key=lambda result: judge.value(result[1], table))


def _improved(
    choice: Choice, source: Source, table: Table, request: Request, judge: ByFits, workers: Workers
) -> tuple[Choice, Model]:
    """The fit of the Lasso's vine, or of the improver's if the judge prefers that."""
    start, options, depth = judge.fit(choice, table, workers), request.options, choice.path.trees.depth
    if not (options.effort and start.npars) or isinstance(judge, ByFolds):  # a mask has no folds to confirm it
        return choice, start
    charge, drawn = judge.charge(table, start.size), without_steps(table, options.seed)
    improver = Improver(drawn, source.tiers, replace(judge.rules, charge=charge), options.effort, options.seed)
    stands_in = drawn is not table or not improver.is_exact
    origin = start.on(choice.path.trees) if drawn is table else choice.path.trees
    model = improver.improve(origin, workers, stands_in * REFIT_SHARE / options.effort)
    if model is None:
        return choice, start
    better = given_path(source, model.trees.completed(depth))._replace(charge=charge, shaped=choice.shaped)
    if stands_in or is_inexact(model.pairs.ravel()).any():
        model = judge.fit(better, table, workers)
    model = model.trimmed()
    return (better, model) if judge.value(model, table) < judge.value(start, table) else (choice, start)
