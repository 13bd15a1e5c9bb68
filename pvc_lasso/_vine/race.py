"""Rank finished candidates by real fits, side by side.

On continuous variables the first trees tell no more than the Gaussian gain does, so as many candidates as the problem
can afford go the whole distance. On steps that gain misjudges. There a wider field starts and narrows with every
tree, and each is valued at its real gain so far plus its Gaussian gain from there on.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvc_lasso._base.tuning import DEEP_RACE, DEEP_TREES, OVERHEAD_ROWS, RACE_BUDGET, RACE_NARROWING
from pvc_lasso._base.workers import Workers
from pvc_lasso._pairs.rules import DEFAULT_FAMILIES, Rules
from pvc_lasso._table.table import Table
from pvc_lasso._trees.structure import Path
from pvc_lasso._vine.candidates import Candidate
from pvc_lasso._vine.model import Fit


def race(
    field: list[Candidate], table: Table, charge: float, effort: float, rules: Rules, workers: Workers
) -> tuple[Path, Fit]:
    """The best path, and its fit as far as the race took it. ``field`` is sorted by Gaussian gain."""
    latent, others = ([one for one in field if bool(one.view) == flag] for flag in (True, False))
    budget = RACE_BUDGET * (DEEP_RACE if len(field[0].gains) > DEEP_TREES else 1)
    finalists = max(round(effort * budget / (table.dim * (table.rows + OVERHEAD_ROWS))), 1)
    runners = latent + others[: finalists + len(latent)]
    trial = Rules(shape_share=rules.shape_share, hasty=rules.hasty)
    return _run(runners, 1 if latent else finalists, table, charge, trial, workers)


def race_with_shapes(
    paths: Sequence[Path], table: Table, charge: float, rules: Rules, workers: Workers
) -> tuple[Path, Fit]:
    """The Gaussian gain says little about trees on top of nonparametric pairs. So all go the whole distance."""
    rules = replace(rules, families=tuple(sorted((*DEFAULT_FAMILIES, "tll"))))
    return _run([Candidate(path, np.empty(0)) for path in paths], len(paths), table, charge, rules, workers)


def _run(
    runners: list[Candidate], finalists: int, table: Table, charge: float, rules: Rules, workers: Workers
) -> tuple[Path, Fit]:
    masked_trees, width = [(runner.path.trees, runner.path.trees.exists) for runner in runners], float(len(runners))
    fit = Fit(table, masked_trees, replace(rules, charge=charge * table.inflation))

    def prospect(index: int) -> float:
        model = fit.models[index]
        so_far = 2 * model.loglik / table.inflation - charge * model.size - model.surcharge(rules)
        return round(float(so_far + runners[index].gains[fit.next_tree :].sum()), 4)

    with workers.bar("Ranking candidates", fit.trees_left) as advance:
        while len(runners) > 1 and fit.trees_left:
            fit.fit_next_tree(workers)
            width *= RACE_NARROWING
            leaders = sorted(range(len(runners)), key=prospect, reverse=True)[: max(round(width), finalists)]
            runners = [runners[index] for index in leaders]
            fit.keep(leaders)
            advance()
    fit.keep([0])
    return runners[0].path, fit
