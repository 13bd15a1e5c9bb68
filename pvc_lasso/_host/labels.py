"""The host's 1-based labels and matrix layout, where edge e of a tree is our column d - 1 - e."""

from typing import Any, TypeVar

import numpy as np
import pyvinecopulib as pv
from numpy.typing import NDArray

from pvc_lasso._lasso.structure import Trees
from pvc_lasso._runtime.errors import InputError

_Index = TypeVar("_Index", int, NDArray[np.intp])


def to_edges(by_column: NDArray[Any]) -> NDArray[Any]:
    """From (trees, d) by position to a read-only (trees, d - 1) indexed like ``structure.matrix``."""
    by_edge = by_column[:, :0:-1].copy()
    by_edge.flags.writeable = False
    return by_edge.view()  # a view of a read-only array cannot be made writable


def to_columns(by_edge: NDArray[Any], fill: int = 0) -> NDArray[Any]:
    return np.hstack([np.full((len(by_edge), 1), fill, by_edge.dtype), by_edge[:, ::-1]])


def column_of(edge: _Index, d: int) -> _Index:
    return d - 1 - edge


def in_edge_order(by_column: list[Any], tree: int) -> list[Any]:
    return by_column[:tree:-1]


def to_labels(variables: Any) -> tuple[int, ...]:
    return tuple(np.add(variables, 1).tolist())


def to_variables(labels: Any) -> NDArray[np.intp]:
    return np.array(labels, np.intp) - 1


def ordering(trees: Trees) -> tuple[int, ...]:
    """η: the label at each position."""
    return to_labels(trees.order)


def regressor_labels(trees: Trees) -> NDArray[np.intp]:
    """κ as labels, indexed like ``structure.matrix``; 0 where there is no edge."""
    return to_edges((trees.order[trees.regressors] + 1) * trees.exists)


def to_structure(trees: Trees, *, check: bool = True) -> pv.RVineStructure:
    """The host checks the result. That takes seconds in a large dense vine, so a caller need not have it done twice."""
    order = ordering(trees)[::-1]
    if trees.depth == 0:
        return pv.RVineStructure.from_order(order, 0)
    return pv.RVineStructure.from_struct_array(order, ragged(regressor_labels(trees)), check=check)


def ragged(by_edge: NDArray[Any]) -> list[list[Any]]:
    """One list a tree, without the padding."""
    return [row[: by_edge.shape[1] - tree] for tree, row in enumerate(by_edge.tolist())]


def padded(rows: list[list[Any]], d: int, dtype: type) -> NDArray[Any]:
    """The inverse of `ragged`."""
    by_edge: NDArray[Any] = np.zeros((len(rows), d - 1), dtype)
    for tree, row in enumerate(rows):
        if len(row) != d - 1 - tree:
            raise ValueError(f"tree {tree + 1} has {len(row)} edges")
        by_edge[tree, : len(row)] = row
    return by_edge


def from_labels(labels: Any, regressors: NDArray[np.intp]) -> Trees:
    """The inverse of `ordering` and `regressor_labels`."""
    order = to_variables(labels)
    positions = np.concatenate([[-1], np.argsort(order)])
    return Trees(order, to_columns(positions[regressors], -1))


def from_structure(structure: pv.RVineStructure) -> Trees:
    d = structure.dim
    return from_labels(structure.order[::-1], padded(structure.get_struct_array()[: d - 1], d, np.intp))


def _from_matrix(matrix: NDArray[np.uint64]) -> pv.RVineStructure:
    """pyvinecopulib 1.0.1 crashes the process on a matrix whose first column shows no tree."""
    if matrix[0, 0] and len(matrix) > 1:
        return pv.RVineStructure.from_matrix(matrix)
    order = matrix[::-1].diagonal()
    if np.count_nonzero(matrix) != len(matrix) or not order.all():
        raise ValueError("its first row has a missing entry")
    return pv.RVineStructure.from_order(order.tolist(), 0)


def read_structure(structure: Any, matrix: Any) -> Trees | None:
    """The caller's structure, given as the host's object or as its matrix."""
    if structure is not None and matrix is not None:
        raise InputError("`structure` and `matrix` each give the structure. Pass only one of them.")
    if matrix is not None:
        try:
            values = np.asarray(matrix, float)
            square = values.ndim == 2 and values.shape[0] == values.shape[1] > 0
            if not square or not np.isin(values, np.arange(len(values) + 1)).all():
                raise ValueError("it must be square, and hold the labels 1 to d and 0")
            structure = _from_matrix(np.asfortranarray(values, np.uint64))
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"`matrix` is not an R-vine matrix like `vine.matrix`: {str(error).rstrip('. ')}. "
                "For the layout of R's VineCopula, pass `structure=pvc_lasso.from_r_matrix(matrix)`."
            ) from None
    if structure is not None and not isinstance(structure, pv.RVineStructure):
        raise InputError(
            f"`structure` must be a `pv.RVineStructure`, such as `vine.structure`, not {type(structure).__name__}."
        )
    return None if structure is None else from_structure(structure)
