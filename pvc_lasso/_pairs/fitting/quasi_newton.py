"""The search for the maximum of a likelihood in up to three parameters, from the cells' log-densities alone.

Each cell's score is a finite difference. The sum of the scores' outer products is the curvature, corrected
along the last step by the change in the gradient.
"""

import math

from pvc_lasso._pairs.applying import cells
from pvc_lasso._pairs.families.scales import NORMAL
from pvc_lasso._pairs.fitting.newton import GIVE_UP_MARGIN
from pvc_lasso._runtime.compiled.compiler import Pointer, helper
from pvc_lasso._runtime.compiled.intrinsics import add, at, clip, scratch

#: As in `newton`, but lower, because compound families and discrete edges start nearer to their maximum.
OPTIMISM = 2.0
#: The runs of one float a cell that `maximise` works in.
WORK_RUNS = 4
_DIFFERENCE, _SCORE_MOST = 5e-5, 300.0
_STEPS_MOST, _HALVINGS_MOST = 60, 6

#: The space of the cells, the family, and the runs to work in.
Problem = tuple[Pointer, cells.Rotated, Pointer]
#: The number of parameters, and their lower and upper bounds.
Box = tuple[int, Pointer, Pointer]


@helper
def to_host(point: Pointer, scale: int, out: Pointer) -> None:
    out[0], out[1], out[2] = point[0], point[1], point[2]
    if scale == NORMAL:
        out[0], out[1] = math.tanh(point[0]), clip(1.0 / point[1], 2.0, 50.0) if point[1] > 0.0 else 0.0


@helper
def value_at(problem: Problem, point: Pointer, densities: Pointer) -> float:
    parameters = scratch()
    to_host(point, problem[1][2], parameters)
    return cells.loglik(problem[0], problem[1], parameters, densities)


@helper
def _differentiate(problem: Problem, box: Box, point: Pointer, gradient: Pointer, curvature: Pointer) -> None:
    """The first run of work holds the log-densities at the point."""
    (space, _, work), (size, low, high) = problem, box
    count, weights = int(space[cells.COUNT]), cells.weights_of(space)
    for k in range(size):
        held, scores, total = point[k], at(work, (k + 1) * count), 0.0
        offset = _DIFFERENCE if held + _DIFFERENCE <= high[k] else -_DIFFERENCE
        if low[k] < high[k]:
            point[k] = held + offset
            value_at(problem, point, scores)
            point[k] = held
        for i in range(count):
            scores[i] = (
                clip((scores[i] - work[i]) * (1.0 / offset), -_SCORE_MOST, _SCORE_MOST) if low[k] < high[k] else 0.0
            )
            total = add(total, weights[i] * scores[i])
        for j in range(k + 1):
            product, others = 0.0, at(work, (j + 1) * count)
            for i in range(count):
                product = add(product, weights[i] * scores[i] * others[i])
            curvature[3 * k + j] = curvature[3 * j + k] = product
        gradient[k] = total + offset / 2.0 * curvature[4 * k]  # the difference is the slope half an offset away
        curvature[4 * k] = curvature[4 * k] * (1.0 + 1e-7) + 1e-9


@helper
def _correct(curvature: Pointer, size: int, step: Pointer, before: Pointer, gradient: Pointer) -> None:
    """The damped BFGS update."""
    pushed, fall, expected, seen = scratch(), scratch(), 1e-300, 0.0
    for k in range(size):
        pushed[k] = 0.0
        for j in range(size):
            pushed[k] += curvature[3 * k + j] * step[j]
        expected, seen = expected + step[k] * pushed[k], seen + step[k] * (before[k] - gradient[k])
    share = 1.0 if seen > 0.1 * expected else 0.9 * expected / (expected - seen)
    for k in range(size):
        fall[k] = share * (before[k] - gradient[k]) + (1.0 - share) * pushed[k]
    seen = share * seen + (1.0 - share) * expected
    for k in range(size):
        for j in range(size):
            curvature[3 * k + j] += fall[k] * fall[j] / seen - pushed[k] * pushed[j] / expected


@helper
def _newton_step(box: Box, point: Pointer, gradient: Pointer, curvature: Pointer, step: Pointer) -> float:
    """The step to the quadratic's maximum, with each parameter held at a bound that it meets. Returns the gain."""
    (size, low, high), system, move, held = box, scratch(), scratch(), 0
    for k in range(size):
        step[k] = 0.0
        held |= int((point[k] <= low[k] and gradient[k] <= 0.0) or (point[k] >= high[k] and gradient[k] >= 0.0)) << k
    for _ in range(size):
        for k in range(size):
            move[k] = gradient[k]
            for j in range(size):
                move[k] -= curvature[3 * k + j] * step[j]
                system[3 * k + j] = 1.0 * (j == k) if (held >> k | held >> j) & 1 else curvature[3 * k + j]
            move[k] *= 1 - (held >> k & 1)
        for k in range(size):  # Gauss-Jordan
            for row in range(size):
                ratio = system[3 * row + k] / system[4 * k] if row != k else 0.0
                move[row] -= ratio * move[k]
                for j in range(size):
                    system[3 * row + j] -= ratio * system[3 * k + j]
        share, blocker = 1.0, -1
        for k in range(size):
            move[k] /= system[4 * k]
            room = (high[k] if move[k] > 0.0 else low[k]) - point[k] - step[k]
            if share * abs(move[k]) > abs(room):
                share, blocker = abs(room / move[k]), k
        for k in range(size):
            step[k] += share * move[k]
        if blocker < 0:
            break
        held |= 1 << blocker
    gain = 0.0
    for k in range(size):
        gain += gradient[k] * step[k]
        for j in range(size):
            gain -= step[k] * curvature[3 * k + j] * step[j] / 2.0
    return gain


@helper
def maximise(problem: Problem, box: Box, point: Pointer, value: float, to_beat: float, tolerance: float) -> float:
    """Move the point uphill until less than ``tolerance`` is left to gain, or ``to_beat`` is out of reach.

    ``value`` is the last result of `value_at`, at the start. Returns the log-likelihood at the end.
    """
    (size, low, high), densities = box, problem[2]
    gradient, before, curvature, step, trial = scratch(), scratch(), scratch(), scratch(), scratch()
    trial[0], trial[1], trial[2] = point[0], point[1], point[2]
    for attempt in range(_STEPS_MOST):
        _differentiate(problem, box, point, gradient, curvature)
        plain_gain = _newton_step(box, point, gradient, curvature, trial)
        if attempt:
            _correct(curvature, size, step, before, gradient)
        gain = _newton_step(box, point, gradient, curvature, step)
        if not (gain > tolerance and value + OPTIMISM * max(gain, plain_gain) + GIVE_UP_MARGIN > to_beat):
            break
        rise = 0.0
        for _ in range(_HALVINGS_MOST):
            for k in range(size):
                trial[k] = clip(point[k] + step[k], low[k], high[k])
            rise = value_at(problem, trial, densities) - value
            if rise > 0.0:
                break
            for k in range(size):
                step[k] *= 0.3
        if not rise > 0.0:
            break
        value += rise
        for k in range(size):
            point[k], before[k] = trial[k], gradient[k]
        left = abs(rise - gain) + gain / 10.0  # a step that went as foreseen leaves little
        if left < tolerance or value + OPTIMISM * left + GIVE_UP_MARGIN < to_beat:
            break
    return value
