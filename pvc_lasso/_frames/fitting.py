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
from pvc_lasso._runtime.errors import warn
from pvc_lasso._runtime.limits import U_MARGIN
from pvc_lasso._runtime.workers import Workers

#: Nested splits are cut on between these many scenarios: a few for each row, as far as the third number of floats goes.
_SCENARIOS = 10_000, 100_000, 30_000_000


def fit_encoded(raw: Raw, options: EncodingOptions, fit: Callable[..., Any], workers: Workers) -> tuple[Any, Coding]:
    """``fit`` takes rows on the copula scale, and their ``var_types``, to a vine."""
    encoded = encode(raw, options, workers)
    layout = [row.clip(U_MARGIN, 1 - U_MARGIN) for row in (*encoded.high, *encoded.low[encoded.stepped])]
    vine = fit(Named(layout, _variable_names(encoded.coding, options.names)), var_types=_types(encoded.stepped))
    return _settled(vine, encoded, raw.values, options.weights, options.names, workers), encoded.coding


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


def _settled(vine: Any, encoded: Encoded, table: Any, weights: Any, names: Names, workers: Workers) -> Any:
    """Cut the splits so that the vine draws each level's share, and let the vine speak of the real rows and types."""
    coding, n, u = encoded.coding, table.shape[1], None
    if coding.is_nested:
        count = int(np.clip(min(5 * n, _SCENARIOS[2] // coding.variables), *_SCENARIOS[:2]))
        u = vine.sample(count, True, seeds=[1], num_threads=workers.threads).T
    for group, shares in zip(coding.groups, encoded.shares, strict=True):
        group.cut(shares, u)
    if u is not None:
        for message in fidelity.level_warnings(encoded, table, np.ones(n) if weights is None else weights, u, names):
            warn(message)
    if (encoded.stepped == coding.discrete).all() and not any(column["gaps_corrected"] for column in coding.columns):
        return vine
    model, types = from_vinecop(vine), _types(coding.discrete)
    rows = read_table(coding.layout(table), weights, types, fitting=False)
    for code in np.unique(model.pairs["family"][model.pairs["family"] > 0]).tolist():
        model.pairs["npars"][model.pairs["family"] == code] = FAMILIES[code - 1].npars
    score_edges(model, rows, workers)
    typed = to_vinecop(model, types, rows.rows, type(vine))
    typed._var_names, typed._cross_validation = vine.var_names, vine.cross_validation
    return typed
