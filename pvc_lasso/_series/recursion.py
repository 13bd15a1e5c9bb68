"""The recursion that gives each row its means and spreads from the rows before it. It filters and it simulates.

Tables have the shape (rows, columns) here, on the columns' working scales. A value is ``mean + scale * shock``.
The state holds only functions of earlier values, so the filter and a simulation follow the very same model.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from pvc_lasso._runtime.arrays import Floats, Ints
from pvc_lasso._runtime.compiled.compiler import Cube, IntMatrix, IntVector, Kernel, Matrix, Pointer, Vector, inline
from pvc_lasso._runtime.compiled.intrinsics import at, clip

#: The mean remembers the last two anomalies, and two moving averages that keep these shares of themselves in a step.
#: Two more are such averages over earlier cycles: for this point of the cycle, as an hour of the day, and the last.
MEAN_RATES, CYCLE_RATE, MEMORIES = (0.75, 0.95), 0.5, 6
#: The variance remembers moving averages of the squared residuals, those below the mean apart from those above.
VARIANCE_RATES, SQUARES = (0.6, 0.9, 0.98), 6
#: A squared shock counts as no more than this, so that one jump does not inflate the variance for months.
SQUARE_MOST = 25.0
#: A call of the kernel takes about so many cells, so that Ctrl-C is seen.
CELLS = 500_000


class Seasonal(NamedTuple):
    """For each row and column: the mean before ties are formed, that of the values as they count, and the spread.

    ``steps`` are the rows' numbers in time.
    """

    levels: Floats
    centres: Floats
    spreads: Floats
    steps: Ints


class Ties(NamedTuple):
    """Column j has the rows ``starts[j]:starts[j + 1]`` of ``table``: an interval, and the value that it counts as."""

    starts: Ints
    table: Floats


class Dynamics(NamedTuple):
    """A state has the shape (`MEMORIES` + `SQUARES` + ``cycle``, d + 1). Its last column is the whole table's.

    Column j's mean has the ``slopes[starts[j]:starts[j + 1]]`` on the same ``sources``, which are places in the
    flattened state. The table's anomaly is that of the columns times the ``loadings``. A variance has ``weights`` on 1,
    its own averages and the table's. A missing shock follows the first of its ``partners`` that is known, by ``links``.
    """

    starts: Ints
    sources: Ints
    slopes: Floats
    loadings: Floats
    weights: Floats
    partners: Ints
    links: Floats
    cycle: int

    @classmethod
    def none(cls, d: int, cycle: int = 0) -> "Dynamics":
        weights, empty = np.repeat(np.eye(1, 1 + 2 * SQUARES), d, axis=0), np.zeros((d, 0))
        starts = np.zeros(d + 1, np.intp)
        return cls(starts, starts[:0], np.zeros(0), np.zeros(d), weights, empty.astype(np.intp), empty, cycle)

    def calm(self) -> Floats:
        """The state before the first row."""
        state = np.zeros((MEMORIES + SQUARES + self.cycle, len(self.weights) + 1))
        state[MEMORIES : MEMORIES + SQUARES] = 1.0
        return state

    def filter(self, values: Floats, seasonal: Seasonal, state: Floats) -> tuple[Floats, Floats]:
        """Each row's means and scales. ``state`` moves on in place. A missing value counts as what was expected."""
        (n, d), parts = values.shape, []
        ties, ceilings = Ties(np.zeros(d + 1, np.intp), np.zeros((0, 3))), np.full(d, np.inf)
        for start in range(0, max(n, 1), count := max(CELLS // d, 1)):
            rows = slice(start, start + count)
            own, seasons = values[rows], Seasonal._make(table[rows] for table in seasonal)
            shocks = np.zeros((1, *own.shape))
            parts.append(self.run(own, seasons, state[None], shocks, ties, ceilings, drawn=False))
        means, scales = np.concatenate(parts, axis=2)[:, 0]
        return means, scales

    def run(
        self,
        values: Floats,
        seasonal: Seasonal,
        states: Floats,
        shocks: Floats,
        ties: Ties,
        ceilings: Floats,
        *,
        drawn: bool = True,
    ) -> Floats:
        """The means and the scales, each like ``shocks`` of the shape (paths, rows, columns).

        The shocks act where ``values`` are missing, and no variance passes its ceiling.
        """
        out, count = np.empty((2, *shocks.shape)), max(CELLS // max(values.size, 1), 1)
        given = [np.ascontiguousarray(table) for table in (values, *seasonal)]
        for start in range(0, len(shocks), count):
            paths = slice(start, start + count)
            own = states[paths], np.ascontiguousarray(shocks[paths]), out[0, paths], out[1, paths]
            _run(*given, *own, *self, *ties, ceilings, drawn)  # type: ignore[call-arg, arg-type]
        return out


def cycle_averages(rows: Floats, cycle: int) -> Floats:
    """Those that each row has of the rows at its point of earlier cycles. Without a cycle they are 0."""
    if not cycle:
        return np.zeros(rows.shape)
    whole = np.pad(rows, ((0, -len(rows) % cycle), (0, 0)))
    return averages(whole.reshape(-1, cycle, rows.shape[1]), CYCLE_RATE, 0.0).reshape(whole.shape)[: len(rows)]


def averages(rows: Floats, rate: float, start: float) -> Floats:
    """The moving average that each row has of those before it."""
    first = np.full((1, *rows.shape[1:]), start)
    return np.asarray(lfilter([0, 1 - rate], [1, -rate], rows, axis=0, zi=first)[0])


@Kernel
def _run(
    values: Matrix,
    levels: Matrix,
    centres: Matrix,
    spreads: Matrix,
    steps: IntVector,
    states: Cube,
    shocks: Cube,
    means: Cube,
    scales: Cube,
    starts: IntVector,
    sources: IntVector,
    slopes: Vector,
    loadings: Vector,
    weights: Matrix,
    partners: IntMatrix,
    links: Matrix,
    cycle: int,
    tie_starts: IntVector,
    ties: Matrix,
    ceilings: Vector,
    drawn: bool,
) -> None:
    paths, rows, d = shocks.shape
    for path in range(paths):
        flat = at(states, path * (MEMORIES + SQUARES + cycle) * (d + 1))
        for t in range(rows):
            for j in range(d):
                mean, variance = levels[t, j], weights[j, 0]
                for k in range(starts[j], starts[j + 1]):
                    mean += slopes[k] * flat[sources[k]]
                for k in range(SQUARES):
                    variance += weights[j, 1 + k] * states[path, MEMORIES + k, j]
                    variance += weights[j, 1 + SQUARES + k] * states[path, MEMORIES + k, d]
                means[path, t, j] = mean
                scales[path, t, j] = spreads[t, j] * math.sqrt(clip(variance, 0.0, ceilings[j]))

            common, common_below, common_above = 0.0, 0.0, 0.0
            for j in range(d):
                mean, scale, value = means[path, t, j], scales[path, t, j], values[t, j]
                is_known = value == value
                if not is_known:
                    shock = shocks[path, t, j]
                    for k in range(partners.shape[1]):
                        other = partners[j, k]
                        if values[t, other] == values[t, other]:
                            seen = (values[t, other] - means[path, t, other]) / scales[path, t, other]
                            shock += links[j, k] * (seen - shocks[path, t, other])
                            break
                    value = _tied(mean + scale * shock, ties, tie_starts[j], tie_starts[j + 1])
                below = above = (scale / spreads[t, j]) * (scale / spreads[t, j])
                if is_known or drawn:
                    square = 2.0 * below * clip((value - mean) * (value - mean) / (scale * scale), 0.0, SQUARE_MOST)
                    below = square if value < mean else 0.0
                    above = square - below
                _remember(flat, j, d + 1, value - centres[t, j], below, above)
                common += loadings[j] * (value - centres[t, j])
                common_below += below / d
                common_above += above / d
            _remember(flat, d, d + 1, common, common_below, common_above)
            if cycle > 0:
                now, then = MEMORIES + SQUARES + steps[t] % cycle, MEMORIES + SQUARES + (steps[t] + 1) % cycle
                for j in range(d + 1):
                    states[path, now, j] += (1.0 - CYCLE_RATE) * (states[path, 0, j] - states[path, now, j])
                    states[path, 5, j] = states[path, 4, j]
                    states[path, 4, j] = states[path, then, j]


@inline
def _tied(value: float, ties: Floats, first: int, end: int) -> float:
    """What a value counts as: itself, unless it lies in one of these ties."""
    low, high = first, end
    while low < high:
        middle = (low + high) >> 1
        if ties[middle, 1] < value:
            low = middle + 1
        else:
            high = middle
    return ties[low, 2] if low < end and ties[low, 0] <= value else value


@inline
def _remember(state: Pointer, j: int, width: int, anomaly: float, below: float, above: float) -> None:
    state[width + j] = state[j]
    state[j] = anomaly
    for k in range(2):
        place = (2 + k) * width + j
        state[place] += (1.0 - MEAN_RATES[k]) * (anomaly - state[place])
    for k in range(3):
        place = (MEMORIES + k) * width + j
        state[place] += (1.0 - VARIANCE_RATES[k]) * (below - state[place])
        state[place + 3 * width] += (1.0 - VARIANCE_RATES[k]) * (above - state[place + 3 * width])
