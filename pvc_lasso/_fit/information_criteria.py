"""Fit under the mBIC or the BIC: every edge of the path is judged by its real fit."""

from dataclasses import replace

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._fit.paths import Choice
from pvc_lasso._fit.tree_fit import Fit
from pvc_lasso._lasso.criteria import Criterion, few_rows_factor
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._runtime.workers import Workers

#: The mBIC's penalty depends on the size of the model. The fit is repeated, at most so many times, when the
#: penalty at its real size is this far from the one assumed; the loss from less is of second order.
PENALTY_SLACK, FITS_MOST = 0.8, 4
#: Keeping an edge changes the inputs of later ones, and in a small vine that chance can outweigh the
#: difference between BIC and mBIC. Up to this many variables and cells, both penalties are tried for either.
BOTH_PENALTIES = 100, 60_000


def _start(choice: Choice, table: Table, pair_options: PairOptions, penalty: float) -> Fit:
    """The race's fit, if it had the same rules."""
    trees, pair_options = choice.path.trees, replace(pair_options, penalty=penalty * table.inflation)
    return (
        choice.fit
        if choice.fit and choice.fit.pair_options == pair_options
        else Fit(table, [(trees, trees.exists)], pair_options)
    )


def fit_by_penalty(choice: Choice, table: Table, penalty: float, pair_options: PairOptions, workers: Workers) -> Model:
    return _start(choice, table, pair_options, penalty).finish(workers)[0].trimmed()


def truncated_by_mbicv(model: Model, table: Table, psi0: float) -> Model:
    """At the depth where the host's criterion for vines is least."""
    pair_options = PairOptions(selection_criterion="mbicv", psi0=psi0)
    entries = [pair_options.entry(tree) * row.sum() for tree, row in enumerate(model.dependent)]
    merits = model.pairs["loglik"] / table.inflation - model.pairs["npars"] * np.log(table.effective_rows) / 2
    return model.truncated(int(np.append(0, merits.sum(axis=1) - entries).cumsum().argmax()))


def fit_by_criterion(choice: Choice, table: Table, name: str, pair_options: PairOptions, workers: Workers) -> Model:
    """Keep the edges, and choose the families, that pay their penalty."""
    mbic_penalty = choice.penalty
    criteria = {key: Criterion(key, table.effective_rows, table.dim) for key in ("mbic", "bic")}

    small = table.dim <= BOTH_PENALTIES[0] and table.u.size <= BOTH_PENALTIES[1]
    try_both = small and not table.discrete.any() and pair_options.is_basic
    models = []
    for attempt in range(FITS_MOST if name == "mbic" or try_both else 0):
        fit = _start(choice, table, pair_options, mbic_penalty)
        if attempt == 0 and not small:
            mbic_penalty = _follow_size(fit, criteria["mbic"], mbic_penalty, table.inflation, workers)
        models.append(fit.finish(workers)[0].trimmed())
        assumed, mbic_penalty = mbic_penalty, criteria["mbic"].penalty(models[-1].size)
        if abs(mbic_penalty - assumed) < PENALTY_SLACK:
            break
    if name == "bic" or try_both:
        models.append(fit_by_penalty(choice, table, criteria["bic"].penalty(0), pair_options, workers))
    return min(models, key=lambda model: value_of(model, table, criteria[name], pair_options))


def value_of(model: Model, table: Table, criterion: Criterion, pair_options: PairOptions) -> float:
    """Lower is better."""
    scale = table.inflation * few_rows_factor(table.effective_rows)
    return criterion.value(model.loglik / scale - model.extra_penalty(pair_options) / 2, model.size)


def _follow_size(fit: Fit, mbic: Criterion, penalty: float, inflation: float, workers: Workers) -> float:
    """Finish a fit, and lower its penalty once the model outgrows the size assumed. Returns the trees' median penalty.

    The size to come is extrapolated from the decay of the last trees' parameters. That spares a second fit.
    """
    penalties = [penalty] * fit.next_tree
    with workers.bar("Fitting trees", fit.trees_left) as advance:
        while fit.trees_left:
            counts = fit.models[0].pairs["npars"][: fit.next_tree].sum(axis=1)
            if len(counts) > 2 and mbic.penalty(counts.sum()) < penalties[0]:
                decay = min(counts[-1] / max(counts[-3], 1), 0.9) ** 0.5
                expected = mbic.penalty(counts.sum() + counts[-1] * (decay ** np.arange(1, fit.trees_left + 1)).sum())
                penalty = expected if expected < penalties[0] - PENALTY_SLACK else penalties[0]
                fit.pair_options = replace(fit.pair_options, penalty=penalty * inflation)
            fit.fit_next_tree(workers)
            penalties.append(penalty)
            advance()
    return float(np.median(penalties or [penalty]))
