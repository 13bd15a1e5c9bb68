"""The log-likelihood of any vine on data with gaps or weights."""

import numpy as np

from pvc_lasso._pairs import evaluate, hosted
from pvc_lasso._pairs.pair import EDGE, HOSTED
from pvc_lasso._pairs.scores import Scores
from pvc_lasso._table.table import Table
from pvc_lasso._trees.structure import Conditionals
from pvc_lasso._vine.model import Model


def edgewise_loglik(model: Model, table: Table) -> float:
    """Sum each dependent edge's weighted log-density over the rows that this edge has."""
    scores = Scores.of(table.u, table.left, table.discrete, table.weights)
    conditionals, loglik = Conditionals(model.trees), 0.0
    for tree, dependent in enumerate(model.dependent):
        conditionals.enter(tree)
        columns = np.flatnonzero(dependent)
        inputs = np.stack([conditionals.own[columns], conditionals.other[columns]], axis=1)
        busy = np.append(conditionals.own, conditionals.other)
        outputs = scores.allocate(scores.is_discrete(inputs.ravel()), busy).reshape(-1, 2)
        for column, edge in zip(columns.tolist(), np.hstack([inputs, outputs]).view(EDGE), strict=True):
            if model.pairs["family"][tree, column] == HOSTED:
                densities = hosted.forward(scores, edge[0], model.hosted[tree, column])
            else:
                densities = evaluate.forward(scores.values, edge, model.pairs[tree, column : column + 1])
            loglik += hosted.loglik(densities, scores.weights)
        conditionals.update(columns, *outputs.T)
    return loglik
