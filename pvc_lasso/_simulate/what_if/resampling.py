"""Weighted particles, for several cases at once. Weights have shape (cases, particles), and any scale."""

import numpy as np

from pvc_lasso._runtime.arrays import Bools, Floats, Ints


def degenerate(weights: Floats) -> Bools:
    """The cases whose effective sample size is below half of their particles."""
    return 2 * weights.mean(axis=1) ** 2 < (weights**2).mean(axis=1)


def systematic_parents(weights: Floats, offset: Floats | float) -> Ints:
    """Each particle's parent under systematic resampling. ``offset`` is in [0, 1): one, or a column of them."""
    cases, particles = weights.shape
    cumulated = weights.cumsum(axis=1)
    marks = (np.arange(particles) + offset) / particles * cumulated[:, -1:]
    return np.array([np.searchsorted(cumulated[case], marks[case]) for case in range(cases)])
