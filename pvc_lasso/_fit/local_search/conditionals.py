"""Conditional variables, computed when they are first needed and kept while there is room. Each thread has its own."""

from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from pvc_lasso._fit.local_search.nodes import Nodes
from pvc_lasso._pairs.applying import evaluate
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import CODES, INDEPENDENT
from pvc_lasso._runtime.arrays import Floats, Records
from pvc_lasso._runtime.compiled.compiler import IntMatrix, Matrix, Pointer, Vector, helper
from pvc_lasso._runtime.compiled.intrinsics import at, call, scratch

#: An entry of the hash table: a variable's key, or 0, and its row in ``values``.
_ENTRY = np.dtype([("key", "i8"), ("row", "i8")])
#: The floats that a thread keeps, beside those that a single edge may need.
_KEPT_FLOATS = 4_000_000


class Cache(NamedTuple):
    """``data`` are the variables' scores. ``table`` is a hash table with linear probing.

    Its last entry is apart, and has the number of rows in use. When they run out, the whole cache is emptied.
    """

    data: Matrix
    weights: Vector
    values: Matrix
    table: Annotated[Records, numba.from_dtype(_ENTRY)[::1]]
    apply_address: int
    kernels: IntMatrix
    work: Vector


def make_cache(data: Floats, weights: Floats, pair_options: PairOptions, depth: int) -> Cache:
    n = len(weights)
    # An edge of the last tree rests on a vine of depth + 1 variables, whose edges have two results each.
    rows = (depth + 2) ** 2 + _KEPT_FLOATS // max(n, 1000)
    table = np.zeros((2 << rows.bit_length()) + 1, _ENTRY)
    codes = np.array([CODES[name] for name in pair_options.families if name != "indep"])
    kernels = evaluate.kernels_for(codes, codes[:0], False)
    work = np.empty(evaluate.RUNS * n)
    return Cache(data, weights, np.empty((rows, n)), table, evaluate.apply_pair.address, kernels, work)


@helper
def _row(table: Records, key: int, claim: bool) -> int:
    """The row of a variable. If it has none, that is -1, or with ``claim`` a new one."""
    mask = len(table) - 2
    place = key & mask
    while (table[place].key != key) & (table[place].key != 0):
        place = (place + 1) & mask
    entry, used = table[place], table[mask + 1]
    if claim & (entry.key == 0):
        entry.key, entry.row, used.row = key, used.row, used.row + 1
    return entry.row if entry.key else -1


@helper
def apply_node(node: Any, a: Pointer, b: Pointer, cache: Cache) -> float:
    """Keep the two results of a dependent node with these inputs, and return its log-likelihood."""
    n = len(cache.weights)
    first = at(cache.values, n * _row(cache.table, node.outputs[0], True))
    second = at(cache.values, n * _row(cache.table, node.outputs[1], True))
    weights, work, loglik = at(cache.weights, 0), at(cache.work, 0), scratch()
    call(cache.apply_address, (a, b, weights, n, node.pair, cache.kernels, work, first, second, loglik))
    return loglik[0]


@helper
def inputs_of(node: Any, level: int, nodes: Nodes, cache: Cache) -> tuple[Pointer, Pointer]:
    """Of a node on this level, with room left for its results.

    Each pass walks down from the node to one whose inputs are there, or to a variable, and adds its results.
    """
    table, n = cache.table, len(cache.weights)
    current, height = node, level
    while True:
        if table[len(table) - 1].row + 2 > len(cache.values):
            for entry in table:
                entry.key = entry.row = 0
        if height == 0:
            out, scores = at(cache.values, n * _row(table, current.outputs[0], True)), cache.data[current.variables[0]]
            for i in range(n):
                out[i] = scores[i]
            current, height = node, level
            continue

        first, second = _row(table, current.inputs[0], False), _row(table, current.inputs[1], False)
        if (first >= 0) & (second >= 0):
            a, b = at(cache.values, first * n), at(cache.values, second * n)
            if height == level:
                return a, b
            apply_node(current, a, b, cache)
            current, height = node, level
            continue

        variable = current.variables[int(first >= 0)]
        while True:  # past independent nodes, which hand the variable on
            height -= 1
            current = nodes[height, current.parents[int(current.variables[1] == variable)]]
            if (height == 0) | (current.pair.family != INDEPENDENT):
                break
