"""An order of drawing that has the given variables as early as the vine allows.

A vine can be drawn in many orders. A variable can come last if its dependent edges form one chain, on whose results
no other edge builds. Taking it off leaves the vine of the others, and so on. Independent edges are no obstacle.
"""

from typing import NamedTuple

import numpy as np

from pvc_lasso._pairs.model import Model
from pvc_lasso._runtime.arrays import Bools, Ints
from pvc_lasso._runtime.compiled.compiler import IntMatrix, IntVector, Kernel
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
    # Each number stands for a conditional F(subject | partner, ...). A plain variable has the dummy partner d.
    subject = np.append(np.arange(d), conditioned)
    partner = np.append(np.full(d, d), conditioned[:, ::-1])
    readers = np.bincount(numbers[:, :2].ravel(), minlength=len(subject))
    # A variable is blocked by each further edge that reads one of its own conditionals,
    # and by each conditional that is still read and has it as the partner.
    blocked = np.bincount(subject, np.maximum(readers - 1, 0), d + 1) + np.bincount(partner, readers > 0, d + 1)

    ends = np.argsort(conditioned.ravel(), kind="stable")
    first_ends = np.searchsorted(conditioned.ravel()[ends], np.arange(d + 1))
    by_priority, taken_off = np.lexsort((-positions, given)), np.empty(d, np.intp)
    inputs, obstacles = numbers[:, :2].copy(), blocked.astype(np.intp)
    _take_off(by_priority, ends // 2, first_ends, inputs, subject, partner, readers, obstacles, taken_off)
    return taken_off


@Kernel
def _take_off(
    by_priority: IntVector,
    edges: IntVector,
    first_edges: IntVector,
    inputs: IntMatrix,
    subject: IntVector,
    partner: IntVector,
    readers: IntVector,
    obstacles: IntVector,
    taken_off: IntVector,
) -> None:
    """Each variable's ``edges`` start at its entry in ``first_edges``. An edge that is gone has the inputs -1."""
    for step in range(len(taken_off)):
        place = 0
        while place < len(by_priority) - 1 and obstacles[by_priority[place]]:
            place += 1
        taken_off[step] = variable = by_priority[place]
        for end in range(first_edges[variable], first_edges[variable + 1]):
            for side in range(2):
                number, inputs[edges[end], side] = inputs[edges[end], side], -1
                if number >= 0:
                    readers[number] -= 1
                    obstacles[subject[number] if readers[number] else partner[number]] -= 1
        obstacles[variable] = 1


def steps_built_on(model: Model) -> Bools:
    """The variables whose own value, and not just its interval, a later variable's edges need."""
    numbers, _ = number_edges(model)
    _, columns = np.nonzero(model.dependent)
    variables = np.arange(model.trees.dim)
    owner_of_number = np.append(variables, model.trees.order[columns].repeat(2))
    return np.isin(variables, owner_of_number[numbers[:, 1]])
