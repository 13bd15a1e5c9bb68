"""Many one-dimensional likelihoods maximised at once."""

from collections.abc import Callable

import numpy as np

from pvc_lasso._types import Floats, Ints

#: Maps the unfinished problems and their parameters to log-likelihood, score and information.
Objective = Callable[[Ints, Floats], tuple[Floats, Floats, Floats]]

_MAX_STEPS = 60
#: A problem is given up when this multiple of its predicted gain, plus the margin, misses the bar.
_OPTIMISM, _MARGIN = 5.0, 1.0


def maximise(
    objective: Objective, start: Floats, lower: Floats, upper: Floats, bar: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Return the best parameter in ``[lower, upper]`` and its log-likelihood, for each problem.

    Newton steps inside a shrinking bracket. The first step uses the objective's information, later
    ones the curvature of the cubic through the last two points. A problem ends when less than
    ``tolerance`` is left to gain or when it cannot reach its ``bar``. With an infinite bar it is
    never evaluated, and its log-likelihood is ``-inf``.
    """
    best_x, best = np.clip(start, lower, upper), np.full(len(start), -np.inf)
    rows = np.flatnonzero(bar < np.inf)
    x, low, high = best_x[rows], lower[rows], upper[rows]
    low_seen, high_seen = np.zeros((2, len(rows)), bool)
    last = None
    for _ in range(_MAX_STEPS):
        if not len(rows):
            break
        value, score, information = objective(rows, x)
        improved = value >= best[rows]
        best_x[rows[improved]], best[rows[improved]] = x[improved], value[improved]
        rising = score > 0
        low, high = np.where(rising, x, low), np.where(rising, high, x)
        low_seen, high_seen = low_seen | rising, high_seen | ~rising

        information = information + 1e-12
        curvature = information if last is None else _curvature(x, value, score, *last, information)
        slope, width = np.abs(score), high - low
        flattest = np.minimum(curvature, information)
        gain = np.minimum(slope * slope / (2 * flattest), slope * width)
        hope = np.maximum(value + np.minimum(_OPTIMISM * gain, slope * width), best[rows]) + _MARGIN
        go_on = (gain > tolerance) & (hope > bar[rows])

        step = np.minimum(slope / curvature, width)
        closed = low_seen & high_seen
        step = np.where(closed & (step > 0.95 * width), width / 2, step)
        step = np.where(improved, step, np.maximum(step, 0.1 * width))
        following = np.clip(x + np.copysign(step, score), low, high)
        go_on &= following != x
        last = x[go_on], value[go_on], score[go_on]
        rows, x, low, high = rows[go_on], following[go_on], low[go_on], high[go_on]
        low_seen, high_seen = low_seen[go_on], high_seen[go_on]
    return best_x, best


def _curvature(
    x: Floats, value: Floats, score: Floats, x0: Floats, value0: Floats, score0: Floats, fallback: Floats
) -> Floats:
    """Minus the second derivative at ``x``; twice the last step is allowed where there is none."""
    delta = x0 - x
    secant = (score - score0) / delta
    cubic = (2 * score0 + 4 * score - 6 * (value0 - value) / delta) / delta
    concave = np.where((cubic > 0.3 * secant) & (cubic < 3 * secant), cubic, secant)
    return np.where(secant > 0, concave, np.minimum(fallback, np.abs(score / delta) / 2 + 1e-12))
