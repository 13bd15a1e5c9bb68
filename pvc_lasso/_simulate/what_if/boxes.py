"""A vine's mean density within boxes, by a particle filter over its variables.

The host's formula for discrete variables applies each pair copula to whole steps. That is not the probability with
which its own scenarios fall into them, and far from it where the steps depend on each other strongly.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp
from scipy.stats import qmc

from pvc_lasso._pairs.applying import slopes
from pvc_lasso._pairs.applying.callbacks import Callbacks
from pvc_lasso._pairs.model import Model
from pvc_lasso._pairs.pair import EDGE
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.limits import NARROW_STEP
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.what_if.cases import Cases
from pvc_lasso._simulate.what_if.order import drawing_order

#: For each box.
_PARTICLES = 128
#: A task has at most this many particles, and the second number of floats.
_TASK = 2048, 4_000_000
#: Pair copulas are cut off in their tails, so a step's conditional probability counts as at least this logarithm.
_LOG_LEAST = -40.0


def log_means(model: Model, low: Floats, high: Floats, workers: Workers) -> Floats:
    """For intervals of shape (d, n), which may be points. All rows share their random numbers."""
    out, seen = np.full(low.shape[1], np.nan), ~np.isnan(low + high).any(axis=0)
    if not seen.any():
        return out
    cases, numbers = Cases(np.arange(len(low)), low.T[seen], high.T[seen]).distinct()
    sieve = _Filter(model)
    step = max(min(_TASK[0], _TASK[1] // sieve.slots) // sieve.count, 1)
    tasks = [
        (cases.low[start : start + step].T, cases.high[start : start + step].T)
        for start in range(0, len(cases.low), step)
    ]
    out[seen] = np.concatenate(workers.map(sieve.run, tasks, "Evaluating"))[numbers]
    return out


class _Filter:
    def __init__(self, model: Model) -> None:
        d = model.trees.dim
        self._order = order = drawing_order(model, np.zeros(d, bool))
        places, edges = list(zip(order.trees.tolist(), order.columns.tolist(), strict=True)), len(order.owners)
        self._hosted = Callbacks(
            {edge: model.hosted[place] for edge, place in enumerate(places) if place in model.hosted}
        )
        self._recipes = [
            slopes.recipes_of(
                model.pairs[order.trees, order.columns], np.full(edges, inverse), order.exchanged, self._hosted
            )
            for inverse in (False, True)
        ]
        self._starts = np.searchsorted(np.argsort(order.variables)[order.owners], np.arange(d + 1))
        self.slots, self.count = d + 2 * edges, _PARTICLES
        self._shares = qmc.Sobol(d, seed=0).random(self.count).T.clip(1e-12, 1 - 1e-12)
        # For each slot, the first and the last variable after which it is needed.
        turns = np.argsort(order.variables)
        self._born, self._read = np.append(turns, np.zeros(2 * edges, np.intp)), np.zeros(self.slots, np.intp)
        self._born[order.numbers[:, 2:]] = turns[order.owners, None]
        np.maximum.at(self._read, order.numbers[:, 1], turns[order.owners])

    def run(self, low: Floats, high: Floats) -> Floats:
        rows, count = low.shape[1], self.count
        values, work = np.zeros((self.slots, rows * count)), np.empty(slopes.WORK * rows * count)
        total, weights = np.zeros(rows), np.zeros((rows, count))
        for turn, variable in enumerate(self._order.variables.tolist()):
            checkpoint()
            ends = low[variable].repeat(count), high[variable].repeat(count)
            weights += self._place(turn, values, work, *ends).reshape(rows, count)
            top = weights.max(axis=1)
            shares = np.exp(weights - top[:, None])
            total, weights = (
                total + top + np.log(shares.mean(axis=1)),
                np.log(shares / shares.mean(axis=1)[:, None] + 1e-300),
            )
            if len(thin := np.flatnonzero(2 * shares.mean(axis=1) ** 2 < (shares**2).mean(axis=1))):
                levels = shares[thin].cumsum(axis=1) / shares[thin].sum(axis=1, keepdims=True) + thin[:, None]
                found = np.searchsorted(levels.ravel(), thin[:, None] + (np.arange(count) + 0.5) / count) % count
                parents, live = np.arange(rows * count).reshape(rows, count), (self._born <= turn) & (self._read > turn)
                parents[thin], weights[thin] = found + count * thin[:, None], 0.0
                values[live] = values[live][:, parents.ravel()]
        return total

    def _place(self, turn: int, values: Floats, work: Floats, low: Floats, high: Floats) -> Floats:
        """Draw one variable within its intervals, given the earlier ones, and return the log-weights."""
        variable, own = self._order.variables[turn], slice(*self._starts[turn : turn + 2])
        numbers, wide = self._order.numbers[own], high - low > NARROW_STEP
        last, tape = numbers[-1, 2] if len(numbers) else variable, np.empty((0, 3, 2, len(low)), np.float32)

        def through(z: Floats, inverse: bool = False) -> tuple[Floats, Floats]:
            edges = numbers[::-1, [2, 1, 0, 3]] if inverse else numbers
            recipes, sums = self._recipes[inverse][own][:: 1 - 2 * inverse].copy(), np.zeros((2, len(z)))
            values[last if inverse else variable] = z
            slopes.sweep(values, np.ascontiguousarray(edges).view(EDGE).ravel(), recipes, work, sums, tape)
            self._hosted.check()
            return values[variable if inverse else last].copy(), sums[0]

        z, weights = to_scores((low + high) / 2), np.zeros(len(low))
        if wide.any():
            first = np.where(low > 1e-9, through(to_scores(low))[0], -np.inf) if (low > 1e-9).any() else low - np.inf
            second = np.where(high < 1 - 1e-9, through(to_scores(high))[0], np.inf)
            sign = np.where(first > -second, -1.0, 1.0)  # the digits are in the lower tail
            below, upto = np.sort([log_ndtr(sign * first), log_ndtr(sign * second)], axis=0)
            share, lost = np.resize(self._shares[turn], len(low)), np.exp(below - upto)
            weights = np.maximum(upto + np.log(1 - lost + 1e-300), _LOG_LEAST) - np.log(np.where(wide, high - low, 1))
            drawn = through((sign * ndtri_exp(upto + np.log(lost + share * (1 - lost)))).clip(-37, 37), True)[0]
            z = np.where(wide, drawn.clip(to_scores(low), to_scores(high)), z)
        return np.asarray(np.where(wide, weights, np.nan_to_num(through(z)[1], nan=_LOG_LEAST, neginf=-700.0)))
