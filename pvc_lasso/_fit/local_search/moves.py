"""A move slides one end of an edge along a neighbouring edge of its tree. Then the trees above are repaired.

On each level above, a node stays as it is where the proximity condition still allows it. The others are *broken*, and
leave the level's tree in several components. Candidates for joining those are listed, and Kruskal's algorithm takes
first the ones that restore a broken node's variables, and then those with the most evidence of dependence.

These functions know only the structure. ``nodes`` is a thread's copy of the ``state``, in which a move is tried.
"""

import math
from typing import Annotated, Any

import numba
import numpy as np

from pvc_lasso._fit.local_search.nodes import NODE, Nodes, join, shared_parent
from pvc_lasso._runtime.arrays import Records
from pvc_lasso._runtime.compiled.compiler import IntMatrix, helper

#: At a hub, about so many candidates between unchanged nodes are screened for each broken node.
_HUB_SCREENS = 4

#: A node that could replace a broken one. Its ``priority`` is minus its tier, and the evidence of
#: dependence adds between 0 and 1.
CANDIDATE = np.dtype([("node", NODE), ("priority", "f8"), ("is_screened", "i8")])
Candidates = Annotated[Records, numba.from_dtype(CANDIDATE)[::1]]

#: The rows of ``lists``: a union-find forest of the nodes below, the broken nodes, and for each parent a linked list
#: of the ends of its children. End ``2 i + side`` belongs to node i.
_ROOTS, _BROKEN, _FIRST_END, _NEXT_END = range(LISTS := 4)


@helper
def slide(nodes: Nodes, level: int, index: int, along: int) -> bool:
    """Slide a node's end along another node. False if the proximity condition or the variables' tiers forbid it."""
    node, other = nodes[level, index], nodes[level, along]
    pivot, tier = shared_parent(node, other), node.tier
    first, second = node.parents[0] + node.parents[1] - pivot, other.parents[0] + other.parents[1] - pivot
    if pivot < 0 or shared_parent(nodes[level - 1, first], nodes[level - 1, second]) < 0:
        return False
    join(node, nodes, level - 1, first, second)
    return node.tier == tier


@helper
def _root(lists: IntMatrix, index: int) -> int:
    while lists[_ROOTS, index] != index:
        lists[_ROOTS, index] = lists[_ROOTS, lists[_ROOTS, index]]
        index = lists[_ROOTS, index]
    return index


@helper
def _connects(lists: IntMatrix, node: Any, unite: bool) -> bool:
    """Whether the node's parents lie in different components. With ``unite``, those become one."""
    first, second = _root(lists, node.parents[0]), _root(lists, node.parents[1])
    if unite:
        lists[_ROOTS, first] = second
    return first != second


@helper
def keep_intact(state: Nodes, nodes: Nodes, level: int, lists: IntMatrix) -> int:
    """Give new inputs to the level's nodes that can stay, and list the others. Returns their number."""
    size, broken = nodes.shape[1] - level, 0
    for parent in range(size + 1):
        lists[_ROOTS, parent] = parent
    for index in range(size):
        node = nodes[level, index]
        i, j = node.parents[0], node.parents[1]
        first, second = nodes[level - 1, i], nodes[level - 1, j]
        kept = (first.members == state[level - 1, i].members) & (second.members == state[level - 1, j].members)
        if kept & (shared_parent(first, second) >= 0):
            join(node, nodes, level - 1, i, j)
            _connects(lists, node, True)
        else:
            lists[_BROKEN, broken] = index
            broken += 1
    for parent in range(size + 1 if broken else 0):
        lists[_ROOTS, parent] = _root(lists, parent)
    return broken


@helper
def list_candidates(nodes: Nodes, level: int, lists: IntMatrix, candidates: Candidates) -> int:
    """The pairs on this level that have a parent in common and lie in different components. 0 if they are too many.

    Most children of a hub lie in one component. A majority vote finds it, so that its own pairs are never visited.
    """
    size, count = nodes.shape[1] - level, 0
    for parent in range(size + 1):
        lists[_FIRST_END, parent] = -1
    for end in range(2 * size):
        parent = nodes[level, end >> 1].parents[end & 1]
        lists[_NEXT_END, end], lists[_FIRST_END, parent] = lists[_FIRST_END, parent], end
    for parent in range(size + 1):
        majority, lead, end = -1, 0, lists[_FIRST_END, parent]
        while end >= 0:
            majority = majority if lead else lists[_ROOTS, end >> 1]
            lead += 1 if lists[_ROOTS, end >> 1] == majority else -1
            end = lists[_NEXT_END, end]
        end = lists[_FIRST_END, parent]
        while end >= 0:
            root = lists[_ROOTS, end >> 1]
            other = lists[_FIRST_END, parent] if root != majority else -1
            while other >= 0:
                other_root = lists[_ROOTS, other >> 1]
                if (other_root == majority) | (other_root < root):
                    if count == len(candidates):
                        return 0
                    join(candidates[count].node, nodes, level, end >> 1, other >> 1)
                    count += 1
                other = lists[_NEXT_END, other]
            end = lists[_NEXT_END, end]
    return count


@helper
def _adopt(node: Any, candidate: Any) -> None:
    """The node keeps its copula and its outputs until it is fitted again, which its new inputs ask for."""
    for side in range(2):
        node.parents[side], node.variables[side] = candidate.parents[side], candidate.variables[side]
        node.inputs[side] = candidate.inputs[side]
    node.members, node.tier = candidate.members, candidate.tier


@helper
def restore_broken(nodes: Nodes, level: int, lists: IntMatrix, broken: int, candidates: Candidates) -> int:
    """Give a broken node new parents where a candidate has the same variables. Returns the number still broken."""
    for candidate in candidates:
        for place in range(broken):
            node = nodes[level, lists[_BROKEN, place]]
            if node.members == candidate.node.members and _connects(lists, candidate.node, True):
                _adopt(node, candidate.node)
                broken -= 1
                lists[_BROKEN, place] = lists[_BROKEN, broken]
                break
    return broken


@helper
def rank_candidates(
    state: Nodes, nodes: Nodes, level: int, lists: IntMatrix, broken: int, candidates: Candidates
) -> None:
    """Set the priorities from the tiers, and mark those to screen: all with a new parent, and a few at random."""
    for candidate in candidates:
        node = candidate.node
        i, j = node.parents[0], node.parents[1]
        is_new = nodes[level - 1, i].members != state[level - 1, i].members
        is_new |= nodes[level - 1, j].members != state[level - 1, j].members
        is_drawn = node.members % len(candidates) < _HUB_SCREENS * broken
        is_useful = _connects(lists, node, False)
        candidate.priority = -node.tier if is_useful else -math.inf
        candidate.is_screened = is_useful & (len(candidates) > 1) & (is_new | is_drawn)


@helper
def replace_broken(nodes: Nodes, level: int, lists: IntMatrix, broken: int, candidates: Candidates) -> bool:
    """Make the broken nodes from the candidates of the highest priority. False if that changes the level's tiers."""
    if not len(candidates):
        return False
    tier_change = 0
    while broken:
        best = candidates[0]
        for candidate in candidates:
            best = candidate if candidate.priority > best.priority else best
        best.priority = -math.inf
        if _connects(lists, best.node, True):
            broken -= 1
            node = nodes[level, lists[_BROKEN, broken]]
            tier_change += best.node.tier - node.tier
            _adopt(node, best.node)
    return tier_change == 0
