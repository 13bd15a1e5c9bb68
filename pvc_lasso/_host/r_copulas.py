"""Whole vines to and from the four matrices of R's VineCopula."""

from typing import Any

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._data.columns import Names
from pvc_lasso._host.r_matrix import from_r_matrix, to_r_matrix
from pvc_lasso._runtime.errors import InputError, listing

_CODES = {"gaussian": 1, "student": 2, "clayton": 3, "gumbel": 4, "frank": 5, "joe": 6}
_CODES |= {"bb1": 7, "bb6": 8, "bb7": 9, "bb8": 10}
#: What a rotation of the host adds to R's code. R names an edge's variables in the other order.
_ROTATIONS = {0: 0, 180: 10, 270: 20, 90: 30}
#: R's two Tawn copulas, by the place of the host's parameter that is 1.
_TAWN = 104, 204
#: The family and rotation of each code.
_FAMILIES = {
    code + offset: (name, rotation)
    for name, code in [*_CODES.items(), *(("tawn", code) for code in _TAWN)]
    for rotation, offset in _ROTATIONS.items()
    if not rotation or getattr(pv.families, name) not in pv.families.rotationless
}
#: Where R's range of the first parameter ends before the host's.
_MOST = {"gumbel": 17.0}
#: Parameters at which R's range is open and the host's closed, with their places.
_OPEN = {"student": (1, 2.0), "joe": (0, 1.0), "frank": (0, 0.0), "bb1": (0, 0.0)}
_NUDGE = 1e-10


def _edge(structure: pv.RVineStructure, tree: int, edge: int, names: Names) -> str:
    labels = structure.order[edge], structure.struct_array(tree, edge, False)
    first, second = (repr(names[label - 1]) if names else label for label in labels)
    return f"tree {tree + 1}, edge {edge} ({first} and {second})"


def _to_code(pair: pv.Bicop) -> tuple[int, float, float]:
    """Raises a ValueError that says what R lacks."""
    name, values, sign = pair.family.name, [*pair.parameters.ravel().tolist(), 0.0], -1 if pair.rotation % 180 else 1
    if name == "tawn":
        if 1 not in values[:2]:
            raise ValueError("a Tawn copula with three free parameters")
        fixed = values.index(1)
        return _TAWN[fixed] + _ROTATIONS[pair.rotation], sign * values[2], max(values[1 - fixed], _NUDGE)
    if name not in _CODES:
        raise ValueError(f"a {name} copula")
    if values[0] > _MOST.get(name, np.inf):
        raise ValueError(f"a {name} copula with a parameter above {_MOST[name]:g}")
    if name in ("gaussian", "student"):
        values[0] = min(max(values[0], _NUDGE - 1), 1 - _NUDGE)
    if name in _OPEN and values[_OPEN[name][0]] == _OPEN[name][1]:
        values[_OPEN[name][0]] += _NUDGE
    return _CODES[name] + _ROTATIONS[pair.rotation], sign * values[0], sign * values[1] + 0.0


def to_r(vine: pv.Vinecop, names: Names) -> dict[str, Any]:
    d, structure, faults = vine.dim, vine.structure, []
    if discrete := [repr(names[k]) if names else str(k + 1) for k, kind in enumerate(vine.var_types) if kind == "d"]:
        raise InputError(
            f"R's VineCopula has no discrete variables, and {listing(discrete)} are. For the continuous vine behind "
            'them, set `vine.var_types = ["c"] * vine.dim` first.'
        )
    matrices = np.zeros((3, d, d))
    for tree, families in enumerate(vine.families):
        for edge in (edge for edge, family in enumerate(families) if family != pv.families.indep):
            try:
                matrices[:, d - 1 - tree, edge] = _to_code(vine.get_pair_copula(tree, edge))
            except ValueError as error:
                faults.append(f"{error} in {_edge(structure, tree, edge, names)}")
    if faults:
        raise InputError(
            f"R's VineCopula cannot hold {listing(faults, 5, separator='; ')}. Fit again without that family in "
            "`family_set`, with `structure=vine.structure` to keep the trees."
        )
    family, par, par2 = matrices
    return {"Matrix": to_r_matrix(structure, complete=True), "family": family.astype(int), "par": par, "par2": par2}


def _from_code(code: float, par: float, par2: float) -> pv.Bicop:
    if code not in _FAMILIES:
        raise ValueError("VineCopula has no such code")
    name, rotation = _FAMILIES[int(code)]
    family, sign = getattr(pv.families, name), -1 if rotation % 180 else 1
    values = [sign * par, sign * par2][: 1 if family in pv.families.one_par else 2]
    if name == "tawn":
        values = [1.0, par2, sign * par] if code < _TAWN[1] else [par2, 1.0, sign * par]
    template = pv.Bicop(family)
    low, high = template.parameters_lower_bounds.ravel(), template.parameters_upper_bounds.ravel()
    if not ((low <= values) & (values <= high)).all():
        hint = ". Codes for 90° and 270° have negative parameters" if sign < 0 < par else ""
        raise ValueError(
            f"they stand for a {name} copula with the parameters {values}, and pyvinecopulib takes {low.tolist()} to "
            f"{high.tolist()}{hint}"
        )
    return pv.Bicop(family, rotation, np.array(values)[:, None])


def _read(values: Any, argument: str, d: int) -> Any:
    try:
        matrix = np.zeros((d, d)) if values is None else np.array(values, float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (d, d):
        raise InputError(f"`{argument}` must be a matrix of numbers with {d} rows and columns, like `Matrix`.")
    if np.nan_to_num(np.triu(matrix)).any():
        raise InputError(f"`{argument}` has entries on or above its diagonal. Lay it out like `Matrix`, row for row.")
    return matrix[::-1]


def from_r(matrix: Any, family: Any, par: Any, par2: Any) -> pv.Vinecop:
    try:
        structure = from_r_matrix(matrix)
    except InputError as error:
        message = str(error).replace("`matrix[::-1, ::-1]`", "`[::-1, ::-1]` on all four matrices")
        raise InputError(message.replace("`matrix`", "`Matrix`")) from None
    if not isinstance(structure, pv.RVineStructure):
        raise InputError("`Matrix` must have the variables' labels on its diagonal.")
    d = structure.dim
    codes, firsts, seconds = _read(family, "family", d), _read(par, "par", d), _read(par2, "par2", d)
    codes = np.tril(codes[::-1], -1)[::-1]
    depth = int(np.flatnonzero(codes.any(axis=1)).max(initial=-1)) + 1
    if depth > structure.trunc_lvl:
        raise InputError(f"`family` has copulas in tree {depth}, but `Matrix` ends after tree {structure.trunc_lvl}.")
    structure.truncate(depth)
    independent = pv.Bicop()
    pairs = [[independent] * (d - 1 - tree) for tree in range(depth)]
    for tree, edge in np.argwhere(codes).tolist():
        entry = codes[tree, edge].item(), firsts[tree, edge].item(), seconds[tree, edge].item()
        try:
            pairs[tree][edge] = _from_code(*entry)
        except ValueError as error:
            raise InputError(
                f"Row {d - tree}, column {edge + 1}, which is {_edge(structure, tree, edge, None)}, has the family "
                f"{entry[0]:g} with par {entry[1]:g} and par2 {entry[2]:g}: {error}. Correct that entry."
            ) from None
    return pv.Vinecop.from_structure(structure, pair_copulas=pairs)
