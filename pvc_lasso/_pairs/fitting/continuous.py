"""Choose and fit the basic families on continuous edges. One edge's whole search stays in the processor's cache."""

import math
from functools import cache
from typing import Any

import numpy as np

from pvc_lasso._pairs.families import BASIC
from pvc_lasso._pairs.families.family import FIRST, HIGH, HOST_FIRST, LOGLIK, LOW, MASS, SECOND, WORK_RUNS
from pvc_lasso._pairs.families.scales import MINUS_LOG, MINUS_LOG_COMPLEMENT, SCALES, fill_scales
from pvc_lasso._pairs.fitting.binning import GRID_SIZE, bin_rows
from pvc_lasso._pairs.fitting.newton import Arguments, maximise
from pvc_lasso._pairs.fitting.tasks import Families, Task, Tasks, family_record, from_tau, is_ruled_out, rotation_of
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import PAIR, EdgeArray, Pair, PairArray
from pvc_lasso._runtime.arrays import Floats, Records
from pvc_lasso._runtime.compiled.compiler import Kernel, Matrix, Pointer, Vector, helper
from pvc_lasso._runtime.compiled.intrinsics import add, at, call, clip, scratch
from pvc_lasso._runtime.limits import RETRY_BELOW, TAU_WINDOW

#: Under a penalty, an edge is fitted to binned rows if it has so many.
BINNED_FROM_ROWS = 128
#: With a stronger τ than this, a copula can have features that are narrower than the bins.
BINNED_TO_TAU = 0.8
#: Bins cost a fit some 1e-4 of its log-likelihood. From this one on, that matters, and it ends on all rows.
_ALL_ROWS_FROM = 1000.0
#: So do its rivals that are behind by less than this share of the log-likelihood, since bins can change their order.
_RIVAL_SHARE = 0.02
#: The runs of n floats that the kernel works in: both variables on all scales, the weights, and a family's own.
_SECOND_RUN, _WEIGHTS_RUN, _FAMILY_RUN = SCALES, 2 * SCALES, 2 * SCALES + 1
_RUNS = _FAMILY_RUN + WORK_RUNS


def choose(scores: Floats, edges: Records, weights: Floats, tasks: Records, options: PairOptions) -> Records:
    """The best basic family of each edge, or independence where that wins or no family applies."""
    pairs = np.zeros(len(edges), PAIR)
    if len(edges) and any(family.name in options.families for family in BASIC):
        families, work = family_table(options.families), np.empty(work_size(len(weights)))
        _choose(choose_edge.address, scores, edges, weights, tasks, families, work, pairs)
    return pairs


@cache
def family_table(names: tuple[str, ...]) -> Records:
    chosen = [family for family in BASIC if family.name in names]
    return np.concatenate([family_record(family, family.likelihood.address, 0, family.curve) for family in chosen])


def work_size(n: int) -> int:
    return _RUNS * n + GRID_SIZE


@Kernel
def _choose(
    address: int,
    scores: Matrix,
    edges: EdgeArray,
    weights: Vector,
    tasks: Tasks,
    families: Families,
    work: Vector,
    pairs: PairArray,
) -> None:
    n = scores.shape[1]
    for index in range(len(edges)):
        a, b = at(scores, edges[index].first * n), at(scores, edges[index].second * n)
        call(address, (a, b, at(weights, 0), n, tasks[index], families, at(work, 0), pairs[index]))


@helper
def _load_edge(a: Pointer, b: Pointer, weights: Pointer, n: int, task: Any, binned: bool, work: Pointer) -> int:
    """Fill the runs with the edge, mirrored to positive dependence. Returns the number of points in each run.

    A row with a missing value gets the weight 0. As in the host, the others' weights are scaled to mean 1.
    """
    x, y, own_weights = work, at(work, _SECOND_RUN * n), at(work, _WEIGHTS_RUN * n)
    sign, mass = -1.0 if task.tau <= 0.0 else 1.0, 0.0
    for i in range(n):
        complete = a[i] + b[i] == a[i] + b[i]
        x[i], y[i], own_weights[i] = (a[i], sign * b[i], weights[i]) if complete else (0.0, 0.0, 0.0)
        mass = add(mass, own_weights[i])

    count = n
    if binned:
        count = bin_rows(x, y, own_weights, n, math.sin(math.pi / 2.0 * abs(task.tau)), at(work, _RUNS * n))
    scale = task.rows / mass
    for i in range(count):
        own_weights[i] *= scale
    for side in range(2):
        fill_scales(at(work, side * _SECOND_RUN * n), count)
    return count


@helper
def _fit(arguments: Arguments, family: Any, task: Any, to_beat: float, resumes: bool, best: Pointer) -> None:
    """Maximise one rotation of one family. The host searches a window around τ first, and so do we if we follow it.

    A fit that ``resumes`` starts from the parameters in the state.
    """
    state, tau = arguments[4], abs(task.tau)
    windowed = task.follows_host & (family.npars == 1) & (not task.inverts_tau)
    while True:
        start, low, high = clip(family.start_share * tau, 0.02, 1.0), -1.0, 1.0
        if task.inverts_tau:
            start = low = high = clip(tau, family.inverted_low, family.inverted_high)
        elif windowed:
            low, high = tau - TAU_WINDOW, clip(tau + TAU_WINDOW, 0.0, family.tau_most)
        if not resumes:
            state[FIRST], state[SECOND] = from_tau(family, start, 0), family.curve[2, 0]
        low, high = from_tau(family, low, 0), from_tau(family, high, 0)
        if family.npars == 2:
            state[LOW], state[HIGH] = low, high
            low = family.second_low_inverted if task.inverts_tau else at(family.low, 0)[1]
            high = at(family.high, 0)[1]
        maximise(family.address, arguments, family.npars - 1, low, high, to_beat, task.tolerance, best)
        if not (windowed & (best[LOGLIK] < RETRY_BELOW) & (to_beat < RETRY_BELOW)):
            return
        windowed = False


@Kernel
def choose_edge(
    a: Pointer, b: Pointer, weights: Pointer, n: int, task: Task, families: Families, work: Pointer, pair: Pair
) -> None:
    """``pair`` comes as independence, and stays so unless a family gains more than its penalty."""
    own_weights, family_work = at(work, _WEIGHTS_RUN * n), at(work, _FAMILY_RUN * n)
    state, fitted, gains, firsts, seconds = scratch(), scratch(), scratch(), scratch(), scratch()
    binned = (not task.follows_host) & (task.rows >= BINNED_FROM_ROWS) & (abs(task.tau) < BINNED_TO_TAU)
    state[MASS], resumes, rivals_from = task.rows, False, -math.inf
    while True:
        count = _load_edge(a, b, weights, n, task, binned, work)
        best_gain, highest = 0.0 if task.may_be_independent else -math.inf, 0.0
        winner, loglik, first, second = -1, 0.0, 0.0, 0.0
        for option in range(2 * len(families)):  # each family as it is, and rotated by 180°
            family, turned = families[option >> 1], option & 1 == 1
            if is_ruled_out(family, turned, task):
                continue
            if resumes:
                if not gains[option] >= rivals_from:
                    continue
                state[FIRST], state[SECOND] = firsts[option], seconds[option]
            scale = MINUS_LOG + MINUS_LOG_COMPLEMENT - family.scale if turned else family.scale
            x, y = at(work, scale * count), at(work, _SECOND_RUN * n + scale * count)
            penalty = task.edge_penalty + task.parameter_penalty * family.npars
            _fit((x, y, own_weights, count, state, family_work), family, task, best_gain + penalty, resumes, fitted)
            gains[option], firsts[option], seconds[option] = fitted[LOGLIK] - penalty, fitted[FIRST], fitted[SECOND]
            highest = clip(highest, fitted[LOGLIK], math.inf)
            if gains[option] > best_gain:
                best_gain, winner, loglik = gains[option], option, fitted[LOGLIK]
                first, second = fitted[HOST_FIRST], fitted[HOST_FIRST + 1]
        if not (binned & (highest > _ALL_ROWS_FROM)):
            break
        binned, resumes, rivals_from = False, True, best_gain - _RIVAL_SHARE * highest

    if winner >= 0:
        family, negative, parameters = families[winner >> 1], task.tau <= 0.0, at(pair.parameters, 0)
        pair.family, pair.npars, pair.loglik, pair.nobs = family.code, family.npars, loglik, int(task.rows)
        pair.rotation = rotation_of(negative, winner & 1 == 1) if family.tail else 0
        parameters[0], parameters[1] = -first if negative & (family.tail == 0) else first, second
