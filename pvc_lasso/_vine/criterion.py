"""Fit under the mBIC or the BIC: every edge of the path is judged by its real fit."""

from dataclasses import replace

import numpy as np

from pvc_lasso._base.tuning import BOTH_CHARGES, CHARGE_SLACK, FITS_MOST
from pvc_lasso._base.workers import Workers
from pvc_lasso._mask.criteria import Criterion
from pvc_lasso._pairs.rules import DEFAULT_FAMILIES, Rules
from pvc_lasso._table.table import Table
from pvc_lasso._vine.choice import Choice
from pvc_lasso._vine.model import Fit, Model


def fit_by_criterion(choice: Choice, table: Table, name: str, rules: Rules, workers: Workers) -> Model:
    """Keep the edges, and choose the families, that pay their charge."""
    trees, mbic_charge = choice.path.trees, choice.charge
    rules = replace(rules, selection_criterion=Rules.selection_criterion, psi0=Rules.psi0)
    criteria = {key: Criterion(key, table.effective_rows, table.dim) for key in ("mbic", "bic")}
    begun = choice.fit

    def start(charge: float) -> Fit:
        charged = replace(rules, charge=charge * table.inflation)
        return begun if begun and begun.rules == charged else Fit(table, [(trees, trees.exists)], charged)

    small = table.dim <= BOTH_CHARGES[0] and table.u.size <= BOTH_CHARGES[1]
    try_both = small and not table.discrete.any() and set(rules.families) <= set(DEFAULT_FAMILIES)
    models = []
    for attempt in range(FITS_MOST if name == "mbic" or try_both else 0):
        fit = start(mbic_charge)
        if attempt == 0 and not small:
            mbic_charge = _follow_size(fit, criteria["mbic"], mbic_charge, table.inflation, workers)
        models.append(fit.finish(workers)[0].trimmed())
        assumed, mbic_charge = mbic_charge, criteria["mbic"].charge(models[-1].npars)
        if abs(mbic_charge - assumed) < CHARGE_SLACK:
            break
    if name == "bic" or try_both:
        models.append(start(criteria["bic"].charge(0)).finish(workers)[0].trimmed())
    return min(models, key=lambda model: criteria[name].value(model.loglik / table.inflation, model.npars))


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
