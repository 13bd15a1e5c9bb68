"""Results as pandas frames."""

from typing import Any

from pvc_lasso._host import labels
from pvc_lasso._host.origin import Origin
from pvc_lasso._trees.structure import Path
from pvc_lasso._views.extras import optional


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
