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


class DrawingOrder(NamedTuple):
    """The ``variables`` in their order. The first ``core`` of them are the given ones and all that these depend on.

    The other fields have an entry for each dependent edge. An edge's *owner* is the later of its two variables, and
    the edges follow their owners' order, from the first tree up. ``numbers`` are those of an edge's inputs and
    results, as in `number_edges`, with the owner's first. ``exchanged`` says where the model has the owner second.
    """

    variables: Ints
    core: int
    trees: Ints
    columns: Ints
    numbers: Ints
    owners: Ints
    exchanged: Bools

    @property
    def ranks(self) -> Ints:
        """Each variable's place in the order."""
        return np.argsort(self.variables)


def drawing_order(model: Model, given: Bools | Ints) -> DrawingOrder:
    """Where ``given`` has numbers, the variables with the larger ones come earlier."""
    numbers, _ = number_edges(model)
    trees, columns = np.nonzero(model.dependent)
    conditioned = model.trees.order[np.column_stack([columns, model.trees.regressors[trees, columns]])]
    variables = _last_to_first(numbers, conditioned, given, np.argsort(model.trees.order))[::-1]
    ranks = np.argsort(variables)
    core = int(ranks[given > 0].max()) + 1 if given.any() else 0

    exchanged = ranks[conditioned[:, 1]] > ranks[conditioned[:, 0]]
    owners = np.where(exchanged, conditioned[:, 1], conditioned[:, 0])
    numbers = np.where(exchanged[:, None], numbers[:, [1, 0, 3, 2]], numbers)
    edges = np.argsort(ranks[owners], kind="stable")
    return DrawingOrder(variables, core, trees[edges], columns[edges], numbers[edges], owners[edges], exchanged[edges])


def _last_to_first(numbers: Ints, conditioned: Ints, given: Bools | Ints, positions: Ints) -> Ints:
    """Take the variables off one by one: free ones before given ones, and otherwise in the vine's own order."""
    d = len(given)
    edges_of: list[list[int]] = [[] for _ in range(d)]
    for edge, pair in enumerate(conditioned.tolist()):
        for variable in pair:
            edges_of[variable].append(edge)

    # Each number stands for a conditional F(subject | partner, ...). A plain variable has the dummy partner d.
    subject = np.append(np.arange(d), conditioned)
    partner = np.append(np.full(d, d), conditioned[:, ::-1])
    readers = np.bincount(numbers[:, :2].ravel(), minlength=len(subject))
    # A variable is blocked by each further edge that reads one of its own conditionals,
    # and by each conditional that is still read and has it as the partner.
    blocked = np.bincount(subject, np.maximum(readers - 1, 0), d + 1) + np.bincount(partner, readers > 0, d + 1)

    # The loop is far faster on lists.
    obstacles, readers_left = blocked.astype(int).tolist(), readers.tolist()
    subjects, partners, inputs = subject.tolist(), partner.tolist(), numbers[:, :2].tolist()
    priorities = list(zip(given.tolist(), (-positions).tolist(), range(d), strict=True))
    ready = sorted(priorities[variable] for variable in range(d) if not obstacles[variable])
    removed = [False] * len(numbers)
    taken_off = []
    while ready:
        *_, variable = heapq.heappop(ready)
        taken_off.append(variable)
        for edge in edges_of[variable]:
            if removed[edge]:
                continue
            removed[edge] = True
            for number in inputs[edge]:
                readers_left[number] -= 1
                freed = subjects[number] if readers_left[number] else partners[number]
                obstacles[freed] -= 1
                if not obstacles[freed] and freed != d:
                    heapq.heappush(ready, priorities[freed])
    return np.array(taken_off, np.intp)


def steps_built_on(model: Model) -> Bools:
    """The variables whose own value, and not just its interval, a later variable's edges need."""
    numbers, _ = number_edges(model)
    _, columns = np.nonzero(model.dependent)
    variables = np.arange(model.trees.dim)
    owner_of_number = np.append(variables, model.trees.order[columns].repeat(2))
    return np.isin(variables, owner_of_number[numbers[:, 1]])
