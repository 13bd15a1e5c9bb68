"""Results as pandas frames."""

from collections.abc import Sequence
from typing import Any

import pyvinecopulib as pv

from pvc_lasso._host import labels
from pvc_lasso._host.origin import Origin
from pvc_lasso._lasso.structure import Path
from pvc_lasso._runtime.extras import optional


def frame(columns: dict[str, Any]) -> Any:
    return optional("pandas").DataFrame(columns)


def edge_frame(path: Path, origin: Origin) -> Any:
    """``tree`` counts from 1, as in the paper; ``edge`` is the host's index within the tree."""
    d = path.trees.dim
    names = [origin.names[variable] if origin.names else variable + 1 for variable in path.trees.order.tolist()]
    regressors = [tuple(names[position] for position in column) for column in path.trees.regressors.T.tolist()]
    places = [
        (tree, edge, labels.column_of(edge, d)) for tree in range(path.trees.depth) for edge in range(d - 1 - tree)
    ]
    exists = labels.to_edges(path.trees.exists)
    return frame(
        {
            "tree": [tree + 1 for tree, _, _ in places],
            "edge": [edge for _, edge, _ in places],
            "variable": [names[column] for _, _, column in places],
            "regressor": [regressors[column][tree] for tree, _, column in places],
            "given": [regressors[column][:tree] for tree, _, column in places],
            "lambda": labels.to_edges(path.lambdas)[exists],
            "proximity_failure": labels.to_edges(path.failures)[exists],
        }
    )


def copula_frame(vine: pv.Vinecop, var_names: Sequence[Any] | None, depth: int | None = None) -> Any:
    """The dependent edges of the first trees, counted as in `edge_frame`. A nonparametric one shows no parameters."""
    trees = labels.from_structure(vine.structure)
    names = [var_names[variable] if var_names else variable + 1 for variable in trees.order.tolist()]
    regressors = [tuple(names[position] for position in column) for column in trees.regressors[:depth].T.tolist()]
    rows = []
    for tree, families in enumerate(vine.families[:depth]):
        for edge, family in enumerate(families):
            if family != pv.families.indep:
                pair, column = vine.get_pair_copula(tree, edge), labels.column_of(edge, vine.dim)
                place = tree + 1, edge, names[column], regressors[column][tree], regressors[column][:tree]
                parameters = () if family == pv.families.tll else tuple(pair.parameters.ravel().tolist())
                rows.append((*place, family.name, pair.rotation, parameters, pair.tau, *pair.taildep.diagonal()))
    columns = "tree", "edge", "variable", "regressor", "given", "family", "rotation", "parameters", "tau"
    return optional("pandas").DataFrame(rows, columns=[*columns, "lower_tail", "upper_tail"])
