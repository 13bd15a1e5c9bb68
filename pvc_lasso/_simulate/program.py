"""A vine as a list of steps on slots of scores. Only dependent edges are steps, and slots are reused."""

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
    steps, count = [np.empty((0, 4), np.intp)], d
    for tree, dependent in enumerate(model.dependent):
        conditionals.enter(tree)
        columns = np.flatnonzero(dependent)
        first = count + 2 * np.arange(len(columns))
        steps.append(np.column_stack([conditionals.own[columns], conditionals.other[columns], first, first + 1]))
        conditionals.update(columns, first, first + 1)
        count += 2 * len(columns)
    return np.concatenate(steps), conditionals.own[np.argsort(model.trees.order)]


def forward_program(model: Model, discrete: Bools, *, keep_ends: bool) -> Program:
    """From the variables to their Rosenblatt transform, which a density need not keep."""
    steps, last = number_edges(model)
    trees, columns = np.nonzero(model.dependent)
    conditioned = model.trees.order[np.column_stack([columns, model.trees.regressors[trees, columns]])]
    kinds = np.append(discrete, discrete[conditioned])
    return program_of(model, trees, columns, steps, kinds, np.arange(len(last)), last if keep_ends else last[:0])


def inverse_program(model: Model) -> Program:
    """From independent variables to the vine's: column by column, and in each from the last tree down."""
    steps, last = number_edges(model)
    trees, columns = np.nonzero(model.dependent)
    order, kinds = np.lexsort((-trees, columns)), np.zeros(len(last) + 2 * len(steps), bool)
    steps = steps[order][:, [2, 1, 0, 3]]
    return program_of(model, trees[order], columns[order], steps, kinds, last, np.arange(len(last)))


def program_of(
    model: Model, trees: Ints, columns: Ints, steps: Ints, kinds: Bools, starts: Ints, ends: Ints
) -> Program:
    """Give each number a slot. ``kinds`` is True for those that need a second one, for their left limits."""
    last_read = np.full(len(kinds), -1)
    np.maximum.at(last_read, steps[:, :2].ravel(), np.arange(len(steps)).repeat(2))
    last_read[ends] = len(steps)
    slot_of, left, pairs = np.full(len(kinds), -1), np.empty(2 * len(kinds), np.intp), model.pairs[trees, columns]
    steps, starts, flags = (np.ascontiguousarray(part, np.intp) for part in (steps, starts, kinds))
    count = _place(steps, starts, last_read, flags, slot_of, left, np.empty((2, len(kinds) + 1), np.intp))
    hosted = {k: model.hosted[trees[k], columns[k]] for k in np.flatnonzero(pairs["family"] == HOSTED).tolist()}
    edges = np.ascontiguousarray(slot_of[steps]).view(EDGE).ravel()
    codes, discrete = pairs["family"], kinds[steps[:, :2]].any(axis=1)
    families = np.unique(codes[codes != HOSTED]), np.unique(codes[(codes != HOSTED) & discrete])
    return Program(edges, pairs, hosted, left[:count].copy(), slot_of[starts], slot_of[ends], *families)


@Kernel
def _place(
    steps: IntMatrix,
    starts: IntVector,
    last_read: IntVector,
    kinds: IntVector,
    slots: IntVector,
    left: IntVector,
    free: IntMatrix,
) -> int:
    """Returns the number of slots. Each row of ``free`` is a stack for one kind, with its height in front."""
    count = free[0, 0] = free[1, 0] = 0
    for place in range(-len(starts), 4 * len(steps)):  # a step reads both inputs before it writes
        number = starts[place] if place < 0 else steps[place // 4, place % 4]
        kind = kinds[number]
        if place >= 0 and place % 4 < 2:
            if last_read[number] == place // 4:
                free[kind, 0] += 1
                free[kind, free[kind, 0]] = slots[number]
        elif place < 0 or last_read[number] >= 0:
            if free[kind, 0]:
                slots[number] = free[kind, free[kind, 0]]
                free[kind, 0] -= 1
            else:
                slots[number], left[count], left[count + kind] = count, count + kind, count + kind
                count += 1 + kind
    return count
