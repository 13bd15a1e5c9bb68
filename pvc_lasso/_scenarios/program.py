"""A vine as a list of steps on slots of scores. Only dependent edges are steps, and slots are reused."""

from typing import NamedTuple

import numpy as np
import pyvinecopulib as pv

from pvc_lasso._base.arrays import Bools, Ints, Records
from pvc_lasso._pairs.pair import EDGE, HOSTED
from pvc_lasso._trees.structure import Conditionals
from pvc_lasso._vine.model import Model


class Program(NamedTuple):
    """``starts`` and ``ends`` are each variable's slot before and after. ``left`` is as in `Scores`."""

    edges: Records
    pairs: Records
    hosted: dict[int, pv.Bicop]
    left: Ints
    starts: Ints
    ends: Ints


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
    reads, discrete, slots = last_read.tolist(), kinds.tolist(), [-1] * len(kinds)
    left: list[int] = []
    free: tuple[list[int], list[int]] = [], []

    def place(number: int) -> None:
        if not free[discrete[number]]:
            free[discrete[number]].append(len(left))
            left.extend([len(left) + 1] * 2 if discrete[number] else [len(left)])
        slots[number] = free[discrete[number]].pop()

    for number in starts.tolist():
        place(number)
    for index, step in enumerate(steps.tolist()):
        for number in step[:2]:  # a step reads both inputs before it writes
            if reads[number] == index:
                free[discrete[number]].append(slots[number])
        for number in step[2:]:
            if reads[number] >= 0:
                place(number)
    slot_of, pairs = np.array(slots), model.pairs[trees, columns]
    hosted = {k: model.hosted[trees[k], columns[k]] for k in np.flatnonzero(pairs["family"] == HOSTED).tolist()}
    edges = np.ascontiguousarray(slot_of[steps]).view(EDGE).ravel()
    return Program(edges, pairs, hosted, np.array(left), slot_of[starts], slot_of[ends])
