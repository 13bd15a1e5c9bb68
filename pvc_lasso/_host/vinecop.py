"""Between our fitted pairs and the host's `Vinecop`."""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any

import pyvinecopulib as pv

from pvc_lasso._errors import InputError
from pvc_lasso._host import layout
from pvc_lasso._pairs.rules import Pair
from pvc_lasso._trees.layout import Trees


@cache
def _template(family: str, first: str, second: str) -> str:
    return str(pv.Bicop(getattr(pv.families, family), var_types=[first, second]).to_json())


@cache
def _family_name(family: str) -> str:
    return str(json.loads(_template(family, "c", "c"))["fam"])


@cache
def _independent(first: str, second: str) -> str:
    return json.dumps(json.loads(_template("indep", first, second)) | {"ll": 0.0})


def _pair_json(pair: Pair) -> str:
    if pair.json:
        return pair.json
    parameters = f'{{"data":{list(pair.parameters)},"shape":[{len(pair.parameters)},1]}}'
    return (
        f'{{"fam":"{_family_name(pair.family)}","rot":{pair.rotation},"par":{parameters},"vt":["c","c"],'
        f'"ll":{pair.loglik},"nobs":{pair.nobs},"npars":{pair.npars}}}'
    )


def to_vinecop(trees: Trees, pairs: dict[tuple[int, int], Pair], var_types: Sequence[str], nobs: int) -> pv.Vinecop:
    """Goes through the host's JSON form, the only way to give a model its ``nobs`` and ``loglik()``."""
    d, types = trees.dim, [var_types[variable] for variable in trees.order]
    tree_texts = []
    for tree, regressors in enumerate(trees.regressors.tolist()):
        edge_texts = []
        for edge in range(d - 1 - tree):
            column = layout.column_of(edge, d)
            pair = pairs.get((tree, column))
            text = _pair_json(pair) if pair else _independent(types[column], types[regressors[column]])
            edge_texts.append(f'"pc{edge}":{text}')
        tree_texts.append(f'"tree{tree}":{{{",".join(edge_texts)}}}')
    loglik = float(sum(pair.loglik for pair in pairs.values()))
    # Not `check=False`: pyvinecopulib 1.0.1 then misreads the labels of the structure.
    return pv.Vinecop.from_json(
        f'{{"structure":{layout.to_structure(trees).to_json()},"pair copulas":{{{",".join(tree_texts)}}},'
        f'"var_types":{json.dumps(list(var_types))},"nobs_":{nobs},"threshold":0.0,"loglik":{loglik}}}'
    )


def dependent_pairs(vine: Any) -> tuple[Trees, dict[tuple[int, int], pv.Bicop]]:
    """The trees of a host vine, and its copulas other than independence by (tree, position)."""
    check_vine(vine)
    copulas = {
        (tree, layout.column_of(edge, vine.dim)): vine.get_pair_copula(tree, edge)
        for tree, families in enumerate(vine.families)
        for edge, family in enumerate(families)
        if family != pv.families.indep
    }
    return layout.from_structure(vine.structure), copulas


def check_vine(vine: Any) -> None:
    if not isinstance(vine, pv.Vinecop):
        raise InputError(f"`vine` must be a `pv.Vinecop`, such as `fit_vinecop` returns, not {type(vine).__name__}.")
