"""Fit the vine of a raw table."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pvc_lasso._data.columns import Named, Names
from pvc_lasso._data.table import read_table
from pvc_lasso._fit.likelihood import score_edges
from pvc_lasso._frames import fidelity
from pvc_lasso._frames.coding import Coding
from pvc_lasso._frames.encoding import Encoded, EncodingOptions, encode
from pvc_lasso._frames.reading import Raw
from pvc_lasso._host.vinecop import from_vinecop, to_vinecop
from pvc_lasso._pairs.families import FAMILIES
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.limits import U_MARGIN
from pvc_lasso._runtime.workers import Workers

#: Nested splits are cut on five scenarios for each row, but between these many. A level's drawn share is then off by
#: less than the data's own is.
_SCENARIOS = 10_000, 100_000


def fit_encoded(raw: Raw, options: EncodingOptions, fit: Callable[..., Any], workers: Workers) -> tuple[Any, Coding]:
    """``fit`` takes rows on the copula scale, and their ``var_types``, to a vine."""
    encoded = encode(raw, options, workers)
    layout = [row.clip(U_MARGIN, 1 - U_MARGIN) for row in (*encoded.high, *encoded.low[encoded.discrete])]
    vine = fit(Named(layout, _variable_names(encoded.coding, options.names)), var_types=_types(encoded.discrete))
    _cut_splits(vine, encoded, raw.values.shape[1], workers)
    weights = np.ones(raw.values.shape[1]) if options.weights is None else options.weights
    fidelity.warn_of_misfits(vine, encoded.coding, raw, weights, options.names, workers)
    return _for_real_rows(vine, encoded, raw.values, options.weights, workers), encoded.coding


def _types(discrete: Any) -> list[str]:
    return ["d" if flag else "c" for flag in discrete]


def _variable_names(coding: Coding, names: Names) -> Names:
    if not names:
        return None
    every = [*names, *(f"(spare {variable + 1})" for variable in range(len(names), coding.variables))]
    for group in coding.groups:
        for number, variable in enumerate(group.variables, 1):
            every[variable] = (
                every[variable] if variable < len(names) else f"{names[group.columns[0]]} (split {number})"
            )
    return tuple(every)


def _cut_splits(vine: Any, encoded: Encoded, rows: int, workers: Workers) -> None:
    """So that the vine draws each level's share."""
    u = None
    if encoded.coding.is_nested:
        u = vine.sample(int(np.clip(5 * rows, *_SCENARIOS)), True, seeds=[1], num_threads=workers.threads).T
    for group, shares in zip(encoded.coding.groups, encoded.shares, strict=True):
        group.cut(shares, u)


def _for_real_rows(vine: Any, encoded: Encoded, table: Floats, weights: Floats | None, workers: Workers) -> Any:
    """A vine that was fitted to completed rows, with the types and the log-likelihood of the real ones."""
    coding = encoded.coding
    if (encoded.discrete == coding.discrete).all() and not any(column["gaps_corrected"] for column in coding.columns):
        return vine
    model, types = from_vinecop(vine), _types(coding.discrete)
    rows = read_table(coding.layout(table), weights, types, fitting=False)
    for code in np.unique(model.pairs["family"][model.pairs["family"] > 0]).tolist():
        model.pairs["npars"][model.pairs["family"] == code] = FAMILIES[code - 1].npars
    score_edges(model, rows, workers)
    typed = to_vinecop(model, types, rows.rows, type(vine))
    typed._var_names, typed._cross_validation = vine.var_names, vine.cross_validation
    return typed
