"""What comes before and after the fit of a raw table's vine."""

import numpy as np

from pvc_lasso._data.columns import Named, Names
from pvc_lasso._data.table import Table, read_table, types_of
from pvc_lasso._frames import fidelity
from pvc_lasso._frames.encoding import Encoded, EncodingOptions
from pvc_lasso._frames.reading import Raw
from pvc_lasso._frames.variables import Coding
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.limits import U_MARGIN
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.vine import FittedVine

#: Nested splits are cut on five scenarios for each row, but between these many. A level's drawn share is then off by
#: less than the data's own is.
_SCENARIOS = 10_000, 100_000


def rows_to_fit(encoded: Encoded, names: Names) -> Named:
    """On the copula scale, in the host's layout."""
    layout = [row.clip(U_MARGIN, 1 - U_MARGIN) for row in (*encoded.high, *encoded.low[encoded.discrete])]
    return Named(layout, _variable_names(encoded.coding, names))


def finish(vine: FittedVine, encoded: Encoded, raw: Raw, options: EncodingOptions, workers: Workers) -> None:
    """Cut the categories' splits so that the vine draws each level's share, and warn of what it cannot hold."""
    coding, n = encoded.coding, raw.values.shape[1]
    u = vine.sample(int(np.clip(5 * n, *_SCENARIOS)), True, [1], workers) if coding.is_nested else None
    for group, shares in zip(coding.groups, encoded.shares, strict=True):
        group.cut(shares, u)
    weights = np.ones(n) if options.weights is None else options.weights
    fidelity.warn_of_misfits(vine, coding, raw, weights, options.names, workers)


def real_rows(encoded: Encoded, raw: Raw, weights: Floats | None) -> Table | None:
    """The rows as they were seen, if the vine was fitted to completed ones."""
    coding = encoded.coding
    if (encoded.discrete == coding.discrete).all() and not any(column["gaps_corrected"] for column in coding.columns):
        return None
    return read_table(coding.layout(raw.values), weights, types_of(coding.discrete), fitting=False)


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
