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
from pvc_lasso._simulate.what_if.budget import BATCH_FLOATS, BLOCK_CHAINS
from pvc_lasso._simulate.what_if.cases import Cases
from pvc_lasso._simulate.what_if.order import drawing_order
from pvc_lasso._simulate.what_if.resampling import degenerate, systematic_parents

#: For each box. The time grows with them, and the error falls about as fast.
_PARTICLES = 128
#: Pair copulas are cut off in their tails, so a step's conditional probability counts as at least this logarithm.
_MIN_LOG_PROBABILITY = -40.0


def log_mean_densities(model: Model, low: Floats, high: Floats, workers: Workers) -> Floats:
    """For intervals of shape (d, n), which may be points. All rows share their random numbers."""
    out = np.full(low.shape[1], np.nan)
    complete = ~np.isnan(low + high).any(axis=0)
    if not complete.any():
        return out
    boxes, box_of_row = Cases(np.arange(len(low)), low.T[complete], high.T[complete]).distinct()
    particle_filter = _ParticleFilter(model)
    batch = max(min(BLOCK_CHAINS, BATCH_FLOATS // particle_filter.slots) // _PARTICLES, 1)
    parts = [slice(start, start + batch) for start in range(0, len(boxes.low), batch)]
    tasks = [(boxes.low[part].T, boxes.high[part].T) for part in parts]
    out[complete] = np.concatenate(workers.map(particle_filter.run, tasks, "Evaluating"))[box_of_row]
    return out


class _ParticleFilter:
    """A particle is a column of ``values``. It has a slot for each variable's score and each edge's two results."""

    def __init__(self, model: Model) -> None:
        d = model.trees.dim
        self._order = order = drawing_order(model, np.zeros(d, bool))
        edges = len(order.owners)
        self.slots = d + 2 * edges

        places = zip(order.trees.tolist(), order.columns.tolist(), strict=True)
        hosted = {edge: model.hosted[place] for edge, place in enumerate(places) if place in model.hosted}
        pairs = model.pairs[order.trees, order.columns]
        self._hosted = Callbacks(hosted)
        self._forward = slopes.recipes_of(pairs, np.zeros(edges, bool), order.exchanged, self._hosted)
        self._inverse = slopes.recipes_of(pairs, np.ones(edges, bool), order.exchanged, self._hosted)
        self._uniforms = qmc.Sobol(d, seed=0).random(_PARTICLES).T.clip(1e-12, 1 - 1e-12)

        rank_of_edge = order.ranks[order.owners]
        self._first_edge = np.searchsorted(rank_of_edge, np.arange(d + 1))
        # Resampling copies only the slots that an earlier variable has written and a later one will read.
        self._written_at = np.append(order.ranks, np.zeros(2 * edges, np.intp))
        self._written_at[order.numbers[:, 2:]] = rank_of_edge[:, None]
        self._last_read_at = np.zeros(self.slots, np.intp)
        np.maximum.at(self._last_read_at, order.numbers[:, 1], rank_of_edge)

    def run(self, low: Floats, high: Floats) -> Floats:
        boxes = low.shape[1]
        values, work = np.zeros((self.slots, boxes * _PARTICLES)), np.empty(slopes.WORK * boxes * _PARTICLES)
        total, log_weights = np.zeros(boxes), np.zeros((boxes, _PARTICLES))
        for rank, variable in enumerate(self._order.variables.tolist()):
            checkpoint()
            interval = low[variable].repeat(_PARTICLES), high[variable].repeat(_PARTICLES)
            log_weights += self._extend(rank, values, work, *interval).reshape(boxes, _PARTICLES)

            # The weights' mean goes into the result, and they go on with a mean of 1.
            largest = log_weights.max(axis=1)
            weights = np.exp(log_weights - largest[:, None])
            total = total + largest + np.log(weights.mean(axis=1))
            log_weights = np.log(weights / weights.mean(axis=1)[:, None] + 1e-300)

            resampled = np.flatnonzero(degenerate(weights))
            if len(resampled):
                parents = np.arange(boxes * _PARTICLES).reshape(boxes, _PARTICLES)
                parents[resampled] = systematic_parents(weights[resampled], 0.5) + _PARTICLES * resampled[:, None]
                in_use = (self._written_at <= rank) & (self._last_read_at > rank)
                values[in_use] = values[in_use][:, parents.ravel()]
                log_weights[resampled] = 0.0
        return total

    def _extend(self, rank: int, values: Floats, work: Floats, low: Floats, high: Floats) -> Floats:
        """Draw one variable within its interval, given the earlier ones. Return its mean log-density there."""
        is_interval = high - low > NARROW_STEP
        score, log_mean = to_scores((low + high) / 2), np.zeros(len(low))
        if is_interval.any():
            # The interval's ends as innovations, which are standard normal.
            has_low, has_high = low > 1e-9, high < 1 - 1e-9
            lower = np.full(len(low), -np.inf)
            if has_low.any():
                lower = np.where(has_low, self._apply(rank, to_scores(low), values, work)[0], -np.inf)
            upper = np.where(has_high, self._apply(rank, to_scores(high), values, work)[0], np.inf)
            innovation, log_mass = _truncated_normal(lower, upper, np.resize(self._uniforms[rank], len(low)))
            log_mean = np.maximum(log_mass, _MIN_LOG_PROBABILITY) - np.log(np.where(is_interval, high - low, 1))
            drawn, _ = self._apply(rank, innovation, values, work, inverse=True)
            score = np.where(is_interval, drawn.clip(to_scores(low), to_scores(high)), score)
        # This also leaves the conditionals in `values` that later variables read.
        _, log_density = self._apply(rank, score, values, work)
        return np.where(is_interval, log_mean, np.nan_to_num(log_density, nan=_MIN_LOG_PROBABILITY, neginf=-700.0))

    def _apply(
        self, rank: int, z: Floats, values: Floats, work: Floats, *, inverse: bool = False
    ) -> tuple[Floats, Floats]:
        """One variable's edges. They turn its score into its innovation and its log-density, or the inverse."""
        own = slice(self._first_edge[rank], self._first_edge[rank + 1])
        numbers, calls = self._order.numbers[own], self._forward[own]
        source = self._order.variables[rank]
        result = numbers[-1, 2] if len(numbers) else source
        if inverse:
            numbers, calls = numbers[::-1, [2, 1, 0, 3]], self._inverse[own][::-1]
            source, result = result, source
        sums, no_tape = np.zeros((2, len(z))), np.empty((0, 3, 2, len(z)), np.float32)
        values[source] = z
        slopes.sweep(values, np.ascontiguousarray(numbers).view(EDGE).ravel(), calls.copy(), work, sums, no_tape)
        self._hosted.check()
        return values[result].copy(), sums[0]


def _truncated_normal(lower: Floats, upper: Floats, uniforms: Floats) -> tuple[Floats, Floats]:
    """Standard normal draws between the ends, and the logarithm of the probability between them."""
    sign = np.where(lower > -upper, -1.0, 1.0)  # floats resolve only the lower tail
    log_below, log_upto = np.sort([log_ndtr(sign * lower), log_ndtr(sign * upper)], axis=0)
    share_below = np.exp(log_below - log_upto)
    draws = sign * ndtri_exp(log_upto + np.log(share_below + uniforms * (1 - share_below)))
    return draws.clip(-37, 37), log_upto + np.log(1 - share_below + 1e-300)
