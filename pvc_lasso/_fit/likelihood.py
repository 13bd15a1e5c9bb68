"""The log-likelihood of any vine on data with missing values, weights or discrete variables, edge by edge."""

from collections.abc import Iterator

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._lasso.structure import Conditionals
from pvc_lasso._pairs.applying import evaluate, hosted
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.pair import EDGE, HOSTED, INDEPENDENT
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Bools, Ints, Records
from pvc_lasso._runtime.workers import Workers


def walk_edges(model: Model, scores: Scores, mask: Bools) -> Iterator[tuple[int, Ints, Records]]:
    """Each tree with its columns in the mask, and their edges. The caller writes the results of the dependent ones."""
    conditionals = Conditionals(model.trees)
    for tree, wanted in enumerate(mask):
        conditionals.enter(tree)
        columns = np.flatnonzero(wanted)
        inputs = np.stack([conditionals.own[columns], conditionals.other[columns]], axis=1)
        busy = np.append(conditionals.own[tree + 1 :], conditionals.other[tree + 1 :])
        outputs = scores.allocate(scores.is_discrete(inputs.ravel()), busy).reshape(-1, 2)
        yield tree, columns, np.hstack([inputs, outputs]).view(EDGE).ravel()
        kept = model.pairs["family"][tree, columns] != INDEPENDENT
        conditionals.update(columns[kept], *outputs[kept].T)


def score_edges(model: Model, table: Table, workers: Workers) -> None:
    """Set each dependent edge's ``loglik`` and ``nobs`` from the rows that this edge has."""
    scores = Scores.of(table.u, table.left, table.discrete, table.weights)

    def score(tree: int, columns: Ints, edges: Records) -> None:
        pairs = model.pairs[tree]
        pairs["nobs"][columns] = np.isfinite(scores.values[edges["first"]] + scores.values[edges["second"]]).sum(axis=1)
        ours = pairs["family"][columns] != HOSTED
        pairs["loglik"][columns[ours]] = evaluate.scored(scores, edges[ours], pairs[columns[ours]]).logliks
        for column, edge in zip(columns[~ours].tolist(), edges[~ours], strict=True):
            bicop = model.hosted[tree, column]
            bicop.var_types = hosted.var_types(scores, edge)
            pairs["loglik"][column] = hosted.loglik(hosted.forward(scores, edge, bicop), scores.weights)

    with workers.bar("Scoring trees", model.trees.depth) as advance:
        for tree, columns, edges in walk_edges(model, scores, model.dependent):
            workers.map(score, [(tree, columns[part], edges[part]) for part in workers.split(len(columns), 32, 4)])
            advance()
