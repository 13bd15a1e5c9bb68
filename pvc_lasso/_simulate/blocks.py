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
#: Steps in one call of the kernel, which then takes about a tenth of a second.
_STEPS_A_CALL = 4_000
#: Steps times rows that are worth a task.
_TASK_CELLS = 500_000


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

    step = size * max(_TASK_CELLS // (size * (len(program.edges) + 30 * len(program.hosted) + slots)), 1)
    workers.map(run, [(start, min(start + step, points.rows)) for start in range(0, points.rows, step)], label)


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
    densities = _run_steps(program, Scores(values, program.left, np.empty(0)), uniform, inverse)
    return Results(read(program.ends), read(limits_of(program.ends)), densities[:count])


def _run_steps(program: Program, scores: Scores, uniform: Ints, inverse: bool) -> Floats:
    densities, start = np.zeros(scores.values.shape[1]), 0
    kernels = evaluate.kernels_for(program.families, program.discrete_families, inverse)
    for stop in (*program.hosted, len(program.edges)):
        for first in range(start, stop, _STEPS_A_CALL):
            checkpoint()
            part = slice(first, min(first + _STEPS_A_CALL, stop))
            edges, pairs = program.edges[part], program.pairs[part]
            densities += evaluate.run(scores, edges, pairs, kernels, inverse=inverse, uniform=uniform)
        if stop in program.hosted:
            checkpoint()
            edge = program.edges[stop]
            for slot in (edge["first"], edge["second"], scores.left[edge["first"]], scores.left[edge["second"]]):
                if uniform[slot]:
                    scores.values[slot], uniform[slot] = to_scores(scores.values[slot]), 0
            if inverse:
                hosted.inverse(scores, edge, program.hosted[stop])
            else:
                densities += hosted.forward(scores, edge, program.hosted[stop])
            uniform[scores.written(program.edges[stop : stop + 1])] = 0
        start = stop + 1
    return densities
