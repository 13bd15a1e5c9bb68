"""Rank finished candidates by real fits of their first trees.

The Gaussian gain misjudges vines on heavy tails. So candidates are fitted side by side, and each
is valued at its real gain so far plus its Gaussian gain from there on. The field narrows with
every tree; small problems can afford a wider one.
"""

from pvc_lasso._base.tuning import RACE_BUDGET, RACE_NARROWING, RACE_OVERHEAD_ROWS, RACE_WIDTH_LEAST
from pvc_lasso._base.workers import Workers
from pvc_lasso._pairs.rules import Rules
from pvc_lasso._table.table import Table
from pvc_lasso._trees.structure import Path
from pvc_lasso._vine.candidates import Candidate
from pvc_lasso._vine.model import Fit


def race(field: list[Candidate], table: Table, charge: float, workers: Workers) -> tuple[Path, Fit]:
    """The best path, and its fit as far as the race took it. ``field`` is sorted by Gaussian gain."""
    width = max(RACE_BUDGET / (table.dim * (table.rows + RACE_OVERHEAD_ROWS)), RACE_WIDTH_LEAST)
    runners = sorted(field, key=lambda candidate: not candidate.robust)[: round(width)]
    masked_trees = [(runner.path.trees, runner.path.trees.exists) for runner in runners]
    fit = Fit(table, masked_trees, Rules(charge=charge * table.inflation))

    def prospect(index: int) -> float:
        so_far = 2 * fit.models[index].loglik / table.inflation - charge * fit.models[index].npars
        return round(float(so_far + runners[index].gains[fit.next_tree :].sum()), 4)

    with workers.bar("Ranking candidates", fit.trees_left) as advance:
        while len(runners) > 1 and fit.trees_left:
            fit.fit_next_tree(workers)
            width *= RACE_NARROWING
            leaders = sorted(range(len(runners)), key=prospect, reverse=True)[: max(round(width), 1)]
            runners = [runners[index] for index in leaders]
            fit.keep(leaders)
            advance()
    fit.keep([0])
    return runners[0].path, fit
