"""Signs of a second mode, for cases whose few chains started from one Gaussian."""

import numpy as np

from pvc_lasso._runtime.arrays import Bools, Floats
from pvc_lasso._simulate.what_if.chains import Chains, half_square

#: The density is evaluated at these multiples of the way from the Gaussian's mean to a chain's.
_PROBES = np.linspace(-1.5, 1.5, 13)
#: A dip of the log-density by this much separates two modes.
_VALLEY_DEPTH = 0.5


def shows_second_mode(chains: Chains, chain_means: Floats, start_mean: Floats, start_scale: Floats) -> Bools:
    """The cases with a valley on the line through the starting Gaussian's mean and the chain farthest from it."""
    offsets = chain_means - start_mean[:, None]
    distances = (np.abs(offsets) / start_scale[:, None]).max(axis=2)
    farthest = offsets[np.arange(len(offsets)), distances.argmax(axis=1)]
    line = start_mean[:, None] + _PROBES[:, None] * farthest[:, None]
    log_density = chains.target.log_weight(line, chains.workers) - half_square(line)
    return _deepest_valley(log_density) > _VALLEY_DEPTH


def _deepest_valley(heights: Floats) -> Floats:
    peak_before = np.maximum.accumulate(heights, axis=1)
    peak_after = np.maximum.accumulate(heights[:, ::-1], axis=1)[:, ::-1]
    return (np.minimum(peak_before, peak_after) - heights).max(axis=1)
