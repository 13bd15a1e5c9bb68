"""The vine as a function of one number for each variable, with its gradient.

A *free* variable enters as its innovation: the normal score of its conditional probability, given the variables
before it. Inverse h-functions turn that into its value. Any other variable enters as its own normal score, and its
conditional density multiplies the row's weight.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._pairs.applying import slopes
from pvc_lasso._pairs.applying.callbacks import Callbacks
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.pair import CODES, PAIR, taus_of
from pvc_lasso._pairs.slots import padded
from pvc_lasso._runtime.arrays import Bools, Floats, Records
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.program import program_of
from pvc_lasso._simulate.what_if.budget import BATCH_FLOATS, ROWS_A_SWEEP, cheap_chains
from pvc_lasso._simulate.what_if.order import DrawingOrder

#: One call of the kernel has between these many rows.
_MIN_ROWS, _MAX_ROWS = 32, 512
#: The largest correlation in the Gaussian approximation, which keeps its matrix invertible.
_MAX_CORRELATION = 0.999


class Evaluation(NamedTuple):
    """Each row's log-weight, whether a pair copula had to clip its input, and the log-weight's gradient."""

    log_weight: Floats
    clipped: Bools
    gradient: Floats

    def at(self, index: Any) -> "Evaluation":
        return Evaluation(self.log_weight[index], self.clipped[index], self.gradient[index])


class Evaluator:
    """For the first ``dim`` variables of an order. Its *inputs* have shape (rows, dim), in that order."""

    def __init__(self, model: Model, order: DrawingOrder, dim: int, free: Bools) -> None:
        variables = order.variables[:dim]
        edges = np.flatnonzero(np.isin(order.owners, variables))
        owners, numbers = order.owners[edges], order.numbers[edges]

        # A free variable's edges run backwards. They start from the last one's result, which is the innovation.
        inverse = free[owners]
        starts = np.arange(len(free))
        starts[owners[inverse]] = numbers[inverse, 2]
        numbers[inverse] = numbers[inverse][:, [2, 1, 0, 3]]
        sequence = np.lexsort((np.where(inverse, -edges, edges), order.ranks[owners]))
        edges, numbers, self._inverse = edges[sequence], numbers[sequence], inverse[sequence]

        discrete = np.zeros(len(free) + 2 * len(order.numbers), bool)
        self.program = program_of(
            model, order.trees[edges], order.columns[edges], numbers, discrete, starts[variables], variables
        )
        self.hosted = Callbacks(self.program.hosted)
        self._exchanged = order.exchanged[edges]
        self.calls = slopes.calls_for(self.program.pairs, self._inverse, self._exchanged, self.hosted)
        #: Where each variable's edges start in the program, and where the last one's end.
        self.first_edge = np.searchsorted(order.ranks[owners], np.arange(dim + 1))
        self._thread = threading.local()
        self.dim = dim
        self.edges = len(edges)

    def scores(self, inputs: Floats, workers: Workers) -> tuple[Floats, Bools]:
        """All variables' normal scores, and the rows in which a pair copula had to clip its input."""
        _, clipped, scores = self._run(inputs, self.calls, workers, gradient=False)
        return scores, clipped

    def evaluate(self, inputs: Floats, workers: Workers) -> Evaluation:
        return Evaluation(*self._run(inputs, self.calls, workers, gradient=True))

    def log_weight(self, inputs: Floats, workers: Workers) -> Floats:
        return self._run(inputs, self.calls, workers, gradient=False)[0]

    def opposite_calls(self) -> Records:
        """Each edge in the direction that `calls` does not take."""
        return slopes.calls_for(self.program.pairs, ~self._inverse, self._exchanged, self.hosted)

    def gaussian_curvature(self, workers: Workers) -> Floats:
        """K, where the log-weight is ``-x' K x / 2`` for Gaussian pairs with the same τ."""
        taus = taus_of(self.program.pairs, self.program.hosted)
        pairs = np.zeros(self.edges, PAIR)
        pairs["family"] = CODES["gaussian"]
        pairs["parameters"][:, 0] = np.sin(np.pi / 2 * taus).clip(-_MAX_CORRELATION, _MAX_CORRELATION)
        calls = slopes.calls_for(pairs, self._inverse, np.zeros(self.edges, bool), None)
        # The gradient is linear, so its values at the unit vectors and at zero give the matrix.
        *_, gradients = self._run(np.eye(self.dim + 1, self.dim), calls, workers, gradient=True)
        curvature = gradients[-1] - gradients[:-1]
        return (curvature + curvature.T) / 2

    def _run(self, inputs: Floats, calls: Records, workers: Workers, *, gradient: bool) -> tuple[Floats, Bools, Floats]:
        """The log-weights, the clipped rows, and either the gradients or the scores."""
        program, slots = self.program, len(self.program.left)
        log_weight, clipped, out = np.empty(len(inputs)), np.empty(len(inputs), bool), np.empty_like(inputs)
        taped = int(calls["tape_end"][-1]) if gradient and len(calls) else 0
        floats_per_row = slots + taped
        wanted = max(cheap_chains(1, self.edges), ROWS_A_SWEEP)
        batch = padded(int(np.clip(BATCH_FLOATS // floats_per_row, _MIN_ROWS, min(wanted, _MAX_ROWS))))

        def run(part: slice) -> None:
            checkpoint()
            rows = len(inputs[part])
            width = padded(rows)
            values, sums, work = np.empty((slots, width)), np.zeros((2, width)), np.empty(slopes.WORK * width)
            values[program.starts, :rows] = inputs[part].T
            values[program.starts, rows:] = 0.0
            tape = self._tape(taped, width)
            slopes.sweep(values, program.edges, calls, work, sums, tape)
            self.hosted.check()
            if gradient:
                values[:] = 0.0
                slopes.sweep_back(values, program.edges, calls, work, tape)
            log_weight[part], clipped[part] = sums[:, :rows]
            out[part] = values[program.starts if gradient else program.ends, :rows].T

        workers.map(run, [(slice(start, start + batch),) for start in range(0, len(inputs), batch)])
        return log_weight, clipped, out

    def _tape(self, runs: int, rows: int) -> Any:
        """Room for the edges' partial derivatives. A thread keeps its own, because fresh memory is slow."""
        size = runs * rows
        if len(getattr(self._thread, "tape", ())) <= size:
            self._thread.tape = np.empty(size + 1, np.float32)
        return self._thread.tape[:size].reshape(runs, rows)
