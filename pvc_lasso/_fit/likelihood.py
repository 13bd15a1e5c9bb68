"""The log-likelihood of any vine on data with missing values, weights or discrete variables, edge by edge."""

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._fit.walk import walk
from pvc_lasso._pairs.applying import evaluate, hosted
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.pair import HOSTED
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Ints, Records
from pvc_lasso._runtime.workers import Workers


def score_edges(model: Model, table: Table, workers: Workers) -> None:
    """Set each dependent edge's ``loglik`` and ``nobs`` from the rows that this edge has."""
    scores = Scores.of(table.u, table.left, table.discrete, table.weights)

    def score(tree: int, columns: Ints, edges: Records) -> None:
        pairs = model.pairs[tree]
        pairs["nobs"][columns] = np.isfinite(scores.values[edges["first"]] + scores.values[edges["second"]]).sum(axis=1)
        ours = pairs["family"][columns] != HOSTED
        pairs["loglik"][columns[ours]] = evaluate.scored(scores, edges[ours], pairs[columns[ours]]).logliks
        for column, edge in zip(columns[~ours].tolist(), edges[~ours], strict=True):
            model.hosted[tree, column] = bicop = model.hosted[tree, column].with_var_types(
                hosted.var_types(scores, edge)
            )
            pairs["loglik"][column] = hosted.loglik(hosted.forward(scores, edge, bicop), scores.weights)

    for tree, columns, edges in walk(model, model.dependent, scores, workers, "Scoring trees"):
        workers.map(score, [(tree, columns[part], edges[part]) for part in workers.split(len(columns), 32, 4)])
