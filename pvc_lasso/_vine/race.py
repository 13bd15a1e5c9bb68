"""Rank finished candidates by real fits of their first trees.

The Gaussian gain misjudges vines on heavy tails. So candidates are fitted side by side, and each
is valued at its real gain so far plus its Gaussian gain from there on. The field narrows with
every tree; small problems can afford a wider one.
"""

from dataclasses import replace

from pvc_lasso._base.tuning import RACE_BUDGET, RACE_NARROWING, RACE_OVERHEAD_ROWS, RACE_STEP_SHARE, RACE_WIDTH_LEAST
from pvc_lasso._base.workers import Workers
from pvc_lasso._pairs.rules import DEFAULT_FAMILIES, Rules
from pvc_lasso._table.table import Table
from pvc_lasso._trees.structure import Path
from pvc_lasso._vine.candidates import Candidate
from pvc_lasso._vine.model import Fit


def race(field: list[Candidate], table: Table, charge: float, rules: Rules, workers: Workers) -> tuple[Path, Fit]:
    """The best path, and its fit as far as the race took it. ``field`` is sorted by Gaussian gain.

    That gain says little about trees on top of nonparametric pairs. So candidates with those meet the
    winner of the others over the whole distance.
    """
    shaped, plain = ([one for one in field if (one.view == "shapes") == flag] for flag in (True, False))
    budget = RACE_BUDGET * (RACE_STEP_SHARE if table.discrete.any() else 1)
    width = max(budget / (table.dim * (table.rows + RACE_OVERHEAD_ROWS)), RACE_WIDTH_LEAST)
    robust, others = ([one for one in plain if bool(one.view) == flag] for flag in (True, False))
    runners = robust + others[: max(round(width) - len(robust), 2)]
    trial = Rules(shape_share=rules.shape_share)
    winner, fit = _run(runners, table, charge, trial, (width, RACE_NARROWING), workers)
    if shaped:
        rules = replace(rules, families=tuple(sorted((*DEFAULT_FAMILIES, "tll"))))
        winner, fit = _run([winner, *shaped], table, charge, rules, (1 + len(shaped), 1.0), workers)
    return winner.path, fit


def _run(
    runners: list[Candidate], table: Table, charge: float, rules: Rules, course: tuple[float, float], workers: Workers
) -> tuple[Candidate, Fit]:
    """``course`` is the width at the start, and its factor for each tree."""
    masked_trees, (width, narrowing) = [(runner.path.trees, runner.path.trees.exists) for runner in runners], course
    fit = Fit(table, masked_trees, replace(rules, charge=charge * table.inflation))

    def prospect(index: int) -> float:
        model = fit.models[index]
        so_far = 2 * model.loglik / table.inflation - charge * model.size - model.surcharge(rules)
        return round(float(so_far + runners[index].gains[fit.next_tree :].sum()), 4)

    with workers.bar("Ranking candidates", fit.trees_left) as advance:
        while len(runners) > 1 and fit.trees_left:
            fit.fit_next_tree(workers)
            width *= narrowing
            leaders = sorted(range(len(runners)), key=prospect, reverse=True)[: max(round(width), 1)]
            runners = [runners[index] for index in leaders]
            fit.keep(leaders)
            advance()
    fit.keep([0])
    return runners[0], fit
