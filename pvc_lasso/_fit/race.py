"""Rank finished candidates by real fits, side by side.

On continuous variables the first trees tell no more than the Gaussian gain does, so as many candidates as the problem
can afford go the whole distance. On steps that gain misjudges. There a wider field starts and narrows with every
tree, and each is valued at its real gain so far plus its Gaussian gain from there on.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._fit.candidates import DEEP_RACE, DEEP_TREES, Candidate
from pvc_lasso._fit.tree_fit import Fit
from pvc_lasso._lasso.structure import Path
from pvc_lasso._pairs.options import DEFAULT_FAMILIES, PairOptions
from pvc_lasso._runtime.workers import Workers

#: A pair fit takes as long as if it had so many rows more.
OVERHEAD_ROWS = 700
#: For each unit of effort, this budget over ``d (n + overhead)`` candidates are fitted in full.
RACE_BUDGET = 100_000
#: The share of further candidates, which discrete variables bring, that goes on to the next tree.
RACE_NARROWING = 0.7


def race(
    field: list[Candidate], table: Table, penalty: float, effort: float, pair_options: PairOptions, workers: Workers
) -> tuple[Path, Fit]:
    """The best path, and its fit as far as the race took it. ``field`` is sorted by Gaussian gain."""
    latent, others = ([one for one in field if bool(one.view) == flag] for flag in (True, False))
    budget = RACE_BUDGET * (DEEP_RACE if len(field[0].gains) > DEEP_TREES else 1)
    finalists = max(round(effort * budget / (table.dim * (table.rows + OVERHEAD_ROWS))), 1)
    runners = latent + others[: finalists + len(latent)]
    trial = PairOptions(shape_share=pair_options.shape_share, hasty=pair_options.hasty)
    return _run(runners, 1 if latent else finalists, table, penalty, trial, workers)


def race_with_shapes(
    paths: Sequence[Path], table: Table, penalty: float, pair_options: PairOptions, workers: Workers
) -> tuple[Path, Fit]:
    """The Gaussian gain says little about trees on top of nonparametric pairs. So all go the whole distance."""
    pair_options = replace(pair_options, families=tuple(sorted((*DEFAULT_FAMILIES, "tll"))))
    return _run([Candidate(path, np.empty(0)) for path in paths], len(paths), table, penalty, pair_options, workers)


def _run(
    runners: list[Candidate], finalists: int, table: Table, penalty: float, pair_options: PairOptions, workers: Workers
) -> tuple[Path, Fit]:
    masked_trees, width = [(runner.path.trees, runner.path.trees.exists) for runner in runners], float(len(runners))
    fit = Fit(table, masked_trees, replace(pair_options, penalty=penalty * table.inflation))

    def prospect(index: int) -> float:
        model = fit.models[index]
        so_far = 2 * model.loglik / table.inflation - penalty * model.size - model.extra_penalty(pair_options)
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
