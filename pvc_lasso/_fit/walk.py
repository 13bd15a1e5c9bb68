"""The one loop over a vine's trees. Every fit and every score by edge is the body of this loop."""

from collections.abc import Iterator, Sequence

import numpy as np

from pvc_lasso._lasso.structure import Conditionals
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.pair import EDGE, INDEPENDENT
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Bools, Ints, Records
from pvc_lasso._runtime.workers import Workers


def walk(model: Model, mask: Bools, scores: Scores, workers: Workers, task: str) -> Iterator[tuple[int, Ints, Records]]:
    """Each tree with its columns in the mask, and their edges. The caller writes the results of the dependent ones."""
    for tree, edges, [(_, columns, _)] in walk_side_by_side([(model, mask)], scores, workers, task):
        yield tree, columns, edges


def walk_side_by_side(
    masked: Sequence[tuple[Model, Bools]], scores: Scores, workers: Workers, task: str
) -> Iterator[tuple[int, Records, list[tuple[Model, Ints, Ints]]]]:
    """Each tree with its distinct edges, and for each vine its columns in the mask and their places among the edges."""
    vines = [(model, mask, Conditionals(model.trees)) for model, mask in masked]
    depth = max(len(mask) for _, mask in masked)
    with workers.bar(task, depth) as advance:
        for tree in range(depth):
            vines = [(model, mask, slots) for model, mask, slots in vines if tree < len(mask)]
            columns, keys, second_is_needed, busy = [], [], [], []
            for model, mask, slots in vines:
                slots.enter(tree)
                columns.append(own := np.flatnonzero(mask[tree]))
                keys.append(slots.own[own] << 32 | slots.other[own])
                second_is_needed.append(model.trees.second_is_needed[tree, own])
                busy += [slots.own[tree + 1 :], slots.other[tree + 1 :]]
            edges, places = _distinct_edges(keys, np.concatenate(second_is_needed), np.concatenate(busy), scores)
            yield tree, edges, [(vine[0], own, at) for vine, own, at in zip(vines, columns, places, strict=True)]
            for (model, _, slots), own, at in zip(vines, columns, places, strict=True):
                kept = model.pairs["family"][tree, own] != INDEPENDENT
                slots.update(own[kept], edges["first_out"][at[kept]], edges["second_out"][at[kept]])
            advance()


def _distinct_edges(
    keys: list[Ints], second_is_needed: Bools, busy: Ints, scores: Scores
) -> tuple[Records, list[Ints]]:
    """With free slots for their results. A key holds the slots of both inputs. One vine's edges keep their order."""
    if len(keys) == 1:
        distinct, places, with_second = keys[0], [np.arange(len(keys[0]))], np.flatnonzero(second_is_needed)
    else:
        distinct, inverse = np.unique(np.concatenate(keys), return_inverse=True)
        places = np.split(inverse, np.cumsum([len(own) for own in keys[:-1]]))
        with_second = np.unique(inverse[second_is_needed])
    edges = np.full(len(distinct), -1, EDGE)
    edges["first"], edges["second"] = distinct >> 32, distinct & 0xFFFFFFFF
    slots = scores.allocate(scores.is_discrete(np.append(edges["first"], edges["second"][with_second])), busy)
    edges["first_out"], edges["second_out"][with_second] = slots[: len(edges)], slots[len(edges) :]
    return edges, places
