"""Conditional variables, worked out when they are needed and kept while there is room. Each thread has its own."""

from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._fit.local_search.nodes import Nodes
from pvc_lasso._pairs.applying import evaluate
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import CODES, INDEPENDENT
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.compiler import IntMatrix, IntVector, Matrix, Pointer, Vector, helper, inline
from pvc_lasso._runtime.compiled.intrinsics import at

#: For each cell: its variable's key, the next cell in its bucket, and the last request that used it.
_KEY, _NEXT, _USED = range(3)
#: The number of the current request, and the cell that is next in line to be given up.
_REQUEST, _HAND = range(2)
_FLOATS_MOST = 4_000_000


class Values(NamedTuple):
    """``data`` are the variables' scores. Cell 0 is never used, so that 0 can stand for none."""

    data: Matrix
    kernels: IntMatrix
    cells: Matrix
    books: IntMatrix
    buckets: IntVector
    clock: IntVector
    stack: IntMatrix
    work: Vector


def make_values(data: Floats, pair_options: PairOptions, depth: int, dependent: int) -> Values:
    """There is room for all that one edge rests on, and if possible for the whole vine."""
    n = data.shape[1]
    count = max(depth * (depth + 1) + 4, min(_FLOATS_MOST // n, 4 * dependent + 256))
    codes = np.array([CODES[name] for name in pair_options.families if name != "indep"])
    kernels = evaluate.kernels_for(codes, codes[:0], False)
    books, buckets = np.zeros((count, 3), np.intp), np.zeros(2 << count.bit_length(), np.intp)
    stack, work = np.empty((depth + 1, 3), np.intp), np.empty(evaluate.RUNS * n)
    return Values(data, kernels, np.empty((count, n)), books, buckets, np.zeros(2, np.intp), stack, work)


@inline
def _find(values: Values, key: int) -> int:
    cell = values.buckets[key & len(values.buckets) - 1]
    while cell and values.books[cell, _KEY] != key:
        cell = values.books[cell, _NEXT]
    values.books[cell, _USED] = values.clock[_REQUEST]
    return int(cell)


@helper
def _claim(values: Values, key: int) -> int:
    """A cell that was not used since the hand last passed it, nor by this request."""
    books, buckets, clock = values.books, values.buckets, values.clock
    while True:
        clock[_HAND] = cell = clock[_HAND] % (len(books) - 1) + 1
        if books[cell, _USED] == 0:
            break
        if books[cell, _USED] != clock[_REQUEST]:
            books[cell, _USED] = 0
    bucket = books[cell, _KEY] & len(buckets) - 1
    before = buckets[bucket]
    if before == cell:
        buckets[bucket] = books[cell, _NEXT]
    while before:
        if books[before, _NEXT] == cell:
            books[before, _NEXT] = books[cell, _NEXT]
        before = books[before, _NEXT] if before != cell else 0
    bucket = key & len(buckets) - 1
    books[cell, _KEY], books[cell, _NEXT], books[cell, _USED] = key, buckets[bucket], clock[_REQUEST]
    buckets[bucket] = cell
    return int(cell)


@helper
def _value(values: Values, vine: tuple[Nodes, Nodes, int], level: int, index: int, variable: int) -> Pointer:
    """A conditioned variable of a node, given the node's others. The stack holds what waits for its inputs."""
    stack, n, waiting = values.stack, values.cells.shape[1], 0
    while True:
        node = vine[1][level, index] if level >= vine[2] else vine[0][level, index]
        side = int(node.variables[1] == variable)
        cell = _find(values, node.outputs[side])
        if not cell and level == 0:
            cell = _claim(values, node.outputs[side])
            for i in range(n):
                values.cells[cell, i] = values.data[variable, i]
        elif not cell:
            if node.pair.family != INDEPENDENT:
                a, b = _find(values, node.inputs[0]), _find(values, node.inputs[1])
                if a and b:
                    cell = _claim(values, node.outputs[side])
                    first, second, out = at(values.cells, a * n), at(values.cells, b * n), at(values.cells, cell * n)
                    evaluate.condition(first, second, node.pair, side, values.kernels, n, at(values.work, 0), out)
                else:
                    stack[waiting, 0], stack[waiting, 1], stack[waiting, 2] = level, index, variable
                    waiting, side = waiting + 1, int(a > 0)
            level, index, variable = level - 1, int(node.parents[side]), int(node.variables[side])
        if cell and not waiting:
            return at(values.cells, cell * n)
        if cell:
            waiting -= 1
            level, index, variable = stack[waiting, 0], stack[waiting, 1], stack[waiting, 2]


@helper
def inputs_of(node: Any, level: int, vine: tuple[Nodes, Nodes, int], values: Values) -> tuple[Pointer, Pointer]:
    """Of a node on this level. ``vine`` is the state, a trial, and the level from which the trial holds."""
    values.clock[_REQUEST] += 1
    first = _value(values, vine, level - 1, int(node.parents[0]), int(node.variables[0]))
    return first, _value(values, vine, level - 1, int(node.parents[1]), int(node.variables[1]))
