"""A vine without an ordering: on level 0 the variables, and on level t the edges of tree t, which join nodes below.

Sets of variables and conditional variables are known by 64-bit keys, so that equal ones are recognised at once.
"""

from typing import Annotated, Any

import numba
import numpy as np

from pvc_lasso._lasso.structure import Trees
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.pair import INDEPENDENT, PAIR
from pvc_lasso._runtime.arrays import Ints, Records
from pvc_lasso._runtime.compiled.compiler import IntMatrix, IntVector, Kernel, helper, inline
from pvc_lasso._runtime.compiled.intrinsics import at, to_bits

#: Each of a node's two conditioned ``variables``, the lower first, comes from the parent on its side. ``members`` is
#: the key of all its variables, and ``tier`` the highest among them. ``gain`` is the log-likelihood less its penalty.
NODE = np.dtype(
    [(name, "i8", 2) for name in ("parents", "variables", "inputs", "outputs")]
    + [("members", "i8"), ("tier", "i8"), ("gain", "f8"), ("pair", PAIR)]
)
#: Shape (levels, d). Level t has d - t nodes.
Nodes = Annotated[Records, numba.from_dtype(NODE)[:, ::1]]


@inline
def combined_key(key: Any, other: Any) -> Any:
    """A key for two others, in this order. They may be arrays."""
    key = key * 0x5851F42D4C957F2D ^ other
    key = (key ^ key >> 29 & 0x7FFFFFFFF) * 0x2545F4914F6CDD1D
    return key ^ key >> 32 & 0xFFFFFFFF


@inline
def shared_parent(first: Any, second: Any) -> int:
    """The parent that two nodes have in common, or -1. The proximity condition lets them be joined if there is one."""
    a, b = second.parents[0], second.parents[1]
    if first.parents[0] == a or first.parents[0] == b:
        return int(first.parents[0])
    return int(first.parents[1]) if first.parents[1] == a or first.parents[1] == b else -1


@helper
def join(node: Any, nodes: Nodes, level: int, i: int, j: int) -> None:
    """Make a node of two on this level. Its copula is left as it is."""
    common = shared_parent(nodes[level, i], nodes[level, j])
    i_side, j_side = int(nodes[level, i].parents[0] == common), int(nodes[level, j].parents[0] == common)
    if nodes[level, i].variables[i_side] > nodes[level, j].variables[j_side]:
        i, j, i_side, j_side = j, i, j_side, i_side
    first, second = nodes[level, i], nodes[level, j]
    node.parents[0], node.variables[0], node.inputs[0] = i, first.variables[i_side], first.outputs[i_side]
    node.parents[1], node.variables[1], node.inputs[1] = j, second.variables[j_side], second.outputs[j_side]
    node.members = first.members ^ combined_key(1, int(node.variables[1]) + 1)
    node.tier = first.tier if first.tier > second.tier else second.tier


@helper
def name_outputs(node: Any) -> None:
    """An independent edge hands its inputs on."""
    pair, parameters = node.pair, at(node.pair.parameters, 0)
    key = combined_key(combined_key(node.inputs[0], node.inputs[1]), pair.family + 16 * pair.rotation)
    key = combined_key(combined_key(key, to_bits(parameters[0])), to_bits(parameters[1]))
    for side in range(2):
        node.outputs[side] = node.inputs[side] if pair.family == INDEPENDENT else combined_key(key, side)


def to_nodes(model: Model, tiers: Ints) -> Records:
    """The gains are left at 0."""
    trees, d = model.trees, model.trees.dim
    nodes = np.zeros((trees.depth + 1, d), NODE)
    # All variables have one parent in common, and another of their own.
    nodes["parents"][0, :, 1], nodes["variables"][0] = -2 - np.arange(d), trees.order[:, None]
    nodes["tier"][0] = tiers[trees.order]
    for tree in range(trees.depth):
        nodes["pair"][tree + 1, : d - tree - 1] = model.pairs[tree, tree + 1 :]
    _link(nodes, trees.partners)
    return nodes


@Kernel
def _link(nodes: Nodes, partners: IntMatrix) -> None:
    levels, d = nodes.shape
    for index in range(d):
        node = nodes[0, index]
        node.members = node.outputs[0] = node.outputs[1] = combined_key(1, int(node.variables[0]) + 1)
    for level in range(1, levels):
        for index in range(d - level):
            node = nodes[level, index]
            join(node, nodes, level - 1, index + 1, partners[level - 1, index + level] - level + 1)
            if node.parents[0] != index + 1 and node.pair.rotation % 180:
                node.pair.rotation = 360 - node.pair.rotation
            name_outputs(node)


def to_model(nodes: Records, order: Ints) -> Model:
    """With an ordering that is as near to this one as the vine allows.

    A variable can be the last if no level conditions it twice. Then it is in one node of each level, and in no other.
    """
    depth, d = len(nodes) - 1, len(order)
    positions = np.argsort(order)
    levels, places = np.nonzero(np.arange(d) < d - np.arange(1, depth + 1)[:, None])
    variables = positions[nodes["variables"][1:]]
    counts, sums = np.zeros((2, d, depth), np.intp)  # of the nodes that condition each variable, and of their places
    np.add.at(counts, (variables[levels, places], levels[:, None]), 1)
    np.add.at(sums, (variables[levels, places], levels[:, None]), places[:, None])
    peeled, columns, others = np.empty(d, np.intp), np.zeros((depth, d), np.intp), np.zeros((depth, d), np.intp)
    _peel(counts, sums, (counts > 1).sum(axis=1), variables[..., 0] + variables[..., 1], peeled, columns, others)
    trees = np.arange(depth)
    exists = trees[:, None] < np.arange(d)
    model = Model(Trees(order[peeled], np.where(exists, np.argsort(peeled)[others], -1)))
    model.pairs[exists] = nodes["pair"][trees[:, None] + 1, columns][exists]
    rotations = model.pairs["rotation"]
    exchanged = (order[others] < order[peeled]) & (rotations % 180 > 0)
    rotations[exchanged] = 360 - rotations[exchanged]
    return model


@Kernel
def _peel(
    counts: IntMatrix,
    sums: IntMatrix,
    twice: IntVector,
    ends: IntMatrix,
    peeled: IntVector,
    columns: IntMatrix,
    others: IntMatrix,
) -> None:
    """For each column from the last: its variable, and in each tree its node and that node's other variable."""
    d, depth = counts.shape
    for column in range(d - 1, -1, -1):
        last = d - 1
        while last > 0 and twice[last]:
            last -= 1
        for tree in range(column if column < depth else depth):
            columns[tree, column] = place = sums[last, tree]
            others[tree, column] = other = ends[tree, place] - last
            counts[other, tree] -= 1
            sums[other, tree] -= place
            twice[other] -= int(counts[other, tree] == 1)
        peeled[column], twice[last] = last, 1
