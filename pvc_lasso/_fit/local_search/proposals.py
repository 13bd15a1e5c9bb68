"""The moves that a vine allows, and what is known of each."""

import numpy as np

from pvc_lasso._fit.local_search.moves import MOVE
from pvc_lasso._fit.local_search.nodes import mixed
from pvc_lasso._fit.local_search.scoring import FIT_WORK
from pvc_lasso._runtime.arrays import Floats, Ints, Records

#: A new move's chance grows with these powers of the dependent edges on the edge that it slides along, and of that
#: edge's gain. It falls with these of the gains on the sliding edge, and of that edge's own.
CHANCE_POWERS = 0.85, 0.22, 0.33, 0.1
#: It falls with this power of its tree's number.
CHANCE_TREE_POWER = 0.7
#: It is so many times as high where a dependent edge joins the two.
CHANCE_LIFT = 1.6
#: Of the edges that meet in one node, each is offered so many at a time to slide along.
HUB_OFFERS = 8
#: ``setting`` is the key of the move and of the nodes above it. It has passed so many ``trials`` at this ``cost``.
#: Its ``promise`` is its gain in the last of them. Before the first, both are guesses.
PROPOSAL = np.dtype([("move", MOVE), ("setting", "i8"), ("trials", "i8"), ("promise", "f8"), ("cost", "i8")])


def proposals(state: Records, turn: int, known: Records | None = None) -> Records:
    """Sorted by setting. Each ``turn`` makes other offers at a hub.

    A slide along an independent edge changes no input, so it is proposed only under a dependent edge.
    """
    d, flat = state.shape[1], state.ravel()
    gains, members, tiers = flat["gain"].clip(0), flat["members"].copy(), flat["tier"].copy()
    nodes = np.flatnonzero(np.arange(d) < d - np.arange(len(state))[:, None])[d:]
    parents = flat["parents"].astype(np.intp)
    parents[nodes] += (nodes // d - 1)[:, None] * d
    higher = nodes[nodes >= 2 * d]
    above = higher[gains[higher] > 0]
    pulls, holds = _pulls_and_holds(gains, parents[above], gains[above])
    neighbours = _neighbours(nodes, parents, pulls * (gains > 0), turn)
    edges, alongs = np.hstack([parents[above].T, parents[above].T[::-1], neighbours])
    lifts = np.where(np.arange(len(edges)) < 2 * len(above), CHANCE_LIFT, 1.0)

    # The new node joins the two far ends, which must be neighbours themselves and keep the tier.
    own, other = parents[edges], parents[alongs]
    first = np.where((own[:, 0] == other[:, 0]) | (own[:, 0] == other[:, 1]), own[:, 1], own[:, 0])
    second = other[:, 0] + other[:, 1] - (own[:, 0] + own[:, 1] - first)
    (a, b), (c, e) = parents[first].T, parents[second].T
    valid = ((a == c) | (a == e) | (b == c) | (b == e)) & (np.maximum(tiers[first], tiers[second]) == tiers[edges])
    edges, alongs, lifts = edges[valid], alongs[valid], lifts[valid]

    children = np.zeros(len(flat), np.intp)
    np.add.at(children, parents[above].ravel(), members[above].repeat(2))
    keys = mixed(members[edges], members[alongs])
    settings, kept = np.unique(mixed(keys, children[edges]), return_index=True)
    result = np.zeros(len(kept), PROPOSAL)
    moves, edges, alongs = result["move"], edges[kept], alongs[kept]
    moves["level"], moves["edge"], moves["along"], moves["key"] = edges // d, edges % d, alongs % d, keys[kept]
    result["setting"] = settings
    result["promise"] = lifts[kept] * pulls[alongs] / holds[edges] / (edges // d) ** CHANCE_TREE_POWER
    result["cost"] = np.bincount(parents[higher].ravel(), minlength=len(flat))[edges] * FIT_WORK // 2
    if known is not None and len(known):
        places = np.searchsorted(known["setting"], settings).clip(max=len(known) - 1)
        result["trials"] = np.where(known["setting"][places] == settings, known["trials"][places], 0)
        result["promise"] = np.where(result["trials"], known["promise"][places], result["promise"])
        result["cost"] = np.where(result["trials"], known["cost"][places], result["cost"])
    return result


def _pulls_and_holds(gains: Floats, bearers: Ints, loads: Floats) -> tuple[Floats, Floats]:
    """For each node, how it raises a move's chance when slid along, and lowers it when it is the one to slide.

    Most winners slide an edge that bears little along one that bears many dependent edges. Those have these ``loads``.
    """
    count, load = (np.bincount(bearers.ravel(), weights, len(gains)) for weights in (None, loads.repeat(2)))
    by_count, by_gain, against_load, against_gain = CHANCE_POWERS
    pulls = (count + 1) ** by_count * (gains + 5) ** by_gain
    return pulls, (load + 5) ** against_load * (gains + 5) ** against_gain


def _neighbours(nodes: Ints, parents: Ints, pulls: Floats, turn: int) -> Ints:
    """Pairs of a node and one with a pull and a parent in common, shape (2, pairs).

    At a hub, half of the offers are those that pull most, and the others go round.
    """
    ends, owners = parents[nodes].ravel(), nodes.repeat(2)
    offered = np.flatnonzero(pulls[owners] > 0)
    offered = offered[np.lexsort((-pulls[owners[offered]], ends[offered]))]
    counts = np.bincount(ends[offered], minlength=len(parents))
    starts, taken = counts.cumsum() - counts, np.minimum(counts[ends], HUB_OFFERS)
    takers = np.arange(len(ends)).repeat(taken)
    numbers, choices = np.arange(len(takers)), counts[ends[takers]]
    ranks = numbers - (taken.cumsum() - taken)[takers]
    places = np.where(
        (2 * ranks < HUB_OFFERS) | (choices <= HUB_OFFERS), ranks, (numbers + turn * HUB_OFFERS) % choices
    )
    pairs = np.array([owners[takers], owners[offered[starts[ends[takers]] + places]]])
    return pairs[:, pairs[0] != pairs[1]]
