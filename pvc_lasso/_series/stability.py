"""The mean's slopes are damped until a long run is stable, and no wider than the data.

Least squares can take a slow drift for a root near 1. Each step then looks right, and a long run wanders off.
"""

import numpy as np
from scipy import sparse

from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._runtime.pool import checkpoint
from pvc_lasso._series.recursion import CYCLE_RATE, MEAN_RATES, MEMORIES, Dynamics

#: In the long run, no column nor the table as a whole has more than this multiple of its variance in the data.
_VARIANCE_MOST = 1.25
#: A wider table's shocks are represented by so many random mixtures of them.
_PROBES = 64
#: A response has faded once the state holds less than this share of the data's variance, for each step so far.
_FADED = 1e-3
_BISECTIONS = 6


def damping(dynamics: Dynamics, anomalies: Floats, predicted: Floats, counted: Bools, tied: Bools) -> float:
    """The share to take off all slopes. They give ``predicted``, of which a ``tied`` column passes on only a part."""
    d, shares = len(tied), np.sqrt(counted / counted.sum(axis=0))
    own, expected = anomalies * shares, predicted * shares
    gains = np.where(tied, ((own * expected).sum(axis=0) / ((expected**2).sum(axis=0) + 1e-12)).clip(0, 1), 1.0)
    residuals = own - gains * expected
    if d <= _PROBES:
        probes = np.transpose(np.linalg.qr(residuals, mode="r"))
    else:
        probes = residuals.T @ np.random.default_rng(0).normal(size=(len(own), _PROBES)) / np.sqrt(_PROBES)
        probes *= (np.linalg.norm(residuals, axis=0) / np.linalg.norm(probes, axis=1).clip(1e-300))[:, None]
    slopes = sparse.csr_array((dynamics.slopes, dynamics.sources, dynamics.starts), (d, MEMORIES * (d + 1)))
    slopes = sparse.diags_array(gains) @ slopes
    common = max(np.sum((own @ dynamics.loadings) ** 2), np.sum((dynamics.loadings @ probes) ** 2))
    limits = _VARIANCE_MOST * np.append((own**2).sum(axis=0), common) + 1e-12

    def holds(share: float) -> bool:
        return _stays_within((1 - share) * slopes, dynamics, probes, limits, 10 * len(own))

    if holds(0.0):
        return 0.0
    low, high = 1e-4, 1.0
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return float(high)


def _stays_within(slopes: sparse.csr_array, dynamics: Dynamics, new: Floats, limits: Floats, steps: int) -> bool:
    """Whether the responses to one row's shocks fade. Their squares add up to the long run's variances."""
    rates, cycle = np.array(MEAN_RATES)[:, None, None], dynamics.cycle
    state, totals = np.zeros((MEMORIES, len(limits), new.shape[1])), np.zeros(len(limits))
    earlier = np.zeros((cycle, *state.shape[1:]))
    for step in range(steps):
        checkpoint()
        state[1], state[0, :-1], state[0, -1] = state[0], new, dynamics.loadings @ new
        state[2:4] += (1 - rates) * (state[0] - state[2:4])
        if cycle:
            earlier[step % cycle] += (1 - CYCLE_RATE) * (state[0] - earlier[step % cycle])
            state[5], state[4] = state[4], earlier[(step + 1) % cycle]
        totals += np.vecdot(state[0], state[0])
        if (totals > limits).any():
            return False
        if step % 10 == 9 and step > cycle and (step * np.vecdot(state, state) < _FADED * limits).all():
            return True
        new = slopes @ state.reshape(-1, new.shape[1])
    return False
