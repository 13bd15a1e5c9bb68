"""Sequential Monte Carlo from a wide normal distribution to the target, which gives each mode its share of chains."""

from collections.abc import Callable

import numpy as np

from pvc_lasso._runtime.arrays import Floats
from pvc_lasso._runtime.workers import Workers
from pvc_lasso._simulate.what_if.chains import FULL_STEP, Chains
from pvc_lasso._simulate.what_if.resampling import degenerate, systematic_parents
from pvc_lasso._simulate.what_if.target import Target

#: The Markov steps after each resampling, which separate the copies of a state. One does if it has the full size.
_STEPS_PER_STAGE = 2
#: The last of these stages goes all the way, so that tempering ends for any target.
_MAX_STAGES = 200


def tempered_chains(
    target: Target, count: int, rng: np.random.Generator, workers: Workers, on_step: Callable[[], object]
) -> Chains:
    """Raise the inverse temperature from 0 to 1 by stages. Each stage reweights, resamples and moves the chains."""
    cases, coordinates = target.places.shape
    # A wide start reaches modes far in the tails. It narrows with the dimension, so the stages it adds stay few.
    scale = 1 + 2 / coordinates**0.5
    reference = np.zeros((cases, coordinates)), np.tile(scale * np.eye(coordinates), (cases, 1, 1))
    chains = Chains(target, reference, count, rng, workers, on_step, reference_scale=scale)
    chains.inverse_temperature[:], chains.step_size[:] = 0.0, FULL_STEP  # the reference is a Gaussian

    for stage in range(1, _MAX_STAGES + 1):
        log_ratio = chains.log_ratio
        log_ratio -= log_ratio.max(axis=1, keepdims=True)
        remaining = 1 - chains.inverse_temperature
        increment = _largest_increment(log_ratio, remaining) if stage < _MAX_STAGES else remaining
        weights = np.exp(increment[:, None] * log_ratio)
        reached = np.where(increment == remaining, 1.0, chains.inverse_temperature + increment)
        chains.cool(reached, systematic_parents(weights, rng.random((cases, 1))))

        chains.refit_gaussian(chains.y, chains.gradient)
        for _ in range(_STEPS_PER_STAGE):
            chains.step(learning_rate=1.0)
            if (chains.step_size == FULL_STEP).all():
                break
        if (increment == remaining).all():
            break
    return chains


def _largest_increment(log_ratio: Floats, remaining: Floats) -> Floats:
    """The largest, up to ``remaining``, that keeps the weights from degenerating. By bisection on the log scale."""
    low, high = np.full(len(remaining), -40.0), np.full(len(remaining), 0.01)
    for _ in range(16):
        middle = (low + high) / 2
        increment = remaining * np.exp(middle)
        too_large = degenerate(np.exp(increment[:, None] * log_ratio))
        low, high = np.where(too_large, low, middle), np.where(too_large, middle, high)
    return remaining * np.exp(low.clip(max=0))
