"""Where the variables of a graph and their names go. A point is a complex number."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.extras import optional

#: Steps of the layout, and the pairs that all steps together may visit, which keeps thousands of variables quick.
_STEPS, _PAIRS_MOST = 200, 2e8
#: The points of a link. It bends a little, or it would often run through a nearer neighbour.
_ALONG, _BEND = np.linspace(0, 1, 11), 0.3
#: The sides of its dot on which a name may stand, the best first.
_SIDES = 1j, -1j, 1, -1, 1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j


def positions(d: int, pairs: Ints) -> Any:
    """Of a forest, in the unit square. Distances on the page follow those along its edges, by stress majorisation.

    It starts from a radial drawing, which has no crossings. networkx's layouts tangle the branches of large trees.
    """
    nx = optional("networkx")
    tree = nx.empty_graph(d)
    tree.add_edges_from(sorted(np.sort(pairs).tolist()))  # the same forest gets the same picture
    if len(hubs := [max(sorted(part), key=tree.degree) for part in nx.connected_components(tree)]) > 1:
        tree.add_edges_from((d, hub) for hub in hubs)  # an unseen variable holds the parts together
    for first, second, edge in tree.edges(data=True):  # a hub needs room for its neighbours
        edge["weight"] = tree.degree[first] ** 0.5 + tree.degree[second] ** 0.5
    if len(tree) == 1:
        return np.array([0.5 + 0.5j])
    wanted = optional("scipy.sparse.csgraph").shortest_path(nx.to_scipy_sparse_array(tree).toarray())
    root = int(wanted.sum(axis=1).argmin())
    turns = np.argsort(list(nx.dfs_preorder_nodes(tree, root))) / len(tree)
    z = wanted[root] * np.exp(2j * np.pi * turns)
    pulls = np.divide(1, wanted, out=np.zeros_like(wanted), where=wanted > 0)
    weights = pulls**2
    for _ in range(min(_STEPS, int(_PAIRS_MOST / wanted.size))):
        pushes = pulls / np.maximum(np.abs(z[:, None] - z), 1e-9)
        z = (z + ((weights - pushes) @ z + pushes.sum(axis=1) * z) / weights.sum(axis=1)) / 2
    z = z[:d] - z[:d].mean()
    z *= np.exp(-0.5j * np.angle(np.sum(z**2)))  # the long side lies across
    x, y = (
        0.5 + (own - (own.max() + own.min()) / 2) / max(np.ptp(own), np.ptp(z.real) / 3) for own in (z.real, z.imag)
    )
    return x + 1j * y


def curves(dots: Any, pairs: Ints) -> Any:
    """The points of each link."""
    start, end = dots[np.sort(pairs)].T[:, :, None]
    return start + (end - start) * (_ALONG + 1j * _BEND * _ALONG * (1 - _ALONG))


def name_places(
    dots: Any, pairs: Ints, radii: Floats, sizes: Any, order: Iterable[int], room: complex
) -> dict[int, complex]:
    """The offset of each name's middle from its dot, in a ``room`` that starts at 0.

    No name covers another, or an earlier name's dot. Names take their places in this ``order``, where they cover the
    least of the dots and of the links between ``pairs``. One without a free place is left out.
    """

    def overlaps(middles: Any, size: complex, others: Any, their_sizes: Any) -> Any:
        apart, reach = middles[:, None] - others, (size + their_sizes) / 2
        return ((np.abs(apart.real) < reach.real) & (np.abs(apart.imag) < reach.imag)).sum(axis=1)

    sides, placed = np.array(_SIDES), dict[int, complex]()
    along = curves(dots, pairs)[:, 1:-1].ravel()
    for own in order:
        size, taken = sizes[own], list(placed)
        offsets = (sides.real * size.real + 1j * sides.imag * size.imag) / 2 + sides / np.abs(sides) * radii[own]
        middles = dots[own] + offsets
        free = overlaps(middles, size, dots[taken] + list(placed.values()), sizes[taken]) == 0
        free &= overlaps(middles, size, dots[taken], radii[taken] * (1 + 1j)) == 0
        free &= overlaps(middles, -size, np.array([room / 2]), room) == 1
        if free.any():
            covered = len(_ALONG) * overlaps(middles, size, np.delete(dots, own), np.delete(radii, own) * (2 + 2j))
            covered += overlaps(middles, size, along, 0)
            placed[own] = offsets[np.where(free, covered, np.inf).argmin()]
    return placed
