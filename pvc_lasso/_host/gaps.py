"""The rows that each edge has in the host's fit of a table with gaps."""

from typing import NamedTuple

import numpy as np

from pvc_lasso._input.table import Table
from pvc_lasso._trees.layout import Trees
from pvc_lasso._types import Ints


class Gaps(NamedTuple):
    """The table's rows, and the least and the most rows of each edge, indexed like the trees."""

    total: int
    least: Ints
    most: Ints


def host_rows(trees: Trees, table: Table) -> Gaps | None:
    """None for a table without gaps.

    The host's h-functions spread gaps even through independent edges, so an edge has the rows where
    all of its variables are present. It can have more only after a discrete variable: conditioning
    on one turns a gap into 0, unless the discrete value's step is tiny.
    """
    if not table.has_gaps:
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
    return Gaps(table.rows, *counts)
