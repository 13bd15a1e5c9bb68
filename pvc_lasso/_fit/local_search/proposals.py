"""The moves that a vine allows, and what is known of each. Nodes are numbered through all levels here."""

import numpy as np

from pvc_lasso._fit.local_search.evaluator import MOVE
from pvc_lasso._fit.local_search.nodes import combined_key
from pvc_lasso._fit.local_search.scoring import FIT_WORK
from pvc_lasso._runtime.arrays import Bools, Floats, Ints, Records

#: Of the edges that meet in one node, each may slide along so many.
_HUB_PROPOSALS = 8
#: A new move's chance to win goes with about this power of the gains around it.
_GAIN_POWER = 0.25

#: The stages of a proposal.
NEW, PREVIEWED, FINISHED = range(3)
#: ``context`` is a key of the move and of the dependent nodes on top of it. While that stays, so does what is known.
#: ``expected_gain`` and ``cost`` are those of the last trial. Before the first they are guesses, good only for ranking.
PROPOSAL = np.dtype([("move", MOVE), ("context", "i8"), ("stage", "i8"), ("expected_gain", "f8"), ("cost", "i8")])


def proposals(state: Records, known: Records | None = None) -> Records:
    """Sorted by context.

    A slide along an independent edge changes no input, so it is proposed only under a dependent edge.
    """
    d, flat = state.shape[1], state.ravel()
    gains, members = flat["gain"].clip(0), flat["members"].copy()
    nodes = np.flatnonzero(np.arange(d) < d - np.arange(len(state))[:, None])[d:]
    parents = flat["parents"].copy()
    parents[nodes] += (nodes // d - 1)[:, None] * d
    children = nodes[nodes >= 2 * d]
    dependent = children[gains[children] > 0]
    first, second = parents[dependent].T

    def sum_over_dependent_children(values: Floats) -> Floats:
        return np.bincount(parents[dependent].ravel(), values.repeat(2), len(flat)).astype(float)

    # Most winners slide an edge that carries little along a strong edge that carries many dependent ones, in a low
    # tree. They are twice as common where a dependent edge joins the two.
    attraction = (sum_over_dependent_children(np.ones(len(dependent))) + 1) * (gains + 1) ** _GAIN_POWER
    inertia = (sum_over_dependent_children(gains[dependent]) + 1) ** _GAIN_POWER
    edges, alongs = _neighbours(nodes, parents, attraction * (gains > 0))
    edges, alongs = np.concatenate([first, second, edges]), np.concatenate([second, first, alongs])
    chances = attraction[alongs] / inertia[edges] / np.sqrt(edges // d)
    chances[: 2 * len(dependent)] *= 2
    allowed = _can_slide(edges, alongs, parents, flat["tier"])
    edges, alongs, chances = edges[allowed], alongs[allowed], chances[allowed]

    children_keys = np.zeros(len(flat), np.intp)
    np.add.at(children_keys, parents[dependent].ravel(), members[dependent].repeat(2))
    keys = combined_key(members[edges], members[alongs])
    contexts, distinct = np.unique(combined_key(keys, children_keys[edges]), return_index=True)
    edges, alongs = edges[distinct], alongs[distinct]

    result = np.zeros(len(distinct), PROPOSAL)
    moves = result["move"]
    moves["level"], moves["edge"], moves["along"], moves["key"] = edges // d, edges % d, alongs % d, keys[distinct]
    result["context"] = contexts
    result["expected_gain"] = chances[distinct]
    result["cost"] = np.bincount(parents[children].ravel(), minlength=len(flat))[edges] * FIT_WORK // 2
    if known is not None and len(known):
        places = np.searchsorted(known["context"], contexts).clip(max=len(known) - 1)
        tried = (known["context"][places] == contexts) & (known["stage"][places] != NEW)
        for name in ("stage", "expected_gain", "cost"):
            result[name][tried] = known[name][places[tried]]
    return result


def _can_slide(edges: Ints, alongs: Ints, parents: Ints, tiers: Ints) -> Bools:
    """The new node joins the two far ends. These must have a parent in common themselves, and keep the tier."""
    own, other = parents[edges], parents[alongs]
    pivots = np.where((own[:, 0] == other[:, 0]) | (own[:, 0] == other[:, 1]), own[:, 0], own[:, 1])
    first, second = own[:, 0] + own[:, 1] - pivots, other[:, 0] + other[:, 1] - pivots
    (a, b), (c, e) = parents[first].T, parents[second].T
    adjacent = (a == c) | (a == e) | (b == c) | (b == e)
    return adjacent & (np.maximum(tiers[first], tiers[second]) == tiers[edges])


def _neighbours(nodes: Ints, parents: Ints, attraction: Floats) -> tuple[Ints, Ints]:
    """Pairs of a node and of one with an attraction above 0 that have a parent in common. At a hub, the best."""
    end_parents, end_nodes = parents[nodes].ravel(), nodes.repeat(2)
    attractive = np.flatnonzero(attraction[end_nodes] > 0)
    attractive = attractive[np.lexsort((-attraction[end_nodes[attractive]], end_parents[attractive]))]
    counts = np.bincount(end_parents[attractive], minlength=len(parents))
    starts = counts.cumsum() - counts  # of each parent's run in `attractive`

    wanted = np.minimum(counts[end_parents], _HUB_PROPOSALS)
    ends = np.arange(len(end_parents)).repeat(wanted)
    ranks = np.arange(len(ends)) - (wanted.cumsum() - wanted)[ends]
    edges, alongs = end_nodes[ends], end_nodes[attractive[starts[end_parents[ends]] + ranks]]
    return edges[edges != alongs], alongs[edges != alongs]
