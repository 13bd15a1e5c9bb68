"""What the host's fit of a table will show to the mask: each edge's rows, and whether data repeats."""

from typing import NamedTuple

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._lasso.structure import Trees
from pvc_lasso._runtime.arrays import Ints
from pvc_lasso._runtime.limits import TOO_FEW_ROWS


class EdgeRows(NamedTuple):
    """The table's rows that hold any value, and the least and the most rows of each edge, indexed like the trees."""

    total: int
    least: Ints
    most: Ints


def host_rows(trees: Trees, table: Table) -> EdgeRows | None:
    """None for a table without missing values.

    The host's h-functions spread missing values even through independent edges, so an edge has the rows where
    all of its variables are present. It can have more only after a discrete variable: conditioning
    on one turns a missing value into 0, unless the discrete value's step is tiny.
    """
    if not table.has_missing:
        return None
    discrete = np.array(table.var_types)[trees.order] == "d"
    counts = []
    for fills in (np.zeros(trees.dim, bool), discrete):
        own = other = np.packbits(table.present[trees.order], axis=1)
        rows = np.zeros(trees.regressors.shape, np.intp)
        for tree, partners in enumerate(trees.partners):
            other = np.where(trees.sides[tree, :, None], other[partners], own[partners])
            both = own & other
            rows[tree] = np.bitwise_count(both).sum(axis=1) * trees.exists[tree]
            own, other = np.where(fills[trees.regressors[tree], None], other, both), np.where(fills[:, None], own, both)
        counts.append(rows)
    return EdgeRows(int(table.present.any(axis=0).sum()), *counts)


def first_call_repeats(trees: Trees, table: Table) -> bool:
    """Whether a later edge can show the same data as the first, because one of its columns has a twin."""
    for column in range(trees.dim - 1 if trees.depth else 0, 0, -1):
        pair = trees.order[[column, trees.regressors[0, column]]]
        rows = table.present[pair].all(axis=0)
        if rows.sum() > TOO_FEW_ROWS:
            others = np.delete(table.u, pair, axis=0)[:, rows]
            return any(bool((np.abs(others - shown) < 1e-9).all(axis=1).any()) for shown in table.u[pair][:, rows])
    return False
