"""Whole-column search: each new column is the best path through the nodes of the vine so far.

A column is a chain of nodes that grows by one variable a tree, and every node has two parents.
The likelihood ratio of a step is ``n log`` of the fall in the new variable's residual variance.
So the best column under the proximity condition is a longest path, found a layer at a time.

What is tracked for a node is the new variable's covariance with the standardised residuals of
the node's two conditioned variables. These obey the same recursion as Gaussian h-functions.
"""

import math
from typing import Annotated

import numba
import numpy as np
from numpy.typing import NDArray

from pvc_lasso._lasso.structure import Path, Trees
from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.compiled.compiler import (
    Cube,
    IntMatrix,
    IntVector,
    Kernel,
    Matrix,
    Pointer,
    Vector,
    helper,
    inline,
)
from pvc_lasso._runtime.compiled.elementary import log
from pvc_lasso._runtime.compiled.intrinsics import at, clip
from pvc_lasso._runtime.pool import checkpoint

#: A step that does not pay still counts this share of its likelihood ratio. That steers the
#: column towards edges which the real fit may yet keep.
UNPAID_SHARE = 0.1
#: Gains fall by this share a tree.
_TREE_DISCOUNT = 0.02
#: Added to the diagonal, so that dependent columns leave a positive residual variance.
_RIDGE = 1e-10
#: Nodes that one call of the kernel scores, which takes a tenth of a second.
_NODES_A_CALL = 40_000_000
#: Loops over nodes run to a multiple of this. The nodes past the end are scored but never read.
_LANES = 8

#: For each layer, runs of one float a node. Two describe the edge that forms the node: ρ and 1 / sqrt(1 - ρ²).
#: The others describe the new variable: its two covariances, its variance given the node, and by
#: how much the path through the node's partner is better than that through the node's own column.
_RHO, _SCALE, _OWN, _OTHER, _VARIANCE, _VIA_PARTNER = range(_RUNS := 6)
#: Runs that are needed only for the layer below: the log of that variance and the best path's value.
#: And what the nodes take from their partners there: these two, the variance, and a covariance.
_LOG_VARIANCE, _VALUE, _BESIDE_LOG_VARIANCE, _BESIDE_VALUE, _BESIDE_VARIANCE, _BESIDE = range(_ROLLING_RUNS := 6)

#: For each layer and node, twice the partner plus the side.
_Links = Annotated[NDArray[np.uint32], numba.uint32[:, ::1]]


def tree_weights(depth: int) -> Floats:
    """Every tree blurs the inputs of the next, by misfit and by noise. So dependence is worth most in the first."""
    return np.exp(-_TREE_DISCOUNT * np.arange(depth))


def search_trees(corr: Floats, order: Ints, depth: int, n: float, penalty: float, anchors: Ints | None = None) -> Path:
    """Build ``depth`` trees for one ordering. Λ is each edge's absolute partial correlation.

    A column maximises the sum over its edges of about ``max(-n log(1 - ρ²) - penalty, 0)``.
    ``anchors`` fixes the first tree: the position of each column's first regressor.
    """
    d, trees = len(order), np.arange(depth)
    rows = np.maximum(n - trees, 1.0) * tree_weights(depth)
    nodes, rolling = np.zeros((depth + 1, _RUNS, d + _LANES)), np.ones((_ROLLING_RUNS, d + _LANES))
    links, regressors = np.zeros((depth + 1, d), np.uint32), np.full((depth + 1, d), -1)
    anchors = np.full(d, -1) if anchors is None else anchors
    step = max(_NODES_A_CALL // max(d * depth, 1), 1)
    for start in range(1, d if depth else 0, step):
        checkpoint()
        _add_columns(
            corr, order, anchors, rows, penalty, start, min(start + step, d), nodes, rolling, links, regressors
        )
    return Path(Trees(order, regressors[1:]), np.abs(nodes[1:, _RHO, :d]), np.zeros((depth, d), bool))


@inline
def _gain(ratio: float, penalty: float) -> float:
    return clip(ratio - penalty * (1.0 - UNPAID_SHARE), UNPAID_SHARE * ratio, math.inf)


@helper
def _score_layer(
    layer: Pointer, below: Pointer, rolling: Pointer, run: int, count: int, rows: float, penalty: float
) -> None:
    """The pointers stand at the layer's first node, and ``run`` is the distance between their runs."""
    count = (count + _LANES - 1) & -_LANES
    for i in range(count):
        a, b, rho, scale = below[_OWN * run + i], rolling[_BESIDE * run + i], layer[i], layer[_SCALE * run + i]
        own = clip((a - rho * b) * scale, -1.0, 1.0)
        layer[_OWN * run + i], layer[_OTHER * run + i] = own, clip((b - rho * a) * scale, -1.0, 1.0)
        layer[_VARIANCE * run + i] = clip(rolling[_BESIDE_VARIANCE * run + i] - own * own, _RIDGE, 1.0)
    for i in range(count):
        after = log(layer[_VARIANCE * run + i])
        straight = rolling[_VALUE * run + i] + _gain(rows * (rolling[_LOG_VARIANCE * run + i] - after), penalty)
        across = rolling[_BESIDE_VALUE * run + i] + _gain(
            rows * (rolling[_BESIDE_LOG_VARIANCE * run + i] - after), penalty
        )
        layer[_VIA_PARTNER * run + i] = across - straight
        rolling[_LOG_VARIANCE * run + i] = after
        rolling[_VALUE * run + i] = across if across > straight else straight


@helper
def _score_variables(first: Pointer, rolling: Pointer, run: int, count: int, rows: float, penalty: float) -> None:
    """The first layer, whose nodes are single variables. Their correlations with the new one are in place."""
    for node in range(count):
        rho = first[_OWN * run + node]
        first[_VARIANCE * run + node] = variance = clip(1.0 - rho * rho, _RIDGE, 1.0)
        rolling[_LOG_VARIANCE * run + node] = log_variance = log(variance)
        rolling[_VALUE * run + node] = _gain(-rows * log_variance, penalty)


@inline
def _fetch_from_partner(link: int, node: int, below: Pointer, rolling: Pointer, run: int) -> None:
    """Line up a node's second parent beside it, so that the loops of `_score_layer` need no look-ups."""
    partner, side = link >> 1, link & 1
    rolling[_BESIDE * run + node] = below[(_OWN + side) * run + partner]
    rolling[_BESIDE_VARIANCE * run + node] = below[_VARIANCE * run + partner]
    rolling[_BESIDE_LOG_VARIANCE * run + node] = rolling[_LOG_VARIANCE * run + partner]
    rolling[_BESIDE_VALUE * run + node] = rolling[_VALUE * run + partner]


@helper
def _trace_back(column: int, layers: int, values: Pointer, nodes: Cube, links: _Links, regressors: IntMatrix) -> None:
    """Follow the best path down from the last layer, whose paths have these ``values``, and make it this column."""
    node = layers - 1
    for rival in range(layers, column):
        node = rival if values[rival] > values[node] else node
    for layer in range(layers - 1, -1, -1):
        side = 1 if layer > 0 and not nodes[layer, _VIA_PARTNER, node] > 0.0 else 0
        parent = node if side else int(np.intp(links[layer, node])) >> 1
        variance_before = nodes[layer - 1, _VARIANCE, parent] if layer > 0 else 1.0
        rho = clip(nodes[layer, _OWN + side, node] / math.sqrt(variance_before), _RIDGE - 1.0, 1.0 - _RIDGE)
        nodes[layer + 1, _RHO, column] = rho
        nodes[layer + 1, _SCALE, column] = 1.0 / math.sqrt(1.0 - rho * rho)
        links[layer + 1, column] = 2 * node + side
        regressors[layer + 1, column] = regressors[layer, node] if side else node
        node = parent


@Kernel
def _add_columns(
    corr: Matrix,
    order: IntVector,
    anchors: IntVector,
    rows: Vector,
    penalty: float,
    start: int,
    stop: int,
    nodes: Cube,
    rolling_runs: Matrix,
    links: _Links,
    regressors: IntMatrix,
) -> None:
    """For each column, score the best path to every node, layer by layer, and keep the best of all."""
    run, rolling, first = nodes.shape[2], at(rolling_runs, 0), at(nodes, 0)
    for column in range(start, stop):
        for node in range(column):
            first[_OWN * run + node] = corr[order[column], order[node]] * (1.0 - _RIDGE)
        _score_variables(first, rolling, run, column, rows[0], penalty)
        if anchors[column] >= 0:  # more than any column can gain otherwise
            rolling[_VALUE * run + anchors[column]] -= 2.0 * rows[0] * math.log(_RIDGE)

        layers = column if column < len(rows) else len(rows)
        for layer in range(1, layers):
            below, layer_links = at(nodes, (layer - 1) * _RUNS * run), links[layer]
            for node in range(layer, column):
                _fetch_from_partner(int(np.intp(layer_links[np.uintp(node)])), node, below, rolling, run)
            here = at(below, _RUNS * run + layer)
            _score_layer(here, at(below, layer), at(rolling, layer), run, column - layer, rows[layer], penalty)
        _trace_back(column, layers, at(rolling, _VALUE * run), nodes, links, regressors)
