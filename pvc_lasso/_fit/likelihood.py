"""The log-likelihood of any host vine on data with gaps or weights."""

import pyvinecopulib as pv

from pvc_lasso._fit.trees import Conditionals, variable_scores
from pvc_lasso._input.table import Table
from pvc_lasso._pairs import hosted
from pvc_lasso._trees.layout import Trees


def edgewise_loglik(trees: Trees, copulas: dict[tuple[int, int], pv.Bicop], table: Table) -> float:
    """Sum each dependent edge's weighted log-density over the rows that this edge has."""
    conditionals, loglik = Conditionals(trees, variable_scores(table)), 0.0
    for tree in range(trees.depth):
        conditionals.enter(tree)
        for column in range(tree + 1, trees.dim):
            if (bicop := copulas.get((tree, column))) is None:
                continue
            inputs = conditionals.inputs(column)
            loglik += hosted.loglik(bicop, *inputs, table.weights)
            conditionals.update(column, *hosted.hfuncs(bicop, *inputs))
    return loglik
