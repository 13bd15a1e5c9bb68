"""Results as pandas frames."""

from typing import Any

from pvc_lasso._host import layout
from pvc_lasso._record import Record
from pvc_lasso._views.extras import optional


def frame(columns: dict[str, Any]) -> Any:
    return optional("pandas").DataFrame(columns)


def edge_frame(record: Record) -> Any:
    """``tree`` counts from 1, as in the paper; ``edge`` is the host's index within the tree."""
    path, d = record.path, record.path.trees.dim
    names = [record.names[variable] if record.names else variable + 1 for variable in path.trees.order.tolist()]
    regressors = [tuple(names[position] for position in column) for column in path.trees.regressors.T.tolist()]
    places = [
        (tree, edge, layout.column_of(edge, d)) for tree in range(path.trees.depth) for edge in range(d - 1 - tree)
    ]
    exists = layout.to_edges(path.trees.exists)
    return frame(
        {
            "tree": [tree + 1 for tree, _, _ in places],
            "edge": [edge for _, edge, _ in places],
            "variable": [names[column] for _, _, column in places],
            "regressor": [regressors[column][tree] for tree, _, column in places],
            "given": [regressors[column][:tree] for tree, _, column in places],
            "lambda": layout.to_edges(path.lambdas)[exists],
            "proximity_failure": layout.to_edges(path.failures)[exists],
        }
    )
