"""Rows that are copies of others. They may differ in their missing values, and in a tenth of their values."""

import numpy as np

from pvc_lasso._data.table import Table
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.limits import TOO_FEW_ROWS

#: Agreement is no chance if this few rows or pairs would show it with independent columns.
_CHANCE = 0.01
#: The share of their common columns in which copies agree.
_AGREEMENT = 0.9
#: Rows are sorted by each of so many columns, and compared with their neighbours ...
_ORDERS = 8
#: ... in at most so many columns.
_COLUMNS_MOST = 64
#: A column tells rows apart if it has so many values.
_VALUES_LEAST = 20
#: Where none does, a row that occurs more often than this is a common pattern and no copy.
_COPIES_MOST = 10


def originals(table: Table) -> Ints:
    """For each row, the first of which it is a copy, or itself."""
    columns = np.arange(0, table.dim, -(-table.dim // _COLUMNS_MOST))
    u, rarities, fine = table.u[columns], np.zeros((len(columns), table.rows)), ~table.discrete[columns]
    for place, row in enumerate(u):
        _, levels, counts = np.unique(row, return_inverse=True, return_counts=True)
        rarities[place] = -np.log(counts[levels] / table.rows)
        fine[place] &= len(counts) >= _VALUES_LEAST
    groups = _by_rare_values(u, rarities * fine[:, None]) if fine.sum() > 1 else np.arange(table.rows)
    if groups.max() == table.rows - 1:
        groups = _by_patterns(table.u, rarities.sum(axis=0))
    _, firsts, groups = np.unique(groups, return_index=True, return_inverse=True)
    return firsts[groups]


def repetition(table: Table, firsts: Ints) -> float:
    """How often a row occurs, in the mean."""
    return float(np.clip(table.rows / len(np.unique(firsts)), 1, max(table.effective_rows / TOO_FEW_ROWS, 1)))


def _by_rare_values(u: Floats, rarities: Floats) -> Ints:
    """Each row's group. ``rarities`` are minus the logarithms of the values' shares.

    Copies become neighbours when the rows are sorted by a column with rare values. So only neighbours are compared.
    """
    n, pairs, keys = u.shape[1], [], _keys(u)
    beyond_chance = np.log(n * n / 2 / _CHANCE)
    for values in u[np.argsort(-rarities.mean(axis=1), kind="stable")[:_ORDERS]]:
        order = np.lexsort((keys, values))
        neighbours = np.array([order[:-1], order[1:]])
        first, second = neighbours = neighbours[:, values[order[:-1]] == values[order[1:]]]
        agree, common = u[:, first] == u[:, second], np.isfinite(u[:, first] + u[:, second])
        is_rare = (agree * rarities[:, first]).sum(axis=0) > beyond_chance
        is_close = agree.sum(axis=0) >= _AGREEMENT * common.sum(axis=0)
        pairs.append(neighbours[:, is_rare & is_close])
    links = np.hstack(pairs)
    if not links.size:
        return np.arange(n)
    from scipy import sparse  # most tables have no copies, and need not wait for this import

    graph = sparse.coo_array((np.ones(links.shape[1]), tuple(links)), (n, n))
    return np.asarray(sparse.csgraph.connected_components(graph, directed=False)[1], np.intp)


def _by_patterns(u: Floats, rarities: Floats) -> Ints:
    """On few levels, dependence makes some patterns frequent.

    So equal rows are copies only if many rare patterns recur, or if all recur more evenly than chance allows.
    """
    n = u.shape[1]
    _, firsts, groups, counts = np.unique(_keys(u), return_index=True, return_inverse=True, return_counts=True)
    few = (counts[groups] > 1) & (counts[groups] <= _COPIES_MOST)
    copies = few & (rarities > np.log(n / _CHANCE))
    if len(counts) >= _VALUES_LEAST and counts.var() < (counts.mean() - 1) / 2:
        copies = few
    return np.where(copies & (copies.mean() > 1 / 3), firsts[groups], np.arange(n))


def _keys(u: Floats) -> Ints:
    """One for each row, which is equal for equal rows."""
    bits = np.nan_to_num(u, nan=-1.0).view(np.int64)
    return np.asarray((np.random.default_rng(0).integers(2**62, size=len(u)) | 1) @ (bits ^ bits >> 29))
