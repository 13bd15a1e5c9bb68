"""An order of drawing that has the given variables as early as the vine allows.

A vine can be drawn in many orders. A variable can come last if its dependent edges form one chain, on whose results
no other edge builds. Taking it off leaves the vine of the others, and so on. Independent edges are no obstacle.
"""

import heapq
from typing import NamedTuple

import numpy as np

from pvc_lasso._pairs.model import Model
from pvc_lasso._runtime.arrays import Bools, Ints
from pvc_lasso._simulate.program import number_edges


class Order(NamedTuple):
    """The ``variables`` in their order. The first ``core`` of them are the given ones and all that these depend on.

    The edges follow that order, each variable's from its first tree up. ``numbers`` are as in `number_edges`, with
    the variable that ``owns`` the edge first; ``exchanged`` says where that is the model's second.
    """

    variables: Ints
    core: int
    trees: Ints
    columns: Ints
    numbers: Ints
    owners: Ints
    exchanged: Bools


def drawing_order(model: Model, given: Bools) -> Order:
    numbers, (trees, columns), d = number_edges(model)[0], np.nonzero(model.dependent), model.trees.dim
    ends = model.trees.order[np.column_stack([columns, model.trees.regressors[trees, columns]])]
    variables = _peeled(numbers, ends, given, np.argsort(model.trees.order))[::-1]
    places = np.argsort(variables)
    exchanged, later = places[ends[:, 1]] > places[ends[:, 0]], places[ends].max(axis=1)
    numbers, edges = np.where(exchanged[:, None], numbers[:, [1, 0, 3, 2]], numbers), np.argsort(later, kind="stable")
    core = d - int(np.argmax(given[variables][::-1])) if given.any() else 0
    owners = variables[later]
    return Order(variables, core, trees[edges], columns[edges], numbers[edges], owners[edges], exchanged[edges])


def _peeled(numbers: Ints, ends: Ints, given: Bools, positions: Ints) -> Ints:
    """Last to first. Free variables go before given ones, and otherwise the vine's own order holds."""
    d, sides = len(given), np.argsort(ends.ravel(), kind="stable")
    edges_of = [part.tolist() for part in np.split(sides // 2, np.searchsorted(ends.ravel()[sides], range(1, d)))]
    readers = np.bincount(numbers[:, :2].ravel(), minlength=d + 2 * len(numbers))
    # What holds a variable back: each further reader of one of its own conditionals, and each
    # edge of its own whose other result is still read.
    subject, partner = np.append(np.arange(d), ends), np.append(np.full(d, d), ends[:, ::-1])
    held = np.bincount(subject, np.maximum(readers - 1, 0), d + 1) + np.bincount(partner, readers > 0, d + 1)
    holds, counts, subjects, partners = (array.astype(int).tolist() for array in (held, readers, subject, partner))
    keys = list(zip(given.tolist(), (-positions).tolist(), range(d), strict=True))
    ready, inputs, peeled = sorted(keys[v] for v in range(d) if not holds[v]), numbers[:, :2].tolist(), list[int]()
    gone = [False] * len(numbers)
    while ready:
        peeled.append(variable := heapq.heappop(ready)[2])
        for edge in edges_of[variable]:
            for number in () if gone[edge] else inputs[edge]:
                counts[number] -= 1
                freed = subjects[number] if counts[number] else partners[number]
                holds[freed] -= 1
                if not holds[freed] and freed != d:
                    heapq.heappush(ready, keys[freed])
            gone[edge] = True
    return np.array(peeled, np.intp)


def steps_built_on(model: Model) -> Bools:
    """The variables whose own value, and not just its interval, a later variable's edges need."""
    numbers, columns = number_edges(model)[0], np.nonzero(model.dependent)[1]
    owners = np.append(np.arange(model.trees.dim), model.trees.order[columns].repeat(2))
    return np.isin(np.arange(model.trees.dim), owners[numbers[:, 1]])
