"""Choose and fit what `choose` cannot: any family on an edge with a discrete variable, and compound ones on others."""

import math
from functools import cache
from typing import Any

import numpy as np

from pvc_lasso._pairs.applying import cells
from pvc_lasso._pairs.families.family import Family
from pvc_lasso._pairs.fitting import quasi_newton
from pvc_lasso._pairs.fitting.tasks import Families, Tasks, family_record, from_tau, is_ruled_out, rotation_of
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import CODES, EdgeArray, PairArray, mirrored_by
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Records
from pvc_lasso._runtime.compiled.compiler import IntVector, Kernel, Matrix, Pointer, Vector, helper
from pvc_lasso._runtime.compiled.intrinsics import at, clip, scratch

#: Where the fit must be the host's, a family is not given up while it is within this share of the best.
_HOST_MARGIN = 0.25

_GAUSSIAN = CODES["gaussian"]
_RETREATS_MOST = 10


def improve_pairs(
    scores: Scores, edges: Records, pairs: Records, tasks: Records, options: PairOptions, among: tuple[Family, ...]
) -> Records:
    """Replace each edge's pair where one of these families is better."""
    chosen = tuple(family for family in among if family.name in options.families)
    if len(edges) and chosen:
        families = _family_table(chosen, not scores.is_continuous(edges).all(), options.follows_host)
        n = len(scores.weights)
        space, work = np.empty(cells.space_for(n)), np.empty(quasi_newton.WORK_RUNS * n)
        _improve_pairs(scores.values, scores.left, edges, scores.weights, tasks, families, space, work, pairs)
    return pairs


@cache
def _family_table(chosen: tuple[Family, ...], discrete: bool, thorough: bool) -> Records:
    starts = [(family, family.curve) for family in chosen]
    starts += [(family, curve) for family in chosen if thorough for curve in family.further_curves]
    return np.concatenate(
        [
            family_record(family, family.forward.address, family.cdf.address if discrete else 0, curve)
            for family, curve in starts
        ]
    )


@helper
def _fit(problem: quasi_newton.Problem, family: Any, tau: float, to_beat: float, task: Any, point: Pointer) -> float:
    """A family that does not rotate takes the sign of τ into its parameter."""
    low, high, sign = scratch(), scratch(), math.copysign(1.0, tau) if family.tail == 0 else 1.0
    start = clip(family.start_share * abs(tau), 0.02, 0.95)
    if task.inverts_tau:
        start = clip(abs(tau), family.inverted_low, family.inverted_high)
    for _ in range(_RETREATS_MOST):  # nothing leads out of a region where rounding has lost a row
        for k in range(3):
            low[k], high[k] = at(family.low, 0)[k], at(family.high, 0)[k]
            point[k] = clip(from_tau(family, sign * start, k), low[k], high[k])
        if task.inverts_tau:
            low[0], high[0], low[1] = point[0], point[0], family.second_low_inverted
        value, start = quasi_newton.value_at(problem, point, problem[2]), 0.9 * start
        if task.inverts_tau or not problem[0][cells.DOUBTFUL]:
            break
    return quasi_newton.maximise(problem, (family.npars, low, high), point, value, to_beat, task.tolerance)


@Kernel
def _improve_pairs(
    scores: Matrix,
    left: IntVector,
    edges: EdgeArray,
    weights: Vector,
    tasks: Tasks,
    families: Families,
    space: Vector,
    work: Vector,
    pairs: PairArray,
) -> None:
    n, point = scores.shape[1], scratch()
    for index in range(len(edges)):
        first, second, task, pair = edges[index].first, edges[index].second, tasks[index], pairs[index]
        inputs = (
            at(scores, first * n),
            at(scores, left[first] * n),
            at(scores, second * n),
            at(scores, left[second] * n),
        )
        rows, tau, negative = cells.load(inputs, at(weights, 0), n, at(space, 0)), task.tau, task.tau <= 0.0
        best_gain = 0.0 if task.may_be_independent else -math.inf
        if pair.family:
            best_gain = pair.loglik - task.edge_penalty - task.parameter_penalty * pair.npars
        for rival in range(2 * len(families)):  # each family as it is, and turned
            family, turned = families[rival >> 1], rival & 1 == 1
            rotation = rotation_of(negative, turned) if family.tail else 0
            if is_ruled_out(family, turned, task):
                continue
            penalty = task.edge_penalty + task.parameter_penalty * family.npars
            problem = at(space, 0), (family.address, family.cdf, family.scale, mirrored_by(rotation)), at(work, 0)
            estimates_tau = family.code == _GAUSSIAN and not task.inverts_tau  # Kendall's is too low with many ties
            margin = _HOST_MARGIN * abs(best_gain) if task.follows_host else 0.0
            to_beat = -math.inf if estimates_tau else best_gain + penalty - margin
            loglik = _fit(problem, family, tau, to_beat, task, point)
            if estimates_tau:
                tau = 2.0 / math.pi * math.atan(math.sinh(point[0]))
            if loglik - penalty > best_gain:
                best_gain, parameters = loglik - penalty, at(pair.parameters, 0)
                pair.family, pair.rotation, pair.loglik = family.code, rotation, loglik
                pair.npars, pair.nobs = family.npars, int(rows)
                quasi_newton.to_host(point, family.scale, parameters)
                if family.asymmetric and negative:
                    parameters[0], parameters[1] = parameters[1], parameters[0]
