"""The vine as a function of one number for each variable.

An *innovated* variable comes from its normal innovation, by inverse h-functions. Any other is given as its
normal score and pushed forward, and its conditional density multiplies the row's weight.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._pairs.applying import slopes
from pvc_lasso._pairs.applying.callbacks import Callbacks
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.pair import CODES, PAIR, taus_of
from pvc_lasso._pairs.slots import padded
from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.program import program_of
from pvc_lasso._simulate.what_if.order import Order

#: One call of the kernel has about this many edges times rows, and between these many rows.
_CELLS, _ROWS = 600_000, (32, 512)
#: The Gaussian twin keeps this far from a singular matrix.
_RHO_MOST = 0.999


class Walked(NamedTuple):
    """Each row's log-weight, whether an edge had to clip its input, and a gradient or scores, shape (rows, count)."""

    weights: Floats
    strained: Bools
    values: Floats

    def at(self, index: Any) -> "Walked":
        return Walked(self.weights[index], self.strained[index], self.values[index])


class Walk:
    """Through the first ``count`` variables of an order. Rows hold them in that order."""

    def __init__(self, model: Model, order: Order, count: int, innovated: Bools) -> None:
        variables = order.variables[:count]
        edges = np.flatnonzero(np.isin(order.owners, variables))
        owners, numbers = order.owners[edges], order.numbers[edges]
        inverse, starts = innovated[owners], np.arange(len(innovated))
        starts[owners[inverse]] = numbers[inverse, 2]  # the last edge of a chain gives the innovation
        numbers[inverse] = numbers[inverse][:, [2, 1, 0, 3]]
        turn = np.lexsort((np.where(inverse, -edges, edges), np.argsort(order.variables)[owners]))
        edges, kinds = edges[turn], np.zeros(len(innovated) + 2 * len(order.numbers), bool)
        self._program = program_of(
            model, order.trees[edges], order.columns[edges], numbers[turn], kinds, starts[variables], variables
        )
        self._hosted, self._inverse, self._thread = Callbacks(self._program.hosted), inverse[turn], threading.local()
        self._recipes = slopes.recipes_of(self._program.pairs, self._inverse, order.exchanged[edges], self._hosted)
        self.count, self.edges = count, len(edges)

    def scores(self, rows: Floats, workers: Workers) -> Walked:
        """With all variables' normal scores."""
        return self._run(rows, self._recipes, workers, gradient=False)

    def gradient(self, rows: Floats, workers: Workers) -> Walked:
        """With the gradient of the log-weight."""
        return self._run(rows, self._recipes, workers, gradient=True)

    def gaussian_curvature(self, workers: Workers) -> Floats:
        """K, where the log-weight is ``-x' K x / 2`` for Gaussian pairs with the same τ."""
        twins, taus = np.zeros(self.edges, PAIR), taus_of(self._program.pairs, self._program.hosted)
        twins["family"] = CODES["gaussian"]
        twins["parameters"][:, 0] = np.sin(np.pi / 2 * taus).clip(-_RHO_MOST, _RHO_MOST)
        recipes = slopes.recipes_of(twins, self._inverse, np.zeros(self.edges, bool), None)
        pulls = self._run(np.eye(self.count + 1, self.count), recipes, workers, gradient=True).values
        curvature = pulls[-1] - pulls[:-1]
        return (curvature + curvature.T) / 2

    def _run(self, rows: Floats, recipes: Floats, workers: Workers, *, gradient: bool) -> Walked:
        program, thread, slots = self._program, self._thread, len(self._program.left)
        out = Walked(np.empty(len(rows)), np.empty(len(rows), bool), np.empty(rows.shape))
        most = padded(int(np.clip(_CELLS // (self.edges + slots), *_ROWS)) if gradient else _ROWS[1] // 2)

        def run(part: slice) -> None:
            checkpoint()
            count = len(rows[part])
            n, edges = padded(count), self.edges if gradient else 0
            if len(getattr(thread, "tape", ())) <= edges * 6 * n:
                thread.tape = np.empty(edges * 6 * n + 1, np.float32)
            values, sums, work = np.empty((slots, n)), np.zeros((2, n)), np.empty(slopes.WORK * n)
            values[program.starts, :count], values[program.starts, count:] = rows[part].T, 0.0
            tape = thread.tape[: edges * 6 * n].reshape(edges, 3, 2, n)
            slopes.sweep(values, program.edges, recipes, work, sums, tape)
            self._hosted.check()
            if gradient:
                values[:] = 0.0
                slopes.sweep_back(values, program.edges, recipes, work, tape)
            out.weights[part], out.strained[part] = sums[:, :count]
            out.values[part] = values[program.starts if gradient else program.ends, :count].T

        workers.map(run, [(slice(start, start + most),) for start in range(0, len(rows), most)])
        return out
