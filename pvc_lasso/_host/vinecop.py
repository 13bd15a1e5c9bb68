"""Between our record of a vine and the host's `Vinecop`."""

import json
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._data.columns import Names, describe
from pvc_lasso._data.table import types_of
from pvc_lasso._host import labels
from pvc_lasso._host.memo import recall
from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.pair import CODES, HOSTED, INDEPENDENT
from pvc_lasso._runtime.arrays import Bools, Ints, Records
from pvc_lasso._runtime.errors import InadmissibleError, InputError
from pvc_lasso._simulate.vine import FittedVine

_CODES = {getattr(pv.families, name): code for name, code in CODES.items()}
#: By a family's code. The last is for a hosted pair, whose own object knows its number.
_NPARS = np.array([0, *(family.npars for family in FAMILIES), 0])
#: A pair's variable types. The host does not set them when it is given the pairs of a vine.
_TYPES = [json.dumps([first, second]) for first in "cd" for second in "cd"]


@cache
def _template(family: str, first: str = "c", second: str = "c") -> dict[str, Any]:
    return json.loads(pv.Bicop(getattr(pv.families, family), var_types=[first, second]).to_json())


@cache
def _forms() -> dict[int, tuple[str, int]]:
    """The host's name and the number of parameters, by a family's code."""
    return {code: (_template(family.name)["fam"], family.npars) for code, family in enumerate(FAMILIES, 1)}


def _bicops(pairs: Records, types: list[int]) -> list[pv.Bicop | None]:
    """None for a hosted pair. ``types`` index `_TYPES`."""
    names = ("family", "rotation", "parameters", "loglik", "npars", "nobs")
    forms = _forms()
    return [
        pv.Bicop.from_json(
            f'{{"fam":"{form[0]}","rot":{rotation},"vt":{_TYPES[kind]},"ll":{loglik},"nobs":{nobs},'
            f'"npars":{npars},"par":{{"data":{parameters[: form[1]]},"shape":[{form[1]},1]}}}}'
        )
        if (form := forms.get(code))
        else None
        for kind, code, rotation, parameters, loglik, npars, nobs in zip(
            types, *(pairs[name].tolist() for name in names), strict=True
        )
    ]


def to_vinecop(model: Model, discrete: Bools, nobs: int, subclass: Any = None) -> Any:
    """A `pv.Vinecop`, or a subclass that is made from one.

    The host's JSON form is the only way to give a copula its ``nobs`` and ``loglik()``.
    """
    trees, kinds = model.trees, discrete[model.trees.order]
    independent = [
        pv.Bicop.from_json(json.dumps(_template("indep", first, second) | {"ll": 0.0, "nobs": nobs}))
        for first in "cd"
        for second in "cd"
    ]
    copulas = []
    for tree, regressors in enumerate(trees.regressors):
        types, columns = 2 * kinds + kinds[regressors], np.flatnonzero(model.pairs["family"][tree])
        row = [independent[index] for index in types.tolist()]
        made = _bicops(model.pairs[tree, columns], types[columns].tolist())
        for column, bicop in zip(columns.tolist(), made, strict=True):
            row[column] = model.hosted[tree, column] if bicop is None else bicop
        copulas.append(labels.in_edge_order(row, tree))
    # This checks the structure. With `check=False` here, pyvinecopulib 1.0.1 would also misread its labels.
    vine = pv.Vinecop.from_json(
        f'{{"structure":{labels.to_structure(trees, check=False).to_json()},"pair copulas":{{}},'
        f'"var_types":{json.dumps(types_of(discrete))},"nobs_":{nobs},"threshold":0.0,"loglik":{model.loglik}}}'
    )
    vine = subclass(vine) if subclass else vine
    assign(vine, "pair_copulas", copulas)  # the host parses a whole vine's text half as fast
    return vine


def assign(vine: pv.Vinecop, name: str, value: Any) -> None:
    """By the host's own setter, whatever the vine's class."""
    vars(pv.Vinecop)[name].fset(vine, value)


def from_vinecop(vine: Any) -> FittedVine:
    """The record of any host vine. A `LassoVinecop` keeps it from call to call."""
    check_vine(vine)
    names = getattr(vine, "var_names", None)
    return recall(vine, lambda: FittedVine(_read_pairs(vine), np.array(vine.var_types) == "d", names, _reoriented))


def _reoriented(vine: FittedVine, given: Ints) -> FittedVine:
    if set(vine.model.trees.order[: len(given)]) == set(given):
        return vine
    host = to_vinecop(vine.model, vine.discrete, 0)
    reorient(host, given, vine.names)
    return replace(vine, model=_read_pairs(host))


def reorient(vine: pv.Vinecop, given: Ints, names: Names) -> None:
    """In place, so that these variables are drawn first."""
    try:
        vine.reorient(labels.to_labels(given))
    except RuntimeError:
        raise InadmissibleError(
            f"This vine cannot draw the variables {describe(names, given)} first, as `conditioning_set` asks. "
            "Fit it with just these as its `ordering`."
        ) from None


def _read_pairs(vine: pv.Vinecop) -> Model:
    by_tree = vine.families  # empty for a bare structure
    model = Model(labels.from_structure(vine.structure).truncated(len(by_tree)))
    for tree, (families, rotations) in enumerate(zip(by_tree, vine.rotations, strict=True)):
        codes = np.array([_CODES.get(family, HOSTED) for family in families])
        edges = np.flatnonzero(codes != INDEPENDENT)
        columns, codes = labels.column_of(edges, vine.dim), codes[edges]
        pairs, parameters = model.pairs[tree], np.zeros((len(edges), 3))
        for row, (edge, code) in enumerate(zip(edges.tolist(), codes.tolist(), strict=True)):
            if code == HOSTED:
                model.hosted[tree, int(columns[row])] = vine.get_pair_copula(tree, edge)
            else:
                parameters[row, : FAMILIES[code - 1].npars] = vine.get_parameters(tree, edge)[:, 0]
        pairs["family"][columns], pairs["rotation"][columns] = codes, np.array(rotations)[edges]
        pairs["parameters"][columns], pairs["npars"][columns] = parameters, _NPARS[codes]
    return model


def check_vine(vine: Any) -> None:
    if not isinstance(vine, pv.Vinecop):
        raise InputError(f"`vine` must be a `pv.Vinecop`, such as `fit_vinecop` returns, not {type(vine).__name__}.")
