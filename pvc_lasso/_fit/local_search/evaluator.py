"""Threads try a batch of moves against one state. Then the winners are tried again in turn, and taken."""

import math
from typing import Annotated

import numba
import numpy as np

from pvc_lasso._fit.local_search import moves as repair
from pvc_lasso._fit.local_search.moves import CANDIDATE, LISTS, Candidates
from pvc_lasso._fit.local_search.nodes import Nodes, combined_key
from pvc_lasso._fit.local_search.scoring import FIT_WORK, RESULT, Results, Scorer, make_scorer, score_node
from pvc_lasso._pairs.options import PairOptions
from pvc_lasso._pairs.slots import Scores
from pvc_lasso._runtime.arrays import Ints, Records
from pvc_lasso._runtime.compiled.compiler import IntMatrix, IntVector, Kernel, helper
from pvc_lasso._runtime.compiled.intrinsics import clip, take_ticket
from pvc_lasso._runtime.workers import Workers

#: A move must gain this log-likelihood. Less is mostly chance.
GAIN_LEAST = 1.0
#: A winner goes back to the threads if the ones taken before it leave it more fits than this to repeat.
_RETRY_FITS = 16
#: Repairing this many nodes is about as much work as one screen.
_NODES_A_SCREEN = 200
#: Limits on memory: the threads, the results that are known, and the entries of a thread's lists.
_THREADS_MOST, _KNOWN_MOST, _LIST_SIZE = 8, 1 << 19, 1 << 16

UNLIMITED = 1 << 40
#: The stages of a move.
NEW, PREVIEWED, FINISHED = range(3)
MOVE = np.dtype(
    [
        ("level", "i8"),
        ("edge", "i8"),  # the node that slides
        ("along", "i8"),
        ("key", "i8"),  # of those two nodes' variables, by which a move that is out of date is recognised
        ("context", "i8"),  # a key of it and of the dependent nodes on top. While that stays, so does what is known:
        ("stage", "i8"),
        ("expected_gain", "f8"),  # as far as the last trial went, or -inf. Before the first, a guess for ranking.
        ("cost", "f8"),  # the work that a full trial is likely to take
    ]
)
#: The columns of a batch's report on each move: its work, the new results that it left, and whether it gains.
_WORK, _RESULTS, _WINS = range(3)
Moves = Annotated[Records, numba.from_dtype(MOVE)[::1]]


class MoveScorer:
    """For states of one shape. Its results and its count of ``work`` do not depend on the number of threads."""

    def __init__(
        self, state: Records, scores: Scores, pair_options: PairOptions, work_most: float, workers: Workers
    ) -> None:
        self.work, self._workers = 0, workers
        size = min(1 << int(work_most / 8).bit_length(), _KNOWN_MOST)
        self._known, self._places, self._known_count = np.zeros(size, RESULT), np.zeros(size, np.intp), 0
        self._new = np.empty(_LIST_SIZE, RESULT)
        self._workspaces = [
            (
                np.empty_like(state),
                np.empty((LISTS, 2 * state.shape[1]), np.intp),
                np.empty(max(_LIST_SIZE // 4, 2 * state.shape[1]), CANDIDATE),
                make_scorer(scores, pair_options, len(state) - 1, self._known, self._places, self._new),
            )
            for _ in range(min(workers.threads, _THREADS_MOST))
        ]

    def try_out(self, moves: Records, chosen: Ints, state: Records, reach: int, work_most: float) -> Ints:
        """Update what is known of the chosen moves, and return the winners. The state stays as it is.

        A trial ends ``reach`` levels above the move's own, or when it has done ``work_most``.
        """
        return self._run(moves, chosen, state, reach, int(work_most), math.inf, threads=len(chosen))

    def take(self, moves: Records, chosen: Ints, state: Records) -> None:
        """Those that still gain, in turn. One that the others changed too much to tell at once needs a new trial."""
        self._run(moves, chosen, state, UNLIMITED, _RETRY_FITS * FIT_WORK, GAIN_LEAST, threads=1)

    def force(self, moves: Records, number: int, state: Records) -> None:
        """Take one move, whatever it loses."""
        self._run(moves, np.array([number]), state, UNLIMITED, UNLIMITED, -math.inf, threads=1)

    def _run(
        self, moves: Records, chosen: Ints, state: Records, reach: int, work_most: int, take_above: float, threads: int
    ) -> Ints:
        counter, report = np.zeros(1, np.intp), np.empty((len(chosen), 3), np.intp)
        batch = moves, chosen, report, counter, reach, work_most, take_above, state
        self._workers.map(_try_moves, [(*batch, *workspace) for workspace in self._workspaces[:threads]])
        self.work += int(report[:, _WORK].sum())
        self._known_count = _remember(report, self._new, self._known, self._places, self._known_count)
        return chosen[report[:, _WINS] > 0]


@Kernel
def _remember(report: IntMatrix, new: Results, known: Results, places: IntVector, count: int) -> int:
    """Returns the new count of known results. When there is no more room, the oldest give way."""
    mask, share = len(known) - 1, len(new) // len(report)
    for number in range(len(report)):
        for index in range(number * share, number * share + report[number, _RESULTS]):
            known[count & mask], places[new[index].key & mask] = new[index], count & mask
            count += 1
    return count


@helper
def _copy_levels(source: Nodes, target: Nodes, start: int, stop: int) -> None:
    for level in range(start, stop):
        for index in range(source.shape[1] - level):
            target[level, index] = source[level, index]


@Kernel
def _try_moves(
    moves: Moves,
    chosen: IntVector,
    report: IntMatrix,
    counter: IntVector,
    reach: int,
    work_most: int,
    take_above: float,
    state: Nodes,
    nodes: Nodes,
    lists: IntMatrix,
    all_candidates: Candidates,
    scorer: Scorer,
) -> None:
    """Threads draw the moves from one ``counter``. A move that gains more than ``take_above`` enters the state.

    Each is tried in ``nodes``, a level at a time: repair the structure, then fit the nodes whose inputs changed.
    """
    (levels, d), status, share = state.shape, scorer.status[0], len(scorer.new) // len(chosen)
    _copy_levels(state, nodes, 0, levels)
    while True:
        number = take_ticket(counter)
        if number >= len(chosen):
            return
        move, is_trial = moves[chosen[number]], take_above == math.inf
        work_left = work_most if is_trial | (number > 0) else UNLIMITED  # the first winner is always taken
        status.work, status.next_result, status.end_of_results = 0, number * share, (number + 1) * share
        level, gain, changed = move.level, 0.0, True
        possible = move.key == combined_key(state[level, move.edge].members, state[level, move.along].members)
        possible = possible and repair.slide(nodes, level, move.edge, move.along)

        while possible & changed & (level < levels) & (level <= move.level + reach) & (status.work <= work_left):
            status.work += 1 + d // _NODES_A_SCREEN
            broken = repair.keep_intact(state, nodes, level, lists) if level > move.level else 0
            if broken:
                count = repair.list_candidates(nodes, level - 1, lists, all_candidates)
                candidates = all_candidates[:count]
                broken = repair.restore_broken(nodes, level, lists, broken, candidates)
                repair.rank_candidates(state, nodes, level, lists, broken, candidates)
                for candidate in candidates:
                    if candidate.is_screened:
                        evidence = score_node(candidate.node, level, nodes, scorer, False)
                        candidate.priority += evidence / (1.0 + evidence)
                possible = repair.replace_broken(nodes, level, lists, broken, candidates)

            changed = False
            for index in range(d - level if possible else 0):
                node, old = nodes[level, index], state[level, index]
                if (node.inputs[0] != old.inputs[0]) | (node.inputs[1] != old.inputs[1]):
                    score_node(node, level, nodes, scorer, True)
                    gain, changed = gain + node.gain - old.gain, True
                changed |= node.members != old.members
            level += 1

        gain, complete = gain if possible else -math.inf, not (possible & changed & (level < levels))
        report[number, _WORK], report[number, _RESULTS] = status.work, status.next_result - number * share
        report[number, _WINS] = complete & (gain > GAIN_LEAST)
        move.stage = FINISHED if complete | (is_trial & (reach == UNLIMITED)) else PREVIEWED
        if is_trial:
            # A full trial goes through more trees than a preview, but they have ever fewer dependent edges.
            times_as_many_trees = clip((levels - move.level) / (reach + 1), 1.0, math.inf)
            move.expected_gain, move.cost = gain, status.work * math.sqrt(times_as_many_trees)
        if complete and gain > take_above:
            _copy_levels(nodes, state, move.level, level)
        else:
            _copy_levels(state, nodes, move.level, min(level + 1, levels))
