"""Fit under a criterion: every edge of the path is judged by its real fit."""

from dataclasses import replace

from pvc_lasso._criteria import Criterion
from pvc_lasso._fit.race import Winner
from pvc_lasso._fit.trees import Data, Model, fit_remaining
from pvc_lasso._input.table import Table
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._parallel import Workers
from pvc_lasso._trees.layout import Trees

#: The mBIC's charge depends on the size of the model. The fit is repeated when the charge at its
#: real size is this far from the one assumed; the loss from less is of second order.
_CHARGE_SLACK, _FITS_MOST = 0.8, 4


def fit_by_criterion(
    trees: Trees, table: Table, criterion: Criterion, charge: float, rules: Rules, head: Winner | None, workers: Workers
) -> Model:
    """Keep the edges, and choose the families, that pay their charge. ``charge`` is the first guess of it."""
    scale = table.rows / table.effective_rows  # unequal weights inflate every likelihood ratio by this
    shrinkage = charge * scale if criterion.name == "cv" else 0.0
    rules = replace(rules, shrinkage=shrinkage, selection_criterion=Rules.selection_criterion, psi0=Rules.psi0)
    models = []
    for _ in range(_FITS_MOST):
        rules = replace(rules, charge=charge * scale)
        if head and head.rules == rules and "d" not in table.var_types:
            data, model, head = head.data, head.model, None
        else:
            data = Data.to_fit(table)
            model = Model(trees, trees.exists, data)
        fit_remaining([model], data, rules, workers)
        models.append(model)
        assumed, charge = charge, criterion.charge(model.npars)
        if abs(charge - assumed) < _CHARGE_SLACK:
            break
    return min(models, key=lambda model: criterion.value(model.loglik / scale, model.npars))
