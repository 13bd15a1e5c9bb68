"""A vine's mean density within boxes, by a particle filter over its variables.

The host's formula for discrete variables applies each pair copula to whole steps. That is not the probability with
which its own scenarios fall into them, and far from it where the steps depend on each other strongly.
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from pvc_lasso._pairs.model import Model
from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.compiled.normal import to_scores
from pvc_lasso._runtime.limits import NARROW_INTERVAL
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.what_if.budget import BATCH_FLOATS, BLOCK_CHAINS
from pvc_lasso._simulate.what_if.cases import Cases
from pvc_lasso._simulate.what_if.order import drawing_order
from pvc_lasso._simulate.what_if.particles import Particles, Stepper, truncated_normal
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
    batch = max(min(BLOCK_CHAINS, BATCH_FLOATS // particle_filter.stepper.slots) // _PARTICLES, 1)
    parts = [slice(start, start + batch) for start in range(0, len(boxes.low), batch)]
    tasks = [(boxes.low[part].T, boxes.high[part].T) for part in parts]
    out[complete] = np.concatenate(workers.map(particle_filter.run, tasks, "Evaluating"))[box_of_row]
    return out


class _ParticleFilter:
    def __init__(self, model: Model) -> None:
        d = model.trees.dim
        self.stepper = Stepper(model, drawing_order(model, np.zeros(d, bool)), d, np.zeros(d, bool))
        self._normals = ndtri(qmc.Sobol(d, seed=0).random(_PARTICLES).T.clip(1e-12, 1 - 1e-12))

    def run(self, low: Floats, high: Floats) -> Floats:
        boxes = low.shape[1]
        particles = Particles(self.stepper, boxes * _PARTICLES)
        total, log_weights = np.zeros(boxes), np.zeros((boxes, _PARTICLES))
        for rank, variable in enumerate(self.stepper.variables.tolist()):
            checkpoint()
            interval = low[variable].repeat(_PARTICLES), high[variable].repeat(_PARTICLES)
            log_weights += self._extend(particles, rank, *interval).reshape(boxes, _PARTICLES)

            # The weights' mean goes into the result, and they go on with a mean of 1.
            largest = log_weights.max(axis=1)
            weights = np.exp(log_weights - largest[:, None])
            total = total + largest + np.log(weights.mean(axis=1))
            log_weights = np.log(weights / weights.mean(axis=1)[:, None] + 1e-300)

            resampled = np.flatnonzero(degenerate(weights))
            if len(resampled):
                parents = np.arange(boxes * _PARTICLES).reshape(boxes, _PARTICLES)
                parents[resampled] = systematic_parents(weights[resampled], 0.5) + _PARTICLES * resampled[:, None]
                particles.resample(parents.ravel())
                log_weights[resampled] = 0.0
        return total

    def _extend(self, particles: Particles, rank: int, low: Floats, high: Floats) -> Floats:
        """Draw one variable within its interval, given the earlier ones. Return its mean log-density there."""
        is_interval = high - low > NARROW_INTERVAL
        score, log_mean = to_scores((low + high) / 2), np.zeros(len(low))
        if is_interval.any():
            # The host's layout has moved 0 and 1 inwards.
            span = particles.span(rank, np.where(low > 1e-9, low, 0.0), np.where(high < 1 - 1e-9, high, 1.0))
            log_mean = np.maximum(span.log_mass, _MIN_LOG_PROBABILITY) - np.log(np.where(is_interval, high - low, 1))
            innovation = truncated_normal(span.lower, span.upper, np.resize(self._normals[rank], len(low)))
            drawn = particles.score_at(rank, innovation).clip(to_scores(low), to_scores(high))
            score = np.where(is_interval, drawn, score)
        particles.put(rank, score)
        log_density = particles.advance(rank + 1)
        return np.where(is_interval, log_mean, np.nan_to_num(log_density, nan=_MIN_LOG_PROBABILITY, neginf=-700.0))
