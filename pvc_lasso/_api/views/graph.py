"""A vine as its variables and the links between them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._api.views import frames
from pvc_lasso._data.options import check_count
from pvc_lasso._host.vinecop import from_vinecop
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.extras import optional


def vine_of(model: Any) -> tuple[pv.Vinecop, list[Any]]:
    """A model's vine, and what its variables are called: by name, or else by label. A repeated name gets its label.

    A model of a raw array counts its columns from 0.
    """
    owner = getattr(model, "distribution_", model)
    if not isinstance(vine := getattr(owner, "vinecop", owner), pv.Vinecop):
        raise InputError(f"A {type(model).__name__} has no edges. Let `fit` return a vine or a `LassoVinedist`.")
    names = tuple(getattr(owner, "var_names", None) or ())
    names += tuple(getattr(vine, "var_names", None) or ())[len(names) :]  # such as further splits of categories
    if len(names) != vine.dim:
        return vine, list(range(1, vine.dim + 1) if owner is vine else range(vine.dim))
    counts = Counter(names)
    return vine, [name if counts[name] == 1 else f"{name} ({label})" for label, name in enumerate(names, 1)]


def links(model: Any, trees: int = 1) -> Any:
    check_count(trees, "trees", 1, optional=False)
    return frames.copula_frame(*vine_of(model), trees)


def variable_frame(model: Any) -> Any:
    vine, names = vine_of(model)
    fitted, first = from_vinecop(vine).model, links(model)
    trees, columns = np.nonzero(fitted.pairs["family"])
    ends = fitted.trees.order[np.concatenate([columns, fitted.trees.regressors[trees, columns]])]
    found: dict[Any, list[tuple[Any, float]]] = {name: [] for name in names}
    for variable, regressor, tau in zip(first["variable"], first["regressor"], first["tau"], strict=True):
        found[variable].append((regressor, tau))
        found[regressor].append((variable, tau))
    strongest = [max(own, key=lambda link: abs(link[1]), default=(None, np.nan)) for own in found.values()]
    table = {
        "neighbours": list(map(len, found.values())),
        "edges": np.bincount(ends, minlength=vine.dim),
        "strongest": optional("pandas").Series([name for name, _ in strongest], dtype=object),
        "tau": [tau for _, tau in strongest],
    }
    return frames.frame(table).set_axis(names).rename_axis("variable")


def to_networkx(model: Any, trees: int) -> Any:
    graph = optional("networkx").Graph()
    graph.add_nodes_from(vine_of(model)[1])
    for edge in links(model, trees).to_dict("records"):
        graph.add_edge(edge.pop("variable"), edge.pop("regressor"), weight=abs(edge["tau"]), **edge)
    return graph


def shared_edges(model: Any, refits: Sequence[Any]) -> Any:
    places: dict[Any, int] = {}

    def taus_of(fitted: Any) -> dict[tuple[Any, ...], float]:
        for name in vine_of(fitted)[1]:
            places.setdefault(name, len(places))
        rows = links(fitted)[["variable", "regressor", "tau"]].itertuples(index=False)
        return {tuple(sorted(pair, key=places.__getitem__)): tau for *pair, tau in rows}

    own = taus_of(model)
    seen = defaultdict[tuple[Any, ...], list[float]](list, {pair: [] for pair in own})
    for refit in refits:
        for pair, tau in taus_of(refit).items():
            seen[pair].append(tau)
    rows: list[tuple[Any, ...]] = [
        (*pair, len(taus) / len(refits), own[pair] if pair in own else np.mean(taus), pair in own)
        for pair, taus in seen.items()
    ]
    rows.sort(key=lambda row: (-row[2], -abs(row[3])))
    frame = optional("pandas").DataFrame(rows, columns=["variable", "neighbour", "share", "tau", "in_model"])
    return frame.astype({"share": float, "tau": float, "in_model": bool})
