"""The search for the maximum of a family's likelihood in one parameter."""

import math

from pvc_lasso._pairs.families.family import INFORMATION, LOGLIK, SCORE, STATE_SIZE
from pvc_lasso._runtime.compiled.compiler import Pointer, helper, inline
from pvc_lasso._runtime.compiled.intrinsics import call, clip

#: A family is given up when this multiple of its predicted gain, plus the margin, cannot win.
OPTIMISM, GIVE_UP_MARGIN = 5.0, 1.0
#: Those of a family's ``likelihood``. The fifth is the state.
Arguments = tuple[Pointer, Pointer, Pointer, int, Pointer, Pointer]

_MAX_STEPS = 60


@inline
def _curvature(delta: float, rise: float, score: float, score_before: float, fallback: float) -> float:
    """Minus the second derivative, from the point ``delta`` away whose value is higher by ``rise``.

    Where there is none, twice the last step is allowed.
    """
    secant = (score - score_before) / delta
    cubic = (2.0 * score_before + 4.0 * score - 6.0 * rise / delta) / delta
    if secant > 0.0:
        return cubic if 0.3 * secant < cubic < 3.0 * secant else secant
    return clip(fallback, 0.0, abs(score / delta) / 2.0 + 1e-12)


@helper
def maximise(
    address: int,
    arguments: Arguments,
    place: int,
    low: float,
    high: float,
    to_beat: float,
    tolerance: float,
    best: Pointer,
) -> None:
    """Move ``state[place]`` within ``[low, high]``, and leave the state with the highest likelihood in ``best``.

    Newton steps inside a shrinking bracket. The first step uses the family's information, later
    ones the curvature of the cubic through the last two points. The search ends when less than
    ``tolerance`` is left to gain, or when it cannot reach ``to_beat``.
    """
    state = arguments[4]
    x = clip(state[place], low, high)
    last_x = last_value = last_score = 0.0
    low_seen = high_seen = False
    best[LOGLIK] = -math.inf
    for attempt in range(_MAX_STEPS):
        state[place] = x
        call(address, arguments)
        value, score, information = state[LOGLIK], state[SCORE], clip(state[INFORMATION], 1e-12, math.inf)
        improved = value >= best[LOGLIK]
        if improved:
            for entry in range(STATE_SIZE):
                best[entry] = state[entry]
        if score > 0.0:
            low, low_seen = x, True
        else:
            high, high_seen = x, True

        slope, width = abs(score), high - low
        curvature = (
            _curvature(last_x - x, last_value - value, score, last_score, information) if attempt else information
        )
        gain = clip(slope * slope / (2.0 * clip(curvature, 0.0, information)), 0.0, slope * width)
        reachable = clip(value + clip(OPTIMISM * gain, 0.0, slope * width), best[LOGLIK], math.inf) + GIVE_UP_MARGIN
        step = clip(slope / curvature, 0.0 if improved else 0.1 * width, width)
        if low_seen and high_seen and step > 0.95 * width:
            step = width / 2.0
        last_x, last_value, last_score = x, value, score
        x = clip(x + math.copysign(step, score), low, high)
        if not (gain > tolerance and reachable > to_beat and x != last_x):
            break
