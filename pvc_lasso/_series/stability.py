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
#: It must have done so within this many times the table's length.
_SPANS = 3
#: The first share that is taken off a column's slopes, and how it grows with each failure.
_DAMPING_LEAST, _GROWTH = 5e-4, 1.7


def damping(dynamics: Dynamics, anomalies: Floats, predicted: Floats, counted: Bools, tied: Bools) -> Floats:
    """The share to take off each column's slopes. They give ``predicted``, of which a ``tied`` one passes on a part."""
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

    taken = np.zeros(d)
    while (
        wide := _too_wide(sparse.diags_array(1 - taken) @ slopes, dynamics, probes, limits, _SPANS * len(own))
    ).any():
        damped = (wide[:d] | wide[d]) & (taken < 1)
        if not damped.any():  # what is left comes from the columns that drive them
            damped = taken < 1
        if not damped.any():
            break
        taken[damped] = (_GROWTH * taken[damped]).clip(_DAMPING_LEAST, 1)
    return taken


def _too_wide(slopes: sparse.csr_array, dynamics: Dynamics, new: Floats, limits: Floats, steps: int) -> Bools:
    """Where the responses to one row's shocks do not fade, or pass the limits. Their squares sum to the variances."""
    rates, cycle = np.array(MEAN_RATES)[:, None, None], dynamics.cycle
    state, totals = np.zeros((MEMORIES, len(limits), new.shape[1])), np.zeros(len(limits))
    earlier = np.zeros((cycle, *state.shape[1:]))

    def lasting(step: int) -> Bools:
        return np.asarray((step * np.vecdot(state, state) > _FADED * limits).any(axis=0))

    for step in range(steps):
        checkpoint()
        state[1], state[0, :-1], state[0, -1] = state[0], new, dynamics.loadings @ new
        state[2:4] += (1 - rates) * (state[0] - state[2:4])
        if cycle:
            earlier[step % cycle] += (1 - CYCLE_RATE) * (state[0] - earlier[step % cycle])
            state[5], state[4] = state[4], earlier[(step + 1) % cycle]
        totals += np.vecdot(state[0], state[0])
        if (totals > 2 * limits).any() or (step % 10 == 9 and step > cycle and not lasting(step).any()):
            return totals > limits
        new = slopes @ state.reshape(-1, new.shape[1])
    return (totals > limits) | lasting(steps)
