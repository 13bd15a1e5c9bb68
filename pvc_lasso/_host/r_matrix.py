"""The lower-triangular layout of the paper and of R's VineCopula: the host's matrix upside down."""

from typing import Any

import numpy as np
import pyvinecopulib as pv
from numpy.typing import ArrayLike, NDArray

from pvc_lasso._host import labels
from pvc_lasso._runtime.errors import InputError


def to_r_matrix(source: Any, *, complete: bool = False) -> NDArray[Any]:
    """Convert a structure, Λ or a mask to the lower-triangular layout of the paper and of R's VineCopula.

    Parameters
    ----------
    source : pyvinecopulib.RVineStructure, object with a ``structure``, or array
        An array is a structure's ``matrix``, or has the shape (trees, d - 1), as `VinePath.lambdas` and
        `Selection.mask` do.
    complete : bool, default False
        Add valid trees beyond the truncation of a structure, which R's VineCopula needs. Otherwise they are 0.

    Returns
    -------
    ndarray, shape (d, d)
        The last row is tree 1.

    See Also
    --------
    LassoVinecop.to_r : The families and parameters too.

    Examples
    --------
    >>> import pyvinecopulib as pv
    >>> import pvc_lasso
    >>> pvc_lasso.to_r_matrix(pv.DVineStructure([1, 2, 3])).tolist()
    [[1, 0, 0], [3, 2, 0], [2, 3, 3]]
    """
    structure = getattr(source, "structure", source)
    if isinstance(structure, pv.RVineStructure):
        trees = labels.from_structure(structure)
        matrix = _lower_triangle(labels.regressor_labels(trees.completed() if complete else trees))
        np.fill_diagonal(matrix, structure.order)
        return matrix
    values = _array(source, "source")
    if values.ndim != 2 or values.dtype.kind not in "fiub" or len(values) > values.shape[1]:
        raise InputError("`source` must be a structure, or an array of shape (trees, d - 1) such as `path.lambdas`.")
    if (
        values.size
        and (values.dtype.kind in "iu" or len(values) > 1)
        and sorted(values[::-1].diagonal()) == list(range(1, values.shape[1] + 1))
    ):
        return to_r_matrix(from_r_matrix(values[::-1]), complete=complete)  # the host's `structure.matrix`
    matrix = _lower_triangle(values)
    if np.triu(matrix).any():
        raise InputError("`source` has values where there is no edge. Index it like `structure.matrix[tree, edge]`.")
    return matrix


def _array(values: Any, argument: str) -> NDArray[Any]:
    """R's NA, in the cells without an edge, counts as 0."""
    try:
        return np.nan_to_num(np.asarray(values))
    except ValueError:
        raise InputError(f"The rows of `{argument}` differ in length. Fill them with 0.") from None


def _lower_triangle(by_edge: NDArray[Any]) -> NDArray[Any]:
    d = by_edge.shape[1] + 1
    matrix = np.zeros((d, d), by_edge.dtype)
    matrix[::-1][: len(by_edge), :-1] = by_edge
    return matrix


def from_r_matrix(matrix: ArrayLike) -> Any:
    """Convert from the lower-triangular layout of the paper and of R's VineCopula; the inverse of `to_r_matrix`.

    Parameters
    ----------
    matrix : array, shape (d, d)
        Lower-triangular, with tree 1 in its last row. NaN counts as 0.

    Returns
    -------
    pyvinecopulib.RVineStructure or ndarray
        A structure, if the diagonal holds the labels 1 to d. If it is 0, as in the paper's Λ and Γ, an array of
        shape (trees, d - 1). Empty trees at the end are cut off.

    Examples
    --------
    >>> import pvc_lasso
    >>> pvc_lasso.from_r_matrix([[1, 0, 0], [3, 2, 0], [2, 3, 3]]).order
    [1, 2, 3]
    """
    values = _array(matrix, "matrix")
    if values.ndim != 2 or values.dtype.kind not in "fiub" or not 0 < len(values) == values.shape[1]:
        raise InputError(f"`matrix` must be a square matrix of numbers, but has shape {values.shape}.")
    if np.triu(values, 1).any():
        raise InputError(
            "`matrix` must be lower-triangular, with tree 1 in its last row. pyvinecopulib's layout goes to "
            "`pv.RVineStructure.from_matrix`; an upper-triangular matrix from R needs `matrix[::-1, ::-1]`."
        )
    d, by_edge = len(values), np.tril(values, -1)[::-1, :-1]
    by_edge = by_edge[: np.flatnonzero(by_edge.any(axis=1)).max(initial=-1) + 1].copy()
    if not values.diagonal().any():
        return by_edge
    if sorted(values.diagonal()) != list(range(1, d + 1)) or not np.isin(by_edge, np.arange(d + 1)).all():
        raise InputError(f"`matrix` must hold the labels 1 to {d}, each of them once on the diagonal.")
    trees = labels.from_labels(values.diagonal()[::-1], by_edge.astype(np.intp))
    if not trees.meets_proximity():
        raise InputError(
            "`matrix` is no R-vine matrix: each column must list variables from the diagonal to its right, "
            "in an order that meets the proximity condition. Check that it was not read row by row."
        )
    return labels.to_structure(trees)
