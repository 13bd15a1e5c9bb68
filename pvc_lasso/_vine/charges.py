"""Fit under the mBIC or the BIC: every edge of the path is judged by its real fit."""

from dataclasses import replace

import numpy as np

from pvc_lasso._base.tuning import BOTH_CHARGES, CHARGE_SLACK, FITS_MOST
from pvc_lasso._base.workers import Workers
from pvc_lasso._mask.criteria import Criterion, few_rows_factor
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._table.table import Table
from pvc_lasso._vine.model import Fit, Model
from pvc_lasso._vine.paths import Choice


def _start(choice: Choice, table: Table, rules: Rules, charge: float) -> Fit:
    """The race's fit, if it had the same rules."""
    trees, rules = choice.path.trees, replace(rules, charge=charge * table.inflation)
    return choice.fit if choice.fit and choice.fit.rules == rules else Fit(table, [(trees, trees.exists)], rules)


def fit_by_charge(choice: Choice, table: Table, charge: float, rules: Rules, workers: Workers) -> Model:
    return _start(choice, table, rules, charge).finish(workers)[0].trimmed()


def truncated_by_mbicv(model: Model, table: Table, psi0: float) -> Model:
    """At the depth where the host's criterion for vines is least."""
    rules = Rules(selection_criterion="mbicv", psi0=psi0)
    entries = [rules.entry(tree) * row.sum() for tree, row in enumerate(model.dependent)]
    merits = model.pairs["loglik"] / table.inflation - model.pairs["npars"] * np.log(table.effective_rows) / 2
    return model.truncated(int(np.append(0, merits.sum(axis=1) - entries).cumsum().argmax()))


def fit_by_criterion(choice: Choice, table: Table, name: str, rules: Rules, workers: Workers) -> Model:
    """Keep the edges, and choose the families, that pay their charge."""
    mbic_charge = choice.charge
    criteria = {key: Criterion(key, table.effective_rows, table.dim) for key in ("mbic", "bic")}

    small = table.dim <= BOTH_CHARGES[0] and table.u.size <= BOTH_CHARGES[1]
    try_both = small and not table.discrete.any() and rules.is_basic
    models = []
    for attempt in range(FITS_MOST if name == "mbic" or try_both else 0):
        fit = _start(choice, table, rules, mbic_charge)
        if attempt == 0 and not small:
            mbic_charge = _follow_size(fit, criteria["mbic"], mbic_charge, table.inflation, workers)
        models.append(fit.finish(workers)[0].trimmed())
        assumed, mbic_charge = mbic_charge, criteria["mbic"].charge(models[-1].size)
        if abs(mbic_charge - assumed) < CHARGE_SLACK:
            break
    if name == "bic" or try_both:
        models.append(fit_by_charge(choice, table, criteria["bic"].charge(0), rules, workers))
    return min(models, key=lambda model: value_of(model, table, criteria[name], rules))


def value_of(model: Model, table: Table, criterion: Criterion, rules: Rules) -> float:
    """Lower is better."""
    scale = table.inflation * few_rows_factor(table.effective_rows)
    return criterion.value(model.loglik / scale - model.surcharge(rules) / 2, model.size)


def _follow_size(fit: Fit, mbic: Criterion, charge: float, inflation: float, workers: Workers) -> float:
    """Finish a fit, and lower its charge once the model outgrows the size assumed. Returns the trees' median charge.

    The size to come is extrapolated from the decay of the last trees' parameters. That spares a second fit.
    """
    charges = [charge] * fit.next_tree
    with workers.bar("Fitting trees", fit.trees_left) as advance:
        while fit.trees_left:
            counts = fit.models[0].pairs["npars"][: fit.next_tree].sum(axis=1)
            if len(counts) > 2 and mbic.charge(counts.sum()) < charges[0]:
                decay = min(counts[-1] / max(counts[-3], 1), 0.9) ** 0.5
                expected = mbic.charge(counts.sum() + counts[-1] * (decay ** np.arange(1, fit.trees_left + 1)).sum())
                charge = expected if expected < charges[0] - CHARGE_SLACK else charges[0]
                fit.rules = replace(fit.rules, charge=charge * inflation)
            fit.fit_next_tree(workers)
            charges.append(charge)
            advance()
    return float(np.median(charges or [charge]))
