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
#: Keeping an edge changes the inputs of later ones, and in a small vine that chance can outweigh
#: the difference between BIC and mBIC. Up to these sizes, both charges are tried for either.
_FEW_VARIABLES, _FEW_CELLS = 100, 60_000


def fit_by_criterion(
    trees: Trees, table: Table, name: str, mbic_charge: float, rules: Rules, head: Winner | None, workers: Workers
) -> Model:
    """Keep the edges, and choose the families, that pay their charge. ``mbic_charge`` is a first guess."""
    scale = table.rows / table.effective_rows  # unequal weights inflate every likelihood ratio by this
    rules = replace(rules, selection_criterion=Rules.selection_criterion, psi0=Rules.psi0)
    criteria = {key: Criterion(key, table.effective_rows, table.dim) for key in ("mbic", "bic", "cv")}
    continuous = "d" not in table.var_types
    head = head if continuous else None  # the race took discrete variables for continuous ones
    data = head.data if head else Data.to_fit(table)

    def fit(charge: float) -> Model:
        charged = replace(rules, charge=charge * scale, shrinkage=charge * scale if name == "cv" else 0.0)
        model = head.model if head and head.rules == charged else Model(trees, trees.exists, data)
        fit_remaining([model], data, charged, workers)
        return model

    if name == "cv":
        return fit(criteria["cv"].charge(0))
    small = table.dim <= _FEW_VARIABLES and table.u.size <= _FEW_CELLS
    try_both = small and continuous and set(rules.families) <= set(Rules.families)
    models = []
    for _ in range(_FITS_MOST if name == "mbic" or try_both else 0):
        models.append(fit(mbic_charge))
        assumed, mbic_charge = mbic_charge, criteria["mbic"].charge(models[-1].npars)
        if abs(mbic_charge - assumed) < _CHARGE_SLACK:
            break
    if name == "bic" or try_both:
        models.append(fit(criteria["bic"].charge(0)))
    return min(models, key=lambda model: criteria[name].value(model.loglik / scale, model.npars))
