"""Let the observed values of discrete variables correct a vine that was fitted to their drawn latent scores.

Those scores come from a Gaussian copula, and so hide part of each edge's strength and shape.
"""

from dataclasses import replace

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._fit.walk import walk
from pvc_lasso._lasso.criteria import predictive_penalty
from pvc_lasso._pairs.applying.hosted import var_types
from pvc_lasso._pairs.fitting.edges import write_results
from pvc_lasso._pairs.fitting.shrunk import fit_shrunk
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import HOSTED, Fits
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.workers import Workers

#: So many trees are fitted again. Beyond them, the drawn values hide little.
_TREES = 6
#: A free fit must gain this many times the usual penalty there.
_PENALTY = 1.5


def refit_discrete_edges(model: Model, table: Table, pair_options: PairOptions, workers: Workers) -> None:
    """In the first trees, each edge with a discrete variable takes its copula as the target of a free fit."""
    scores = Scores.of(table.u, table.left, table.discrete, table.weights)
    scores.values[np.flatnonzero(table.constant)] = np.nan
    penalty = _PENALTY * predictive_penalty(table.effective_rows, table.dim) * table.inflation
    penalised = replace(pair_options, penalty=penalty)
    for tree, columns, edges in walk(model, model.trees.exists[:_TREES], scores, workers, "Fitting discrete edges"):
        pairs = model.pairs[tree, columns]
        fixed = scores.is_continuous(edges) | (pairs["family"] == HOSTED)
        hosted = {}
        for index, (column, edge) in enumerate(zip(columns[fixed].tolist(), edges[fixed], strict=True)):
            if bicop := model.hosted.get((tree, column)):
                bicop.var_types, hosted[index] = var_types(scores, edge), bicop
        write_results(scores, edges[fixed], Fits(pairs[fixed], hosted))
        parts = [np.flatnonzero(~fixed)[part] for part in workers.split(int((~fixed).sum()), 8)]
        results = workers.map(fit_shrunk, [(scores, edges[part], pairs[part], None, penalised) for part in parts])
        for part, (fits, _) in zip(parts, results, strict=True):
            model.store(tree, columns[part], fits)
