"""Screen and fit one node. Results are remembered by the node's inputs, since most moves meet the same edges again."""

import math
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from pvc_lasso._fit.local_search.conditionals import Cache, apply_node, inputs_of, make_cache
from pvc_lasso._fit.local_search.nodes import Nodes, combined_key, name_outputs
from pvc_lasso._lasso.criteria import FEW_ROWS
from pvc_lasso._pairs.fitting import continuous, screen
from pvc_lasso._pairs.fitting.tasks import Families, Tasks, new_tasks
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.pair import INDEPENDENT, PAIR
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Ints, Records
from pvc_lasso._runtime.compiled.compiler import IntVector, Vector, helper
from pvc_lasso._runtime.compiled.intrinsics import at, call, to_bits
from pvc_lasso._runtime.limits import TOO_FEW_ROWS

#: Work is counted in screens. A fit, with the h-functions that follow it, takes as long as this many.
FIT_WORK = 30

#: What is known of an edge. ``gain`` is NaN where it passed the screen and has not been fitted.
RESULT = np.dtype([("key", "i8"), ("evidence", "f8"), ("gain", "f8"), ("pair", PAIR)])
Results = Annotated[Records, numba.from_dtype(RESULT)[::1]]

#: The single values of one thread. Its current move has done this ``work``, and may write its new results from
#: ``next_result`` up to ``end_of_results``.
_STATUS = np.dtype(
    [(name, "i8") for name in ("screen_address", "choose_address", "work", "next_result", "end_of_results")]
    + [("penalty", "f8"), ("summary", screen.SUMMARY), ("result", RESULT), ("blank", RESULT)]
)


class Scorer(NamedTuple):
    """One thread's means to score nodes. ``tasks`` has one entry a level.

    All threads read the ``known`` results, and write to their own parts of ``new``. Those join them between batches.
    ``places`` is a hash table of each key's place in ``known``, so that a short search touches little memory.
    """

    cache: Cache
    families: Families
    tasks: Tasks
    known: Results
    places: IntVector
    new: Results
    status: Annotated[Records, numba.from_dtype(_STATUS)[::1]]
    work: Vector


def make_scorer(
    scores: Scores, pair_options: PairOptions, depth: int, known: Records, places: Ints, new: Records
) -> Scorer:
    tasks, status = new_tasks(depth + 1, pair_options), np.zeros(1, _STATUS)
    tasks["edge_penalty"][1:] = [pair_options.edge_penalty(tree) for tree in range(depth)]
    status["screen_address"], status["choose_address"] = screen.summarise_edge.address, continuous.choose_edge.address
    status["penalty"] = pair_options.penalty
    cache = make_cache(scores.values, scores.weights, pair_options, depth)
    families, work = continuous.family_table(pair_options.families), continuous.work_size(len(scores.weights))
    return Scorer(cache, families, tasks, known, places, new, status, np.empty(work))


@helper
def score_node(node: Any, level: int, nodes: Nodes, scorer: Scorer, fit: bool) -> float:
    """Return the screen's evidence of dependence. With ``fit``, also give the node its copula, gain and outputs."""
    task, status, cache = scorer.tasks[level], scorer.status[0], scorer.cache
    key = combined_key(combined_key(node.inputs[0], node.inputs[1]), to_bits(task.edge_penalty))
    result = scorer.known[scorer.places[key & (len(scorer.places) - 1)]]
    if (result.key != key) | (fit & math.isnan(result.gain)):
        status.result = status.blank
        result, summary, weights, n = status.result, status.summary, at(cache.weights, 0), len(cache.weights)
        a, b = inputs_of(node, level, nodes, cache)
        call(status.screen_address, (a, b, weights, n, summary))
        status.work += 1
        result.key, result.evidence = key, summary.evidence
        evidence_least = screen.PASSING_SHARE * (status.penalty + 2.0 * task.edge_penalty)
        passes = (summary.rows > TOO_FEW_ROWS) & (summary.evidence > evidence_least)
        result.gain = math.nan if passes & (not fit) else 0.0

        if passes & fit:
            task.rows, task.tau = summary.rows, 2.0 / math.pi * math.asin(summary.correlation)
            task.parameter_penalty = status.penalty / 2.0 * (1.0 + (FEW_ROWS / summary.effective_rows) ** 2)
            pair = result.pair
            call(status.choose_address, (a, b, weights, n, task, scorer.families, at(scorer.work, 0), pair))
            status.work += FIT_WORK
            if pair.family != INDEPENDENT:
                node.pair = pair
                name_outputs(node)
                pair.loglik = apply_node(node, a, b, cache)
                result.gain = pair.loglik - task.parameter_penalty * pair.npars - task.edge_penalty
        if status.next_result < status.end_of_results:
            scorer.new[status.next_result] = result
            status.next_result += 1
    if fit:
        node.pair, node.gain = result.pair, result.gain
        name_outputs(node)
    return result.evidence
