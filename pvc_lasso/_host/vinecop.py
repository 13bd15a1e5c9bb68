"""Between our `Model` and the host's `Vinecop`."""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._host import labels
from pvc_lasso._host.memo import recall
from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.pair import CODES, HOSTED, INDEPENDENT
from pvc_lasso._runtime.arrays import Floats, Records
from pvc_lasso._runtime.errors import InputError
from pvc_lasso._runtime.memory import check_room

_CODES = {getattr(pv.families, name): code for name, code in CODES.items()}
#: A pair's variable types. The host does not set them when it is given the pairs of a vine.
_TYPES = [json.dumps([first, second]) for first in "cd" for second in "cd"]


@cache
def _template(family: str, first: str = "c", second: str = "c") -> dict[str, Any]:
    return json.loads(pv.Bicop(getattr(pv.families, family), var_types=[first, second]).to_json())


def _bicops(pairs: Records, types: list[int]) -> list[pv.Bicop | None]:
    """None for a hosted pair. ``types`` index `_TYPES`."""
    names = ("family", "rotation", "parameters", "loglik", "npars", "nobs")
    forms = {code: (_template(family.name)["fam"], family.npars) for code, family in enumerate(FAMILIES, 1)}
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


def to_vinecop(model: Model, var_types: Sequence[str], nobs: int, subclass: Any = None) -> Any:
    """A `pv.Vinecop`, or a subclass that is made from one.

    The host's JSON form is the only way to give a copula its ``nobs`` and ``loglik()``.
    """
    trees, kinds = model.trees, np.array(list(var_types))[model.trees.order] == "d"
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
        f'"var_types":{json.dumps(list(var_types))},"nobs_":{nobs},"threshold":0.0,"loglik":{model.loglik}}}'
    )
    vine = subclass(vine) if subclass else vine
    assign(vine, "pair_copulas", copulas)  # the host parses a whole vine's text half as fast
    return vine


def assign(vine: pv.Vinecop, name: str, value: Any) -> None:
    """By the host's own setter, whatever the vine's class."""
    vars(pv.Vinecop)[name].fset(vine, value)


def from_vinecop(vine: Any, *, continuous: bool = False) -> Model:
    """The trees and copulas of any host vine, as the caller's own. ``continuous`` ignores the variables' types."""
    check_vine(vine)
    known = recall(vine, "pairs", lambda: _read_pairs(vine))
    model = Model(known.trees)
    model.pairs = known.pairs.copy()
    for tree, column in np.argwhere(model.pairs["family"] == HOSTED).tolist():
        model.hosted[tree, column] = bicop = vine.get_pair_copula(tree, int(labels.column_of(column, vine.dim)))
        if continuous:
            bicop.var_types = ["c", "c"]
    return model


def _read_pairs(vine: pv.Vinecop) -> Model:
    """Without the host's objects for the hosted pairs."""
    by_tree = vine.families  # empty for a bare structure
    model = Model(labels.from_structure(vine.structure).truncated(len(by_tree)))
    for tree, (families, rotations) in enumerate(zip(by_tree, vine.rotations, strict=True)):
        codes = np.array([_CODES.get(family, HOSTED) for family in families])
        edges = np.flatnonzero(codes != INDEPENDENT)
        columns, codes = labels.column_of(edges, vine.dim), codes[edges]
        pairs, parameters = model.pairs[tree], np.zeros((len(edges), 3))
        for row, (edge, code) in enumerate(zip(edges.tolist(), codes.tolist(), strict=True)):
            if code != HOSTED:
                parameters[row, : FAMILIES[code - 1].npars] = vine.get_parameters(tree, edge)[:, 0]
        pairs["family"][columns], pairs["rotation"][columns] = codes, np.array(rotations)[edges]
        pairs["parameters"][columns] = parameters
    return model


def uniforms(n: int, d: int, qrng: bool, seeds: Any) -> Floats:
    """The host's random numbers behind n scenarios, shape (d, n). Without seeds NumPy's do, which come sooner."""
    remedy = "Work in batches, each with its own `seeds`, or use `LassoVinecop.sample_dask`."
    check_room(n, d, remedy, copies=2 if qrng else 1)
    if seeds is None and not qrng:
        return np.random.default_rng().random((d, n))
    try:
        return pv.utils.sample_uniform(n, d, bool(qrng), [] if seeds is None else np.ravel(seeds).tolist()).T
    except TypeError:
        raise InputError(f"`seeds` must be a list of whole numbers below 2³¹, such as [1], not {seeds!r}.") from None


def check_vine(vine: Any) -> None:
    if not isinstance(vine, pv.Vinecop):
        raise InputError(f"`vine` must be a `pv.Vinecop`, such as `fit_vinecop` returns, not {type(vine).__name__}.")
