"""The moves that a vine allows, and what is known of each."""

import numpy as np

from pvc_lasso._base.arrays import Floats, Ints, Records
from pvc_lasso._base.tuning import HUB_OFFERS
from pvc_lasso._improve.moves import MOVE
from pvc_lasso._improve.nodes import mixed

#: ``setting`` is the key of the move and of the nodes above it. It has passed so many ``trials`` at this ``cost``.
#: Its ``promise`` is its gain in the last of them, or before the first a guess at its chance.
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
    above = nodes[(nodes >= 2 * d) & (gains[nodes] > 0)]
    edges, alongs = np.hstack([parents[above].T, parents[above].T[::-1], _neighbours(nodes, parents, gains, turn)])
    lifts = np.pad(np.tile(gains[above], 2), (0, len(edges) - 2 * len(above)))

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
    result["setting"], result["promise"] = settings, _chance(gains[edges], gains[alongs], lifts[kept], edges // d)
    if known is not None and len(known):
        places = np.searchsorted(known["setting"], settings).clip(max=len(known) - 1)
        result["trials"] = np.where(known["setting"][places] == settings, known["trials"][places], 0)
        result["promise"] = np.where(result["trials"], known["promise"][places], result["promise"])
        result["cost"] = np.where(result["trials"], known["cost"][places], 0)
    return result


def _chance(edge: Floats, along: Floats, above: Floats, level: Ints) -> Floats:
    """From the gains. Most winners slide a weak edge along a strong one, under a strong one, in a low tree."""
    return np.asarray(np.sqrt(along + 1) * (above + 10) / (edge + 1) ** 0.3 / level)


def _neighbours(nodes: Ints, parents: Ints, gains: Floats, turn: int) -> Ints:
    """Pairs of a node and a dependent one with a parent in common, shape (2, pairs)."""
    ends, owners = parents[nodes].ravel(), nodes.repeat(2)
    offered = np.flatnonzero(gains[owners] > 0)
    offered = offered[np.argsort(ends[offered], kind="stable")]
    counts = np.bincount(ends[offered], minlength=len(parents))
    starts, taken = counts.cumsum() - counts, np.minimum(counts[ends], HUB_OFFERS)
    takers = np.arange(len(ends)).repeat(taken)
    places = np.arange(len(takers)) + turn * HUB_OFFERS
    pairs = np.array([owners[takers], owners[offered[starts[ends[takers]] + places % counts[ends[takers]]]]])
    return pairs[:, pairs[0] != pairs[1]]
