"""A vine as a list of its dependent edges, each of which reads and writes slots of scores.

Each variable and each result of an edge first gets a number of its own. Then numbers share slots, as values share a
processor's registers: a slot is free again once its number has been read for the last time.
"""

from typing import NamedTuple

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._lasso.structure import Conditionals
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.pair import EDGE, HOSTED
from pvc_lasso._runtime.arrays import Bools, Ints, Records
from pvc_lasso._runtime.compiled.compiler import IntMatrix, IntVector, Kernel


class Program(NamedTuple):
    """``starts`` and ``ends`` are each variable's slot before and after. ``left`` is as in `Scores`.

    ``families`` are the codes that occur, and ``discrete_families`` those on edges with a discrete variable.
    """

    edges: Records
    pairs: Records
    hosted: dict[int, pv.Bicop]
    left: Ints
    starts: Ints
    ends: Ints
    families: Ints
    discrete_families: Ints


def number_edges(model: Model) -> tuple[Ints, Ints]:
    """For each dependent edge, tree by tree, the numbers of its inputs and results; and each variable's last result."""
    d, conditionals = model.trees.dim, Conditionals(model.trees)
    numbers, count = [np.empty((0, 4), np.intp)], d
    for tree, dependent in enumerate(model.dependent):
        conditionals.enter(tree)
        columns = np.flatnonzero(dependent)
        first = count + 2 * np.arange(len(columns))
        numbers.append(np.column_stack([conditionals.own[columns], conditionals.other[columns], first, first + 1]))
        conditionals.update(columns, first, first + 1)
        count += 2 * len(columns)
    return np.concatenate(numbers), conditionals.own[np.argsort(model.trees.order)]


def forward_program(model: Model, discrete: Bools, *, keep_ends: bool) -> Program:
    """From the variables to their Rosenblatt transform, which a density need not keep."""
    numbers, last = number_edges(model)
    trees, columns = np.nonzero(model.dependent)
    conditioned = model.trees.order[np.column_stack([columns, model.trees.regressors[trees, columns]])]
    discrete = np.append(discrete, discrete[conditioned])
    return program_of(model, trees, columns, numbers, discrete, np.arange(len(last)), last if keep_ends else last[:0])


def inverse_program(model: Model) -> Program:
    """From independent variables to the vine's: column by column, and in each from the last tree down."""
    numbers, last = number_edges(model)
    trees, columns = np.nonzero(model.dependent)
    order = np.lexsort((-trees, columns))
    numbers = numbers[order][:, [2, 1, 0, 3]]  # the first input and the first result change places
    discrete = np.zeros(len(last) + 2 * len(numbers), bool)
    return program_of(model, trees[order], columns[order], numbers, discrete, last, np.arange(len(last)))


def program_of(
    model: Model, trees: Ints, columns: Ints, numbers: Ints, discrete: Bools, starts: Ints, ends: Ints
) -> Program:
    """Give each number a slot. ``discrete`` is True for those that need a second one, for their left limits."""
    last_read = np.full(len(discrete), -1)
    np.maximum.at(last_read, numbers[:, :2].ravel(), np.arange(len(numbers)).repeat(2))
    last_read[ends] = len(numbers)

    slot_of, left = np.full(len(discrete), -1), np.empty(2 * len(discrete), np.intp)
    free = np.zeros((2, len(discrete) + 1), np.intp)
    numbers, starts, kinds = (np.ascontiguousarray(part, np.intp) for part in (numbers, starts, discrete))
    slots = _assign_slots(numbers, starts, last_read, kinds, slot_of, left, free)
    edges = np.ascontiguousarray(slot_of[numbers]).view(EDGE).ravel()

    pairs = model.pairs[trees, columns]
    codes, is_hosted = pairs["family"], pairs["family"] == HOSTED
    hosted = {edge: model.hosted[trees[edge], columns[edge]] for edge in np.flatnonzero(is_hosted).tolist()}
    has_discrete = discrete[numbers[:, :2]].any(axis=1)
    families = np.unique(codes[~is_hosted]), np.unique(codes[~is_hosted & has_discrete])
    return Program(edges, pairs, hosted, left[:slots].copy(), slot_of[starts], slot_of[ends], *families)


@Kernel
def _assign_slots(
    numbers: IntMatrix,
    starts: IntVector,
    last_read: IntVector,
    kinds: IntVector,
    slot_of: IntVector,
    left: IntVector,
    free: IntMatrix,
) -> int:
    """Returns the number of slots. A number's kind is 1 if it is discrete, and else 0.

    Each row of ``free`` is a stack of the free slots of one kind, with its height in front. An edge's results are
    served before its inputs are freed, because a loop that writes where it reads does not vectorise.
    """
    count = 0
    for place in range(-len(starts), 4 * len(numbers)):  # the starts, and then each edge's results and inputs
        edge, is_start = place // 4, place < 0
        number = starts[place] if is_start else numbers[edge, (place + 2) % 4]
        kind = kinds[number]
        height = free[kind, 0]
        if not is_start and place % 4 >= 2:  # an input
            if last_read[number] == edge:
                free[kind, 0], free[kind, height + 1] = height + 1, slot_of[number]
        elif is_start or last_read[number] >= 0:  # a result that nothing reads gets no slot
            if height > 0:
                free[kind, 0], slot_of[number] = height - 1, free[kind, height]
            else:
                slot_of[number] = count
                left[count] = left[count + kind] = count + kind
                count += 1 + kind
    return count
