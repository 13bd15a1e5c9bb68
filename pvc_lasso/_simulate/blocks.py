"""Run a program on blocks of rows. Each thread has one block in memory."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pvc_lasso._data.points import Points
from pvc_lasso._pairs.applying import evaluate, hosted
from pvc_lasso._pairs.slots import Scores, padded
from pvc_lasso._runtime.arrays import Floats, Ints, aligned_empty
from pvc_lasso._runtime.compiled.normal import to_scores, to_uniform
from pvc_lasso._runtime.limits import U_MARGIN
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.program import Program

#: A block has at most this many rows and cells. Its size does not depend on the threads, so neither do results.
_ROWS_MOST, _CELLS_MOST = 512, 4_000_000
#: Edges in one call of the kernel, which then returns soon enough for Ctrl-C to be seen.
_EDGES_A_CALL = 4_000
#: Edges times rows that are worth a task. An edge that the host evaluates counts as many.
_TASK_CELLS, _HOSTED_COST = 500_000, 30


class Results(NamedTuple):
    """What a program ends with, as in `Points`, and the rows' log-densities."""

    u: Floats
    left: Floats
    densities: Floats


def run_blocks(
    program: Program,
    points: Points,
    store: Callable[[slice, Results], None],
    workers: Workers,
    label: str,
    *,
    inverse: bool = False,
) -> None:
    """``store`` gets each block's rows and results."""
    slots, thread = len(program.left), threading.local()
    size = min(padded(max(_CELLS_MOST // slots, 1)), _ROWS_MOST, padded(-(-points.rows // 2)))

    def run(start: int, stop: int) -> None:
        if not hasattr(thread, "space"):
            thread.space = aligned_empty(slots * size)
        for first in range(start, stop, size):
            rows = slice(first, min(first + size, stop))
            width = padded(rows.stop - first) if points.rows > 1 else 1  # a lone row is quicker without vectors
            values = thread.space[: slots * width].reshape(slots, -1)
            store(rows, _run_block(program, values, points.u[:, rows], points.left[:, rows], inverse))

    cost_of_row = len(program.edges) + _HOSTED_COST * len(program.hosted) + slots
    task_rows = size * max(_TASK_CELLS // (size * cost_of_row), 1)
    starts = range(0, points.rows, task_rows)
    workers.map(run, [(start, min(start + task_rows, points.rows)) for start in starts], label)


def _run_block(program: Program, values: Floats, u: Floats, left: Floats, inverse: bool) -> Results:
    def limits_of(slots: Ints) -> Ints:
        return program.left[slots[program.left[slots] != slots]]

    def read(slots: Ints) -> Floats:
        held, scores = values[slots, :count], uniform[slots] == 0
        held[scores] = to_uniform(held[scores])
        return held.clip(U_MARGIN, 1 - U_MARGIN, out=held)

    count, uniform = u.shape[1], np.ones(len(values), np.intp)
    values[:, count:] = np.nan
    for slots, given in ((program.starts, u), (limits_of(program.starts), left)):
        values[slots, :count] = np.clip(given, U_MARGIN, 1 - U_MARGIN, dtype=float)
    densities = _run_edges(program, Scores(values, program.left, np.empty(0)), uniform, inverse)
    return Results(read(program.ends), read(limits_of(program.ends)), densities[:count])


def _run_edges(program: Program, scores: Scores, uniform: Ints, inverse: bool) -> Floats:
    """The kernel takes all edges up to the next one that needs the host."""
    densities, start = np.zeros(scores.values.shape[1]), 0
    kernels = evaluate.kernels_for(program.families, program.discrete_families, inverse)
    for stop in (*program.hosted, len(program.edges)):
        for first in range(start, stop, _EDGES_A_CALL):
            checkpoint()
            part = slice(first, min(first + _EDGES_A_CALL, stop))
            edges, pairs = program.edges[part], program.pairs[part]
            densities += evaluate.run(scores, edges, pairs, kernels, inverse=inverse, uniform=uniform)
        if stop in program.hosted:
            checkpoint()
            densities += _run_hosted(program, stop, scores, uniform, inverse)
        start = stop + 1
    return densities


def _run_hosted(program: Program, index: int, scores: Scores, uniform: Ints, inverse: bool) -> Floats | float:
    """Such an edge reads and writes normal scores."""
    edge, bicop = program.edges[index], program.hosted[index]
    for slot in (edge["first"], edge["second"], scores.left[edge["first"]], scores.left[edge["second"]]):
        if uniform[slot]:
            scores.values[slot], uniform[slot] = to_scores(scores.values[slot]), 0
    uniform[scores.written(program.edges[index : index + 1])] = 0
    if inverse:
        hosted.inverse(scores, edge, bicop)
        return 0.0
    return hosted.forward(scores, edge, bicop)
