"""A move slides one end of an edge along a neighbouring edge of its tree. Then the trees above are repaired.

A node keeps its variables where the proximity condition allows. What falls apart is joined by the best evidence.
"""

import math
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from pvc_lasso._fit.local_search.nodes import NODE, Nodes, join, mixed, shared
from pvc_lasso._fit.local_search.scoring import WORK, Scorer, examine, fit_node
from pvc_lasso._runtime.arrays import Records
from pvc_lasso._runtime.compiled.compiler import IntMatrix, Vector, helper, inline

#: For each node that a move breaks, about so many pairs of unchanged nodes are screened.
REPAIR_SCREENS = 4
#: ``edge`` and ``along`` are nodes of a level, and ``key`` says which variables they had. A try looks at most
#: ``reach`` levels up. It sets the ``gain`` so far, the ``top`` level that it changed, and whether it is ``whole``.
#: ``work`` comes as a limit, and leaves as what was done.
MOVE = np.dtype(
    [(name, "i8") for name in ("level", "edge", "along", "key", "reach", "work", "noted", "top", "whole")]
    + [("gain", "f8")]
)
Moves = Annotated[Records, numba.from_dtype(MOVE)[::1]]

#: The rows of ``lists``: a union-find forest of the nodes below, the nodes that fell apart, linked lists of each
#: node's children, and the two ends of each candidate for a new node.
_ROOTS, _BROKEN, _HEADS, _LINKS, _FIRSTS, _SECONDS = range(_LISTS := 6)
_CANDIDATES_MOST = 16384
#: Repairing this many nodes is about as much work as one screen.
_NODES_A_SCREEN = 200


class Bench(NamedTuple):
    """Where one thread tries moves. The ``trial`` holds the levels that a move changes."""

    scorer: Scorer
    trial: Nodes
    spare: Nodes
    lists: IntMatrix
    merits: Vector


def make_bench(scorer: Scorer, shape: tuple[int, ...]) -> Bench:
    room = max(2 * shape[1], _CANDIDATES_MOST)
    lists = np.empty((_LISTS, room), np.intp)
    return Bench(scorer, np.empty(shape, NODE), np.zeros((1, 1), NODE), lists, np.empty(room))


@inline
def key_of(edge: Any, along: Any) -> int:
    return mixed(edge.members, along.members)


@helper
def _slide(node: Any, nodes: Nodes, level: int, edge: int, along: int) -> bool:
    """Make the node that the edge would become, if it can."""
    first, second = nodes[level, edge], nodes[level, along]
    pivot = shared(first, second)
    if pivot < 0:
        return False
    i, j = int(first.parents[int(first.parents[0] == pivot)]), int(second.parents[int(second.parents[0] == pivot)])
    if shared(nodes[level - 1, i], nodes[level - 1, j]) < 0:
        return False
    join(node, nodes, level - 1, i, j)
    return bool(node.tier == first.tier)


@inline
def _root(lists: IntMatrix, node: int) -> int:
    while lists[_ROOTS, node] != node:
        lists[_ROOTS, node] = lists[_ROOTS, lists[_ROOTS, node]]
        node = lists[_ROOTS, node]
    return node


@helper
def _unite(lists: IntMatrix, i: int, j: int) -> bool:
    i, j = _root(lists, i), _root(lists, j)
    lists[_ROOTS, i] = j
    return i != j


@helper
def _candidates(nodes: Nodes, level: int, lists: IntMatrix) -> int:
    """List the pairs on this level that have a parent in common and are not yet connected. -1 is too many."""
    size, count = nodes.shape[1] - level, 0
    for parent in range(size + 1):
        lists[_HEADS, parent] = -1
    for end in range(2 * size):
        parent = nodes[level, end >> 1].parents[end & 1]
        lists[_LINKS, end], lists[_HEADS, parent] = lists[_HEADS, parent], end
        lists[_ROOTS, end >> 1] = _root(lists, end >> 1)
    for parent in range(size + 1):
        main, lead, end = -1, 0, lists[_HEADS, parent]
        while end >= 0:  # a vote for the largest part, whose own pairs need no look
            main = main if lead else lists[_ROOTS, end >> 1]
            lead, end = lead + (1 if lists[_ROOTS, end >> 1] == main else -1), lists[_LINKS, end]
        end = lists[_HEADS, parent]
        while end >= 0:
            root = lists[_ROOTS, end >> 1]
            other = lists[_HEADS, parent] if root != main else -1
            while other >= 0:
                if lists[_ROOTS, other >> 1] == main or lists[_ROOTS, other >> 1] < root:
                    if count == lists.shape[1]:
                        return -1
                    lists[_FIRSTS, count], lists[_SECONDS, count], count = end >> 1, other >> 1, count + 1
                other = lists[_LINKS, other]
            end = lists[_LINKS, end]
    return count


@inline
def _is_kept(vine: tuple[Nodes, Nodes, int], level: int, index: int) -> bool:
    return bool(vine[0][level, index].members == vine[1][level, index].members)


@helper
def _rejoin(level: int, broken: int, vine: tuple[Nodes, Nodes, int], bench: Bench) -> bool:
    """Give each node that fell apart new parents, so that the level is a tree with the same tiers."""
    state, trial, lists, merits, spare = vine[0], bench.trial, bench.lists, bench.merits, bench.spare[0, 0]
    count, tiers = _candidates(trial, level - 1, lists), 0
    if count < 0:
        return False
    for k in range(count):
        join(spare, trial, level - 1, lists[_FIRSTS, k], lists[_SECONDS, k])
        for place in range(broken):
            index = lists[_BROKEN, place]
            if state[level, index].members == spare.members and _unite(lists, lists[_FIRSTS, k], lists[_SECONDS, k]):
                join(trial[level, index], trial, level - 1, lists[_FIRSTS, k], lists[_SECONDS, k])
                broken -= 1
                lists[_BROKEN, place] = lists[_BROKEN, broken]
                break
    for k in range(count):
        i, j, merits[k] = lists[_FIRSTS, k], lists[_SECONDS, k], -math.inf
        if _root(lists, i) != _root(lists, j):
            join(spare, trial, level - 1, i, j)
            # At a hub, only the pairs with a new node are screened, and a few others at random.
            kept = _is_kept(vine, level - 1, i) and _is_kept(vine, level - 1, j)
            screened = count > 1 and (not kept or spare.members % count < REPAIR_SCREENS * broken)
            evidence = examine(spare, level, vine, bench.scorer, False).evidence if screened else 0.0
            merits[k] = -spare.tier - 1.0 / (2.0 + evidence)
    while broken:
        best = 0
        for k in range(count):
            best = k if merits[k] > merits[best] else best
        merits[best] = -math.inf
        if _unite(lists, lists[_FIRSTS, best], lists[_SECONDS, best]):
            broken -= 1
            node = trial[level, lists[_BROKEN, broken]]
            tiers -= node.tier
            join(node, trial, level - 1, lists[_FIRSTS, best], lists[_SECONDS, best])
            tiers += node.tier
    return tiers == 0


@helper
def _repair(level: int, vine: tuple[Nodes, Nodes, int], bench: Bench) -> bool:
    """Build a level of the trial on the one below. Its copulas are still the state's."""
    state, trial, lists, size, broken = vine[0], bench.trial, bench.lists, vine[0].shape[1] - level, 0
    for index in range(size + 1):
        lists[_ROOTS, index] = index
    for index in range(size):
        trial[level, index] = state[level, index]
        i, j = int(state[level, index].parents[0]), int(state[level, index].parents[1])
        kept = _is_kept(vine, level - 1, i) and _is_kept(vine, level - 1, j)
        if kept and shared(trial[level - 1, i], trial[level - 1, j]) >= 0:
            join(trial[level, index], trial, level - 1, i, j)
            _unite(lists, i, j)
        else:
            lists[_BROKEN, broken], broken = index, broken + 1
    return broken == 0 or _rejoin(level, broken, vine, bench)


@helper
def attempt(move: Any, state: Nodes, bench: Bench, work_most: int) -> None:
    """Build the move's trial. The gain is -inf if there is none."""
    (levels, d), trial, scorer, start = state.shape, bench.trial, bench.scorer, move.level
    vine, total, move.gain, move.whole = (state, trial, start), 0.0, -math.inf, 1
    if move.key != key_of(state[start, move.edge], state[start, move.along]):
        return
    for index in range(d - start):
        trial[start, index] = state[start, index]
    if not _slide(trial[start, move.edge], state, start, move.edge, move.along):
        return
    for level in range(start, levels):
        if level > start + move.reach or scorer.tally[WORK] > work_most:
            move.whole = 0
            break
        scorer.tally[WORK] += 1 + d // _NODES_A_SCREEN
        if level > start and not _repair(level, vine, bench):
            return
        changed, move.top = False, level
        for index in range(d - level):
            node, old = trial[level, index], state[level, index]
            if node.inputs[0] != old.inputs[0] or node.inputs[1] != old.inputs[1]:
                fit_node(node, level, vine, scorer)
                total, changed = total + node.gain - old.gain, True
            changed |= node.members != old.members
        if not changed:
            break
    move.gain = total
