"""The moves that a vine allows, and what is known of each."""

import math

import numpy as np

from pvc_lasso._fit.local_search.evaluator import MOVE, NEW, Moves
from pvc_lasso._fit.local_search.nodes import Nodes, combined_key, shared_parent
from pvc_lasso._fit.local_search.scoring import FIT_WORK
from pvc_lasso._runtime.arrays import Records
from pvc_lasso._runtime.compiled.compiler import IntMatrix, Kernel, Matrix, helper
from pvc_lasso._runtime.compiled.intrinsics import clip

#: Of the edges that meet in one node, each may slide along so many.
HUB_PROPOSALS = 8

#: The columns of ``counts``, for one level: a node's children, and the sum of the dependent ones' keys. Then, for each
#: node of the level below, the number of its attractive children, and the best of them in order.
_CHILDREN, _CHILDREN_KEY, _ATTRACTIVE, _BEST = range(4)
#: Those of ``weights``: how much a node attracts the slides of others, and how much it resists its own.
_ATTRACTION, _INERTIA = range(2)
#: Those of the hash ``table``: a context, its place among the known moves plus 1, and whether it has been proposed.
_CONTEXT, _KNOWN, _PROPOSED = range(3)


def proposals(state: Records, known: Records | None = None) -> Records:
    """A slide along an independent edge changes no input, so it is proposed only under a dependent edge."""
    d, known = state.shape[1], np.empty(0, MOVE) if known is None else known
    counts, weights = np.empty((d, _BEST + HUB_PROPOSALS + 1), np.intp), np.empty((d, 2))
    room = 2 * len(known) + 16 * d
    while True:
        table, moves = np.zeros((2 << room.bit_length(), 3), np.intp), np.empty(room, MOVE)
        if (count := _propose(state, known, counts, weights, table, moves)) < room:
            return moves[:count]
        room *= 4


@helper
def _place_of(table: IntMatrix, context: int) -> int:
    place = context & (len(table) - 1)
    while (table[place, _CONTEXT] != context) & (table[place, _CONTEXT] != 0):
        place = (place + 1) & (len(table) - 1)
    table[place, _CONTEXT] = context
    return place


@helper
def _weigh(state: Nodes, level: int, counts: IntMatrix, weights: Matrix) -> None:
    """Most winners slide an edge that carries little along a strong edge that carries many dependent ones.

    Their chance goes with about the fourth root of these gains.
    """
    size = state.shape[1] - level
    for index in range(size + 1):
        counts[index, _CHILDREN] = counts[index, _CHILDREN_KEY] = counts[index, _ATTRACTIVE] = 0
        weights[index, _ATTRACTION] = weights[index, _INERTIA] = 1.0
    for end in range(2 * (size - 1) if level + 1 < len(state) else 0):
        child = state[level + 1, end >> 1]
        index = child.parents[end & 1]
        counts[index, _CHILDREN] += 1
        if child.gain > 0.0:
            counts[index, _CHILDREN_KEY] += child.members
            weights[index, _ATTRACTION] += 1.0
            weights[index, _INERTIA] += child.gain
    for index in range(size):
        node = state[level, index]
        weights[index, _ATTRACTION] *= math.sqrt(math.sqrt(clip(node.gain, 0.0, math.inf) + 1.0))
        for side in range(2 if node.gain > 0.0 else 0):
            parent = node.parents[side]
            place = _BEST + counts[parent, _ATTRACTIVE]
            counts[parent, _ATTRACTIVE] += int(place < _BEST + HUB_PROPOSALS)
            while place > _BEST and weights[counts[parent, place - 1], _ATTRACTION] < weights[index, _ATTRACTION]:
                counts[parent, place] = counts[parent, place - 1]
                place -= 1
            counts[parent, place] = index


@helper
def _can_slide(state: Nodes, level: int, edge: int, along: int) -> bool:
    """The new node joins the two far ends. These must have a parent in common themselves, and keep the tier."""
    own, other = state[level, edge], state[level, along]
    pivot = shared_parent(own, other)
    first = state[level - 1, own.parents[0] + own.parents[1] - pivot]
    second = state[level - 1, other.parents[0] + other.parents[1] - pivot]
    tier = first.tier if first.tier > second.tier else second.tier
    return (edge != along) & (shared_parent(first, second) >= 0) & (tier == own.tier)


@Kernel
def _propose(state: Nodes, known: Moves, counts: IntMatrix, weights: Matrix, table: IntMatrix, moves: Moves) -> int:
    """Returns the number of moves, or all of their room if that ran out."""
    count = 0
    for number in range(len(known)):
        if known[number].stage != NEW:
            table[_place_of(table, known[number].context), _KNOWN] = number + 1
    for level in range(1, len(state)):
        _weigh(state, level, counts, weights)
        size = state.shape[1] - level
        # First the ends of the nodes above, since winners are twice as common where a dependent one joins the two.
        for end in range(-2 * (size - 1) if level + 1 < len(state) else 0, 2 * size):
            node = state[level + 1, ~end >> 1] if end < 0 else state[level, end >> 1]
            parent = node.parents[end & 1]
            for rank in range(int(node.gain > 0.0) if end < 0 else counts[parent, _ATTRACTIVE]):
                edge = parent if end < 0 else end >> 1
                along = node.parents[~end & 1] if end < 0 else counts[parent, _BEST + rank]
                if not _can_slide(state, level, edge, along):
                    continue
                key = combined_key(state[level, edge].members, state[level, along].members)
                place = _place_of(table, combined_key(key, counts[edge, _CHILDREN_KEY]))
                if table[place, _PROPOSED]:
                    continue
                table[place, _PROPOSED], move = 1, moves[count]
                if table[place, _KNOWN]:
                    moves[count] = known[table[place, _KNOWN] - 1]
                else:
                    resistance = math.sqrt(level * math.sqrt(weights[edge, _INERTIA]))
                    move.expected_gain = (2.0 if end < 0 else 1.0) * weights[along, _ATTRACTION] / resistance
                    move.stage, move.cost = NEW, counts[edge, _CHILDREN] * (FIT_WORK // 2)
                move.level, move.edge, move.along = level, edge, along
                move.key, move.context = key, table[place, _CONTEXT]
                count += 1
                if count == len(moves):
                    return count
    return count
