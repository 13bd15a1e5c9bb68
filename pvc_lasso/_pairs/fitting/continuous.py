"""Choose and fit the basic families on continuous edges. One edge's whole search stays in the cache."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pvc_lasso._pairs.families import BASIC
from pvc_lasso._pairs.families.family import FIRST, HIGH, HOST_FIRST, LOGLIK, LOW, MASS, SECOND, WORK_RUNS
from pvc_lasso._pairs.families.scales import MINUS_LOG, MINUS_LOG_COMPLEMENT, SCALES, copy_scores, fill_scales
from pvc_lasso._pairs.fitting import briefing
from pvc_lasso._pairs.fitting.briefing import CURVE_SIZE, Hints, Plans, Rivals, from_tau, is_barred, rotation_of
from pvc_lasso._pairs.fitting.newton import Problem, copy_state, maximise
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import PAIR, EdgeArray, PairArray
from pvc_lasso._runtime.arrays import Floats, Records
from pvc_lasso._runtime.compiled.compiler import Cube, Kernel, Matrix, Pointer, Vector, helper, inline
from pvc_lasso._runtime.compiled.intrinsics import add, at, clip, scratch
from pvc_lasso._runtime.limits import RETRY_BELOW, TAU_WINDOW

#: Under a criterion, a fit ends with this much log-likelihood left to gain.
FIT_TOLERANCE = 1e-3
#: That tolerance without effort.
HASTY_TOLERANCE = 0.1
#: Clayton and Joe are not tried where Gumbel with the same tail is this far behind in log-likelihood.
LOPSIDED_MARGIN = 1.0
#: The runs of n floats that the kernel works in: both variables on all scales, the weights, and a family's own.
_SECOND_RUN, _WEIGHTS_RUN, _FAMILY_RUN = SCALES, 2 * SCALES, 2 * SCALES + 1
RUNS = _FAMILY_RUN + WORK_RUNS


class Menu(NamedTuple):
    """The families to choose from, and how."""

    families: Rivals
    curves: Cube
    plans: Plans


def choose(scores: Floats, edges: Records, weights: Floats, hints: Records, options: PairOptions) -> Records:
    """The best basic family of each edge, or independence where that wins or no family applies."""
    pairs = np.zeros(len(edges), PAIR)
    if len(edges) and any(family.name in options.families for family in BASIC):
        _choose(scores, edges, weights, hints, menu_of(options), np.empty(RUNS * scores.shape[1]), pairs)
    return pairs


def menu_of(options: PairOptions) -> Menu:
    return Menu(
        *_tables(options.families), briefing.plan_of(options, HASTY_TOLERANCE if options.hasty else FIT_TOLERANCE)
    )


@cache
def _tables(names: tuple[str, ...]) -> tuple[Any, Any]:
    chosen = [family for family in BASIC if family.name in names]
    return briefing.rivals_of([(family, (family.likelihood.address, 0), family.curve) for family in chosen])


@helper
def _load_edge(a: Pointer, b: Pointer, negative: bool, weights: Pointer, n: int, work: Pointer) -> float:
    """Orient the edge to positive dependence, and return its number of rows.

    A row with a missing value gets the weight 0. As in the host, the others' weights are scaled to mean 1.
    """
    own = at(work, _WEIGHTS_RUN * n)
    rows = mass = 0.0
    for i in range(n):
        own[i] = weight = weights[i] if a[i] + b[i] == a[i] + b[i] else 0.0
        rows, mass = add(rows, 1.0 if weight > 0.0 else 0.0), add(mass, weight)
    for i in range(n):
        own[i] *= rows / mass
    for z, sign, space in ((a, 1.0, work), (b, -1.0 if negative else 1.0, at(work, _SECOND_RUN * n))):
        copy_scores(z, sign, n, space)
        fill_scales(space, n)
    return rows


@inline
def _problem(family: Any, turned: bool, n: int, state: Pointer, work: Pointer) -> Problem:
    """``turned`` is the rotation by 180°, which exchanges the two logarithmic scales."""
    scale = MINUS_LOG + MINUS_LOG_COMPLEMENT - family.scale if turned else family.scale
    x, y = at(work, scale * n), at(work, (_SECOND_RUN + scale) * n)
    return family.address, (x, y, at(work, _WEIGHTS_RUN * n), n, state, at(work, _FAMILY_RUN * n))


@helper
def _fit(problem: Problem, family: Any, curve: Pointer, tau: float, bar: float, plan: Any, best: Pointer) -> None:
    """Maximise one rotation of one family, within the host's window of τ if the plan follows the host."""
    state = problem[1][4]
    windowed = plan.follows_host and family.npars == 1 and not plan.inverts_tau
    while True:
        start, low, high = clip(family.start_share * tau, 0.02, 1.0), -1.0, 1.0
        if plan.inverts_tau:
            start = low = high = clip(tau, family.inverted_low, family.inverted_high)
        elif windowed:
            low, high = tau - TAU_WINDOW, clip(tau + TAU_WINDOW, 0.0, family.tau_most)
        state[FIRST], low, high = from_tau(start, curve, 0), from_tau(low, curve, 0), from_tau(high, curve, 0)
        if family.npars == 2:
            state[SECOND], state[LOW], state[HIGH] = from_tau(start, curve, 1), low, high
            low = family.second_low_inverted if plan.inverts_tau else at(family.low, 0)[1]
            high = at(family.high, 0)[1]
        maximise(problem, family.npars - 1, low, high, bar, plan.tolerance, best)
        if not (windowed and best[LOGLIK] < RETRY_BELOW and bar < RETRY_BELOW):
            return
        windowed = False


@helper
def choose_edge(
    a: Pointer, b: Pointer, weights: Pointer, n: int, hint: Any, menu: Menu, work: Pointer, pair: Any
) -> None:
    """``pair`` comes as independence, and stays so unless a family wins."""
    families, curves, plan = menu.families, menu.curves, menu.plans[0]
    state, fitted, best = scratch(), scratch(), scratch()
    lost = scratch()  # above 0 for the lower and the upper tail once a mild family with that tail has lost
    negative = hint.tau <= 0.0
    rows = _load_edge(a, b, negative, weights, n, work)
    state[MASS], merit, winner = rows, 0.0 if plan.may_be_independent else -math.inf, -1
    leader, lost[0], lost[1] = -math.inf, 0.0, 0.0
    for rival in range(2 * len(families)):  # each family as it is, and turned
        family, turned, curve = families[rival >> 1], rival & 1 == 1, at(curves, (rival >> 1) * CURVE_SIZE)
        tail = 1 if (family.tail > 0) != turned else 0
        if is_barred(family, turned, hint, plan) or (family.lopsided and lost[tail] > 0.0):
            continue
        price = hint.entry + hint.per_parameter * family.npars
        _fit(_problem(family, turned, n, state, work), family, curve, abs(hint.tau), merit + price, plan, fitted)
        if family.npars == 1:
            leader = clip(fitted[LOGLIK], leader, math.inf)
            if family.tail != 0 and not (family.lopsided or plan.follows_host):
                lost[tail] = leader - fitted[LOGLIK] - LOPSIDED_MARGIN
        if fitted[LOGLIK] - price > merit:
            merit, winner = fitted[LOGLIK] - price, rival
            copy_state(fitted, best)
    if winner < 0:
        return
    family, turned = families[winner >> 1], winner & 1 == 1
    pair.family, pair.loglik, pair.npars, pair.nobs = family.code, best[LOGLIK], family.npars, int(rows)
    parameters = at(pair.parameters, 0)
    parameters[0], parameters[1] = best[HOST_FIRST], best[HOST_FIRST + 1]
    if family.tail != 0:
        pair.rotation = rotation_of(negative, turned)
    elif negative:
        parameters[0] = -parameters[0]


@Kernel
def _choose(
    scores: Matrix, edges: EdgeArray, weights: Vector, hints: Hints, menu: Menu, space: Vector, pairs: PairArray
) -> None:
    n = scores.shape[1]
    for index in range(len(edges)):
        a, b = at(scores, edges[index].first * n), at(scores, edges[index].second * n)
        choose_edge(a, b, at(weights, 0), n, hints[index], menu, at(space, 0), pairs[index])
